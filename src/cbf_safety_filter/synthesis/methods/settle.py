"""Settle at an equilibrium, and slide that along all the others.

The rates do not depend on the robot's position. So a set that a feedback keeps about one
equilibrium is kept about each, and is proved once with the `rest` as a free variable. The rest must
leave room for the whole set: that is all that walls and obstacles ask. The set is an ellipsoid for
each block of the linearisation. A large one is fast and a small one gets near, so both are kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...core.barrier import Barrier, linear_gain
from ...core.certificate import Argument, Envelope, Piece, Reserved, Witness
from ...core.checker import claims_of
from ...core.interval import Interval
from ...core.model import Model
from ...core.polynomial import Poly
from ...core.proof import in_frame
from ...core.timing import SampledClaims
from ...core.variants import enveloped, rest
from ...numerics.chart import natural_chart, positions
from ...sos.rationals import significant
from ...verification import Drift, region_of
from .. import structure
from ..design.clearance import cleared
from ..design.ellipsoid import walls
from ..design.fixed_points import stabilisable_points
from ..design.linearisation import Linearisation, inverted
from ..design.settling import Brief, Place, Settling, settled
from ..plan import Plan, in_offsets, in_states, offsets
from ..search import NotApplicable, Search

_SHARE = 0.985  # of each limit that the set may use
_OPEN_INPUT = 10  # stands in for a missing limit, in chart units
_TURN = 1.2  # radians that an angle may go, if nothing else bounds it
_SPAN = 0.7  # of the way from the middle to the ends of a position, that the largest set takes
_CLOSE = 0.3  # the size of the set for close quarters, over that of the first
_SLACKS = (1, 3, 8)  # times the usual, until a proof is found
_NEAREST = 6  # relations that are looked at for a state's rest
_WHOLE = 0.35  # of an input's range: with more than this in use, no envelope is tried


def suits(search: Search) -> bool:
    return not search.best


def run(search: Search, given: Mapping[str, Poly] | None = None, name: str = "settle") -> None:
    """A `given` linear feedback keeps its gains. It gets some on the positions, if it has none."""
    designer = _Designer(search, given or {}, name)
    search.progress("settle: designing a set about the equilibrium " + designer.where)
    if not designer.climb():
        raise NotApplicable(f"no set about the equilibrium {designer.where} could be proved")


class _Designer:
    def __init__(self, search: Search, given: Mapping[str, Poly], name: str) -> None:
        self._search, self._name, model = search, name, search.model
        point = next(stabilisable_points(search, sliding=True))
        self.where, self._system = str(point), Linearisation(search.safe, point, given)
        self._names = [model.states[i] for i in self._system.free]
        self._slides = [x for x in positions(model) if x in self._names]
        self._placed = [r.poly for r in model.safe if r.poly.mentions(self._slides)]
        lifted = (
            Poly.variable(name) for h in self._placed for name in h.variables & model.lifts.keys()
        )
        if any(model.states_in(p) & {*self._slides} for p in lifted):
            raise NotApplicable("a set cannot slide along a limit with a root of the position")
        self._envelope: Envelope | None = None
        self._brief = self._first_brief()

    def climb(self) -> bool:
        """One set for all states under `contains`, more for any that it misses, and a small one."""
        places = [self._place(state) for state in self._search.model.contains]
        design = self._first(places)
        if not (
            first := design and self._proved(replace(self._brief, places=places), places, design)
        ):
            return False
        held = first.held
        for number, place in enumerate(places):
            if not held[number]:
                found = self._proved(replace(self._brief, places=[place]), places)
                held = [a or b for a, b in zip(held, (found or first).held, strict=True)]
        # The corners of the blocks' box keep a robot further from a round limit than a flat one.
        brief, last = self._brief, first
        for _ in range(
            bool(self._slides) + any(h.degree_in(self._slides) > 1 for h in self._placed)
        ):
            extents = np.linalg.norm(last.shape[brief.slides], axis=1)
            near = np.eye(len(self._names))[brief.slides] / (_CLOSE * extents[:, None])
            small = replace(brief, walls=np.vstack([brief.walls, near]), slack=2 * brief.slack)
            if not (found := self._proved(small, places)):
                break
            last = found
        return True

    def _proved(
        self, brief: Brief, places: Sequence[Place], design: Settling | None = None
    ) -> Settling | None:
        """A design whose proof fails is made again with more slack."""
        search = self._search
        for factor in _SLACKS:
            design = design or settled(
                self._system, replace(brief, slack=factor * brief.slack), search.deadline
            )
            if design is None or (len(brief.places) == 1 < len(places) and not all(design.held)):
                return None
            design = design.placed(places)
            search.progress("settle: proving a set")
            if piece := search.proved(self.plan(design), efforts=1):
                search.keep(self._name, (piece,), whole=True)
                return design
            design = None
        return None

    def _first(self, places: Sequence[Place]) -> Settling | None:
        """It also decides the envelope, which all pieces share."""
        search, system, brief = self._search, self._system, replace(self._brief, places=places)
        design = settled(system, brief, search.deadline)
        if design is None and places:
            design = settled(system, self._brief, search.deadline)
            design = design and design.placed(places)
        if design is None or not brief.narrows:
            return design
        self._brief = replace(self._brief, narrows=False)
        if not system.is_mixed and design.shares.min() > _WHOLE:
            whole = settled(system, replace(brief, narrows=False), search.deadline)
            if whole and sum(whole.held) >= sum(design.held):
                return whole
        ranges = brief.ranges * np.minimum(design.shares, 1.0)[:, None]
        self._envelope = self._enveloping(ranges)
        box = np.vstack([np.diag(1 / ranges[:, 0]), np.diag(1 / ranges[:, 1])]) / _SHARE
        self._brief = replace(self._brief, ranges=ranges, limits=np.vstack([brief.limits, box]))
        search.narrow(self._envelope)
        return design

    def plan(self, design: Settling) -> Plan:
        """It is put together in offsets from the rest."""
        search, system, slides = self._search, self._system, self._slides
        model = in_offsets(enveloped(search.model, self._envelope), slides)
        gains, inverse = (linear_gain(search.gain),), np.linalg.inv(design.shape)
        x = [self._offset(name) for name in self._names]
        balls = [
            1 - _quadratic(inverse[block.states].T @ inverse[block.states], x)
            for block in system.blocks
        ]
        balls += self._sheets(design)
        channels = [_linear(-line, x) for line in design.feedback @ inverse]
        inputs = dict(zip(self._envelope.channels, channels, strict=True)) if self._envelope else {}
        for (name, hold), row in zip(system.hold.items(), system.mix, strict=True):
            if not self._envelope:
                inputs[name] = hold + Poly.sum(c * w for c, w in zip(channels, row, strict=True))
        if self._envelope:
            inputs = {n: u + c for (n, u), c in zip(inputs.items(), self._middles, strict=True)}
        own = tuple(Barrier(b, gains) for b in balls)
        arguments = self._arguments(model, own, inputs, design)
        at_rest = {x: Poly.of(system.centre[x]) for x in search.model.states} | {
            x: Poly.variable(rest(x)) for x in slides
        }
        bounds = [
            cleared(model, in_frame(h, offsets(slides)), self._at_rest(h, at_rest), balls)
            for h in self._placed
        ]
        back = offsets(slides, -1)
        barriers = tuple(Barrier(in_frame(b, back), gains) for b in (*balls, *bounds))
        rests = tuple(
            {
                rest(x): system.centre[x] + search.chart.ranges[x].radius * round(Fraction(r), 6)
                for x, r in zip(slides, values, strict=True)
            }
            for values in design.rests
        )
        moved = tuple(in_states(argument, slides) for argument in arguments)
        about = dict(enumerate(self._placed, start=len(balls)))
        return Plan(barriers, None, moved, (), tuple(slides), rests if slides else (), about)

    def _at_rest(self, h: Poly, state: Mapping[str, Poly]) -> Poly:
        model, centre = self._search.model, self._system.centre
        own = h.variables - {*model.states, *model.points, *model.constants}
        values = {n: significant(model.enclose(Poly.variable(n), centre).middle, 9) for n in own}
        return h.substitute({**state, **values})

    def _offset(self, name: str) -> Poly:
        """In chart units. A state that slides stands for its offset already."""
        centre = 0 if name in self._slides else self._system.centre[name]
        return (Poly.variable(name) - centre) * (1 / self._search.chart.ranges[name].radius)

    def _sheets(self, design: Settling) -> Iterator[Poly]:
        """Links that cut off the far side of the manifold that assumed equations leave."""
        system = self._system
        moved = system.states(design.boundary) - system.z
        for i in system.tied:
            width = significant(1.5 * np.abs(moved[:, i]).max() + 0.1, 2)
            yield width**2 - self._offset(self._search.model.states[i]) ** 2

    def _arguments(
        self, model: Model, balls: tuple[Barrier, ...], inputs: Mapping[str, Poly], design: Settling
    ) -> Iterator[Argument]:
        claims = claims_of(model, Piece(balls))
        drift = (
            Drift(claims, region_of(model, balls), True)
            if isinstance(claims, SampledClaims)
            else None
        )
        for group in claims.groups():
            own = {name: inputs[name] for name in group.inputs}
            if drift is None:
                yield Witness(own)
                continue
            if (late := drift.with_lag(own)) is None:
                raise NotApplicable("nothing bounds how fast the feedback can change")
            lag = late.lag
            effects = tuple(
                {n: significant(m, 4) for n, m in zip(inputs, line, strict=True) if m and n in lag}
                for line in design.effects
            )
            yield Reserved(late, own, lag, effects)

    def _first_brief(self) -> Brief:
        search, system, model = self._search, self._system, self._search.model
        mix, lines = np.array(system.mix, dtype=float), []
        slacks = structure.input_slacks(model)
        for name, ends in model.inputs.items():
            far = _OPEN_INPUT * search.chart.inputs[name].radius
            offset = Poly.variable(name) - system.hold[name]
            slacks += [far + offset] * (ends.low is None) + [far - offset] * (ends.high is None)
        for slack in slacks:
            slopes = [-slack.derivative(name).constant for name in model.inputs]
            lines.append(np.array(slopes, dtype=float) @ mix / float(slack.evaluate(system.hold)))
        limits = np.reshape(lines, (-1, len(mix)))
        ranges = 1 / np.column_stack(
            [limits.min(axis=0, initial=-1e-300), limits.max(axis=0, initial=1e-300)]
        )
        age = float(structure.age(model))
        narrows = bool(age) and search.may_narrow and not model.input_limits
        slides = np.array([*map(self._names.index, self._slides)], dtype=int)
        return Brief(
            age, float(search.gain), self._walls(), limits / _SHARE, ranges, narrows, slides
        )

    def _walls(self) -> np.ndarray:
        search, system, model = self._search, self._system, self._search.model
        fixed = [r.poly for r in model.safe if r.poly not in self._placed]
        fixed += [r.poly for r in model.assume if not r.equation]
        natural, lines = natural_chart(model, model.safe_polys), []
        waves = model.angles(model.dynamics.values())
        for i, x in zip(system.free, self._names, strict=True):
            unit, free = float(search.chart.ranges[x].radius), search.safe.unbounded[i]
            reach = 20 * max(1.0, float(natural.ranges[x].radius) / unit)
            if x in self._slides:
                spread = np.ptp(search.safe.points[:, i]) / 2
                reach = 2 * float(natural.ranges[x].radius) / unit if free else _SPAN * spread
            elif x in waves:
                reach = _TURN / unit
            elif search.safe.level.at(system.z)[1].size and any(
                x in e.variables for e in search.safe.equations
            ):
                reach = 0.5 / unit
            lines.append(np.eye(len(self._names))[self._names.index(x)] / reach)
        return np.vstack([walls(search.safe, fixed, system.z)[:, system.free] / _SHARE, *lines])

    def _place(self, state: Mapping[str, Fraction]) -> Place:
        """Relations about a point count only if the state gives one."""
        search, system = self._search, self._system
        absent = [name for name in search.model.points if name not in state]
        polys = [h for h in self._placed if not h.mentions(absent)]
        z = search.chart.locate(state)
        sliding = np.isin(search.chart.names, [*self._slides, *search.model.points])
        resting = np.where(sliding, z, system.z)
        values, slopes = search.safe.functions(polys).at(resting)
        normals = slopes[:, system.free]
        lengths = np.linalg.norm(normals, axis=1).clip(1e-300)
        nearest = np.argsort(values / lengths)[:_NEAREST]
        rooms = values - normals @ (resting - system.z)[system.free]
        is_round = np.array([h.degree_in(self._slides) > 1 for h in polys], dtype=bool)
        return Place(
            (z - system.z)[system.free], rooms[nearest], normals[nearest], is_round[nearest]
        )

    def _enveloping(self, ranges: np.ndarray) -> Envelope:
        """A channel that is one input keeps its name and its zero. Others are named by formula."""
        system, names = self._system, list(self._search.model.inputs)
        formulas = [
            Poly.sum(Poly.variable(n) * w for n, w in zip(names, row, strict=True))
            for row in inverted(system.mix)
        ]
        self._middles = [p.evaluate(system.hold) for p in formulas]
        channels = {}
        for p, middle, ends in zip(formulas, self._middles, ranges, strict=True):
            low, high = (middle + _inwards(end) for end in ends)
            channels[str(p) if len(p.terms) == 1 and str(p) in names else f"({p})"] = Interval(
                low, high
            )
        inputs = {
            name: Poly.sum(Poly.variable(c) * w for c, w in zip(channels, row, strict=True))
            for name, row in zip(names, system.mix, strict=True)
        }
        return Envelope(channels, inputs)


def _inwards(value: float) -> Fraction:
    unit = Fraction(10) ** (math.floor(math.log10(abs(value))) - 2)
    return int(Fraction(value) / unit) * unit


def _linear(line: np.ndarray, x: Sequence[Poly]) -> Poly:
    return Poly.sum(p * significant(c, 5) for p, c in zip(x, line, strict=True) if c)


def _quadratic(matrix: np.ndarray, x: Sequence[Poly]) -> Poly:
    return Poly.sum(
        x[i] * x[j] * significant(matrix[i, j], 6) for i, j in zip(*matrix.nonzero(), strict=True)
    )

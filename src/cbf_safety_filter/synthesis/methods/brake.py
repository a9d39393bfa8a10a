"""Brake in proportion to speed, v' = -k*v. That ignores the obstacles, so it serves any number.

A relation h that needs braking gets the link

    h + h'/k - sum of kappa_i*v_i^2,

which is the room that is left at the stop. The last term pays for a path or a wall that curves. The
input limits then bound the speeds, so a soft brake is fast and a hard one gets near. Each k is a
piece.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ...core.barrier import Barrier, linear_gain, links
from ...core.certificate import Argument, Brake, Piece, Witness
from ...core.checker import claims_of, holds
from ...core.polynomial import Poly
from ...core.timing import SampledClaims, covered
from ...numerics.chart import natural_chart
from ...numerics.region import Region
from ...sos.rationals import normalised, significant
from ...verification import Drift, brake_for, region_of
from .. import structure
from ..design.braking import Braking, braking
from ..plan import Plan
from ..search import NotApplicable, Search

_HARDEST = 0.22  # k*T: a harder brake needs more reserve than it saves
_ROOM = 0.95  # of the top speed, at which a state under `contains` is placed
_RUNG = 3  # from one k to the next
_SHARES = (Fraction(7, 10), Fraction(2, 5))  # of the inputs, where some must be left to push back
_HOLDING = 0.4  # of the inputs, that holding still may take up
_CURVATURES = (1.1, 2.5)  # times what the edge needs: for a fixed curve, and for one that varies
_FEW_FACES = 4


def suits(search: Search) -> bool:
    model = search.model
    return not search.best and structure.is_limited(model)


def run(search: Search) -> None:
    how = braking(search.model)
    plans = list(_ladder(_Designer(search, how)))
    if not plans:
        raise NotApplicable("no brake in proportion to the speed keeps the safe set")
    search.progress("brake: proving " + _count(len(plans)))
    search.offer_all("brake", plans)


def planned(search: Search, how: Braking, k: Fraction) -> Plan | None:
    return _Designer(search, how).plan(k)


def _count(pieces: int) -> str:
    return "one piece" if pieces == 1 else f"{pieces} pieces"


def _ladder(designer: _Designer) -> Iterator[Plan]:
    """Gains for the states under `contains`; then for the fastest, and for close quarters."""
    search, plans = designer.search, dict[float, Plan | None]()
    model, hardest, fitting = search.model, designer.hardest, designer.fitting

    def add(k: float) -> None:
        k = min(k, hardest)
        if all(abs(math.log(k / other)) > 0.03 for other in plans):
            plans[k] = designer.plan(significant(k, 3))

    wanted = [(designer.hardest_at(state), state) for state in model.contains]
    if fitting and min([k for k, _ in wanted], default=0) < 1.3 * fitting:
        add(fitting)
    for k, state in sorted(wanted, key=lambda pair: pair[0]):
        chains = [links(model, plan.barriers) for plan in plans.values() if plan]
        if k < math.inf and not any(holds(model, chain, state) for chain in chains):
            add(_ROOM * k)
    if not plans or (fitting and min(plans) > 1.3 * fitting):
        add(fitting or designer.natural)
    if not model.points:  # each piece costs a pass over the points at every step
        if not fitting:
            add(min(plans) / _RUNG)
        if max(plans) * math.sqrt(_RUNG) < hardest:
            add(max(plans) * _RUNG)
    yield from filter(None, plans.values())


@dataclass
class _Designer:
    search: Search
    how: Braking

    def __post_init__(self) -> None:
        search, how, model = self.search, self.how, self.search.model
        age = float(covered(model.timing).age) if model.timing else 0.0
        self.hardest = min(float(search.gain) / 2, _HARDEST / age if age else math.inf)
        self.share = _SHARES[0] if self._needs_slack else Fraction(1)
        self.slacks = [s for s in structure.input_slacks(model) if s.mentions(how.hold)]
        self.relations = [*(r.poly for r in model.safe), *self._holding_limits()]
        self.fitting = self._fitting()

    @property
    def _needs_slack(self) -> bool:
        """A disturbance, or a force that depends on the place, keeps a brake from dying away."""
        model = self.search.model
        varies = any(
            u.mentions(model.state_variables - model.constants.keys())
            for u in self.how.hold.values()
        )
        return varies or any(rate.mentions(model.disturbances) for rate in model.dynamics.values())

    @property
    def natural(self) -> float:
        """A brake whose top speed stops within a few times the size of an obstacle."""
        model = self.search.model
        chart = natural_chart(model, model.safe_polys)
        at = {x: self.how.rest[x] + chart.ranges[x].radius for x in self.how.rest}
        return math.sqrt(self.hardest_at(at) * chart.rate) / 2

    def hardest_at(self, state: Mapping[str, Fraction]) -> float:
        """The largest k that is within the limits there."""
        found = math.inf
        for room, slope in self._limits():
            if (fall := -slope.evaluate(state)) > 0:
                found = min(found, float(room / fall))
        return found + float(self.how.drag)

    def plan(self, k: Fraction) -> Plan | None:
        search, model = self.search, self.search.model
        k = max(k, self.how.drag * Fraction(11, 10))
        inputs = self.how.feedback(k)
        for share in _SHARES if self._needs_slack else (self.share,):
            caps = self._caps((k - self.how.drag) * self.share / share)
            barriers = [Barrier(p, (linear_gain(search.gain),)) for p in caps]
            about, places = dict[int, Poly](), structure.positions(model)
            for h in self.relations:
                search.deadline.remaining()
                own = self._barriers(h, k, inputs, caps)
                about |= {len(barriers) + i: h for i in range(len(own)) if h.mentions(places)}
                barriers += own
            if not self._needs_slack and (model.timing or search.plausible(tuple(barriers))):
                return self._argued(Plan(tuple(barriers), about=about), inputs)
            if self._needs_slack and search.plausible(tuple(barriers)):
                return Plan(tuple(barriers), inputs if model.timing else None)
        return None

    def _argued(self, plan: Plan, inputs: Mapping[str, Poly]) -> Plan | None:
        """With the brake's bounds. Each relation has effects of its own, and shares the rest."""
        model = self.search.model
        groups = claims_of(model, Piece(plan.barriers)).groups()
        found: dict[tuple[str, ...], Argument] = {
            g.inputs: Witness({name: inputs[name] for name in g.inputs}) for g in groups
        }
        effects = {
            names: list[Mapping[str, Fraction] | None]([{}] * len(plan.barriers)) for names in found
        }
        parts = list(plan.apart(model)) or [(model, plan, [*range(len(plan.barriers))])]
        for part, own, kept in parts if model.timing else ():
            self.search.deadline.remaining()
            drift = Drift(
                SampledClaims(part, Piece(own.barriers)), region_of(part, own.barriers), True
            )
            for group in drift.claims.groups():
                names = next(names for names in found if group.inputs[0] in names)
                if any(inputs[name].degree for name in names):
                    if not (brake := brake_for(drift, group, found[names])):
                        return None
                    found[names] = brake
                    for i, effect in zip(kept, brake.effects, strict=True):
                        effects[names][i] = effects[names][i] or effect
        arguments = (
            replace(k, effects=tuple(effects[names])) if isinstance(k, Brake) else k
            for names, k in found.items()
        )
        return replace(plan, arguments=tuple(arguments))

    def _limits(self) -> Iterator[tuple[Fraction, Poly]]:
        """Each input limit at the brake is room + k*slope, where `room` is our share of it."""
        steady = {name: u.constant for name, u in self.how.hold.items()}
        others = structure.resting_input(self.search.model)
        for slack in self.slacks:
            slope = (slack - slack.constant).substitute(dict.fromkeys(others, 0) | self.how.slope)
            if slope:
                yield slack.evaluate(others | steady) * self.share, -slope

    def _fitting(self) -> float:
        """The largest k that is within the limits on all of the safe set; 0 if there is none."""
        safe, found = self.search.safe, math.inf
        free = {x for x, far in zip(safe.chart.names, safe.unbounded, strict=True) if far}
        for room, slope in self._limits():
            if slope.mentions(free):
                return 0.0
            if (fall := safe.maximum(-slope, thorough=len(self.slacks) <= _FEW_FACES)) > 0:
                found = min(found, float(room) / fall)
        return 0.98 * found + float(self.how.drag)

    def _caps(self, k: Fraction) -> list[Poly]:
        """The input limits as limits on the speeds. A ball stands in for the faces of a polygon."""
        if k + self.how.drag <= self.fitting:
            return []
        caps = [normalised(slope * k + room) for room, slope in self._limits()]
        if len(self.search.model.input_limits) <= _FEW_FACES:
            safe = self.search.safe
            lowest = safe.functions(caps)(safe.points).min(axis=0)
            return [
                p for p, low in zip(caps, lowest, strict=True) if low < 0.05 or not self.fitting
            ]
        speeds = [Poly.variable(x) - value for x, value in self.how.rest.items()]
        slopes = [math.hypot(*(p.derivative(x).constant for x in self.how.rest)) for p in caps]
        radius = min(p.evaluate(self.how.rest) / s for p, s in zip(caps, slopes, strict=True))
        return [significant(0.999 * radius**2, 4) - Poly.sum(v * v for v in speeds)]

    def _holding_limits(self) -> Iterator[Poly]:
        """Where holding still takes more and more of an input, the set must end."""
        model, safe = self.search.model, self.search.safe
        steady = {name: Poly.of(u.constant) for name, u in self.how.hold.items()}
        for slack in self.slacks:
            room = slack.substitute(steady)
            if not room.degree and (taken := room - slack.substitute(self.how.hold)).degree:
                needed = (model.enclose(taken, x).high / room.constant for x in model.contains)
                share = significant(max([_HOLDING, *(1.2 * float(n) for n in needed)]), 2)
                if safe.maximum(taken) > share * room.constant or safe.unbounded.any():
                    yield normalised(room * share - taken)

    def _barriers(
        self, h: Poly, k: Fraction, inputs: Mapping[str, Poly], caps: Sequence[Poly]
    ) -> list[Barrier]:
        model, last = self.search.model, linear_gain(self.search.gain)
        rate = model.flow(h)
        coasting = rate.substitute({name: u for name, u in inputs.items() if not u.degree})
        if rate.mentions(name for name, u in inputs.items() if u.degree):
            return [Barrier(h, (last,))]
        if not coasting.mentions(self.how.rest):
            return [Barrier(h, (last,))]
        ahead = list(dict.fromkeys(h + corner * (1 / k) for corner in model.corners(coasting)))
        curve = self._curvature(ahead[0], h, inputs, caps)
        if not curve and coasting == rate:
            return [Barrier(h, (linear_gain(k), last))]
        first = Barrier(h, (linear_gain(k) if coasting == rate else last,))
        return [first, *(Barrier(p - curve * (1 / k), (last,)) for p in ahead)]

    def _curvature(
        self, link: Poly, h: Poly, inputs: Mapping[str, Poly], caps: Sequence[Poly]
    ) -> Poly:
        """k times the least sum of kappa*v^2 under which the link does not fall on its edge."""
        search, model = self.search, self.search.model
        closed = self.how.closed_loop(model, inputs)
        rate = model.flow(link, closed)
        if not rate or search.safe.functions([rate])(search.safe.points).min() > -1e-9:
            return Poly()
        own = [
            r
            for r in self.relations
            if model.states_in(r) <= model.states_in(link)
            and not r.mentions(structure.positions(model))
        ]
        own += [r for r in self.relations if r.variables <= self.how.rest.keys()]
        region = Region(model, search.chart, [link, h, *caps, *own])
        if region.inner is None or not len(edge := region.edge(link, region.points)):
            return Poly()
        squares = [(Poly.variable(x) - value) ** 2 for x, value in self.how.rest.items()]
        values = region.functions([rate, *squares], scale=False)(edge)
        falls, sizes = -values[:, 0], values[:, 1:] / values[:, 1:].max(axis=0).clip(1e-300)
        scales = sizes.sum(axis=1, keepdims=True).clip(1e-6)
        result = linprog(np.ones(len(squares)), -sizes / scales, -falls / scales[:, 0])
        if not result.success:
            return Poly()
        weights = result.x / values[:, 1:].max(axis=0).clip(1e-300) / 2
        padding = _CURVATURES[not rate.variables <= self.how.rest.keys()]
        return Poly.sum(
            p * significant(w * padding, 2) for p, w in zip(squares, weights, strict=True)
        )

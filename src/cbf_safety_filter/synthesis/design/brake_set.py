"""The set that a brake v' = -k*v keeps. A relation h that needs braking gets the link

    h + h'/k - sum of kappa_i*v_i^2,

which is the room that is left at the stop. The last term pays for a path or a wall that curves.

Under a disturbance, or a force that depends on the place, a robot does not stay where it stops. It
then brakes to a slow drift away from the walls, which needs a safe set with no obstacle inside it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ...core.barrier import Barrier, linear_gain
from ...core.certificate import Argument, Brake, Piece, Reserved, Witness
from ...core.checker import claims_of
from ...core.obligations import Group
from ...core.polynomial import Poly
from ...core.timing import SampledClaims
from ...numerics.chart import natural_chart, positions
from ...numerics.region import Region
from ...sos.rationals import normalised, significant
from ...verification import brake_for, region_of
from .. import structure
from ..plan import Plan
from ..search import NotApplicable, Search
from .braking import Braking
from .retreat import retreat

_HARDEST = 0.22  # k*T: a harder brake needs more reserve than it saves
_HOLDING = 0.4  # of an input, that holding still may take up
_RETREATING = 0.25  # of what is left, that the drift from the walls is expected to take
_CURVATURES = (1.1, 2.5)  # times what the edge needs: for a fixed curve, and for one that varies
_PAYING = 0.3  # of a link's slack, that goes to a late brake
_FEW_FACES = 4


class BrakeSets:
    """k goes from `softest` to `hardest`. Up to `fitting`, no speed needs a limit of its own."""

    def __init__(self, search: Search, how: Braking) -> None:
        self._search, self._model, self._how = search, search.model, how
        model, self._last = search.model, linear_gain(search.gain)
        age = float(structure.age(model))
        self.hardest = min(float(search.gain) / 2, _HARDEST / age if age else math.inf)
        self.softest = max(1.1 * float(how.drag), 1e-9 * self.hardest)
        self._relations = [relation.poly for relation in model.safe]
        self._limits = list(self._input_limits())
        varies = any(model.states_in(u) for u in how.hold.values())
        varies |= any(how.undo[n].variables - how.slope[n].variables for n in how.undo)
        self._retreats = varies or any(
            f.mentions(model.disturbances) for f in model.dynamics.values()
        )
        self._share = 1 - _RETREATING * self._retreats
        self.fitting = self._fitting()

    @property
    def natural(self) -> float:
        """A brake whose top speed stops within a few times the size of an obstacle."""
        chart = natural_chart(self._model, self._model.safe_polys)
        at = {x: value + chart.ranges[x].radius for x, value in self._how.rest.items()}
        return math.sqrt(self.hardest_at(at) * chart.rate) / 2

    def hardest_at(self, state: Mapping[str, Fraction]) -> float:
        """The largest k that is within the limits there."""
        falls = ((room.evaluate(state), -slope.evaluate(state)) for room, slope in self._limits)
        return self._gain([float(room / fall) for room, fall in falls if fall > 0])

    def plan(self, k: Fraction, speed: Fraction = Fraction(1)) -> Plan | None:
        """None if that brake does not seem to keep the set. `speed` is a share of its top speed."""
        model, how = self._model, self._how
        inputs, drift = how.feedback(k), {}
        if self._retreats:
            if (found := retreat(self._search, how, k, self._relations)) is None:
                return None
            drift = found
        caps = self._caps(k / speed, drift)
        barriers, about = [Barrier(p, (self._last,)) for p in caps], dict[int, Poly]()
        for h in self._relations:
            self._search.deadline.remaining()
            own = self._barriers(h, k, inputs, caps)
            if h.mentions(positions(model)) and not self._retreats:
                about |= {len(barriers) + i: h for i in range(len(own))}
            barriers += own
        for name, slope in how.slope.items():
            towards = {v: drift[v][0] if v in drift else Poly() for v in how.rest}
            inputs[name] += (slope - slope.constant).substitute(towards) * k
        return self._argued(Plan(tuple(barriers), about=about), inputs)

    def _argued(self, plan: Plan, inputs: Mapping[str, Poly]) -> Plan | None:
        """With the manoeuvre's bounds. Each relation has its own effects, and shares the rest."""
        model, count = self._model, len(plan.barriers)
        groups = claims_of(model, Piece(plan.barriers)).groups()
        found: dict[tuple[str, ...], Argument] = {
            g.inputs: Witness({name: inputs[name] for name in g.inputs}) for g in groups
        }
        effects = {names: list[Mapping[str, Fraction] | None]([{}] * count) for names in found}
        for part, own, kept in list(plan.apart(model)) or [(model, plan, [*range(count)])]:
            self._search.deadline.remaining()
            claims, region = claims_of(part, Piece(own.barriers)), region_of(part, own.barriers)
            if region.inner is None:
                return None
            for names in found:
                rows = (r for g in claims.groups() if g.inputs[0] in names for r in g.rows)
                group = Group(names, tuple(rows))
                if not (argument := brake_for(claims, region, group, found[names], self._retreats)):
                    return None
                if (
                    isinstance(claims, SampledClaims)
                    and isinstance(argument, Witness)
                    and argument.lag
                ):
                    argument = self._reserved(claims, region, group, argument)
                found[names] = argument
                if isinstance(argument, Brake):
                    for i, effect in zip(kept, argument.effects, strict=True):
                        effects[names][i] = effects[names][i] or effect
        arguments = (
            replace(k, effects=tuple(effects[names])) if isinstance(k, Brake) else k
            for names, k in found.items()
        )
        return replace(plan, arguments=tuple(arguments))

    def _reserved(
        self, claims: SampledClaims, region: Region, group: Group, k: Witness
    ) -> Argument:
        """A low limit on the speed's size has no slack for the worst lag, so it gets a reserve.

        With an effect M, a slope G costs T*G^2/(4M), which may take a part of the link's slack.
        """
        effects: list[dict[str, Fraction]] = [{} for _ in claims.piece.barriers]
        for row in (row for row in group.rows if row.link.poly.degree > 1):
            slopes = {name: row.poly.derivative(name) for name in k.lag}
            if any(g.substitute(self._how.rest) for g in slopes.values()):
                continue
            polys = (
                Poly.sum(g * g for g in slopes.values()),
                (row.poly - row.relief).substitute(k.inputs),
            )
            steep, slack = region.functions(polys, scale=False)(
                region.edge(row.link.poly, region.points)
            ).T
            if len(slack) and slack.min() > 0:
                effect = significant(float(claims.age) * (steep / slack).max() / (4 * _PAYING), 2)
                own = effects[row.link.barrier]
                own |= {name: max(effect, own.get(name, effect)) for name, g in slopes.items() if g}
        return Reserved(k, k.inputs, k.lag, tuple(effects)) if any(effects) else k

    def _input_limits(self) -> Iterator[tuple[Poly, Poly]]:
        """Each as room + k*slope >= 0. Where holding still takes too much, the set ends."""
        model, how, safe = self._model, self._how, self._search.safe
        steady = self._steady()
        for slack in structure.input_slacks(model):
            room, linear = slack.evaluate(steady), slack - slack.constant
            taken = room - slack.substitute(how.hold)
            if model.states_in(taken):
                free = any(safe.unbounded[model.states.index(x)] for x in model.states_in(taken))
                needed = (1.2 * float(model.enclose(taken, x).high / room) for x in model.contains)
                most = significant(max([_HOLDING, *needed]), 2) * room
                if free or (highest := safe.maximum(taken)) > most:
                    self._relations.append(normalised(most - taken))
                else:
                    most = significant(1.01 * max(highest, 0.0), 3)
                room -= most
            elif taken:  # a constant such as pi
                room -= significant(model.enclose(taken, {}).high, 6) + abs(room) / 1000
            if slope := linear.substitute(how.slope):
                yield room + linear.substitute(how.undo), -slope

    def _steady(self) -> dict[str, Fraction]:
        """The input that holds still at the origin; or amid the safe set, if that leaves no room.

        A servo's command follows its position, and the origin may be at the end of its travel.
        """
        model, hold = self._model, self._how.hold
        varying = [s for s in structure.input_slacks(model) if model.states_in(s.substitute(hold))]
        steady = {name: u.constant for name, u in hold.items()}
        if any(slack.evaluate(steady) <= 0 for slack in varying):
            middle = {x: span.middle for x, span in self._search.chart.ranges.items()}
            steady = {n: significant(model.enclose(u, middle).middle, 6) for n, u in hold.items()}
        if any(slack.evaluate(steady) <= 0 for slack in varying):
            raise NotApplicable("holding still takes all of an input, so none is left to brake")
        return steady

    def _gain(self, gains: Sequence[float]) -> float:
        return max(self._share * min(gains, default=math.inf), self.softest)

    def _fitting(self) -> float:
        safe, gains = self._search.safe, []
        free = {x for x, far in zip(safe.chart.names, safe.unbounded, strict=True) if far}
        for room, slope in self._limits:
            if slope.mentions(free):
                return 0.0
            if (fall := safe.maximum(-slope)) > 0:
                rooms, falls = safe.functions([room, -slope], scale=False)(safe.points).T
                gains.append(0.98 * rooms[falls.argmax()] / fall)
        return self._gain(gains)

    def _caps(self, k: Fraction, drift: Mapping[str, tuple[Poly, Fraction]]) -> list[Poly]:
        """The input limits as limits on the speeds. A ball stands in for the faces of a polygon."""
        rest, safe, caps = self._how.rest, self._search.safe, []
        for room, slope in self._limits:
            pushes = (abs(slope.derivative(v).constant) * most for v, (_, most) in drift.items())
            cap = normalised(slope * k + room - k * sum(pushes))
            if not self.fitting or safe.maximum(-cap) > -0.005:
                caps.append(cap)
        if len(self._model.input_limits) <= _FEW_FACES or not caps:
            return caps
        slopes = [math.hypot(*(p.derivative(v).constant for v in rest)) for p in caps]
        radius = min(p.evaluate(rest) / s for p, s in zip(caps, slopes, strict=True))
        speeds = [
            Poly.variable(v) - value
            for v, value in rest.items()
            if any(v in p.variables for p in caps)
        ]
        return [significant(0.999 * radius**2, 4) - Poly.sum(v * v for v in speeds)]

    def _barriers(
        self, h: Poly, k: Fraction, inputs: Mapping[str, Poly], caps: Sequence[Poly]
    ) -> list[Barrier]:
        model, last = self._model, self._last
        rate = model.flow(h)
        coasting = rate.substitute({name: u for name, u in inputs.items() if not u.degree})
        if coasting.mentions(model.inputs) or not coasting.mentions(self._how.rest):
            return [Barrier(h, (last,))]
        ahead = list(dict.fromkeys(h + corner * (1 / k) for corner in model.corners(coasting)))
        curve = self._curvature(ahead[0], Poly(), h, inputs, caps)
        if curve and model.angles([rate]):  # the term moves the edge on which it must suffice
            curve = self._curvature(ahead[0], curve * (1 / k), h, inputs, caps)
        if not curve and coasting == rate:
            return [Barrier(h, (linear_gain(k), last))]
        first = Barrier(h, (linear_gain(k) if coasting == rate else last,))
        return [first, *(Barrier(p - curve * (1 / k), (last,)) for p in ahead)]

    def _curvature(
        self, link: Poly, less: Poly, h: Poly, inputs: Mapping[str, Poly], caps: Sequence[Poly]
    ) -> Poly:
        """k times the least sum of kappa*v^2 under which the link does not fall on its edge."""
        model, rest, safe = self._model, self._how.rest, self._search.safe
        closed = {x: model.calm(f).substitute(inputs) for x, f in model.dynamics.items()}
        rate = model.flow(link, closed)
        if link.degree < 2 or not rate or safe.functions([rate])(safe.points).min() > -1e-9:
            return Poly()
        places = positions(model)
        known = [link - less, h, *caps, *(p for p in self._relations if not p.mentions(places))]
        region = Region(model, natural_chart(model, known), known)
        if region.inner is None or not len(edge := region.edge(link - less, region.points)):
            return Poly()
        squares = [(Poly.variable(x) - value) ** 2 for x, value in rest.items()]
        values = region.functions([rate, *squares], scale=False)(edge)
        units = values[:, 1:].max(axis=0).clip(1e-300)
        sizes = values[:, 1:] / units
        scales = sizes.sum(axis=1).clip(1e-6)
        result = linprog(np.ones(len(squares)), -sizes / scales[:, None], values[:, 0] / scales)
        if not result.success:
            return Poly()
        weights = result.x / units / 2 * _CURVATURES[not rate.variables <= rest.keys()]
        return Poly.sum(p * significant(w, 2) for p, w in zip(squares, weights, strict=True))

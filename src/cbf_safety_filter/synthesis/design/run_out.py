"""A robot with a heading and one speed v that brakes at full force, and eases off near rest.

Wherever it steers, it can close in on a limit h no faster than c(h)*|v|. So h gets two links,

    h - S(v)  for going forwards, and the same for going backwards,

where each S is a quartic: the least for which that brake, held and late, keeps both.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ...core.barrier import Barrier, linear_gain
from ...core.certificate import Argument, Reserved, Split, Witness
from ...core.model import Model
from ...core.polynomial import Poly
from ...core.timing import LAYER
from ...numerics.chart import positions
from ...numerics.functions import Functions
from ...sos.frames import completed_squares
from ...sos.rationals import significant
from ...sos.views import Approach
from .. import structure
from ..plan import Plan
from ..search import NotApplicable, Search
from .braking import braking

_EASING = 0.17  # k*T of the brake near rest; more makes the reserve dearer than the way it saves
_DECAY = Fraction(5, 4)  # over k: the link for one way must outlast the run-out the other way
_SLACK = 0.06  # of the closing speed, left for the proof
_FAST = 4  # times the speed at which the brake eases off: slower robots do without a run-out
_WISH = 30  # the weight of a state under `contains`
_PADDING = Fraction(103, 100)
_TOP_SPEED = 12  # where the file has none: times the speed that stops in the size of an obstacle


@dataclass(frozen=True)
class _Limit:
    """h = sign*(sum of squares - square) for a round one; `sign` is 0 for a flat one."""

    relation: Poly
    approach: Approach
    sign: int = 0
    square: float = 0.0

    def closing(self, h: np.ndarray) -> np.ndarray:
        """c(h)."""
        if not self.sign:
            return np.full_like(h, math.sqrt(self.approach.most))
        inner = self.square + (np.maximum(h, 0) if self.sign > 0 else 0 * h)
        return np.asarray(2 * np.sqrt(float(self.approach.most) * inner))


@dataclass(frozen=True)
class _Cell:
    """From `low` to `high` the input is `u`, but for an error of up to `lag`."""

    low: float
    high: float
    u: Poly
    lag: float = 0.0


def is_needed(search: Search) -> bool:
    """Whether it applies, and the robot can go well past the speed at which the brake eases off."""
    try:
        return bool(_parts(search)[0].is_saturated)
    except NotApplicable:
        return False


def planned(search: Search) -> Plan:
    """Raises NotApplicable."""
    brake, limits = _parts(search)
    model, relations = search.model, [limit.relation for limit in limits]
    gains, effects = (linear_gain(search.gain),), list[Fraction]()
    polys = [r.poly for r in model.safe if r.poly not in relations] + brake.caps
    effects += [brake.effect_on(p) for p in polys]
    profiles: dict[tuple[int, float, Fraction], list[tuple[Poly, Fraction]]] = {}
    about: dict[int, Poly] = {}
    for limit in limits:
        search.deadline.remaining()
        if (kind := (limit.sign, limit.square, limit.approach.most)) not in profiles:
            profiles[kind] = brake.profiles(limit, _wishes(model, limit))
        about |= {len(polys) + i: limit.relation for i in range(len(profiles[kind]))}
        polys += [limit.relation - run_out for run_out, _ in profiles[kind]]
        effects += [effect for _, effect in profiles[kind]]
    barriers = tuple(Barrier(p, gains) for p in polys)
    return Plan(
        barriers, None, (brake.argument(effects),), tuple(k.approach for k in limits), about=about
    )


def _wishes(model: Model, limit: _Limit) -> np.ndarray:
    """A line of speeds from `contains`, and one of what S should be below at each."""
    states = (x for x in model.contains if x.keys() >= set(model.points))
    pairs = [(x[limit.approach.speed], model.enclose(limit.relation, x).low) for x in states]
    return np.array([(v, 0.92 * h) for v, h in pairs if h > 0], dtype=float).reshape(-1, 2).T


def has_a_heading(model: Model) -> bool:
    return bool(model.angles(model.dynamics[x] for x in positions(model)))


def _parts(search: Search) -> tuple[_Brake, list[_Limit]]:
    model, how = search.model, braking(search.model)
    places = positions(model)
    if not has_a_heading(model):
        raise NotApplicable("a run-out is for a robot with a heading")
    relations = [r.poly for r in model.safe if r.poly.mentions(places)]
    moving = {v for v in how.rest if any(v in model.flow(h).variables for h in relations)}
    if len(moving) != 1 or how.rest[v := min(moving)]:
        raise NotApplicable("a run-out needs a robot that closes in by one speed alone")
    inputs = [name for name in model.inputs if name in model.dynamics[v].variables]
    if (
        len(inputs) != 1
        or model.states_in(model.dynamics[v]) - {v}
        or model.dynamics[v].mentions(model.disturbances)
    ):
        raise NotApplicable("a run-out needs a speed that only one input and drag act on")
    limits = [_limit(search, h, v) for h in relations]
    return _Brake(
        search, v, inputs[0], how.hold[inputs[0]], how.slope[inputs[0]], limits[0]
    ), limits


def _limit(search: Search, h: Poly, v: str) -> _Limit:
    model, places = search.model, positions(search.model)

    def slope(p: Poly) -> Poly:
        rate = model.flow(p)
        if rate.derivative(v) * Poly.variable(v) != rate or v in rate.derivative(v).variables:
            raise NotApplicable("a run-out needs a body that moves in proportion to the speed")
        return rate.derivative(v)

    def most(p: Poly) -> Fraction:
        return significant(search.safe.maximum(model.simplified(p)) * float(_PADDING), 3)

    if h.degree_in(places) == 1:
        return _Limit(h, Approach(v, h, slope(h), most(slope(h) ** 2)))
    squares, left = completed_squares(h, places)
    left, signs = model.simplified(left), {1 if weight > 0 else -1 for weight, _ in squares}
    if left.degree or len(signs) != 1 or (sign := min(signs)) * left.constant >= 0:
        raise NotApplicable("a run-out needs limits that are flat, round or elliptic")
    parts = tuple((abs(weight), p, slope(p)) for weight, p in squares)
    distance, closing, steepness = (
        Poly.sum(a * b * w for w, a, b in triples)
        for triples in ([(w, p, p) for w, p, _ in parts], parts, [(w, g, g) for w, _, g in parts])
    )
    return _Limit(
        h, Approach(v, distance, closing, most(steepness), parts), sign, abs(float(left.constant))
    )


class _Brake:
    """The manoeuvre: u = hold - k*slope near rest, and an input's limit further out."""

    def __init__(
        self, search: Search, v: str, name: str, hold: Poly, slope: Poly, limit: _Limit
    ) -> None:
        model = self._model = search.model
        self._v, self._name, self._box = v, name, model.input_box(name)
        self._age = structure.age(model)
        self._gain = float(model.dynamics[v].derivative(name).constant)
        drift = model.dynamics[v].substitute({name: 0})
        self._drift = Functions(model, search.chart, [drift], scale=False)
        self._chart = search.chart
        rest = structure.resting_input(model) | {name: hold.constant}
        self._full = {
            way: structure.furthest(model, rest, {name: Fraction(-way if self._gain > 0 else way)})[
                name
            ]
            for way in (1, -1)
        }
        self._force = {
            way: abs(float(u - hold.constant) * self._gain) for way, u in self._full.items()
        }
        if not all(self._force.values()):
            raise NotApplicable(f"a run-out needs `{name}` to go both ways from rest")
        self.caps, self._ends = self._speeds(search, limit)
        grid = np.linspace(self._ends[-1], self._ends[1], 201)
        rates = np.array([self._rate(grid, float(u)) for u in (self._box.low, self._box.high)])
        self._steps = {
            way: significant((way * rates).max() * float(self._age * _PADDING), 3)
            for way in (1, -1)
        }
        """How far the speed can rise, and fall, while a command is in force."""
        k, both = (
            min(float(search.gain) / 2, _EASING / self._age if self._age else math.inf),
            sum(self._steps.values()),
        )
        for way, force in self._force.items():  # a cell must be wider than its overlaps
            if force / k < abs(self._ends[way]) and both:
                k = min(k, max(force / float(1.15 * both), force / abs(self._ends[way])))
        self._k = significant(0.99 * k, 2)
        self._signal = hold - slope * self._k
        self._lag = max(self._steps.values()) * abs(self._signal.derivative(v).constant)
        self._cuts = {
            way: significant(0.99 * (force / float(self._k) - float(self._steps[way])), 3) * way
            for way, force in self._force.items()
            if force / float(self._k) < abs(self._ends[way])
        }

    @property
    def is_saturated(self) -> bool:
        return any(
            abs(self._ends[way] * self._k) > _FAST * force for way, force in self._force.items()
        )

    def argument(self, effects: list[Fraction]) -> Argument:
        v, name = Poly.variable(self._v), self._name
        lag = {name: self._lag} if self._age else {}
        tree: Argument = Witness({name: self._signal}, lag)
        for way, cut in self._cuts.items():
            overlap = self._steps[-way], self._steps[way]
            tree = Split((v - cut) * way, Witness({name: Poly.of(self._full[way])}), tree, overlap)
        if not self._age:
            return tree
        each = tuple({name: effect} if effect else {} for effect in effects)
        return Reserved(tree, {name: self._signal}, lag, each, 1, self._k * _DECAY)

    def effect_on(self, p: Poly) -> Fraction:
        """For a limit on the speed: one near rest has too little slack for a late brake."""
        if p.variables != {self._v} or p.degree != 1 or not self._age:
            return Fraction(0)
        slope = abs(p.derivative(self._v).constant)
        if p.constant / slope > 2 * max(self._steps.values()):
            return Fraction(0)
        spare = 1 - self._age * self._k * (1 + _DECAY)
        return significant(float(slope * _PADDING / spare) * abs(self._gain), 3)

    def profiles(self, limit: _Limit, wishes: np.ndarray) -> list[tuple[Poly, Fraction]]:
        """S and the effect, for each way in which the robot can go. See `_wishes`."""
        ways = [way for way in (1, -1) if self._ends[way] * way > 0]
        force, unit = min(self._force.values()), max(abs(self._ends[w]) for w in ways)
        unit = min(unit, 3 * force / float(self._k))
        height = float(limit.closing(np.zeros(1))[0]) * unit / float(self._k)
        speeds = {w: w * np.geomspace(unit / 30, abs(self._ends[w]), 20) for w in ways}

        def unpacked(x: np.ndarray) -> list[tuple[np.polynomial.Polynomial, float]]:
            return [
                (
                    np.polynomial.Polynomial(
                        [0, *(c[:4] * height * (way / unit) ** np.arange(1, 5))]
                    ),
                    c[4] * height / unit * abs(self._gain),
                )
                for way, c in zip(ways, x.reshape(len(ways), 5), strict=True)
            ]

        def cost(x: np.ndarray) -> float:
            found = [profile for profile, _ in unpacked(x)]
            needs = [np.max([p(v) for p in found], axis=0) for v in speeds.values()]
            shares = [abs(self._ends[way]) for way in ways]
            sizes = [np.log(need.clip(1e-12)).mean() for need in needs]
            over = (np.max([p(wishes[0]) for p in found], axis=0) / wishes[1] - 1).clip(0)
            return float(np.average(sizes, weights=shares) + _WISH * np.log1p(over**2).sum())

        def slacks(x: np.ndarray) -> np.ndarray:
            return np.concatenate(list(self._slacks(limit, unpacked(x))))

        start = np.tile([3.0, 3.0, 1.0, 1.0, 6.0], len(ways))
        result = minimize(
            cost,
            start,
            method="SLSQP",
            bounds=[(0, None)] * len(start),
            constraints={"type": "ineq", "fun": slacks},
            options={"maxiter": 150},
        )
        if not slacks(result.x).min() > -_SLACK / 4:
            raise NotApplicable("no run-out was found that a late brake keeps")
        v = Poly.variable(self._v)
        return [
            (
                Poly.sum(
                    v**n * significant(c, 4)
                    for n, c in enumerate(map(float, p.coef))
                    if abs(c) * unit**n > 1e-7 * height
                ),
                significant(effect, 4) if self._age else Fraction(0),
            )
            for p, effect in unpacked(result.x)
        ]

    def _slacks(
        self, limit: _Limit, both: list[tuple[np.polynomial.Polynomial, float]]
    ) -> Iterator[np.ndarray]:
        """The claims of `timing.py` on a grid, each over the closing speed."""
        age, decay = float(self._age), float(self._k * _DECAY)
        steepness = abs(float(self._signal.derivative(self._v).constant))
        v, e, rate, t = self._grid
        lowest = np.max([p(v) for p, _ in both], axis=0)
        closing = limit.closing(lowest)
        size = closing * (np.abs(v) + np.abs(e * self._gain) / float(self._k))
        for profile, effect in both:
            own = profile(v)
            top = own + float(LAYER) * effect * age * float(self._lag) / 2
            h = lowest + t * np.maximum(top - lowest, 0)
            change = -limit.closing(h) * np.abs(v) - profile.deriv()(v) * rate
            change += effect * ((1 - decay * age) * np.abs(e) - age * steepness * np.abs(rate))
            yield (change + decay * (h - own)) / size - _SLACK

    @cached_property
    def _grid(self) -> np.ndarray:
        """Lines for the speed, the error, the speed's rate, and the height in the layer."""
        found = []
        for cell in self._cells():
            v = _speeds_in(cell.low, cell.high)
            u = float(cell.u.constant) + float(cell.u.derivative(self._v).constant) * v
            for e, t in itertools.product({0.0, cell.lag, -cell.lag}, (0.0, 1.0)):
                found.append(np.broadcast_arrays(v, e, self._rate(v, u + e), t))
        return np.hstack(found)

    def _cells(self) -> Iterator[_Cell]:
        steps, ends = {way: float(step) for way, step in self._steps.items()}, self._ends
        inner = {
            w: float(self._cuts[w]) + w * steps[w] if w in self._cuts else ends[w] for w in (1, -1)
        }
        yield _Cell(
            max(inner[-1], ends[-1]), min(inner[1], ends[1]), self._signal, float(self._lag)
        )
        for way, cut in self._cuts.items():
            low, high = sorted((float(cut) - way * steps[-way], ends[way]))
            yield _Cell(low, high, Poly.of(self._full[way]))

    def _rate(self, v: np.ndarray, u: np.ndarray | float) -> np.ndarray:
        span, z = self._chart.ranges[self._v], np.zeros((len(v), len(self._chart.ranges)))
        z[:, self._chart.names.index(self._v)] = (v - float(span.middle)) / float(span.radius)
        return np.asarray(self._drift(z)[:, 0] + self._gain * u)

    def _speeds(self, search: Search, limit: _Limit) -> tuple[list[Poly], dict[int, float]]:
        """The ends of the speed each way, and the links that add those which the file lacks."""
        v, caps, ends = Poly.variable(self._v), [], {}
        named = [abs(float(x[self._v])) for x in search.model.contains]
        length = (
            math.sqrt(limit.square)
            if limit.sign > 0
            else float(search.chart.ranges[positions(search.model)[0]].radius)
        )
        for way in (1, -1):
            given = [
                -p.constant / p.derivative(self._v).constant
                for p in (r.poly for r in search.model.safe)
                if p.variables == {self._v}
                and p.degree == 1
                and p.derivative(self._v).constant * way < 0
            ]
            if not given:
                top = max(
                    [math.sqrt(_TOP_SPEED * self._force[way] * length), *(1.5 * n for n in named)]
                )
                given = [significant(top, 2) * way]
                caps.append((given[0] - v) * way)
            ends[way] = float(min(given, key=lambda end: end * way))
        if not ends[-1] <= 0 <= ends[1]:
            raise NotApplicable("the robot may not stand still")
        return caps, ends


def _speeds_in(low: float, high: float) -> np.ndarray:
    """Finer towards zero."""
    if low < 0 < high:
        return np.concatenate((_speeds_in(low, 0.0), _speeds_in(0.0, high)))
    near, far = sorted((low, high), key=abs)
    return np.geomspace(near, far, 30) if near else far * np.linspace(0.03, 1, 20) ** 2

"""Show that no input keeps a state safe: a box that holds all its futures comes to lie outside.

Each step is Picard's: if X + [0, dt]*f(B) is within B, the next box is X + dt*f(B). All of it is in
interval arithmetic. The disturbances are held at values that a simulation has picked.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import iv
from scipy.integrate import solve_ivp

from ..core import lifting
from ..core.interval import Interval
from ..core.model import Model, Relation
from ..core.polynomial import Poly
from ..core.trigonometry import cosine, sine
from ..numerics.chart import natural_chart
from ..numerics.functions import Functions
from ..sos.deadline import Deadline

_STEPS = 40  # in the time that the robot takes to break a relation if it does nothing
_LONGER = 4  # how much longer than that it is followed
_PICARD = 6
_HORIZON = 100  # in the model's own time
_CORNERS, _LOOKS = 8, 2000

_Box = dict[str, Any]


@dataclass(frozen=True)
class Doom:
    """Whatever the input, the robot has broken this relation, or another, after so long."""

    relation: Relation
    seconds: float


def doom(model: Model, state: Mapping[str, Fraction], deadline: Deadline) -> Doom | None:
    """None says nothing: the boxes grow faster than the true futures do."""
    boxes = {name: limits.box for name, limits in model.inputs.items()}
    inputs = {name: box for name, box in boxes.items() if box}
    relations = [r for r in model.safe if not r.poly.mentions({*model.points} - state.keys())]
    if len(inputs) < len(boxes) or not relations:
        return None
    crashes = _crashes(model, state, relations, inputs)
    for seconds, winds in sorted(crashes, key=lambda crash: crash[0])[:1]:
        futures = _Futures(model, {**inputs, **{n: Interval.of(d) for n, d in winds.items()}})
        box, dt = {x: _interval(Interval.of(value)) for x, value in state.items()}, seconds / _STEPS
        for step in range(1, _LONGER * _STEPS + 1):
            deadline.remaining()
            if (later := futures.after(box, dt)) is None:
                return None
            box = later
            for relation in relations if step > _STEPS / 4 else ():
                if futures.breaks(box, relation.poly):
                    return Doom(relation, step * dt)
    return None


def _crashes(
    model: Model,
    state: Mapping[str, Fraction],
    relations: Sequence[Relation],
    inputs: Mapping[str, Interval],
) -> Iterator[tuple[float, dict[str, Fraction]]]:
    """When a relation first fails with the inputs at their middles, for some disturbances."""
    chart, count = natural_chart(model, model.safe_polys), len(model.states)
    safety, start = Functions(model, chart, [r.poly for r in relations]), chart.locate(state)

    def lowest(t: float, z: np.ndarray) -> float:
        return float(safety(z[None]).min())

    lowest.terminal = True  # type: ignore[attr-defined]
    ends = [(span.low, span.high) for span in model.disturbances.values()]
    for corner in itertools.islice(itertools.product(*ends), _CORNERS):
        winds = dict(zip(model.disturbances, corner, strict=True))
        held = {**winds, **{name: box.middle for name, box in inputs.items()}}
        scaled = [
            model.dynamics[x].substitute(held) * (1 / chart.ranges[x].radius) for x in model.states
        ]
        rates = Functions(model, chart, [*scaled, *[Poly()] * (len(start) - count)], scale=False)
        run = solve_ivp(
            lambda t, z, f=rates: f(z[None])[0],
            (0, _HORIZON / chart.rate),
            start,
            events=lowest,
            rtol=1e-8,
            first_step=1e-4 / chart.rate,
            dense_output=True,
        )
        times = np.geomspace(1e-4, 1, _LOOKS) * run.t[-1]  # a step can leap over an obstacle
        broken = [*times[safety(run.sol(times).T).min(axis=1) < 0], *run.t_events[0]]
        if broken and broken[0] > 0:
            yield float(broken[0]), winds


class _Futures:
    def __init__(self, model: Model, given: Mapping[str, Interval]) -> None:
        self._model = model
        self._given = {name: _interval(span) for name, span in {**model.constants, **given}.items()}
        self._angles = model.angles([*model.dynamics.values(), *model.safe_polys])
        self._lifts = model.behind([*model.dynamics.values(), *model.safe_polys])

    def after(self, box: _Box, dt: float) -> _Box | None:
        wide, during = box, iv.mpf([0, dt])
        for _ in range(_PICARD):
            if (values := self._values(wide)) is None:
                return None
            rates = {x: _value(f, values) for x, f in self._model.dynamics.items()}
            if all(box[x] + during * rate in wide[x] for x, rate in rates.items()):
                return box | {x: box[x] + rate * dt for x, rate in rates.items()}
            wide = box | {x: box[x] + during * rate * iv.mpf([0, 1.2]) for x, rate in rates.items()}
        return None

    def breaks(self, box: _Box, p: Poly) -> bool:
        """Whether p < 0 on all of it. It is expanded about the middle, lest its terms cancel."""
        middle = {x: Fraction(float(span.mid)) for x, span in box.items()}
        values, centre = (
            self._values(box),
            self._values({x: iv.mpf(float(c)) for x, c in middle.items()}),
        )
        if values is None or centre is None or not _value(p, centre).b < 0:
            return False
        moved = p.substitute({x: Poly.variable(x) + c for x, c in middle.items()})
        return bool(_value(moved, values | {x: box[x] - float(c) for x, c in middle.items()}).b < 0)

    def _values(self, box: _Box) -> _Box | None:
        """None where a lift may have no value."""
        values = self._given | box
        for x in self._angles:
            values[sine(x)], values[cosine(x)] = iv.sin(box[x]), iv.cos(box[x])
        for name, (kind, parts) in self._model.lifts.items():
            if name in self._lifts:
                first, *others = (_value(p, values) for p in parts)
                if kind == lifting.NORM:
                    first = sum((part**2 for part in others), first**2)
                if (kind == lifting.RECIPROCAL and 0 in first) or (
                    kind == lifting.ROOT and first.a < 0
                ):
                    return None
                roots = lifting.NORM, lifting.ROOT
                values[name] = (
                    iv.sqrt(first)
                    if kind in roots
                    else 1 / first
                    if kind == lifting.RECIPROCAL
                    else first
                )
        return values


def _interval(span: Interval) -> Any:
    low, high = (iv.mpf(end.numerator) / end.denominator for end in (span.low, span.high))
    return iv.mpf([low.a, high.b])


def _value(p: Poly, values: _Box) -> Any:
    total = iv.mpf(0)
    for m, c in p.terms.items():
        term = iv.mpf(c.numerator) / c.denominator
        for name, exponent in m:
            term *= values[name] ** exponent
        total += term
    return total

"""Nominal commands and disturbances for a closed loop: constant, random, or doing their worst."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache

import numpy as np

from ..core.barrier import links
from ..core.certificate import Certificate
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.variants import enveloped
from ..runtime import Result
from ..runtime.evaluation import Table, to_float
from ..runtime.inputs import Inputs

Nominal = Callable[[float, np.ndarray], Sequence[float] | np.ndarray]
"""From the time and the state, to a command."""

Disturbance = Callable[[np.ndarray, np.ndarray, Result | None], np.ndarray]
"""From the state, the applied input and the filter's last result, to the disturbances."""

OPEN_REACH = 10.0
"""How far a command goes towards a side that has no limit."""


def constant_nominal(u: Sequence[float]) -> Nominal:
    return lambda t, x: u


def random_nominal(model: Model, random: np.random.Generator) -> Nominal:
    """Uniform within the limits, and drawn anew every 0.1 to 1 s."""
    low, high = _command_range(model)
    draw = _held(lambda: random.uniform(low, high), random, 0.1, 1.0)
    return lambda t, x: draw(t)


def hostile_nominal(
    model: Model, random: np.random.Generator, points: np.ndarray | None = None
) -> Nominal:
    """Full input against one safe relation, and against another every 0.5 to 4 s.

    An input with no direct effect on it, such as steering, is held at a random value meanwhile.
    So are all inputs for one spell in four, which gives the next attack a run-up.
    """
    low, high = _command_range(model)
    if (
        model.arm
    ):  # its gaps are no polynomials, so it gets full speed in one direction after another
        corner = _held(
            lambda: np.where(random.integers(2, size=len(low)), low, high), random, 0.3, 2
        )
        return lambda t, x: corner(t)
    targets = [p for p in model.safe_polys if _has_values(model, p, points)] or [Poly()]
    targets.append(Poly())  # nothing to push against
    spells = itertools.count()

    def choose() -> tuple[int, np.ndarray]:
        wander = next(spells) % 4 == 3
        return -1 if wander else int(random.integers(len(targets) - 1)), random.uniform(low, high)

    plan = _held(choose, random, 0.5, 4)

    @cache
    def slopes(index: int) -> Table:
        rate = model.calm(_first_rate(model, targets[index], model.inputs))
        return _table(model, [targets[index], *map(rate.derivative, model.inputs)])

    def command(t: float, x: np.ndarray) -> np.ndarray:
        index, idle = plan(t)
        slope = _where_lowest(slopes(index), x, points)[1:]
        if not slope.any():
            return idle
        # Along the gradient where there are no limits, since a corner would miss a round obstacle.
        push = np.where(_unlimited(model), -OPEN_REACH * slope / np.abs(slope).max(), np.nan)
        corner = np.where(slope > 0, low, np.where(slope < 0, high, idle))
        return np.where(np.isnan(push), corner, push)

    return command


def no_disturbance(model: Model) -> Disturbance:
    """Each at the middle of its range."""
    middle = np.mean(_disturbance_range(model), axis=0)
    return lambda x, u, result: middle


def random_disturbance(model: Model, random: np.random.Generator) -> Disturbance:
    """Uniform within the bounds, and drawn anew each time."""
    low, high = _disturbance_range(model)
    return lambda x, u, result: random.uniform(low, high)


def worst_disturbance(certificate: Certificate, points: np.ndarray | None = None) -> Disturbance:
    """The corner of the box that drives the lowest link of the filter's piece down fastest."""
    model = certificate.model
    if not model.disturbances:
        return no_disturbance(model)
    ends = [(span.low, span.high) for span in model.disturbances.values()]
    corners = [dict(zip(model.disturbances, c, strict=True)) for c in itertools.product(*ends)]

    @cache
    def effects(piece: int) -> list[Table]:
        tables = []
        for link in _links_of(certificate, piece):
            rate = _first_rate(model, link, model.disturbances)
            if rate and _has_values(model, link, points):
                polys = [link, *map(rate.substitute, corners)]
                tables.append(_table(model, polys, model.inputs))
        return tables

    def disturbance(x: np.ndarray, u: np.ndarray, result: Result | None) -> np.ndarray:
        tables = effects(max(result.piece, 0) if result else 0)
        found = [_where_lowest(table, np.append(x, u), points) for table in tables]
        worst = min(found, key=lambda values: values[0])[1:].argmin() if found else 0
        return np.array([*map(to_float, corners[worst].values())])

    return disturbance


def _links_of(certificate: Certificate, index: int) -> list[Poly]:
    """For a piece that slides, whose rest only the filter knows, the safe relations stand in."""
    model, piece = enveloped(certificate.model, certificate.envelope), certificate.pieces[index]
    if piece.slides:
        return list(model.safe_polys)
    return [link.poly for link in links(model, piece.barriers)]


def _first_rate(model: Model, p: Poly, names: Collection[str]) -> Poly:
    """The first time derivative of p that mentions one of the names; 0 if none does."""
    for _ in model.states:
        p = model.flow(p)
        if p.mentions(names):
            return p
    return Poly()


def _has_values(model: Model, p: Poly, points: np.ndarray | None) -> bool:
    return (points is not None and len(points) > 0) or not p.mentions(model.points)


def _table(model: Model, polys: Sequence[Poly], inputs: Collection[str] = ()) -> Table:
    return Table(model, polys, extra=[*inputs, *model.points])


def _where_lowest(table: Table, x: np.ndarray, points: np.ndarray | None) -> np.ndarray:
    """The table's values at the point that makes the first of them least."""
    if points is None or not len(points):
        return table(x.tolist() + [0.0] * (table.arity - len(x)))
    values = table.many(np.hstack([np.tile(x, (len(points), 1)), points]))
    return values[:, values[0].argmin()]


def _held(draw: Callable, random: np.random.Generator, shortest: float, longest: float) -> Callable:
    until, value = -math.inf, None

    def at(t: float) -> object:
        nonlocal until, value
        if t >= until:
            until, value = t + random.uniform(shortest, longest), draw()
        return value

    return at


def _unlimited(model: Model) -> list[bool]:
    return [limits.low is None and limits.high is None for limits in model.inputs.values()]


def _command_range(model: Model) -> tuple[np.ndarray, np.ndarray]:
    inputs = Inputs.of(model)
    rest = np.array(inputs.rest)
    low, high = np.array(inputs.low), np.array(inputs.high)
    return (
        np.where(np.isfinite(low), low, rest - OPEN_REACH),
        np.where(np.isfinite(high), high, rest + OPEN_REACH),
    )


def _disturbance_range(model: Model) -> tuple[list[float], list[float]]:
    spans = model.disturbances.values()
    return [to_float(span.low) for span in spans], [to_float(span.high) for span in spans]

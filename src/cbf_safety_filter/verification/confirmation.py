"""Confirm exactly that a system of inequalities and equations has a solution near a float point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg

from ..core.interval import Interval
from ..core.model import Model
from ..core.polynomial import Poly
from ..numerics.chart import Chart
from ..numerics.functions import Functions
from ..sos.rationals import coefficient_rows, row_reduced

Point = dict[str, Fraction]
_BOX = Fraction(1, 10**22)  # half-width of the box in Krawczyk's test, in units of the chart


@dataclass(frozen=True)
class System:
    """`negative` < 0, each of `inequalities` >= 0, and each of `equations` = 0.

    Each of `also_negative` is < 0 too.
    """

    negative: Poly
    inequalities: Sequence[Poly]
    equations: Sequence[Poly]
    also_negative: Sequence[Poly] = ()


def independent(equations: Sequence[Poly]) -> list[Poly]:
    """Equations that imply the rest by linear combination."""
    return [equations[j] for j in row_reduced(coefficient_rows(equations), len(equations))]


def confirmed(model: Model, chart: Chart, system: System, z: np.ndarray) -> Point | None:
    """A solution with as few digits as will do.

    Where the equations have no rational solution, it is within 1e-22 chart units of a true one.
    """
    equations = independent(system.equations)
    jacobian = Functions(model, chart, equations, scale=False).at(z)[1]
    for places in (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 17, 22):
        point = chart.point(z, places)
        try:
            if _solves(model, system, point):
                return point
            if equations and np.isfinite(jacobian).all():
                found = _with_equations_met(model, chart, system, equations, jacobian, point)
                if found is not None:
                    return found
        except (ZeroDivisionError, OverflowError, np.linalg.LinAlgError):
            continue
    return None


def _solves(
    model: Model, system: System, box: Mapping[str, Fraction | Interval], equations: bool = True
) -> bool:
    return (
        all(model.enclose(p, box).high < 0 for p in (system.negative, *system.also_negative))
        and all(model.enclose(g, box).low >= 0 for g in system.inequalities)
        and (not equations or all(not model.enclose(e, box).magnitude for e in system.equations))
    )


def _with_equations_met(
    model: Model,
    chart: Chart,
    system: System,
    equations: Sequence[Poly],
    jacobian: np.ndarray,
    point: Point,
) -> Point | None:
    """Solve for as many variables as there are equations, and keep the others as they are."""
    if len(equations) > jacobian.shape[1]:
        return None
    rows = jacobian / np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), 1e-300)
    preference = [1.0 if name in model.states else 100.0 for name in chart.names]
    order = scipy.linalg.qr(rows * preference, mode="r", pivoting=True)[1][: len(equations)]
    names = [chart.names[j] for j in order]

    def slope(e: Poly, name: str) -> Poly:
        return model.partial(e, name) if name in model.states else e.derivative(name)

    slopes = [[slope(e, name) for name in names] for e in equations]
    point = dict(point)
    for _ in range(7):  # Newton's method in fractions
        at = [[float(model.enclose(s, point).middle) for s in row] for row in slopes]
        inverse = [[Fraction(v) for v in row] for row in np.linalg.inv(at).tolist()]
        residual = [model.enclose(e, point) for e in equations]
        for name, row in zip(names, inverse, strict=True):
            point[name] = round(point[name] - _dot(row, residual).middle, 60)
            if abs(point[name] - chart.ranges[name].middle) > chart.ranges[name].radius * 10**12:
                return None
    simple = point | {name: point[name].limit_denominator(10**24) for name in names}
    if _solves(model, system, simple):
        return simple

    # Krawczyk: if x - C e(x) maps the box into its interior, the equations have a zero in it.
    radii = [chart.ranges[name].radius * _BOX for name in names]
    offsets = [Interval(-radius, radius) for radius in radii]
    box = point | {name: offset + point[name] for name, offset in zip(names, offsets, strict=True)}
    residual = [model.enclose(e, point) for e in equations]
    columns = list(zip(*([model.enclose(s, box) for s in row] for row in slopes), strict=True))
    for i, row in enumerate(inverse):
        image = -_dot(row, residual)
        for j, column in enumerate(columns):
            image += (-_dot(row, column) + int(i == j)) * offsets[j]
        if image.magnitude >= radii[i]:
            return None
    return point if _solves(model, system, box, equations=False) else None


def _dot(row: Sequence[Fraction], column: Sequence[Interval]) -> Interval:
    return sum((b * a for a, b in zip(row, column, strict=True)), Interval.of(0))

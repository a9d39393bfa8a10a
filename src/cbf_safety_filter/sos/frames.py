"""Changes of variable that make an obligation small and well scaled."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..core.interval import Interval
from ..core.polynomial import Poly
from ..core.proof import Frame, in_frame
from .rationals import coefficient_rows, null_space, significant

_ROUND_SCALES = tuple(map(Fraction, ("1", "1.25", "1.6", "2", "2.5", "4", "5", "8", "10")))


def round_range(middle: Fraction | float, radius: Fraction | float) -> Interval:
    """A nearby range whose middle and radius are round numbers, and the middle 0 if it can be.

    Round numbers keep the touching points of tight cases recognisable as fractions.
    """
    decade = Fraction(10) ** math.floor(math.log10(radius))
    scale = decade * min(_ROUND_SCALES, key=lambda s: abs(math.log(s * decade / Fraction(radius))))
    centre = round(Fraction(middle) / scale * 2) * scale / 2
    return Interval(centre - scale, centre + scale)


def scaling(ranges: Mapping[str, Interval]) -> Frame:
    """The frame in which each range becomes [-1, 1]."""
    steps = ((n, Poly.variable(n) * r.radius + r.middle) for n, r in sorted(ranges.items()))
    return tuple((name, value) for name, value in steps if value != Poly.variable(name))


def shear(names: Sequence[str], cloud: np.ndarray, apart: Collection[str] = ()) -> Frame:
    """The frame in which a cloud of points is about as wide as it is long, and of radius 1.

    A polynomial that follows a thin, slanting set has huge coefficients, which all but cancel.
    The variables that are `apart` are not mixed with the others.
    """
    factor = np.linalg.cholesky(3 * np.atleast_2d(np.cov(cloud.T)))
    steps = []
    for i, x in enumerate(names):
        weights = ((y, factor[i, j]) for j, y in enumerate(names) if (y in apart) == (x in apart))
        kept = ((y, weight) for y, weight in weights if abs(weight) > 0.2 * factor[i, i])
        steps.append((x, Poly.sum(Poly.variable(y) * significant(w, 2) for y, w in kept)))
    return tuple(steps)  # each is in terms of the new variables before it


def undone(frame: Frame) -> Frame:
    steps = ((x, Poly.variable(x), value) for x, value in reversed(frame))
    return tuple((x, v + (v - value) * (1 / value.derivative(x).constant)) for x, v, value in steps)


def framed(p: Poly, frame: Frame) -> Poly:
    """`in_frame` by only the steps that p needs, so that its result is remembered more often."""
    needed, steps = set(p.variables), []
    for name, value in frame:
        if name in needed:
            needed |= value.variables
            steps.append((name, value))
    return in_frame(p, tuple(steps))


def without_idle_directions(polys: Sequence[Poly]) -> Frame:
    """A frame that removes one variable for each direction along which no polynomial changes.

    Distances to a point, for one, depend only on differences of coordinates.
    """
    names = sorted(frozenset[str]().union(*(p.variables for p in polys)))
    rows = [row for p in polys for row in coefficient_rows([p.derivative(n) for n in names])]
    floats = np.array([[float(row.get(j, 0)) for j in range(len(names))] for row in rows])
    if not names or np.linalg.matrix_rank(floats) == len(names):
        return ()
    return tuple(
        (names[i], Poly.variable(names[i]) + Poly.variable(names[free]) * slope)
        for free, direction in null_space(rows, len(names)).items()
        for i, slope in direction.items()
        if i != free
    )


def completed_squares(p: Poly, names: Sequence[str]) -> tuple[list[tuple[Fraction, Poly]], Poly]:
    """Pairs (w, q) and a remainder, with p = the sum of w*q^2 + remainder.

    Each q is one of the names in turn, plus later variables. One without a square is passed over.
    """
    squares = []
    for name in names:
        if (bend := p.derivative(name).derivative(name)) and not bend.degree:
            squares.append((bend.constant / 2, p.derivative(name) * (1 / bend.constant)))
            p -= squares[-1][1] ** 2 * squares[-1][0]
    return squares, p

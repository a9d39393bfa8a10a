"""Polynomials that mention the model's `points`, evaluated for many points at once.

Each is written as sum_k c_k(x) * q_k(p - anchor), with monomials q_k. The anchor of a coordinate
is the state that it is compared with, as in (x - ox)^2, so nothing cancels however far from the
origin the robot is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..core.model import Model
from ..core.polynomial import Monomial, Poly
from .evaluation import Centre, Table

_CHUNK = 50_000  # pairs of a state and a point evaluated at a time


class PointTable:
    def __init__(self, model: Model, polys: Sequence[Poly], centre: Centre | None = None) -> None:
        self.anchors: list[int | None] = []
        """For each coordinate of a point, the index of the state that it is measured from."""
        for name in model.points:
            anchor, polys = _anchored(model, polys, name)
            self.anchors.append(anchor)
        parts = [_by_point_monomial(p, model.points) for p in polys]
        basis = list(dict.fromkeys([(), *(m for part in parts for m in part)]))
        self._factors = [
            [model.points.index(name) for name, power in m for _ in range(power)] for m in basis
        ]
        coefficients = [Poly(part.get(m)) for part in parts for m in basis]
        self._coefficients = Table(model, coefficients, centre)
        self._shape = (len(polys), len(basis))
        self.scales = self._coefficients.scales.reshape(self._shape).max(axis=1)
        self.norms = self._coefficients.norms.reshape(self._shape).sum(axis=1)

    def __call__(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """Shape (polynomials, N), for points of shape (N, coordinates)."""
        return self.with_reach(x, points)[0]

    def with_reach(self, x: Sequence[float], points: np.ndarray) -> tuple[np.ndarray, float]:
        """The same, and a bound on the size of every monomial of the state and a point."""
        of_state, reach = self._coefficients.monomials(x)
        of_points = self._monomials(x, points)
        values = self._coefficients.array(of_state).reshape(self._shape).dot(of_points)
        return values, reach * math.sqrt(np.vdot(of_points, of_points))

    def sizes(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """For each polynomial and point, the sum of the sizes of its terms."""
        sizes = self._coefficients.sizes(x).reshape(self._shape)
        return sizes.dot(np.abs(self._monomials(x, points)))

    def lowest(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each of the states, the least value over all polynomials and points."""
        lowest = np.empty(len(states))
        step = max(1, _CHUNK // max(1, len(points)))
        for start in range(0, len(states), step):
            chunk = states[start : start + step]
            coefficients = self._coefficients.many(chunk).T.reshape(len(chunk), *self._shape)
            with np.errstate(all="ignore"):
                monomials = self._monomials(chunk.T[:, :, None], points, (len(chunk),))
                values = coefficients @ monomials.transpose(1, 0, 2)
            lowest[start : start + step] = values.min(axis=(1, 2), initial=np.inf)
        return lowest

    def _monomials(
        self, x: Sequence[float] | np.ndarray, points: np.ndarray, batch: tuple[int, ...] = ()
    ) -> np.ndarray:
        offsets = [
            column if anchor is None else column - x[anchor]
            for column, anchor in zip(points.T, self.anchors, strict=True)
        ]
        monomials = np.empty((len(self._factors), *batch, len(points)))
        monomials[0] = 1.0
        for k, (first, *others) in enumerate(self._factors[1:], start=1):
            monomials[k] = math.prod((offsets[j] for j in others), start=offsets[first])
        return monomials


class Lowest:
    """The least of some polynomials, over all points too, at many states."""

    def __init__(self, model: Model, polys: Sequence[Poly], centre: Centre | None = None) -> None:
        sensed = [p for p in polys if p.mentions(model.points)]
        self._fixed = Table(model, [p for p in polys if not p.mentions(model.points)], centre)
        self._sensed = PointTable(model, sensed, centre) if sensed else None

    def __call__(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        lowest = self._fixed.many(states).min(axis=0, initial=np.inf)
        if self._sensed is None or points is None:
            return lowest
        return np.minimum(lowest, self._sensed.lowest(states, points))


def _anchored(model: Model, polys: Sequence[Poly], name: str) -> tuple[int | None, Sequence[Poly]]:
    """The state from which to measure a coordinate so that fewest terms remain, if there is one."""
    options: list[tuple[int | None, Sequence[Poly]]] = [(None, polys)]
    for index, state in enumerate(model.states):
        if any(state in p.variables for p in polys):
            moved = {name: Poly.variable(name) + Poly.variable(state)}
            options.append((index, [p.substitute(moved) for p in polys]))
    return min(options, key=lambda option: sum(len(p.terms) for p in option[1]))


def _by_point_monomial(p: Poly, names: Sequence[str]) -> dict[Monomial, dict[Monomial, Fraction]]:
    parts: dict[Monomial, dict[Monomial, Fraction]] = {}
    for m, c in p.terms.items():
        of_point = tuple(pair for pair in m if pair[0] in names)
        parts.setdefault(of_point, {})[tuple(pair for pair in m if pair[0] not in names)] = c
    return parts

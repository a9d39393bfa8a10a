"""Polynomials that mention the model's `points`, evaluated for many points at once.

Each is written as sum_k c_k(x) * q_k(p - anchor), with monomials q_k. The anchor of a coordinate
is the state that it is compared with, as in (x - ox)^2, so nothing cancels however far from the
origin the robot is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.polynomial import Monomial, Poly
from .evaluation import CANCELLATION, Centre, Table

_CHUNK = 50_000  # pairs of a state and a point evaluated at a time


class PointTable:
    """`spare` is as in `Table`."""

    def __init__(
        self, model: Model, polys: Sequence[Poly], centre: Centre | None = None, spare: Any = None
    ) -> None:
        self._names, self._spare = model.points, None if spare is None else spare.toarray()
        self.anchors: list[int | None] = []
        """For each coordinate of a point, the index of the state that it is measured from."""
        for name in model.points:
            anchor, polys = _anchored(model, polys, name)
            self.anchors.append(anchor)
        parts = [by_monomial(p, model.points) for p in polys]
        basis = list(dict.fromkeys([(), *(m for part in parts for m in part)]))
        self._factors = self.factors_of(basis)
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
        of_points = self.monomials(x, points)
        values = self._coefficients.array(of_state).reshape(self._shape).dot(of_points)
        if self._spare is not None and len(self._spare):
            sizes = self._coefficients.sizes_of(of_state).reshape(self._shape)
            values[-len(self._spare) :] -= self._spare.dot(sizes).dot(np.abs(of_points))
        return values, reach * math.sqrt(np.vdot(of_points, of_points))

    def factors_of(self, basis: Sequence[Monomial]) -> list[list[int]]:
        """Other monomials of the point, for `monomials`. The first must be 1."""
        return [[self._names.index(name) for name, e in m for _ in range(e)] for m in basis]

    def coefficients(self, x: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The c_k(x), of shape (polynomials, monomials), and the sizes of their terms, summed."""
        values, sizes = self._coefficients.with_sizes(x)
        return values.reshape(self._shape), sizes.reshape(self._shape)

    def sizes(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """For each polynomial and point, the sum of the sizes of its terms."""
        sizes = self._coefficients.sizes(x).reshape(self._shape)
        return sizes.dot(np.abs(self.monomials(x, points)))

    def lowest(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each of the states, the least value over all polynomials and points."""
        parts = [values.min(axis=(1, 2), initial=np.inf) for values in self.many(states, points)]
        return np.concatenate([np.empty(0), *parts])

    def many(self, states: np.ndarray, points: np.ndarray) -> Iterator[np.ndarray]:
        """The values for some of the states at a time, of shape (states, polynomials, points)."""
        step = max(1, _CHUNK // max(1, len(points)))
        for start in range(0, len(states), step):
            chunk = states[start : start + step]
            coefficients = self._coefficients.many(chunk).T.reshape(len(chunk), *self._shape)
            with np.errstate(all="ignore"):
                monomials = self.monomials(chunk.T[:, :, None], points, (len(chunk),))
                values = coefficients @ monomials.transpose(1, 0, 2)
            yield values

    def monomials(
        self,
        x: Sequence[float] | np.ndarray,
        points: np.ndarray,
        batch: tuple[int, ...] = (),
        factors: Sequence[Sequence[int]] | None = None,
    ) -> np.ndarray:
        """The q_k, of shape (monomials, *batch, N)."""
        factors = factors or self._factors
        monomials = np.empty((len(factors), *batch, len(points)))
        monomials[0], offsets = 1.0, []
        for j, anchor in enumerate(self.anchors):
            offsets.append(points[:, j] if anchor is None else points[:, j] - x[anchor])
        for k in range(1, len(factors)):
            if len(own := factors[k]) == 1:
                monomials[k] = offsets[own[0]]
                continue
            line = np.multiply(offsets[own[0]], offsets[own[1]], out=monomials[k])
            for j in own[2:]:
                line *= offsets[j]
        return monomials


class Lowest:
    """The least of some polynomials, over all points too, at many states."""

    def __init__(self, model: Model, polys: Sequence[Poly], centre: Centre | None = None) -> None:
        sensed = [p for p in polys if p.mentions(model.points)]
        self._model, self._polys = model, [p for p in polys if not p.mentions(model.points)]
        self._fixed = Table(model, self._polys, centre)
        self._sensed = PointTable(model, sensed, centre) if sensed else None

    def __call__(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        lowest = self._near(states).many(states).min(axis=0, initial=np.inf)
        if self._sensed is None or points is None:
            return lowest
        return np.minimum(lowest, self._sensed.lowest(states, points))

    def at_points(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """At one state, the least of those about a point, for each point."""
        values = self._sensed(x, points) if self._sensed else np.empty((0, len(points)))
        return values.min(axis=0, initial=np.inf)

    def _near(self, states: np.ndarray) -> Table:
        """A table about the middle one of the states, if the usual one loses its digits there."""
        with suppress(IndexError, ArithmeticError, ValueError):
            x = states[len(states) // 2].tolist()
            values, sizes = self._fixed.with_sizes(x)
            if (sizes > CANCELLATION * np.abs(values)).any():
                about = Table(
                    self._model, self._polys, dict(zip(self._model.states, x, strict=True))
                )
                if len(states) == 1 or _error(about, states) < _error(self._fixed, states):
                    return about
        return self._fixed


def _error(table: Table, states: np.ndarray) -> float:
    return max(float(table.sizes(x).sum()) for x in states[[0, -1]].tolist())


def _anchored(model: Model, polys: Sequence[Poly], name: str) -> tuple[int | None, Sequence[Poly]]:
    """The state from which to measure a coordinate so that fewest terms remain, if there is one."""
    options: list[tuple[int | None, Sequence[Poly]]] = [(None, polys)]
    for index, state in enumerate(model.states if any(name in p.variables for p in polys) else ()):
        if any(state in p.variables for p in polys):
            moved = {name: Poly.variable(name) + Poly.variable(state)}
            options.append((index, [p.substitute(moved) for p in polys]))
    return min(options, key=lambda option: sum(len(p.terms) for p in option[1]))


def by_monomial(p: Poly, names: Sequence[str]) -> dict[Monomial, dict[Monomial, Fraction]]:
    """The terms of p, sorted by their monomial in some of the variables."""
    parts: dict[Monomial, dict[Monomial, Fraction]] = {}
    for m, c in p.terms.items():
        of_point = tuple(pair for pair in m if pair[0] in names)
        parts.setdefault(of_point, {})[tuple(pair for pair in m if pair[0] not in names)] = c
    return parts

"""A dense cloud as far fewer points of a lattice, which keep the robot clear of all of it.

Let the lattice have the spacing d, and let the places where a point may not be make up a union of
balls of radius R >= 10d, as for a round robot. Each point marks its nearest lattice point and all
that one's neighbours. Say that a ball holds a point, at a distance r from its centre.

1. It holds a marked point. One lies between d/2 and 3d/2 further towards the centre along each
   axis, so its distance squared is at most r^2 - r*d + 6.75*d^2. That is within r^2 if r >= 6.75d,
   and otherwise the distance is less than 6.75d + 2.6d.
2. It holds one that is kept. The edge of what is marked is kept. A ball that holds none of the edge
   has all its lattice points marked, and every eighth along each axis is kept too.

So a robot that is clear of the kept points is clear of the cloud. An obstacle grows by d/2 to 3d/2
along each axis. In a plane the first step still holds if each point is then moved by up to d/8.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Sequence
from fractions import Fraction

import numpy as np

from ...core.certificate import Certificate
from ...core.model import Model
from ...core.polynomial import Poly

PLAY = 1 / 8  # of d
_CELLS = 10  # R over the largest d
_COARSE = 8
_BOX = 30  # cells a point, up to which marking them in a box is quicker than sorting
_BITS = 20  # of each coordinate in a key


def coarsest(certificate: Certificate) -> float:
    """The largest spacing that is safe; 0 if the shapes are not known to be round enough.

    It is enough that either the safe relations or the barriers are so, as those imply these.
    """
    model = certificate.model
    has_corners = any(choice.mentions(model.points) for choice in model.choices)
    safe = 0.0 if has_corners else _roundness(model, (relation.poly for relation in model.safe))
    barriers = [barrier for piece in certificate.pieces for barrier in piece.barriers]
    is_plain = all(len(b.gains) == 1 for b in barriers if b.b.mentions(model.points))
    kept = _roundness(model, (barrier.b for barrier in barriers)) if is_plain else 0.0
    return (safe or kept) / _CELLS


def _roundness(model: Model, polys: Iterable[Poly]) -> float:
    """R, where each that is about a point keeps it out of an ellipsoid of fixed shape and size."""
    return min((_radius(model, p) for p in polys if p.mentions(model.points)), default=0.0)


def _radius(model: Model, p: Poly) -> float:
    """Of the largest ball that rolls all round the inside of p < 0."""
    names = [name for name in model.points if name in p.variables]
    bends = [[p.derivative(a).derivative(b) for b in names] for a in names]
    if any(bend.degree for line in bends for bend in line):
        return 0.0
    for name in names:  # take out one square after another
        if (bend := p.derivative(name).derivative(name).constant) <= 0:
            return 0.0
        p -= p.derivative(name) ** 2 * (Fraction(1, 2) / bend)
    p = model.simplified(p)
    if not p.variables <= model.constants.keys() or (depth := -model.enclose(p, {}).high) <= 0:
        return 0.0
    shape = [[float(bend.constant) / 2 for bend in line] for line in bends]
    least, most = np.linalg.eigvalsh(shape)[[0, -1]]
    return math.sqrt(float(depth) * least) / most * (1 - 1e-9)


class Lattice:
    """One cloud's cells, in axes of the state's frame. It must lie `near` a place."""

    def __init__(self, spacing: float, near: Sequence[float]) -> None:
        self._spacing, self._size = spacing, len(near)
        block = _COARSE * spacing
        self._corner = np.round(np.array(near) / block) * block - spacing * 2 ** (_BITS - 1)
        self._strides = 1 << _BITS * np.arange(self._size)
        self._parts = [np.empty(0, np.int64)]
        self._beyond, self._count = [np.empty((0, self._size))], 0

    def add(self, points: np.ndarray) -> None:
        self._count += len(points)
        if not len(points):
            return
        cells = points.T - self._corner[:, None]
        np.rint(np.divide(cells, self._spacing, out=cells), out=cells)
        low, high = cells.min(axis=1), cells.max(axis=1)
        if not (low.min() >= 2 and high.max() < 2**_BITS - 2):
            fits = ((cells >= 2) & (cells < 2**_BITS - 2)).all(axis=0)
            self._beyond.append(points[~fits])
            cells = cells[:, fits]
        elif (high - low + 1).prod() <= _BOX * len(points):
            self._parts.append(self._strides @ _distinct_in_a_box(cells, low, high))
            return
        self._parts.append(_distinct(self._strides @ cells.astype(np.int64)))

    def nearest(self) -> np.ndarray | None:
        """Each point is within half a cell's diagonal of one of these. None if they are many."""
        keys = _distinct(np.concatenate(self._parts))
        return self._points(keys) if len(keys) <= self._count / 2 else None

    def cover(self) -> Generator[None, None, np.ndarray | None]:
        """The points that are kept, or None if the cloud is too sparse to gain. It pauses often."""
        keys = _distinct(np.concatenate(self._parts))
        for stride in self._strides:
            if len(keys) > self._count / 3:
                return None
            yield
            keys = _distinct(np.concatenate([keys - stride, keys, keys + stride]))
        is_inner = (keys & (_COARSE - 1) * self._strides.sum()) != 0
        for step in (*self._strides, *-self._strides):
            yield
            beside = keys + step
            is_inner &= keys.take(keys.searchsorted(beside), mode="clip") == beside
        return self._points(keys[~is_inner])

    def _points(self, keys: np.ndarray) -> np.ndarray:
        cells = keys[:, None] // self._strides % 2**_BITS
        return np.concatenate([self._corner + self._spacing * cells, *self._beyond])


def _distinct_in_a_box(cells: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each column of `cells` once. They are whole numbers from `low` to `high`."""
    marks = np.zeros((high - low + 1).astype(int), bool)
    strides = np.array(marks.strides, float)
    marks.ravel()[(strides @ cells - strides @ low).astype(np.intp)] = True
    found = np.unravel_index(np.flatnonzero(marks), marks.shape)
    return np.asarray(found + low.astype(np.int64)[:, None])


def _distinct(keys: np.ndarray) -> np.ndarray:
    """Sorted. Some releases of numpy's `unique` hash first, which takes many times as long."""
    keys = np.sort(keys)
    return keys[np.append(True, keys[1:] != keys[:-1])] if len(keys) else keys

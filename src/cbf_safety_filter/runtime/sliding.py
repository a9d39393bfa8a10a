"""Where a sliding piece should rest, for a given state.

    maximise    the sum of the links that move with the state
    subject to  each link of the rest alone is >= 0, for every point

The sum is a concave quadratic of the rest, and the other links are linearised in turn. This only
proposes: the filter moves to a rest as it moves into any piece, and the last one stays valid.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.polynomial import Poly
from ..core.variants import rest
from . import qp
from .evaluation import Table, to_float
from .inputs import Inputs
from .piece import FloatPiece
from .points import PointTable
from .rows import Rows
from .solvers import Osqp

_ROUNDS = 5
_CLEARANCE = 1e-5  # of a rest from its bounds, in units of the piece's own size


class Slider:
    def __init__(self, piece: FloatPiece) -> None:
        self._piece, states = piece, piece.model.states
        self._along = [*map(states.index, piece.piece.slides)]
        size = len(self._along)
        self._free = Inputs([-math.inf] * size, [math.inf] * size, [1.0] * size)
        self._solver, given = Osqp(size), (piece.piece.inside, *piece.piece.rests)
        self._named = [[to_float(one[rest(x)]) for x in piece.piece.slides] for one in given]
        self._bend = self._axes = np.empty(0)
        self._expand()

    def __call__(
        self, x: list[float], points: np.ndarray | None, near: Sequence[float] = ()
    ) -> list[float]:
        """The best rest that is found, starting from `near` if that is given."""
        if self._centre is not self._piece.centre:
            self._expand()
        here = [x[i] for i in self._along]
        slopes = self._slopes([*x, *here]).reshape(-1, len(here))
        if not np.array_equal(slopes[1:], self._bend):
            self._bend, self._axes = slopes[1:], _axes(slopes[1:])
        axes, zero = self._axes, [0.0] * len(here)
        best = here + axes.dot(slopes[0].dot(axes))  # about it, the sum falls by |y|^2/2
        if not self._rows(x, best, best, points)[1]:
            return best.tolist()
        found, step = np.array(near) if len(near) else best, None
        for _ in range(_ROUNDS):
            rows, broken = self._rows(x, found, best, points)
            if step is not None and not broken and step < 100 * _CLEARANCE:
                break
            if (answer := qp.solve(rows, self._free, zero, self._solver)) is None:
                break
            before, found = found, best + axes.dot(answer[0])
            step = float(np.abs(np.linalg.solve(axes, found - before)).max())
        return found.tolist()

    def named(self, near: list[float]) -> list[float]:
        """Of the rests that the certificate names, the nearest. A search can miss a good one."""
        return min(self._named, key=lambda named: math.dist(named, near))

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        """For many states. The rest is moved onto one bound at a time, and may not be the best."""
        here, count = states[:, self._along], len(states)
        slopes = self._slopes.many(np.hstack([states, here])).T.reshape(count, -1, here.shape[1])
        axes = _axes(np.nan_to_num(slopes[0, 1:])) if count else np.eye(here.shape[1])
        rests = here + slopes[:, 0] @ axes @ axes.T
        with np.errstate(all="ignore"):
            for _ in range(2 * _ROUNDS):
                whole = np.hstack([states, rests])
                tables = [self._fixed.many(whole).T.reshape(count, slopes.shape[1], -1)]
                if self._sensed and points is not None:
                    parts = self._sensed.many(whole, points)
                    tables.append(
                        np.vstack(
                            [_nearest(t.reshape(len(t), slopes.shape[1], -1), axes) for t in parts]
                        )
                    )
                table = _nearest(np.concatenate(tables, axis=2), axes)
                normals = table[:, 1:].sum(axis=2) @ axes
                lengths = np.linalg.norm(normals, axis=1, keepdims=True)
                lack = np.maximum(_CLEARANCE - table[:, :1].sum(axis=2) / lengths, 0)
                rests = rests + np.nan_to_num(normals * lack / lengths) @ axes.T
        return self._piece.margins(np.hstack([states, rests]), points)

    def _rows(
        self, x: list[float], at: np.ndarray, best: np.ndarray, points: np.ndarray | None
    ) -> tuple[Rows, bool]:
        """The bounds linearised at a rest, as rows in y; and whether that rest breaks one."""
        state, height = [*x, *at.tolist()], len(at) + 1
        table = self._fixed(state).reshape(height, -1)
        if self._sensed and points is not None:
            table = np.hstack([table, self._sensed(state, points).reshape(height, -1)])
        normals = self._axes.T.dot(table[1:])
        room = table[0] - _CLEARANCE * np.sqrt((normals * normals).sum(axis=0))
        rows = Rows(np.vstack([normals, room + (best - at).dot(table[1:])]))
        return rows, not (room + table[0] >= 0).all()

    def _expand(self) -> None:
        piece, model = self._piece, self._piece.model
        names, self._centre = [*map(rest, piece.piece.slides)], piece.centre
        links = [link.poly for link in (*piece.fixed_links, *piece.sensed_links)]
        bounds = [p for p in links if model.states_in(p) <= set(names)]
        moving = Poly.sum(p for p in links if p not in bounds and not p.mentions(model.points))

        def with_slopes(polys: Sequence[Poly]) -> list[Poly]:
            return [*polys, *(model.partial(p, name) for name in names for p in polys)]

        slopes = with_slopes(with_slopes([moving])[1:])
        self._slopes = Table(model, slopes, self._centre)
        sensed = [p for p in bounds if p.mentions(model.points)]
        self._fixed = Table(
            model, with_slopes([p for p in bounds if p not in sensed]), self._centre
        )
        self._sensed = PointTable(model, with_slopes(sensed), self._centre) if sensed else None


def _nearest(table: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Of the shape (states, a value and its slopes, bounds): the bound that is broken most."""
    depths = table[:, 0] / np.linalg.norm(axes.T @ table[:, 1:], axis=1)
    return np.take_along_axis(table, np.argsort(depths, axis=1)[:, None, :1], axis=2)


def _axes(hessian: np.ndarray) -> np.ndarray:
    """Columns along which a concave quadratic falls by 1/2. Others get the state's own units."""
    values, vectors = np.linalg.eigh(-hessian)
    return np.asarray(vectors / np.sqrt(np.where(values > 0, values, 1.0)))

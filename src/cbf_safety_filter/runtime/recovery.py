"""Outside the certified set: the admissible input that violates the rows least.

No row is asked for more than the limits allow. Where rows still conflict, the largest remaining
violation is made as small as it can be. Among such inputs the nearest to the nominal is taken.

Points that lie inside the margin are intruders. The rows of the other points stay hard, and the
robot goes no closer to an intruder; a nominal command that keeps to both is left as it is.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..core.model import Model
from . import qp
from .evaluation import to_float
from .inputs import Inputs, affine_parts
from .piece import FloatPiece, Place
from .points import PointTable
from .proved_inputs import shallowest_violation
from .result import Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Solver

_FADING = 1e-3  # a gradient has all but vanished at this share of its usual size
_LP_ERROR = 1e-9


class Recovery:
    def __init__(self, model: Model, inputs: Inputs, solver: Solver) -> None:
        self._inputs, self._solver, self._states = inputs, solver, len(model.states)
        self._no_closer = NoCloser(model, inputs) if model.points else None

    def __call__(
        self,
        place: Place,
        points: np.ndarray | None,
        nominal: list[float],
    ) -> qp.Answer | None:
        _, piece, links, given, x = place
        count = 0 if points is None else len(points)
        rows = self._faded(piece, x, points, given.matrix)
        gives = piece.row_scales(count)  # how far a row yields per unit of violation; 0 is hard
        if points is None or self._no_closer is None or not piece.sensed_links:
            return self._least_violation(rows, gives, nominal)
        split, fixed = len(piece.fixed_links), len(piece.fixed_rows)
        intruding = (links[split:].reshape(-1, count) < 0).any(axis=0)
        of_intruder = np.concatenate((np.zeros(fixed, bool), *[intruding] * len(piece.sensed_rows)))
        soft = of_intruder.copy()
        soft[:fixed] = (links[:split] < 0).any()
        keep_off = self._no_closer(x[: self._states], points[intruding])
        if keep_off.size:
            others = np.hstack([rows[:, ~of_intruder], keep_off])
            u, broken = confirm(Rows(others), self._inputs, nominal)
            if broken == CONFIRMED:
                return u, (), Route.NOMINAL
        padding = np.zeros(keep_off.shape[1])
        answer = self._least_violation(
            np.hstack([rows, keep_off]), np.concatenate((gives * soft, padding)), nominal
        )
        if answer:
            return answer[0], [i for i in answer[1] if i < len(soft)], answer[2]
        # A robot that cannot stand still may be unable to keep to all of that.
        return self._least_violation(rows, gives * soft, nominal) or self._least_violation(
            rows, gives, nominal
        )

    def _least_violation(
        self, rows: np.ndarray, gives: np.ndarray, nominal: list[float]
    ) -> qp.Answer | None:
        inputs, rows = self._inputs, rows.copy()
        corners = inputs.extremes(rows[:-1])
        best = (rows[:-1] * corners).sum(axis=0)
        hopeless = (best + rows[-1] < 0) & (gives > 0)
        rows[-1, hopeless] = -best[hopeless]
        kept = np.flatnonzero(inputs.can_bind(rows))
        rows, gives = rows[:, kept], gives[kept]
        answer = qp.solve(Rows(rows), inputs, nominal, self._solver)
        if answer is None and (found := shallowest_violation(rows, gives, inputs)):
            u, violation = found
            rows[-1] += gives * (violation + _LP_ERROR * (violation + max(map(abs, u))))
            answer = qp.solve(Rows(rows), inputs, nominal, self._solver)
            if answer is None:
                u, broken = confirm(Rows(rows), inputs, u)
                answer = (u, (), Route.FALLBACK) if broken == CONFIRMED else None
        return answer and (answer[0], [int(kept[i]) for i in answer[1]], answer[2])

    def _faded(
        self, piece: FloatPiece, x: Sequence[float], points: np.ndarray | None, rows: np.ndarray
    ) -> np.ndarray:
        """Ask less of a row as its gradient vanishes, lest an unlimited input grow endlessly."""
        unlimited = np.isinf(self._inputs.extremes(rows[:-1])).any(axis=0) & (rows[-1] < 0)
        unlimited &= piece.row_scales(0 if points is None else len(points)) > 0
        if not unlimited.any():
            return rows
        inside = [to_float(piece.piece.inside[name]) for name in piece.model.states]
        usual = (piece.sizes(x, points)[1] + piece.sizes(inside, points)[1])[:-1, unlimited]
        share = np.abs(rows[:-1, unlimited]).sum(axis=0) / (_FADING * usual.sum(axis=0))
        rows = rows.copy()
        rows[-1, unlimited] *= np.minimum(share, 1.0) ** 2
        return rows


class NoCloser:
    """Rows that keep each safe relation about a point from falling, where an input steers it.

    With `timing`, a held command must not start to approach before the next one acts. So each
    coefficient g_j in d/dt h = f + sum g_j*u_j is taken at its worst over that time, going by how
    fast it can change at the present state.
    """

    def __init__(self, model: Model, inputs: Inputs) -> None:
        flows = [model.flow(r.poly) for r in model.safe if r.poly.mentions(model.points)]
        rates = [c for flow in flows if flow.mentions(model.inputs) for c in model.corners(flow)]
        parts = affine_parts(model.inputs, rates)
        middle = {name: span.middle for name, span in model.disturbances.items()}
        changes = affine_parts(model.inputs, [model.flow(p).substitute(middle) for p in parts])
        self._table = PointTable(model, parts + changes)
        self._split, self._height = len(parts), len(model.inputs) + 1
        reach = np.append(np.maximum(np.abs(inputs.low), np.abs(inputs.high)), 1.0)
        age = to_float(model.timing.age) if model.timing else 0.0
        self._travel = age * np.where(np.isfinite(reach), reach, 0.0)

    def __call__(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        values = self._table(x, points)
        rows = values[: self._split].reshape(self._height, -1)
        changes = np.abs(values[self._split :]).reshape(self._height, -1)
        drifts = self._travel.dot(changes).reshape(self._height, -1)
        signs = [(-1.0, 1.0) if drift.any() else (0.0,) for drift in drifts[:-1]]
        corners = itertools.product(*signs, (-1.0,))
        return np.hstack([rows + np.array(corner)[:, None] * drifts for corner in corners])

"""An input for when the QP gives none inside the certified set: the one that the proof names."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linprog

from ..core.certificate import Argument, BestCorner, Split, Witness
from ..core.obligations import Group, groups
from .evaluation import Table
from .inputs import Inputs
from .piece import FloatPiece, affine_parts
from .qp import Answer
from .result import Route
from .rows import CONFIRMED, Rows, confirm

Rule = Callable[[Sequence[float], list[float]], Sequence[float]]
"""From a state and the clipped nominal values of a group's inputs, to values that meet its rows."""


class Fallback:
    def __init__(self, piece: FloatPiece, inputs: Inputs) -> None:
        self._piece, self._inputs = piece, inputs
        self._rules = []
        names = list(piece.model.inputs)
        row_groups = groups(piece.model, piece.all_rows)
        for group, argument in zip(row_groups, piece.piece.arguments, strict=True):
            places = [names.index(name) for name in group.inputs]
            self._rules.append((places, self._rule(group, argument, inputs.only(places))))

    def __call__(self, x: Sequence[float], rows: Rows, nominal: list[float]) -> Answer | None:
        """The proof's input, moved towards the nominal as far as the rows allow, if confirmed."""
        start = self._inputs.clip(nominal)
        proved = start.copy()
        for places, rule in self._rules:
            for j, value in zip(places, rule(x, [start[j] for j in places]), strict=True):
                proved[j] = float(value)
        proved, broken = confirm(rows, self._inputs, proved)
        if broken != CONFIRMED:
            return None
        here, there = np.array([[*proved, 1.0], [*start, 1.0]]).dot(rows.matrix)
        falling = np.flatnonzero(there < np.minimum(here, 0))
        shares = np.maximum(here[falling], 0) / (here - there)[falling]
        share = float(shares.min(initial=1.0)) * (1 - 1e-9)
        nearer = [a + share * (b - a) for a, b in zip(proved, start, strict=True)]
        nearer, broken = confirm(rows, self._inputs, nearer)
        active = [int(falling[shares.argmin()])] if len(falling) else []
        return nearer if broken == CONFIRMED else proved, active, Route.FALLBACK

    def _rule(self, group: Group, argument: Argument, inputs: Inputs) -> Rule:
        model, centre = self._piece.model, self._piece.centre
        if isinstance(argument, Witness):
            witness = Table(model, [argument.inputs[name] for name in group.inputs], centre)
            return lambda x, start: witness(x).tolist()
        if isinstance(argument, Split):
            side = Table(model, [argument.on], centre)
            above, below = (self._rule(group, a, inputs) for a in (argument.above, argument.below))
            return lambda x, start: (above if side(x)[0] >= 0 else below)(x, start)
        table = Table(model, affine_parts(group.inputs, [row.poly for row in group.rows]), centre)
        choose = _best_corner if isinstance(argument, BestCorner) else _deepest
        return lambda x, start: choose(table(x).reshape(len(start) + 1, -1), inputs, start)


def _best_corner(rows: np.ndarray, inputs: Inputs, start: list[float]) -> list[float]:
    """Towards an open side, go twice as far as the row needs."""
    a, corner = rows[:-1, 0], inputs.extremes(rows[:-1])[:, 0]
    open_side = np.isinf(corner)
    u = np.where(open_side | (a == 0), start, corner)
    lack = -(a.dot(u) + rows[-1, 0])
    if lack > 0 and open_side.any():
        u += 2 * lack * a * open_side / a[open_side].dot(a[open_side])
    return u.tolist()


def _deepest(rows: np.ndarray, inputs: Inputs, start: list[float]) -> list[float]:
    """The input that meets all rows with most to spare."""
    lengths = np.linalg.norm(rows[:-1], axis=0)
    found = shallowest_violation(rows, lengths, inputs, least=-1.0)
    return start if found is None else found[0]


def shallowest_violation(
    rows: np.ndarray, gives: np.ndarray, inputs: Inputs, least: float = 0.0
) -> tuple[list[float], float] | None:
    """The LP for (u, t): the smallest t >= `least` with a_i.u + b_i + t*gives_i >= 0."""
    lengths = np.hypot(np.linalg.norm(rows[:-1], axis=0), gives)
    used = lengths > 0
    result = linprog(
        [0.0] * len(inputs.low) + [1.0],
        A_ub=-(np.vstack([rows[:-1], gives])[:, used] / lengths[used]).T,
        b_ub=rows[-1, used] / lengths[used],
        bounds=[*zip(inputs.low, inputs.high, strict=True), (least, None)],
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return (result.x[:-1].tolist(), float(result.x[-1])) if result.success else None

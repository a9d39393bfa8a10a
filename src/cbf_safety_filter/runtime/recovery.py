"""Outside the certified set, for a robot that cannot just stand: it falls back on its manoeuvre.

The row of a broken link asks for a quick return, which can take any force. It is eased to what the
manoeuvre achieves, but not so far that the link may fall. A brake counts as hard as the loop can
bear it, so it stops a robot that is late, and asks nothing of one at rest.

No row is asked for more than the limits allow. Where rows still conflict, the largest remaining
violation is made as small as it can be. Among such inputs the nearest to the nominal is taken.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.barrier import GAIN_VARIABLE, NO_LINK, Row
from ..core.certificate import Brake
from . import qp
from .evaluation import to_float
from .inputs import Inputs
from .loop import Loop
from .piece import FloatPiece, Place
from .proved_inputs import shallowest_violation
from .result import Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Solver

_FADING = 1e-3  # a gradient has all but vanished at this share of its usual size
_LP_ERROR = 1e-9
_HARDEST = 0.5  # k*T of a brake: a late loop rings under a harder one


class Recovery:
    def __init__(self, piece: FloatPiece, inputs: Inputs, solver: Solver, loop: Loop) -> None:
        self._piece, self._inputs, self._solver = piece, inputs, solver
        names = list(piece.model.inputs)
        self._rest, self._harder = np.zeros(len(names)), np.ones(len(names))
        for brake in (k for _, k in piece.groups if isinstance(k, Brake)):
            for name, response in brake.response.items():
                self._rest[names.index(name)] = to_float(brake.rest[name])
                self._harder[names.index(name)] = max(
                    1, _HARDEST / (float(response) * loop.age or 1)
                )
        self._fixed = self._reliefs(piece.fixed_rows, piece.fixed_links)
        self._sensed = self._reliefs(piece.sensed_rows, piece.sensed_links)

    def __call__(
        self, place: Place, points: np.ndarray | None, nominal: list[float]
    ) -> qp.Answer | None:
        _, piece, links, given, x = place
        count, links = 0 if points is None else len(points), np.asarray(links)
        fixed, sensed = np.split(links, [len(piece.fixed_links)])
        sensed = sensed.reshape(len(piece.sensed_links), count)
        demands = np.maximum(0, -np.append(self._fixed.dot(fixed), self._sensed.dot(sensed)))
        rows = self._faded(x, points, given.matrix).copy()
        manoeuvre = piece.proved_inputs(x, nominal)
        hardest = self._inputs.admissible(
            (self._rest + self._harder * (manoeuvre - self._rest)).tolist()
        )
        rows[-1] += np.clip(np.nan_to_num(-np.append(hardest, 1.0).dot(rows)), 0, demands)
        gives = piece.row_scales(count)  # how far a row yields per unit of violation; 0 is hard
        arguments = self._inputs, nominal, self._solver
        if count and (answer := least_violation(rows, gives * (demands > 0), *arguments)):
            return answer  # no point that is clear pays for one that is not
        return least_violation(rows, gives, *arguments)

    def _reliefs(self, rows: Sequence[Row], links: Sequence[object]) -> np.ndarray:
        """The matrix that gives each row's gain times its link."""
        matrix, places = np.zeros((len(rows), len(links))), {k: i for i, k in enumerate(links)}
        for i, link in enumerate(row.link for row in rows):
            if link is not NO_LINK and link in places:
                gain = self._piece.piece.barriers[link.barrier].gains[link.order]
                matrix[i, places[link]] = to_float(gain.derivative(GAIN_VARIABLE).constant)
        return matrix

    def _faded(self, x: Sequence[float], points: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
        """Ask less of a row as its gradient vanishes, lest an unlimited input grow endlessly."""
        piece = self._piece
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


def least_violation(
    rows: np.ndarray, gives: np.ndarray, inputs: Inputs, nominal: list[float], solver: Solver
) -> qp.Answer | None:
    """A row yields by its entry of `gives` for each unit of violation."""
    rows = rows.copy()
    best = (rows[:-1] * inputs.extremes(rows[:-1])).sum(axis=0)
    hopeless = (best + rows[-1] < 0) & (gives > 0)
    rows[-1, hopeless] = -best[hopeless]
    kept = np.flatnonzero(inputs.can_bind(rows))
    rows, gives = rows[:, kept], gives[kept]
    answer = qp.solve(Rows(rows), inputs, nominal, solver)
    if answer is None and (found := shallowest_violation(rows, gives, inputs)):
        u, violation = found
        rows[-1] += gives * (violation + _LP_ERROR * (violation + max(map(abs, u))))
        answer = qp.solve(Rows(rows), inputs, nominal, solver)
        if answer is None:
            u, broken = confirm(Rows(rows), inputs, u)
            answer = (u, (), Route.FALLBACK) if broken == CONFIRMED else None
    return answer and (answer[0], [int(kept[i]) for i in answer[1]], answer[2])

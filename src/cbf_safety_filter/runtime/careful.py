"""The QP's answer where the rows' rounding error matters, or where the solver fails.

As a rule the QP meets rows that are tightened by their error. That will not do where the proof is
tight, or the nominal command lies on a row. Then a row that comes within its error of zero is
worked out again in exact arithmetic, and rounded once.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import qp
from .evaluation import ROUNDING
from .inputs import Inputs
from .piece import FloatPiece
from .result import Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Solver

_ROUNDS = 3


class Careful:
    """The rows of a piece at a state that it holds."""

    def __init__(
        self,
        piece: FloatPiece,
        x: Sequence[float],
        points: np.ndarray | None,
        inputs: Inputs,
    ) -> None:
        self._piece, self._x, self._points, self._inputs = piece, x, points, inputs
        self._matrix = piece.plain_rows(x, points)
        self._errors = ROUNDING * piece.sizes(x, points)[1]

    def answer(
        self, guess: qp.Answer | None, nominal: list[float], solver: Solver
    ) -> qp.Answer | None:
        """`guess` is the answer for the tightened rows."""
        if self._confirms(start := self._inputs.clip(nominal)):
            return start, (), Route.NOMINAL
        for _ in range(_ROUNDS):
            if guess is None:  # where the proof is tight, rounding alone can leave no room
                looser = Rows(self._matrix).shifted(self._errors[-1])
                if (guess := qp.solve(looser, self._inputs, nominal, solver)) is None:
                    break
            if self._confirms(guess[0]):
                return guess
            guess = qp.solve(Rows(self._matrix), self._inputs, nominal, solver)
        return self._fallback(nominal)

    def _fallback(self, nominal: list[float]) -> qp.Answer | None:
        """The proof's input, moved towards the nominal as far as the rows allow."""
        start, proved = self._inputs.clip(nominal), self._piece.proved_inputs(self._x, nominal)
        if not self._confirms(proved):
            return None
        here, there = np.array([[*proved, 1.0], [*start, 1.0]]).dot(self._matrix)
        falling = np.flatnonzero(there < np.minimum(here, 0))
        shares = np.maximum(here[falling], 0) / (here - there)[falling]
        share = float(shares.min(initial=1.0)) * (1 - 1e-9)
        nearer = self._inputs.clip(
            [a + share * (b - a) for a, b in zip(proved, start, strict=True)]
        )
        active = [int(falling[shares.argmin()])] if len(falling) else []
        return nearer if self._confirms(nearer) else proved, active, Route.FALLBACK

    def _confirms(self, u: list[float]) -> bool:
        close = np.abs(np.dot([*u, 1.0], self._matrix)) < np.abs([*u, 1.0]).dot(self._errors)
        for index in np.flatnonzero(close).tolist():
            self._matrix[:, index] = self._piece.exact_row(index, self._x, self._points)
            self._errors[:, index] = 0.0
        return confirm(Rows(self._matrix), self._inputs, u)[1] == CONFIRMED

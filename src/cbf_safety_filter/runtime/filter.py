"""`SafetyFilter`: change a command as little as possible so that it meets a certificate's rows.

minimise    sum_j weight_j * (u_j - nominal_j)^2
subject to  a_i(x).u + b_i(x) >= 0 for every row i,    low <= u <= high
"""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import certificate_file
from ..core.certificate import Certificate
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from . import qp
from .arguments import Unusable, point_table, table, vector
from .evaluation import ROUNDING
from .fallback import Fallback
from .inputs import Inputs, Weights
from .piece import FloatPiece, Place
from .recovery import Recovery
from .relations import Relations
from .result import Result, Route, Status
from .solvers import SOLVERS
from .union import Union

_NO_POINTS = "the certificate needs `points`; give an empty array if there are none"
_BY_ROUTE = {
    Route.NOMINAL: (Status.PASSED, ""),
    Route.FALLBACK: (Status.FILTERED, "the solver failed, so the proof's own input was used"),
}
_BY_A_ROW = Status.FILTERED, "the nominal command breaks a row"
_PAST_A_LIMIT = Status.FILTERED, "the nominal command is past a limit"
_OUTSIDE = Status.RECOVERING, "the state is outside the certified set"
_UNASSUMED = Status.RECOVERING, "no input meets the rows, so an assumption does not hold"


class SafetyFilter:
    """Built only from a certificate that passes the checker. Use each from one thread at a time.

    States and inputs are sequences in the problem file's order; `points` has shape (N, k).
    """

    def __init__(
        self, certificate: Certificate, *, solver: str = "osqp", weights: Weights | None = None
    ) -> None:
        if solver not in SOLVERS:
            raise BadInput(f"the solver must be one of {', '.join(SOLVERS)}, not `{solver}`")
        check(certificate)
        self.certificate = certificate
        self.model = model = certificate.model
        self._inputs = Inputs.of(model, weights)
        self._solver = SOLVERS[solver](len(model.inputs))
        self._pieces = [FloatPiece(model, piece, i) for i, piece in enumerate(certificate.pieces)]
        self._union = Union(self._pieces) if len(self._pieces) > 1 else None
        self._recovery = Recovery(model, self._inputs, self._solver)
        self._relations = Relations(model, certificate.pieces[0].inside)
        self._fallbacks: dict[int, Fallback] = {}
        self.reset()

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> SafetyFilter:
        """Read and check a certificate file. Raises BadInput or InvalidCertificate."""
        certificate = certificate_file.read(path)
        try:
            return cls(certificate, **options)
        except InvalidCertificate as error:
            raise InvalidCertificate(f"{path}: {error}") from None

    def reset(self) -> None:
        """Forget the current piece and active rows, as before a new run."""
        self._current = -1
        self._last: list[Sequence[int]] = [()] * len(self._pieces)

    def step(self, x: Any, u_nominal: Any, points: Any = None) -> Result:
        """Filter one command. Unusable arguments give the status `fault`, never an exception."""
        model = self.model
        try:
            x = vector(x, model.states, "the state")
            if points is not None:
                points = point_table(points, model.points)
            elif model.points:
                raise Unusable(_NO_POINTS)
            try:
                nominal = vector(u_nominal, model.inputs, "the nominal command")
            except Unusable as error:
                result = self._filter(x, self._inputs.rest, points)
                return result._replace(status=Status.FAULT, reason=str(error))
            return self._filter(x, nominal, points)
        except Unusable as error:
            return self._fault(str(error))
        except ArithmeticError:
            return self._fault("the rows cannot be evaluated: a division by zero or an overflow")

    def margin(self, x: Any, points: Any = None) -> float:
        """The least link of the best piece: >= 0 exactly on the certified set. NaN if unusable."""
        try:
            x = vector(x, self.model.states, "the state")
            return self._choices(x, point_table(points, self.model.points))[0]
        except (Unusable, ArithmeticError):
            return math.nan

    def broken_assumptions(self, x: Any) -> list[str]:
        """The relations under `assume` that do not hold at x. The guarantee needs all of them."""
        return self._relations.broken_assumptions(x)

    def margins(self, states: Any, points: Any = None) -> np.ndarray:
        """`margin`, up to rounding, for states of shape (N, n)."""
        states = table(states, self.model.states, "the states")
        points = point_table(points, self.model.points)
        return np.max([piece.margins(states, points) for piece in self._pieces], axis=0)

    def safety(self, states: Any, points: Any = None) -> np.ndarray:
        """The lowest safe relation, >= 0 on the safe set, for states of shape (N, n)."""
        states = table(states, self.model.states, "the states")
        return self._relations.safety(states, point_table(points, self.model.points))

    def _choices(self, x: list[float], points: np.ndarray | None) -> tuple[float, list[Place]]:
        if self._union:
            return self._union.choices(x, points, self._current)
        place = self._pieces[0].at(x, points)
        return place[0], [place]

    def _filter(self, x: list[float], nominal: list[float], points: np.ndarray | None) -> Result:
        margin, places = self._choices(x, points)
        piece, recovery = places[0][1], None
        if margin >= 0:
            answer = self._within(places[0], x, points, nominal)
            if len(places) > 1:
                piece, answer = self._least_intervention(places, answer, x, points, nominal)
            if answer is None and self.model.assume:
                recovery = _UNASSUMED
        elif margin < 0:
            recovery = _OUTSIDE
        else:
            raise OverflowError
        if recovery:
            answer = self._recovery(places[0], x, points, nominal)
        if answer is None or not math.isfinite(sum(answer[0])):
            return self._fault("no input could be confirmed against the rows", margin)
        self._current = piece.index
        u, active, route = answer
        status, reason = recovery or _BY_ROUTE.get(route, _BY_A_ROW)
        if not reason and u != nominal and not self._inputs.hold(nominal):
            status, reason = _PAST_A_LIMIT
        barriers = piece.barriers_of(active, points) if active else ()
        return Result(np.array(u), status, margin, reason, piece.index, barriers, route)

    def _least_intervention(
        self,
        places: list[Place],
        best: qp.Answer | None,
        x: list[float],
        points: np.ndarray | None,
        nominal: list[float],
    ) -> tuple[FloatPiece, qp.Answer | None]:
        """Improve on `best`, the answer in the first piece. On a tie that piece stays."""
        inputs, chosen = self._inputs, places[0][1]
        for place in places[1:]:
            if best and best[2] is Route.NOMINAL:
                break
            _, piece, _, rows = place
            to_beat = inputs.cost(best[0], nominal) * (1 - 1e-9) if best else math.inf
            if qp.least_cost(rows, inputs, nominal) < to_beat:
                answer = self._within(place, x, points, nominal)
                if answer and inputs.cost(answer[0], nominal) < to_beat:
                    chosen, best = piece, answer
        return chosen, best

    def _within(
        self, place: Place, x: list[float], points: np.ndarray | None, nominal: list[float]
    ) -> qp.Answer | None:
        """The answer in a piece that holds the state, where one is proved to exist."""
        _, piece, _, rows = place
        answer = qp.solve(rows, self._inputs, nominal, self._solver, self._last[piece.index])
        if answer is None:
            # Where the proof is tight, the rounding of the rows alone can leave no room.
            rows = rows.shifted(ROUNDING * piece.sizes(x, points)[1][-1])
            answer = qp.solve(rows, self._inputs, nominal, self._solver)
        if answer is None:
            if piece.index not in self._fallbacks:
                self._fallbacks[piece.index] = Fallback(piece, self._inputs)
            answer = self._fallbacks[piece.index](x, rows, nominal)
        self._last[piece.index] = answer[1] if answer else ()
        return answer

    def _fault(self, reason: str, margin: float = math.nan) -> Result:
        return Result(np.array(self._inputs.rest), Status.FAULT, margin, reason)

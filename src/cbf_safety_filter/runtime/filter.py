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
from .confirmation import CONFIRMED, confirm
from .evaluation import ROUNDING
from .fallback import Fallback
from .inputs import Inputs, Weights
from .piece import FloatPiece
from .recovery import Recovery
from .relations import Relations
from .result import Result, Route, Status
from .solvers import SOLVERS
from .union import Place, Union

_NO_POINTS = "the certificate needs `points`; give an empty array if there are none"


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

    def admits(self, x: Any, u: Any, points: Any = None) -> bool:
        """Whether x is in the certified set and u meets the limits and the rows in force there."""
        model = self.model
        if points is None and model.points:
            return False
        try:
            x, u = vector(x, model.states, "the state"), vector(u, model.inputs, "the command")
            margin, places = self._choices(x, point_table(points, model.points))
        except (Unusable, ArithmeticError):
            return False
        if model.timing and model.timing.latency:
            places = places[:1]  # only `step` may move to another piece
        if not (margin >= 0 and self._inputs.hold(u)):
            return False
        return any(confirm(place.rows, self._inputs, u)[1] == CONFIRMED for place in places)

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
        place = Place(self._pieces[0], *self._pieces[0].at(x, points))
        return place.margin, [place]

    def _filter(self, x: list[float], nominal: list[float], points: np.ndarray | None) -> Result:
        margin, places = self._choices(x, points)
        piece, _, links, rows = places[0]
        if margin >= 0:
            piece, answer = self._least_intervention(places, x, points, nominal)
            status, reason = Status.FILTERED, "the nominal command breaks a row"
        elif margin < 0:
            answer = self._recovery(piece, x, points, links, rows, nominal)
            status, reason = Status.RECOVERING, "the state is outside the certified set"
        else:
            raise OverflowError
        if answer is None or not math.isfinite(sum(answer.u)):
            return self._fault("no input could be confirmed against the rows", margin)
        self._current = piece.index
        u, active, route = answer
        if status is Status.FILTERED:
            if route is Route.FALLBACK:
                reason = "the solver failed, so the proof's own input was used"
            elif route is Route.NOMINAL:
                reason = "the nominal command is past a limit"
                if u == nominal or self._inputs.hold(nominal):
                    status, reason = Status.PASSED, ""
        barriers = piece.barriers_of(active, points) if active else ()
        return Result(np.array(u), status, margin, reason, piece.index, barriers, route)

    def _least_intervention(
        self, places: list[Place], x: list[float], points: np.ndarray | None, nominal: list[float]
    ) -> tuple[FloatPiece, qp.Answer | None]:
        """The best answer among the pieces. On a tie the earlier piece stays."""
        inputs, chosen = self._inputs, places[0].piece
        best = self._within(places[0], x, points, nominal)
        for place in places[1:]:
            if best and best.route is Route.NOMINAL:
                break
            to_beat = inputs.cost(best.u, nominal) * (1 - 1e-9) if best else math.inf
            if inputs.least_cost(place.rows, nominal) < to_beat:
                answer = self._within(place, x, points, nominal)
                if answer and inputs.cost(answer.u, nominal) < to_beat:
                    chosen, best = place.piece, answer
        return chosen, best

    def _within(
        self, place: Place, x: list[float], points: np.ndarray | None, nominal: list[float]
    ) -> qp.Answer | None:
        """The answer in a piece that holds the state, where one is proved to exist."""
        piece, _, _, rows = place
        answer = qp.solve(rows, self._inputs, nominal, self._solver, self._last[piece.index])
        if answer is None:
            # Where the proof is tight, the rounding of the rows alone can leave no room.
            rows = rows.copy()
            rows[-1] += ROUNDING * piece.sizes(x, points)[1][-1]
            answer = qp.solve(rows, self._inputs, nominal, self._solver)
        if answer is None:
            if piece.index not in self._fallbacks:
                self._fallbacks[piece.index] = Fallback(piece, self._inputs)
            answer = self._fallbacks[piece.index](x, rows, nominal)
        self._last[piece.index] = answer.active if answer else ()
        return answer

    def _fault(self, reason: str, margin: float = math.nan) -> Result:
        return Result(np.array(self._inputs.rest), Status.FAULT, margin, reason)

"""`SafetyFilter`: change a command as little as possible so that it meets a certificate's rows.

minimise    sum_j weight_j * (u_j - nominal_j)^2
subject to  a_i(x).u + b_i(x) >= 0 for every row i,    low <= u <= high

With `timing`, the answer must also be safe for as long as it can act: see `sampled` and `guard`.
"""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..core import certificate_file
from ..core.certificate import Certificate
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..core.model import Model
from ..core.variants import enveloped
from . import start
from .arguments import Unusable, point_table, table, vector
from .barriers import Barriers
from .channels import OUTSIDE, Channels
from .engine import Engine, Shortfalls
from .horizon import Horizon
from .inputs import Inputs, Weights
from .loop import Loop
from .piece import FloatPiece
from .relations import Relations
from .result import Result, Route, Status
from .sensing import Sight, sight
from .solvers import SOLVERS
from .still import Sampling, Still

_NO_POINTS = "the certificate needs `points`; give an empty array if there are none"
_BY_A_ROW = Status.FILTERED, "the nominal command breaks a row"
_BY_ROUTE = dict.fromkeys(Route, _BY_A_ROW) | {
    Route.NOMINAL: (Status.PASSED, ""),
    Route.FALLBACK: (Status.FILTERED, "the solver failed, so the proof's own input was used"),
    Route.MANOEUVRE: (Status.FILTERED, "the manoeuvre is the nearest command known to be safe"),
}
_PAST_A_LIMIT = Status.FILTERED, "the nominal command is past a limit"
_PAST_THE_ENVELOPE = Status.FILTERED, OUTSIDE


class SafetyFilter:
    """Built only from a certificate that passes the checker. Use each from one thread at a time.

    States and inputs are sequences in the problem file's order; `points` has shape (N, k).
    `return_speed` lets a robot that can stand steer back into the set, with inputs up to that size.
    """

    def __init__(
        self,
        certificate: Certificate,
        *,
        solver: str = "osqp",
        weights: Weights | None = None,
        return_speed: float | Sequence[float] = 0.0,
    ) -> None:
        if solver not in SOLVERS:
            raise BadInput(f"the solver must be one of {', '.join(SOLVERS)}, not `{solver}`")
        check(certificate)
        self.certificate = certificate
        self.model = certificate.model
        model = enveloped(self.model, certificate.envelope)
        self._inputs, self._channels = Inputs.of(self.model, weights), None
        if certificate.envelope:
            self._channels = Channels(self.model, model, certificate.envelope, self._inputs)
            self._inputs = Inputs.of(model, self._channels.weights)
        rest = np.array(self._inputs.rest)
        self.idle = self._channels.command(rest) if self._channels else rest
        """The command nearest to zero that the filter may send."""
        own = () if certificate.stands else certificate.pieces
        self._pieces = pieces = [FloatPiece(model, piece, i) for i, piece in enumerate(own)]
        self._relations = Relations(model, certificate.pieces[0].inside)
        self.loop = Loop.of(model, pieces)
        self.body = None
        """For an arm: its `spheres` and `origins` at a state."""
        means = self._inputs, SOLVERS[solver](len(model.inputs)), self.loop
        speeds = _return_speeds(return_speed, model)
        self._engine: Engine
        if pieces:
            self._engine = Barriers(model, pieces, self._relations, *means, speeds)
        else:
            still = Still(model, *means)
            self._engine, self.body = Sampling(still, self.loop.age, speeds), still.body
        self.can_stand = self._engine.can_stand
        """Whether the command `idle` keeps the robot where it is."""

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> SafetyFilter:
        """Read and check a certificate file. Raises BadInput or InvalidCertificate."""
        certificate = certificate_file.read(path)
        try:
            return cls(certificate, **options)
        except InvalidCertificate as error:
            raise InvalidCertificate(f"{path}: {error}") from None

    def reset(self) -> None:
        """Forget the current piece, active rows and commands, as before a new run."""
        self._engine.reset()

    def new_sample(self) -> None:
        """The next state was measured anew, even if it equals the last, as for a robot at rest."""
        self._engine.new_sample()

    def step(
        self, x: Any, u_nominal: Any, points: Any = None, *, recovering: bool = False
    ) -> Result:
        """Filter one command. Unusable arguments give the status `fault`, never an exception.

        With `recovering`, the state is treated as if it were outside the certified set.
        """
        model, channels, nominal = self.model, self._channels, None
        try:
            x = vector(x, model.states, "the state")
            if points is not None:
                points = point_table(points, model.points)
            elif model.points:
                raise Unusable(_NO_POINTS)
            try:
                nominal = vector(u_nominal, model.inputs, "the nominal command")
            except Unusable as error:
                result = self._filter(x, self._inputs.rest, points, False)
                result = result._replace(status=Status.FAULT, reason=str(error))
            else:
                result = self._filter(
                    x, channels.of(nominal).tolist() if channels else nominal, points, recovering
                )
        except Unusable as error:
            result = self._fault(str(error))
        except ArithmeticError:
            result = self._fault("the rows cannot be evaluated: a division by zero or an overflow")
        except Exception as error:
            result = self._fault(f"the filter failed: {error!r}")
        return channels.translated(result, nominal) if channels else result

    def margin(self, x: Any, points: Any = None) -> float:
        """The least link of the best piece: >= 0 on the certified set alone. NaN if unusable.

        It is negative on a set that slides only if the filter finds no rest for that state.
        """
        try:
            x = vector(x, self.model.states, "the state")
            return self._engine.margin(x, point_table(points, self.model.points))
        except (Unusable, ArithmeticError):
            return math.nan

    def manoeuvre(self, x: Any) -> np.ndarray | None:
        """What the certificate proves that the robot can always do, at x. None without `timing`."""
        if self.certificate.stands:
            return self.idle.copy()
        try:
            x = vector(x, self.model.states, "the state")
            _, piece, _, _, state = self._engine._choices(x, None)[1][0]  # type: ignore[attr-defined]
            if not piece.is_guarded:
                return None
            u = np.array(piece.proved_inputs(state, self._inputs.rest))
        except (Unusable, ArithmeticError):
            return None
        return self._channels.command(u) if self._channels else u

    def broken_assumptions(self, x: Any) -> list[str]:
        """The relations under `assume` that do not hold at x. The guarantee needs all of them."""
        return self._relations.broken_assumptions(x)

    def broken_start(
        self, x: Any, points: Any = None, commands: Any = None, seconds: float | None = None
    ) -> str:
        """Why the guarantee cannot begin at x, with these points; empty if it can.

        `commands`, of shape (N, inputs), are all that may be in force during the `seconds` until
        the first filtered one acts. The defaults are any command, and the covered latency. Call it
        after `step`, as it is about the piece that the filter is using.
        """
        try:
            barriers, late, piece = self._shortfalls(x, points, commands, seconds)
            if self._channels and not self._channels.hold(self._commands(commands)):
                return "a command that may be in force is outside the certified envelope"
        except (Unusable, ArithmeticError) as error:
            return f"the start cannot be judged: {error}"
        if barriers:
            name = textwrap.shorten(self.barrier_name(piece, barriers[0]), 60)
            return f"the state is too near the edge of the barrier `{name}` for a start"
        return start.seen_late(points, late)

    def barrier_name(self, piece: int, number: int) -> str:
        """In words, for an entry of a result's `active`."""
        return self._engine.name(piece, number)

    def late_points(
        self, x: Any, points: Any, commands: Any = None, seconds: float | None = None
    ) -> np.ndarray:
        """For each point, whether it would come too late if it were new. See `broken_start`."""
        return self._shortfalls(x, points, commands, seconds, staying=True)[1]

    def sight(self) -> Sight | None:
        """How early a point must be seen, by a search. None if points are no positions."""
        return self._sight

    @cached_property
    def _sight(self) -> Sight | None:
        return sight(self._pieces, self._relations, self.loop)

    def horizon(self) -> Horizon | None:
        """A way to leave out the points that cannot matter. None if that cannot be told."""
        return Horizon(self._pieces, self.loop) if Horizon.suits(self._pieces) else None

    def margins(self, states: Any, points: Any = None) -> np.ndarray:
        """`margin`, up to rounding, for states of shape (N, n). A sliding set may get less."""
        states = table(states, self.model.states, "the states")
        return self._engine.margins(states, point_table(points, self.model.points))

    def safety(self, states: Any, points: Any = None) -> np.ndarray:
        """The lowest safe relation, >= 0 on the safe set, for states of shape (N, n)."""
        states = table(states, self.model.states, "the states")
        return self._engine.safety(states, point_table(points, self.model.points))

    def _shortfalls(
        self, x: Any, points: Any, commands: Any, seconds: float | None, staying: bool = False
    ) -> Shortfalls:
        x = vector(x, self.model.states, "the state")
        points = point_table(points, self.model.points)
        if (commands := self._commands(commands)) is not None and self._channels:
            commands = self._channels.of(commands)
        seconds = self.loop.latency if seconds is None else seconds
        return self._engine.shortfalls(x, points, commands, seconds, staying)

    def _commands(self, commands: Any) -> np.ndarray | None:
        found = None if commands is None else table(commands, self.model.inputs, "the commands")
        return found if found is not None and len(found) else None

    def _filter(
        self, x: list[float], nominal: list[float], points: np.ndarray | None, recovering: bool
    ) -> Result:
        choice, margin, recovery, piece, is_start = self._engine.step(
            x, nominal, points, recovering
        )
        if choice is None:
            return self._fault("no input could be confirmed against the rows", margin)
        u, barriers, route = choice
        status, reason = (Status.RECOVERING, recovery) if recovery else _BY_ROUTE[route]
        clipped = not reason and u != nominal and not self._inputs.hold(nominal)
        if clipped or (self._inputs.coupled and not barriers and (status, reason) == _BY_A_ROW):
            status, reason = _PAST_THE_ENVELOPE if self._channels else _PAST_A_LIMIT
        fields = np.array(u), status, margin, reason, piece, barriers, route, is_start
        return tuple.__new__(Result, fields)  # twice as quick as calling the class

    def _fault(self, reason: str, margin: float = math.nan) -> Result:
        self._engine.give_up()
        return Result(np.array(self._inputs.rest), Status.FAULT, margin, reason)


def _return_speeds(given: float | Sequence[float], model: Model) -> list[float]:
    with suppress(TypeError, ValueError):
        speeds = np.broadcast_to(np.asarray(given, dtype=float), len(model.inputs))
        if (speeds >= 0).all() and np.isfinite(speeds).all():
            return speeds.tolist()
    names = ", ".join(model.inputs)
    raise BadInput(f"`return_speed` needs a number of at least 0, or one for each of: {names}")

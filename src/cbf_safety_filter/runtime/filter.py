"""`SafetyFilter`: change a command as little as possible so that it meets a certificate's rows.

minimise    sum_j weight_j * (u_j - nominal_j)^2
subject to  a_i(x).u + b_i(x) >= 0 for every row i,    low <= u <= high

With `timing`, the answer must also be safe for as long as it can act. The kernel does all of that.
This class checks the certificate, converts arguments, and puts what went wrong into words.
"""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core import certificate_file
from ..core.certificate import Certificate
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..core.model import Model
from .arguments import Unusable, instant, point_table, table, vector
from .body import Body
from .envelope import Channels
from .exact import ExactMargin
from .horizon import Horizon
from .inputs import Weights
from .loading import load
from .loop import Loop
from .points import margins
from .relations import Assumptions, Safety
from .result import OUTSIDE, Result, Status
from .sensing import Sight, sight
from .solvers import SOLVERS
from .start import Start, seen_late
from .tables.arm import contact_name
from .tables.certificate import tables_of

_NO_POINTS = "the certificate needs `points`; give an empty array if there are none"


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
        self.certificate, self.model = certificate, certificate.model
        channels = Channels(certificate, weights)
        self._steered = model = channels.model
        self.idle = channels.idle
        """The command nearest to zero that the filter may send."""
        self.loop = Loop.of(model, certificate.pieces)
        compiled = tables_of(certificate, channels, self.loop, _return_speeds(return_speed, model))
        self.can_stand = compiled.can_stand
        """Whether the command `idle` keeps the robot where it is."""
        self._tables = compiled.tables
        self._kernel = load(self._tables, SOLVERS[solver](len(model.inputs)))
        self._step = self._kernel.step
        self._assumptions = Assumptions(model, certificate.pieces[0].inside)
        self._exact: dict[int, ExactMargin] = {}
        self.body = Body(model, model.arm, self._kernel.blur_points) if model.arm else None
        """For an arm: its `spheres` and `origins` at a state."""

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Any) -> SafetyFilter:
        """Read and check a certificate file. Raises BadInput or InvalidCertificate."""
        certificate = certificate_file.read(path)
        try:
            return cls(certificate, **options)
        except InvalidCertificate as error:
            raise InvalidCertificate(f"{path}: {error}") from None

    def reset(self) -> None:
        """Forget the current piece and the commands sent, as before a new run."""
        self._kernel.reset()

    def new_sample(self) -> None:
        """The next state was measured anew, even if it equals the last, as for a robot at rest."""
        self._kernel.new_sample()

    def also_sent(self, u: Any = None) -> None:
        """The robot was sent a command that `step` did not return: this one, or with None any."""
        try:
            self._kernel.also_sent(vector(u, self.model.inputs, "the command"))
        except Unusable:
            self._kernel.also_sent(None)

    def step(
        self,
        x: Any,
        u_nominal: Any,
        points: Any = None,
        *,
        recovering: bool = False,
        time: float | None = None,
    ) -> Result:
        """Filter one command. Unusable arguments give the status `fault`, never an exception.

        `time` is the state's instant in seconds. With it, the filter allows only for the commands
        that it has returned. With `recovering`, the state is treated as if it were outside the set.
        """
        try:
            found = self._step(x, u_nominal, points, recovering, time)
            if type(found) is Result:
                return found
            return self._unusual_step(found, x, u_nominal, points, bool(recovering), time)
        except Unusable as error:
            reason = str(error)
        except Exception as error:
            reason = f"the filter failed: {error!r}"
        with suppress(RuntimeError):  # this call has interrupted another
            self._kernel.also_sent(None)
        return Result(self.idle.copy(), Status.FAULT, math.nan, reason)

    def margin(self, x: Any, points: Any = None) -> float:
        """The least link of the best piece: >= 0 on the certified set alone. NaN if unusable.

        It is negative on a set that slides only if the filter finds no rest for that state.
        """
        try:
            x = vector(x, self.model.states, "the state")
            points = point_table(points, self.model.points)
        except Unusable:
            return math.nan
        place = self._kernel.deepest(x, points)
        return self._margin_of(place, x, points) if place else math.nan

    def manoeuvre(self, x: Any) -> np.ndarray | None:
        """What the certificate proves that the robot can always do, at x. None without `timing`."""
        try:
            found = self._kernel.manoeuvre(vector(x, self.model.states, "the state"))
        except Unusable:
            found = self.idle.tolist() if self.certificate.stands else None
        return None if found is None else np.array(found)

    def broken_assumptions(self, x: Any) -> list[str]:
        """The relations under `assume` that do not hold at x. The guarantee needs all of them."""
        return self._assumptions.broken(x)

    def broken_start(
        self, x: Any, points: Any = None, commands: Any = None, seconds: float | None = None
    ) -> str:
        """Why the guarantee cannot begin at x, with these points; empty if it can.

        `commands`, of shape (N, inputs), are all that may be in force during the `seconds` until
        the first filtered one acts. The defaults are any command, and the covered latency. After
        `step` it is about the piece in use, and before it about each that the step may take.
        """
        try:
            start = self._start(x, points, commands, seconds, staying=False)
        except Unusable as error:
            return f"the start cannot be judged: {error}"
        if self.certificate.envelope and not start.in_envelope:
            return "a command that may be in force is outside the certified envelope"
        if self.model.timing and commands is not None and len(commands) and not start.in_envelope:
            return "a command that may be in force is outside the input limits"
        if start.is_too_long:
            return "an arm's start cannot be judged for longer than a period and a latency"
        if start.barrier >= 0:
            name = textwrap.shorten(self.barrier_name(start.piece, start.barrier), 60)
            return f"the state is too near the edge of the barrier `{name}` for a start"
        return seen_late(points, start.late)

    def late_points(
        self, x: Any, points: Any, commands: Any = None, seconds: float | None = None
    ) -> np.ndarray:
        """For each point, whether it would come too late if it were new. See `broken_start`."""
        return self._start(x, points, commands, seconds, staying=True).late

    def barrier_name(self, piece: int, number: int) -> str:
        """In words, for an entry of a result's `active`."""
        safe, arm = self.model.safe, self.model.arm
        if not self.certificate.stands:
            return str(self.certificate.pieces[piece].barriers[number])
        return (
            contact_name(arm, number - len(safe))
            if arm and number >= len(safe)
            else str(safe[number])
        )

    def sight(self) -> Sight | None:
        """How early a point must be seen, by a search. None if points are no positions."""
        return self._sight

    def horizon(self) -> Horizon | None:
        """A way to leave out the points that cannot matter. None if that cannot be told."""
        return Horizon(load(self._tables), self.loop) if Horizon.suits(self.certificate) else None

    def margins(self, states: Any, points: Any = None) -> np.ndarray:
        """`margin`, up to rounding, for states of shape (N, n). A sliding set may get less."""
        states = table(states, self.model.states, "the states")
        return margins(self._kernel, states, point_table(points, self.model.points))

    def safety(self, states: Any, points: Any = None) -> np.ndarray:
        """The lowest safe relation, >= 0 on the safe set, for states of shape (N, n)."""
        if self.certificate.stands:
            return self.margins(states, points)
        states = table(states, self.model.states, "the states")
        return self._safety(states, point_table(points, self.model.points))

    @cached_property
    def _sight(self) -> Sight | None:
        return sight(self.certificate, load(self._tables), self.loop) if self.model.points else None

    @cached_property
    def _safety(self) -> Safety:
        return Safety(self.model, self.certificate.pieces[0].inside)

    def _start(
        self, x: Any, points: Any, commands: Any, seconds: float | None, staying: bool
    ) -> Start:
        model, wait = self.model, instant(seconds)
        x, points = vector(x, model.states, "the state"), point_table(points, model.points)
        commands = None if commands is None else table(commands, model.inputs, "the commands")
        wait = self.loop.latency if wait is None else max(wait, 0.0)
        return Start.tested(self._kernel, x, points, commands, wait, staying)

    def _margin_of(self, place: Any, x: list[float], points: np.ndarray | None) -> float:
        margin, low, _, piece, rest = place
        if not low < 0 <= margin or self.certificate.stands:
            return float(margin)
        if piece not in self._exact:
            self._exact[piece] = ExactMargin(self._steered, self.certificate.pieces[piece])
        return self._exact[piece](x, rest, points)

    def _unusual_step(
        self, found: Any, x: Any, nominal: Any, points: Any, recovering: bool, time: Any
    ) -> Result:
        """After the kernel has asked for plain arguments, had a fault, or been left in doubt."""
        model, complaint = self.model, ""
        try:
            nominal = vector(nominal, model.inputs, "the nominal command")
        except Unusable as error:
            nominal, complaint = [math.nan] * len(model.inputs), str(error)
        x, time = vector(x, model.states, "the state"), instant(time)
        if points is None and model.points:
            raise Unusable(_NO_POINTS)
        points = point_table(points, model.points)
        seen = np.empty((0, len(model.points))) if points is None else points
        result, in_doubt = _unpacked(found or self._step(x, nominal, seen, recovering, time))
        if in_doubt:
            margin = self._margin_of(in_doubt, x, points)
            if margin < 0 and result.status is not Status.FAULT:
                result = _unpacked(self._step(x, nominal, seen, True, time))[0]
                result = result._replace(reason=OUTSIDE) if result.piece >= 0 else result
            result = result._replace(margin=margin)
        return result._replace(reason=complaint) if complaint and result.piece >= 0 else result


def _unpacked(found: Any) -> tuple[Result, Any]:
    """The kernel's result, and the place whose margin is in doubt if there is one."""
    return (found, None) if isinstance(found, Result) else (found[0], found[1])


def certified_margins(certificate: Certificate) -> Callable[..., np.ndarray]:
    """`SafetyFilter.margins` for a certificate that has been checked, without checking it again."""
    channels = Channels(certificate, None)
    loop, speeds = Loop.of(channels.model, certificate.pieces), [0.0] * len(channels.model.inputs)
    return partial(margins, load(tables_of(certificate, channels, loop, speeds).tables))


def _return_speeds(given: float | Sequence[float], model: Model) -> list[float]:
    with suppress(TypeError, ValueError):
        speeds = np.broadcast_to(np.asarray(given, dtype=float), len(model.inputs))
        if (speeds >= 0).all() and np.isfinite(speeds).all():
            return speeds.tolist()
    names = ", ".join(model.inputs)
    raise BadInput(f"`return_speed` needs a number of at least 0, or one for each of: {names}")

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
from . import qp, start
from .arguments import Unusable, point_table, table, vector
from .bounds import Span
from .careful import Careful
from .channels import OUTSIDE, Channels
from .guard import all_clear
from .horizon import Horizon
from .inputs import Inputs, Weights
from .loop import Loop
from .piece import FloatPiece, Place
from .recovery import Recovery
from .relations import Relations
from .result import Choice, Result, Route, Status
from .rows import Rows
from .sampled import Sampled
from .sensing import Sight, sight
from .solvers import SOLVERS
from .standing import Standing, can_stand
from .still import Still
from .union import Union

_HAIR = 1e-9
_NO_POINTS = "the certificate needs `points`; give an empty array if there are none"
_BY_A_ROW = Status.FILTERED, "the nominal command breaks a row"
_BY_ROUTE = dict.fromkeys(Route, _BY_A_ROW) | {
    Route.NOMINAL: (Status.PASSED, ""),
    Route.FALLBACK: (Status.FILTERED, "the solver failed, so the proof's own input was used"),
    Route.MANOEUVRE: (Status.FILTERED, "the manoeuvre is the nearest command known to be safe"),
}
_PAST_A_LIMIT = Status.FILTERED, "the nominal command is past a limit"
_PAST_THE_ENVELOPE = Status.FILTERED, OUTSIDE
_OUTSIDE = Status.RECOVERING, "the state is outside the certified set"
_AS_IF_OUTSIDE = Status.RECOVERING, "the state is taken to be outside the certified set"
_UNASSUMED = Status.RECOVERING, "no input meets the rows, so an assumption does not hold"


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
        self._solver = SOLVERS[solver](len(model.inputs))
        own = () if certificate.stands else certificate.pieces
        self._pieces = [FloatPiece(model, piece, i) for i, piece in enumerate(own)]
        several = len(self._pieces) > 1 or certificate.pieces[0].slides
        self._union = Union(model, self._pieces) if several else None
        self._relations = Relations(model, certificate.pieces[0].inside)
        self.loop = Loop.of(model, self._pieces)
        self.can_stand = all(can_stand(piece, self._inputs) for piece in self._pieces)
        """Whether the command `idle` keeps the robot where it is."""
        self._still = Still(model, self._inputs, self._solver, self.loop) if not own else None
        self.body = self._still.body if self._still else None
        """For an arm: its `spheres` and `origins` at a state."""
        self._speeds = _return_speeds(return_speed, model)
        self._recoveries = [
            (Standing if self.can_stand else Recovery)(piece, self._inputs, self._solver, self.loop)
            for piece in self._pieces
        ]
        self._guarded = any(piece.is_guarded for piece in self._pieces)
        self._unlimited = [j for j, ends in enumerate(model.inputs.values()) if ends.box is None]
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
        """Forget the current piece, active rows and commands, as before a new run."""
        self._current, self._rest = -1, list[float]()
        if self._still:
            self._still.reset()
        self._sample: list[float] = []
        self._points: np.ndarray | None = None  # for that sample; None once they have changed
        self._previous = self._inputs.rest
        self._sent: Span = [], []  # the least and the greatest command for that sample
        self._view: tuple[bytes, object, tuple[np.ndarray, float, list[Place]]] | None = None
        self._earlier: Span | None = None  # the same before this step, if it is not the first
        self._last: list[Sequence[int]] = [()] * len(self._pieces)

    def new_sample(self) -> None:
        """The next state was measured anew, even if it equals the last, as for a robot at rest."""
        self._sample = []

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
                result = self._filter(x, self._inputs.rest, points)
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
            points = point_table(points, self.model.points)
            return (self._still.at(x, points) if self._still else self._choices(x, points))[0]
        except (Unusable, ArithmeticError):
            return math.nan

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
        if self._still:
            return self._still.name(number)
        return str(self.certificate.pieces[piece].barriers[number])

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
        points = point_table(points, self.model.points)
        return (self._still or self._union or self._pieces[0]).margins(states, points)

    def safety(self, states: Any, points: Any = None) -> np.ndarray:
        """The lowest safe relation, >= 0 on the safe set, for states of shape (N, n)."""
        states = table(states, self.model.states, "the states")
        safety = self._still.margins if self._still else self._relations.safety
        return safety(states, point_table(points, self.model.points))

    def _choices(self, x: list[float], points: np.ndarray | None) -> tuple[float, list[Place]]:
        if self._union:
            return self._union.choices(x, points, self._current, self._rest)
        place = self._pieces[0].at(x, points)
        return place[0], [place]

    def _shortfalls(
        self, x: Any, points: Any, commands: Any, seconds: float | None, staying: bool = False
    ) -> tuple[list[int], np.ndarray, int]:
        """In the piece in use if that holds the state, or if `staying`; otherwise in the best."""
        x, points = (
            vector(x, self.model.states, "the state"),
            point_table(points, self.model.points),
        )
        if (commands := self._commands(commands)) is not None and self._channels:
            commands = self._channels.of(commands)
        waiting = commands, self.loop.latency if seconds is None else seconds, self.loop.share
        if self._still:
            return *self._still.shortfalls(x, points, *waiting[:2]), 0
        if staying and self._current >= 0:
            places = [self._pieces[self._current].at(x + self._rest, points)]
        else:
            places = self._choices(x, points)[1]
        if self._is_current(places[0]):
            del places[1:]
        with np.errstate(all="ignore"):
            found = [(*start.shortfalls(p[1], p[4], points, *waiting), p[1].index) for p in places]
        return min(found, key=lambda one: (len(one[0]), one[1].sum()))

    def _commands(self, commands: Any) -> np.ndarray | None:
        found = None if commands is None else table(commands, self.model.inputs, "the commands")
        return found if found is not None and len(found) else None

    def _is_current(self, place: Place) -> bool:
        return place[1].index == self._current and place[4][len(self.model.states) :] == self._rest

    def _filter(
        self,
        x: list[float],
        nominal: list[float],
        points: np.ndarray | None,
        recovering: bool = False,
    ) -> Result:
        if self._still:
            return self._standing(self._still, x, nominal, points, recovering)
        # The same state again is the same sample, whose earlier commands may have acted.
        self._earlier = earlier = self._sent if x == self._sample else None
        if points is None:
            margin, places = self._choices(x, None)
        else:
            points, margin, places = self._among(x, points)
        place, recovery, tested = places[0], None, False
        if margin >= 0 and not recovering:
            if len(places) > 1:
                place, choice, tested = self._least_intervention(places, points, nominal)
            else:
                choice = self._within(place, points, nominal)
            if choice is None and self.model.assume:
                recovery = _UNASSUMED
        elif not math.isnan(margin):
            recovery = _OUTSIDE if margin < 0 else _AS_IF_OUTSIDE
        else:
            raise OverflowError
        if recovery:
            choice = self._recovered(place, points, nominal)
        if choice is None or not (
            math.isfinite(sum(choice[0])) and self._inputs.couples(choice[0])
        ):
            return self._fault("no input could be confirmed against the rows", margin)
        index, rest = place[1].index, place[4][len(x) :]
        is_start = not tested and (index != self._current or rest != self._rest)
        self._current, self._rest = index, rest
        self._previous = u = choice[0]
        if earlier:
            self._sent = self._inputs.spanning(*earlier, u)
        elif self._guarded:
            self._sample, self._sent = x, (u, u)
        return self._result(choice, nominal, margin, recovery, is_start)

    def _among(self, x: list[float], points: np.ndarray) -> tuple[np.ndarray, float, list[Place]]:
        """Commands may come much faster than states and scans, so the last view is kept."""
        scan, where = points.tobytes(), (x, self._current, self._rest)
        if self._view is None or scan != self._view[0]:
            self._last = [()] * len(self._pieces)  # those rows were of other points
            points = np.array(points, order="F")
        elif where == self._view[1]:
            return self._view[2]
        else:
            points = self._view[2][0]
        self._view = scan, where, (points, *self._choices(x, points))
        return self._view[2]

    def _standing(
        self,
        still: Still,
        x: list[float],
        nominal: list[float],
        points: np.ndarray | None,
        recovering: bool,
    ) -> Result:
        if x != self._sample:
            self._sample, self._points = x, None if points is None else points.copy()
        elif points is None or self._points is None or not np.array_equal(points, self._points):
            self._points = None
        unchecked = points is not None and self._points is None
        sample, recovery = still.at(x, points, self.loop.age * unchecked, nominal), None
        if sample.margin < 0 or recovering:
            choice = still.recovered(sample, nominal, self._speeds, unchecked)
            recovery = _OUTSIDE if sample.margin < 0 else _AS_IF_OUTSIDE
        else:
            choice = still.answer(sample, nominal, unchecked)
        is_start, self._current = self._current < 0, 0
        return self._result(choice, nominal, sample.margin, recovery, is_start)

    def _result(
        self,
        choice: Choice,
        nominal: list[float],
        margin: float,
        recovery: tuple[Status, str] | None,
        is_start: bool,
    ) -> Result:
        u, barriers, route = choice
        status, reason = recovery or _BY_ROUTE[route]
        clipped = not reason and u != nominal and not self._inputs.hold(nominal)
        if clipped or (self._inputs.coupled and not barriers and (status, reason) == _BY_A_ROW):
            status, reason = _PAST_THE_ENVELOPE if self._channels else _PAST_A_LIMIT
        fields = np.array(u), status, margin, reason, self._current, barriers, route, is_start
        return tuple.__new__(Result, fields)  # twice as quick as calling the class

    def _least_intervention(
        self, places: list[Place], points: np.ndarray | None, nominal: list[float]
    ) -> tuple[Place, Choice | None, bool]:
        """The best answer in the current piece or one that may be entered. Ties keep the first.

        The flag says whether it is one of those.
        """
        inputs, chosen = self._inputs, places[0]
        best = self._within(chosen, points, nominal, entering=not self._is_current(chosen))
        for place in places[1:]:
            if best and best[2] is Route.NOMINAL:
                break
            to_beat = inputs.cost(best[0], nominal) * (1 - 1e-9) if best else math.inf
            if qp.least_cost(place[3], inputs, nominal) < to_beat:
                choice = self._within(place, points, nominal, entering=True)
                if choice and inputs.cost(choice[0], nominal) < to_beat:
                    chosen, best = place, choice
        if best is None and self._guarded:  # a start too near the edge of every piece
            return chosen, self._within(chosen, points, nominal), False
        return chosen, best, True

    def _within(
        self, place: Place, points: np.ndarray | None, nominal: list[float], entering: bool = False
    ) -> Choice | None:
        """The answer in a piece that holds the state, where one is proved to exist."""
        _, piece, _, rows, x = place
        answer = qp.solve(rows, self._inputs, nominal, self._solver, self._last[piece.index])
        self._last[piece.index] = answer[1] if answer else ()
        if answer is None or (not piece.is_guarded and self._in_doubt(rows, answer, nominal)):
            answer = Careful(piece, x, points, self._inputs).answer(answer, nominal, self._solver)
        if piece.is_guarded:
            windows = piece.guard.windows(x, points, self._earlier)
            if windows is not all_clear or answer is None:
                sampled = Sampled(place, points, nominal, self._inputs, windows)
                if entering and not sampled.may_enter():
                    return None
                return sampled.answer(answer, self._solver)
        if answer is None:
            return None
        u, active, route = answer
        return u, piece.barriers_of(active, points) if active else (), route

    def _recovered(
        self, place: Place, points: np.ndarray | None, nominal: list[float]
    ) -> Choice | None:
        piece, recovery = place[1], self._recoveries[place[1].index]
        if isinstance(recovery, Standing):
            u, active, route = recovery(place, points, nominal, self._speeds, self._previous)
        elif answer := recovery(place, points, nominal):
            u, active, route = answer
            if piece.is_guarded:
                windows = piece.guard.windows(place[4], points, self._earlier)
                u = Sampled(place, points, nominal, self._inputs, windows).restrained(u)
        else:
            return None
        return u, piece.barriers_of(active, points), route

    def _in_doubt(self, rows: Rows, answer: qp.Answer, nominal: list[float]) -> bool:
        """Whether rounding alone may have changed the command, or may have let it pass."""
        u = answer[0]
        if answer[1] and math.dist(u, nominal) <= _HAIR * (1 + math.hypot(*u)):
            return True
        if not self._unlimited:
            return False
        return not rows.lowest(u)[1] >= rows.error * sum([abs(u[j]) for j in self._unlimited])

    def _fault(self, reason: str, margin: float = math.nan) -> Result:
        self._sent = self._inputs.low, self._inputs.high  # the caller may send anything now
        return Result(np.array(self._inputs.rest), Status.FAULT, margin, reason)


def _return_speeds(given: float | Sequence[float], model: Model) -> list[float]:
    with suppress(TypeError, ValueError):
        speeds = np.broadcast_to(np.asarray(given, dtype=float), len(model.inputs))
        if (speeds >= 0).all() and np.isfinite(speeds).all():
            return speeds.tolist()
    names = ", ".join(model.inputs)
    raise BadInput(f"`return_speed` needs a number of at least 0, or one for each of: {names}")

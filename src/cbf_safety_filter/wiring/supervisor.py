"""What the robot is told, and why. Time is passed in, so nothing here waits or reads a clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import BadInput
from ..core.format_1 import OldPiece
from ..core.model import Model
from ..runtime import Route, SafetyFilter, Status
from ..runtime.inputs import Inputs
from .assumptions import StartWatch, TimingWatch
from .channels import Channel, NominalChannel, Now
from .messages import CommandFormat
from .obstacles import Obstacles
from .parameters import Settings
from .state import State


class Decision(NamedTuple):
    """`u` is either the filter's answer at `x`, or the stop command with the status `fault`.

    `nominal` is None where the stop command took its place, and `x` where the state is unusable.
    `void` says why the guarantee does not hold, and `send` whether `u` must be published.
    """

    u: Sequence[float]
    status: Status
    reason: str = ""
    x: Sequence[float] | None = None
    nominal: Sequence[float] | None = None
    margin: float = math.nan
    piece: int = -1
    active: tuple[int, ...] = ()
    route: Route = Route.NONE
    is_start: bool = False
    void: str = ""
    send: bool = True

    @property
    def change(self) -> float:
        """How far the command is from the nominal one; NaN if there is none."""
        return math.nan if self.nominal is None else math.dist(self.u, self.nominal)


class Supervisor:
    """Raises BadInput if the settings do not fit the certificate."""

    def __init__(self, shield: SafetyFilter, settings: Settings) -> None:
        self.shield, model = shield, shield.model
        inputs = list(model.inputs)
        if not inputs:
            raise BadInput("the certificate's model has no inputs, so there is nothing to filter")
        self.stop = _stop_command(model, settings["stop_command"])
        self.state = State(settings, shield.certificate)
        self.obstacles = Obstacles(settings, model, self.state)
        self.nominal = NominalChannel(settings, inputs)
        self.output = CommandFormat(
            settings["output.type"], settings.under("output.fields"), inputs, "output.fields"
        )
        self._measured: list[Channel] = [*self.state.channels, *self.obstacles.channels]
        self.channels: list[Channel] = [*self._measured, self.nominal]
        self._timing = TimingWatch(shield.loop, self.state.channels) if model.timing else None
        self._start = StartWatch(shield)
        self._points: np.ndarray | None = None  # those of the latest decision
        pieces = shield.certificate.pieces
        is_old = bool(model.timing) and isinstance(pieces[0], OldPiece)
        self._only_on_states = is_old and len(pieces) > 1  # it may change pieces only on those
        self._whole = bool(model.timing) and not is_old  # a sample is all of the state at once
        self._repeat_after = 1 / settings["min_output_rate"]
        self.restart()

    def restart(self, reason: str = "nothing has arrived") -> None:
        """On activation or after an error: no command from before it is acted on."""
        self.nominal.forget()
        self.state.forget()
        self._interrupt()
        self.latest = Decision(self.stop, Status.FAULT, reason)
        self._counts: tuple[int, int] | None = None
        self._problems = ("", "", "")
        self._broken = ""
        self._sent_at = -math.inf

    def decide(self, now: Now) -> Decision | None:
        """Call after each message and on a timer. None if there is nothing new to say."""
        problems = (
            _problem(self.state.channels, now),
            _problem(self.obstacles.channels, now),
            self.nominal.problem(now),
        )
        if self._counts is None:
            self._start.take_over(self.stop, now.ros)
        if self._problems[0] and not problems[0]:
            self.state.forget()
        before = self.state.sample
        new_state = self.state.take(now, self.shield.loop.latency if self._whole else math.inf)
        counts = (_count(self.obstacles.channels), self.nominal.count)
        held, seen = self.latest, self._counts or (-1, -1)
        new_nominal = counts[1] != seen[1]
        changed = new_state or counts != seen or problems != self._problems
        if self._only_on_states and not new_state and problems[:2] == self._problems[:2]:
            changed = False
        due = now.steady - self._sent_at >= self._repeat_after
        decision = held
        if changed:
            self._counts, self._problems = counts, problems
            decision = self._fresh(*problems, new_state)
        void = self._void(decision, new_state, self._whole and self.state.sample != before, now)
        if not (changed or due or void != held.void):
            return None
        answers = changed and (new_nominal or (new_state and self._timing is not None))
        send = due or answers or decision.u != held.u or decision.status is not held.status
        if send:
            self._sent_at = now.steady
            self._start.sending(decision.u, now.ros)
        if void != decision.void or send != decision.send:
            decision = decision._replace(void=void, send=send)
        self.latest = decision
        return decision

    def _fresh(self, no_state: str, no_scan: str, no_nominal: str, new_state: bool) -> Decision:
        if no_state:
            self._interrupt()
            return Decision(self.stop, Status.FAULT, no_state)
        x = self.state.sample
        try:
            if new_state and self.shield.model.assume:
                self._broken = ", ".join(self.shield.broken_assumptions(x))
            if no_scan:
                return self._without_scan(x, no_scan)
            if not no_nominal:
                decision = self._filtered(x, self.nominal.u)
                if decision.status is not Status.FAULT:
                    return decision
                no_nominal = f"{self.nominal} cannot be filtered"
            decision = self._filtered(x, None)
            reasons = filter(None, (decision.reason, f"{no_nominal}: filtering `stop_command`"))
            return decision._replace(reason="; ".join(reasons))
        except Exception as error:
            return Decision(self.stop, Status.FAULT, f"the filter failed: {error!r}", x)

    def _filtered(self, x: list[float], nominal: Sequence[float] | None) -> Decision:
        wanted = self.stop if nominal is None else nominal
        self._points = self.obstacles.points()
        r = self.shield.step(x, wanted, self._points)
        u = self.stop if r.status is Status.FAULT else r.u.tolist()
        return Decision(
            u, r.status, r.reason, x, nominal, r.margin, r.piece, r.active, r.route, r.is_start
        )

    def _without_scan(self, x: list[float], reason: str) -> Decision:
        """Stop, minding the remembered obstacles, but never recover blindly."""
        decision = self._filtered(x, None)
        u = self.stop if decision.status is Status.RECOVERING else decision.u
        return decision._replace(u=u, status=Status.FAULT, reason=reason)

    def _void(self, decision: Decision, new_state: bool, whole: bool, now: Now) -> str:
        if decision.x is None:
            return self.latest.void
        lapse = self._timing.lapse(now, self.state.times, whole) if self._timing else ""
        broken = self._broken and f"an assumption fails: {self._broken}"
        if broken or lapse or decision.status not in (Status.PASSED, Status.FILTERED):
            self._start.interrupt()
            return f"{broken}; {lapse}" if broken and lapse else broken or lapse
        if decision.is_start:
            self._start.interrupt()
        sampled = min(self.state.times)
        return self._start.problem(
            decision.x, self._points, decision.piece, sampled, new_state, now
        )

    def _interrupt(self) -> None:
        """The loop is broken, so what the filter remembers of it no longer applies."""
        self.shield.reset()
        self._start.interrupt()
        if self._timing:
            self._timing.restart()


def _count(channels: Sequence[Channel]) -> int:
    return sum([channel.count for channel in channels])


def _problem(channels: Sequence[Channel], now: Now) -> str:
    for channel in channels:
        if problem := channel.problem(now):
            return problem
    return ""


def _stop_command(model: Model, given: Sequence[float] | None) -> list[float]:
    if given is not None and len(given) != len(model.inputs):
        names = ", ".join(model.inputs)
        raise BadInput(
            f"`stop_command` has {len(given)} values, but needs one for each of: {names}"
        )
    inputs = Inputs.of(model)
    if given is None:
        return list(inputs.rest)
    for value, (name, limits) in zip(given, model.inputs.items(), strict=True):
        low = -math.inf if limits.low is None else float(limits.low)
        high = math.inf if limits.high is None else float(limits.high)
        if not low <= value <= high:
            raise BadInput(f"`stop_command` has {name} = {value:g}, outside [{low:g}, {high:g}]")
    if not inputs.couples(given):
        raise BadInput("`stop_command` breaks the certificate's `input_limits`")
    return list(given)

"""What the robot is told, and why. Time is passed in, so nothing here waits or reads a clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import format_1
from ..core.errors import BadInput
from ..core.model import Model
from ..runtime import Route, SafetyFilter, Status
from ..runtime.inputs import Inputs
from .channels import Channel, Now
from .commands.formats import CommandFormat, NominalChannel
from .commands.output import Output
from .commands.setpoints import Driven, Setpoints
from .commands.settling import Settling
from .parameters import Settings
from .sensors.obstacles import Obstacles
from .sensors.state import State
from .sensors.transforms import TransformChannel
from .watches.assumptions import SHOWN_FOR, StartWatch, TimingWatch
from .watches.model import ModelWatch


class Decision(NamedTuple):
    """`u` is either the filter's answer at `x`, or the stop command with the status `fault`.

    `nominal` is None where the stop command took its place, and `x` where the state is unusable.
    `void` says why the guarantee does not hold, and `send` whether `u` must be published.
    `values` are what the message then holds: `u`, with any setpoints in place of their inputs.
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
    values: Sequence[float] = ()

    @property
    def change(self) -> float:
        """How far the command is from the nominal one; NaN if there is none."""
        return math.nan if self.nominal is None else math.dist(self.u, self.nominal)


class Supervisor:
    """Raises BadInput if the settings do not fit the certificate.

    Unless it `drives` the robot, as in a replay, tell `model_watch` of the commands that do.
    """

    def __init__(self, shield: SafetyFilter, settings: Settings, drives: bool = True) -> None:
        self.shield, self._drives, model = shield, drives, shield.model
        inputs, driven = list(model.inputs), Driven(model)
        if not inputs:
            raise BadInput("the certificate's model has no inputs, so there is nothing to filter")
        self.stop = _stop_command(model, settings["stop_command"])
        self.nominal = NominalChannel(settings, inputs, driven)
        form = CommandFormat(settings, "output", inputs, driven)
        self.state = state = State(settings, shield.certificate, form.names)
        self.obstacles = Obstacles(settings, shield, state)
        names = self.nominal.format.names, form.names, state.own
        self._setpoints = Setpoints(model, settings, shield.loop.age, *names)
        self.output = Output(settings, form, self._setpoints, self.nominal, shield.can_stand)
        self.channels: list[Channel] = [*state.channels, *self.obstacles.channels, self.nominal]
        uses_tf = self.obstacles.channels or any(channel.frame for channel in state.channels)
        self.transforms = [TransformChannel(state.transforms, s) for s in (True, False) if uses_tf]
        self._settling = Settling(shield, settings["recovery.settle_time"])
        wrapped = [place for channel in state.channels for place in channel.wrapped]
        noise = [settings.noise_of(x) for x in model.states]
        self.model_watch = ModelWatch(shield, noise, wrapped) if settings["watch_model"] else None
        self._surprise, self._surprised_until = "", -math.inf
        self._timing = TimingWatch(shield.loop, state.channels) if model.timing else None
        self._start = StartWatch(shield)
        self._points: np.ndarray | None = None  # those of the latest decision
        pieces, is_old = shield.certificate.pieces, format_1.is_old(shield.certificate)
        self._only_on_states = is_old and len(pieces) > 1  # it may change pieces only on those
        self._whole = bool(model.timing) and not is_old  # a sample is all of the state at once
        self.restart()

    def restart(self, reason: str = "nothing has arrived") -> None:
        """On activation or after an error: no command from before it is acted on."""
        self.nominal.forget()
        self.state.forget()
        self._setpoints.forget()
        self._interrupt()
        self.latest = Decision(self.stop, Status.FAULT, reason)
        self._counts: tuple[int, int] | None = None
        self._problems = ("", "", "")
        self._broken = ""
        self.output.restart()

    def decide(self, now: Now) -> Decision | None:
        """Call after each message and on a timer. None if there is nothing new to say."""
        problems = (
            _problem(self.state.channels, now),
            _problem(self.obstacles.channels, now),
            self.nominal.problem(now),
        )
        wakes = self.output.is_silent(now) and not problems[2]
        if takes_over := self._counts is None or wakes:
            self._start.take_over(self.stop, now.ros)
            self._setpoints.forget()
            self._setpoints.halt(now.ros)
        if self._problems[0] and not problems[0]:
            self.state.forget()
        before = self.state.sample
        new_state = self.state.take(now, self.shield.loop.latency if self._whole else math.inf)
        if new_state:
            self.shield.new_sample()
            self._setpoints.take(self.state.sample, min(self.state.times))
        if (takes_over or self._problems[0]) and not problems[0]:
            self._setpoints.resume(now.ros)
        counts = (_count(self.obstacles.channels), self.nominal.count)
        held, seen = self.latest, self._counts or (-1, -1)
        new_nominal = counts[1] != seen[1]
        changed = new_state or counts != seen or problems != self._problems
        if self._only_on_states and not new_state and problems[:2] == self._problems[:2]:
            changed = False
        decision = held
        if changed:
            self._counts, self._problems = counts, problems
            decision = self._followed(self._fresh(*problems, new_state, now), not problems[2], now)
        due = self.output.is_due(decision.u, now)
        void = self._void(decision, new_state, self._whole and self.state.sample != before, now)
        if not (changed or due or void != held.void):
            return None
        answers = changed and (new_nominal or (new_state and self._timing is not None))
        send = due or answers or decision.u != held.u or decision.status is not held.status
        values = self._setpoints.values(decision.u, now.ros)
        if send:
            self.output.sent(now)
            send = values is not None and not self.output.is_silent(now)
            self._start.sending(decision.u, now.ros)
            if self.model_watch and self._drives:
                is_known = send and not (self._setpoints.sent and decision.status is Status.FAULT)
                self.model_watch.sending(decision.u if is_known else None, now.ros)
        self.latest = decision._replace(void=void, send=send, values=values or ())
        return self.latest

    def stop_values(self, now: Now) -> Sequence[float] | None:
        """For a stop outside the loop. None if there is nothing to send."""
        self._setpoints.halt(now.ros)
        return None if self.output.is_silent(now) else self._setpoints.values(self.stop, now.ros)

    def _followed(self, decision: Decision, has_nominal: bool, now: Now) -> Decision:
        """Let the setpoints follow a new decision, or stop the robot for a silence."""
        is_fault = decision.status is Status.FAULT
        is_stopped = not has_nominal and (
            is_fault or self._setpoints.is_stopped(decision.u, self.stop, now.ros)
        )
        self.output.note(has_nominal, is_stopped, now)
        if is_fault or self.output.is_leaving:
            self._setpoints.halt(now.ros)
            return decision._replace(u=self.stop) if self.output.is_leaving else decision
        self._setpoints.follow(decision.u, now.ros)
        return decision

    def _fresh(
        self, no_state: str, no_scan: str, no_nominal: str, new_state: bool, now: Now
    ) -> Decision:
        if no_state:
            self._interrupt()
            return Decision(self.stop, Status.FAULT, no_state)
        x = self.state.sample
        try:
            if new_state and self.shield.model.assume:
                self._broken = ", ".join(self.shield.broken_assumptions(x))
            if no_scan:
                return self._without_scan(x, no_scan, now)
            if not no_nominal:
                wanted = self._setpoints.wanted(self.nominal.values, x, now.ros)
                decision = self._filtered(x, wanted, now)
                if decision.status is not Status.FAULT:
                    return decision
                no_nominal = f"{self.nominal} cannot be filtered"
            decision = self._filtered(x, None, now)
            reasons = filter(None, (decision.reason, f"{no_nominal}: filtering `stop_command`"))
            return decision._replace(reason="; ".join(reasons))
        except Exception as error:
            return Decision(self.stop, Status.FAULT, f"the filter failed: {error!r}", x)

    def _filtered(self, x: list[float], nominal: Sequence[float] | None, now: Now) -> Decision:
        wanted = self._setpoints.stopping(self.stop, x, now.ros) if nominal is None else nominal
        self._points = self.obstacles.near(x)
        r = self._settling.step(x, wanted, self._points, now.steady)
        u = self.stop if r.status is Status.FAULT else r.u.tolist()
        return Decision(
            u, r.status, r.reason, x, nominal, r.margin, r.piece, r.active, r.route, r.is_start
        )

    def _without_scan(self, x: list[float], reason: str, now: Now) -> Decision:
        """Stop, minding the remembered obstacles, but never recover blindly."""
        decision = self._filtered(x, None, now)
        u = decision.u if decision.margin >= 0 else self.stop
        return decision._replace(u=u, status=Status.FAULT, reason=reason)

    def _void(self, decision: Decision, new_state: bool, whole: bool, now: Now) -> str:
        if decision.x is None:
            return self.latest.void
        lapse = self._timing.lapse(now, self.state.times, whole) if self._timing else ""
        reasons = [self._broken and f"an assumption fails: {self._broken}", lapse]
        reasons += [self._unexplained(decision.x, new_state, now), self.obstacles.void]
        reasons.append("the node is silent" * self.output.is_silent(now))
        if any(reasons) or decision.status not in (Status.PASSED, Status.FILTERED):
            self._start.interrupt()
            return "; ".join(filter(None, reasons))
        if decision.is_start:
            self._start.interrupt()
        sampled = min(self.state.times)
        return self._start.problem(
            decision.x, self._points, decision.piece, sampled, new_state, now
        )

    def _unexplained(self, x: Sequence[float], new_state: bool, now: Now) -> str:
        if new_state and self.model_watch:
            sampled = min(self.state.times)
            found = self.model_watch.surprise(x, sampled)
            if found := found or (self._setpoints.lost(sampled) if self._drives else ""):
                self._surprise, self._surprised_until = found, now.steady + SHOWN_FOR
        return self._surprise if now.steady < self._surprised_until else ""

    def _interrupt(self) -> None:
        """The loop is broken, so what the filter remembers of it no longer applies."""
        self.shield.reset()
        self._start.interrupt()
        if self._timing:
            self._timing.restart()
        self._settling.restart()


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

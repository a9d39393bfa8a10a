"""What the robot is told, and why. Time is passed in, so no decision depends on a clock."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..core import format_1
from ..core.errors import BadInput
from ..runtime import Result, Route, SafetyFilter, Status
from .channels import Channel, Now
from .commands.flight import Flight
from .commands.formats import CommandFormat, NominalChannel
from .commands.output import Output
from .commands.setpoints import Driven, Setpoints
from .commands.settling import Settling
from .commands.stopping import refuse_positions_as_inputs, stop_command
from .parameters import Settings
from .sensors.obstacles import Obstacles
from .sensors.state import State
from .sensors.transforms import TransformChannel
from .watches.motion import MotionWatch
from .watches.start import StartWatch
from .watches.steps import StepWatch
from .watches.timing import TimingWatch
from .watches.unseen import UnseenWatch

Publish = Callable[[Sequence[float], bool], None]
"""Takes the values of a message, and whether the nominal command is followed."""


class Decision(NamedTuple):
    """`u` is the filter's answer at `x`; or with the status `fault`, the stop or the manoeuvre.

    `nominal` is None where the stop command took its place, and `x` where the state is unusable.
    `void` says why the guarantee does not hold, and `send` whether `u` must be published.
    `values` are what the message then holds: `u`, with any setpoints in place of their inputs.
    `refusal` says why a part of the nominal command was left out.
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
    refusal: str = ""

    @property
    def is_followed(self) -> bool:
        return self.nominal is not None and self.status is not Status.FAULT

    @property
    def change(self) -> float:
        """How far the command is from the nominal one; NaN if there is none."""
        return math.nan if self.nominal is None else math.dist(self.u, self.nominal)


class _Problems(NamedTuple):
    """Why there is no usable state, why the node is blind with one, and why it has no command."""

    state: str = ""
    blind: str = ""
    nominal: str = ""


class Supervisor:
    """Raises BadInput if the settings do not fit the certificate.

    Unless it `drives` the robot, as in a replay, tell `motion.model` and `flight` of the commands
    that do, after a call of `driven_by`.
    Set `bypassed` to say why commands may not reach the robot, or may not be the only ones.
    """

    def __init__(self, shield: SafetyFilter, settings: Settings, drives: bool = True) -> None:
        self.shield, self._drives, model = shield, drives, shield.model
        inputs, driven = list(model.inputs), Driven(model)
        if not inputs:
            raise BadInput("the certificate's model has no inputs, so there is nothing to filter")
        self.stop = stop_command(model, settings["stop_command"])
        self.nominal = NominalChannel(settings, inputs, driven)
        form = CommandFormat(settings, "output", inputs, driven)
        if drives and settings["stop_command"] is None:
            refuse_positions_as_inputs(model, form.fields)
        self.state = state = State(settings, shield.certificate, form.names)
        self.obstacles = obstacles = Obstacles(settings, shield, state)
        formats = self.nominal.format, form
        self._setpoints = Setpoints(model, settings, shield.loop.age, *formats, state.own)
        self.output = Output(settings, form, self._setpoints, self.nominal, shield.can_stand)
        self.channels: list[Channel] = [*state.channels, *obstacles.channels, self.nominal]
        uses_tf = obstacles.channels or any(channel.frame for channel in state.channels)
        self.transforms = [TransformChannel(state.transforms, s) for s in (True, False) if uses_tf]
        self._settings = settings
        self.flight = Flight(shield, settings, form.names, self._setpoints.speed_names)
        self._settling = Settling(shield, settings["recovery.settle_time"])
        self.motion = MotionWatch(shield, settings, state, obstacles, self._setpoints, drives)
        self._timing = TimingWatch(shield.loop, state.channels) if model.timing else None
        self._start, self.steps = StartWatch(shield), StepWatch(shield.loop.latency)
        self._unseen = None
        if obstacles.channels and state.plane and not shield.body:
            self._unseen = UnseenWatch(model, self.motion.rates, obstacles, state.plane)
        self._stops = drives and settings["when_blind"] == "stop"
        self._refuses = (settings["unseen_motion"] or settings["when_blind"]) != "warn"
        self._stands = shield.can_stand and self.stop == shield.idle.tolist()
        self._points: np.ndarray | None = None  # those of the latest decision
        self._has_stepped, self.bypassed = False, ""
        pieces, is_old = shield.certificate.pieces, format_1.is_old(shield.certificate)
        self._only_on_states = is_old and len(pieces) > 1  # it may change pieces only on those
        self._whole = bool(model.timing) and not is_old  # a sample is all of the state at once
        self.restart()

    def driven_by(self, names: Sequence[str]) -> None:
        """For a robot that gets other commands than the node's: what those have for each input."""
        self.flight = Flight(self.shield, self._settings, names, self._setpoints.speed_names)

    def restart(self, reason: str = "nothing has arrived") -> None:
        """On activation or after an error: no command from before it is acted on."""
        self.nominal.forget()
        self.state.forget()
        self._setpoints.forget()
        self.flight.restart()
        self._interrupt()
        self.latest = Decision(self.stop, Status.FAULT, reason)
        self._counts: tuple[int, int] | None = None
        self._problems = _Problems()
        self._broken = ""
        self.output.restart()

    def decide(self, now: Now, publish: Publish | None = None) -> Decision | None:
        """Call after each message and on a timer. None if there is nothing new to say.

        Where the decision says `send`, `publish` has been called as soon as the values were known:
        the robot need not wait while the node works out whether the guarantee holds.
        """
        no_state, no_nominal = _problem(self.state.channels, now), self.nominal.problem(now)
        if self._counts is None or (self.output.is_silent(now) and not no_nominal):
            self._start.take_over(self.stop, now.ros)
            self._setpoints.halt(now.ros)
        before = self.state.sample
        new_state = self._take_state(no_state, no_nominal, now)
        if self.bypassed or self.motion.strays(now):
            self.flight.doubt(now.ros)
        problems = _Problems(no_state, self._blindness(now), no_nominal)
        counts = (_count(self.obstacles.channels), self.nominal.count)
        held, seen = self.latest, self._counts or (-1, -1)
        new_nominal = counts[1] != seen[1]
        changed = new_state or counts != seen or problems != self._problems
        is_as_usable = problems[:2] == self._problems[:2] and self._counts is not None
        if self._only_on_states and not new_state and is_as_usable:
            changed = False
        decision = held
        if changed:
            self._counts, self._problems = counts, problems
            decision = self._followed(self._fresh(problems, new_state, now), not no_nominal, now)
        due, values = self.output.is_due(decision.u, now), self._values(decision, now)
        answers = changed and (new_nominal or (new_state and self._timing is not None))
        send = due or answers or decision.u != held.u or decision.status is not held.status
        if send:
            self.output.sent(decision.is_followed, now)
            if publish and values is not None:
                publish(values, decision.is_followed)
        is_whole = self._whole and self.state.sample != before
        void = self._void(decision, values is not None, new_state, is_whole, now)
        if not (changed or due or void != held.void):
            return None
        if send:
            self._sending(decision, values, now)
        send = send and values is not None
        self.latest = decision._replace(void=void, send=send, values=values or ())
        return self.latest

    def stop_values(self, now: Now) -> Sequence[float] | None:
        """For a stop outside the loop. None if there is nothing to send."""
        self._setpoints.halt(now.ros)
        stop = Decision(self.stop, Status.FAULT)
        self.output.sent(False, now)
        self._sending(stop, values := self._values(stop, now), now)
        self.motion.sending(self.stop, None, True, now)  # anything may drive the robot from here
        self.flight.restart()
        return values

    def _take_state(self, no_state: str, no_nominal: str, now: Now) -> bool:
        """Whether there is a new sample."""
        state = self.state
        if self._problems.state and not no_state:
            state.forget()
        self.motion.check_readings(now)
        self.motion.drive.note_outage(bool(no_state), now.steady)
        if not state.take(now, self.shield.loop.latency if self._whole else math.inf):
            return False
        self.flight.new_sample()
        self._setpoints.fill_in(state.sample, min(state.times))
        if self.output.is_silent(now):
            self._setpoints.forget()
        if not no_state:
            self.motion.note(not no_nominal, now)
        return True

    def _blindness(self, now: Now) -> str:
        """Why the filter's picture of the robot or its surroundings is wrong or missing."""
        reason = _problem(self.obstacles.channels, now) or self.motion.blind(now)
        if not reason and self._stops:
            reason = self.obstacles.doubt
        if not reason and (name := self._setpoints.unknown):
            reason = f"the setpoint `{name}` waits for steady readings to start from"
        return reason

    def _fresh(self, problems: _Problems, new_state: bool, now: Now) -> Decision:
        if problems.state:
            self._interrupt()
            return Decision(self.stop, Status.FAULT, problems.state)
        x, no_nominal, self._has_stepped = self.state.sample, problems.nominal, False
        try:
            if new_state and self.shield.model.assume:
                self._broken = ", ".join(self.shield.broken_assumptions(x))
            self._points = self.obstacles.near(self.motion.x)
            if problems.blind:
                return self._blind(problems.blind, now)
            if not no_nominal:
                decision = self._asked_for(now)
                if decision.status is not Status.FAULT:
                    is_forbidden = self.motion.forbids(decision.u, now)
                    return self._in_part(decision, now) if is_forbidden else decision
                no_nominal = f"{self.nominal} cannot be filtered"
            self._setpoints.take_up(None, False, now.ros)
            decision = self._filtered(self._stopping(self.stop, now), now)
            reasons = filter(None, (decision.reason, f"{no_nominal}: filtering `stop_command`"))
            return decision._replace(reason="; ".join(reasons))
        except Exception as error:
            self.flight.doubt(now.ros)
            self._overrule()
            return Decision(self.stop, Status.FAULT, f"the filter failed: {error!r}", x)

    def _asked_for(self, now: Now) -> Decision:
        """The nominal command, less any motion towards what no sensor sees."""
        setpoints, x, values = self._setpoints, self.motion.x, self.nominal.values
        setpoints.take_up(values, self.motion.jumps.is_confirmed, now.ros)
        wanted = nominal = setpoints.wanted(values, x, now.ros)
        refusal = ""
        if self._unseen and self._refuses:
            refusal = self._unseen.refusal(setpoints.reached(x), nominal, setpoints.age)
        if self._unseen and refusal:
            stopping, moving = self._stopping(self._fallback(), now), self._unseen.inputs
            wanted = [(stopping if j in moving else nominal)[j] for j in range(len(nominal))]
            setpoints.refuse(moving)
        decision = self._filtered(wanted, now, nominal)
        if not refusal:
            return decision
        decision = decision._replace(refusal=refusal)
        if decision.status is Status.PASSED:
            return decision._replace(status=Status.FILTERED, reason=refusal)
        return decision

    def _in_part(self, forbidden: Decision, now: Now) -> Decision:
        """The command with one input stopped, such as the turn alone, if that is not forbidden.

        Otherwise a robot at a limit could never show that its readings work.
        """
        motion, asked, stopping = self.motion, forbidden.nominal, self._stopping(self.stop, now)
        for j in range(len(stopping)) if asked and not forbidden.refusal else ():
            wanted = [stopping[k] if k == j else value for k, value in enumerate(asked or ())]
            if wanted in (asked, stopping) or motion.forbids(wanted, now):
                continue
            decision = self._filtered(wanted, now)._replace(nominal=asked)
            if decision.status is Status.FAULT or motion.forbids(decision.u, now):
                break
            self._setpoints.refuse([j])
            decision = decision._replace(refusal=motion.forbid(False, now))
            if decision.status is Status.PASSED:
                return decision._replace(status=Status.FILTERED, reason=decision.refusal)
            return decision
        return self._blind(motion.forbid(True, now), now)

    def _blind(self, reason: str, now: Now) -> Decision:
        """A robot that can stop does. Any other falls back on its manoeuvre, through the filter."""
        setpoints, x = self._setpoints, self.state.sample
        stops = self._stands or len(setpoints.speeds) == len(self.stop) or setpoints.unknown
        has_state, self._points = self.motion.fall_back(self._points, now)
        if stops or not has_state:
            self._overrule()
            return Decision(self.stop, Status.FAULT, reason, x, margin=self.motion.margin(x, True))
        setpoints.take_up(None, False, now.ros)
        decision = self._filtered(self._stopping(self._fallback(), now), now)
        u = [self.stop[j] if j in setpoints.sent else v for j, v in enumerate(decision.u)]
        if self.shield.can_stand and not decision.margin >= 0:  # it must not steer back blindly
            decision = decision._replace(u=self.stop, route=Route.NONE)
        elif setpoints.speeds:
            decision = decision._replace(u=u, route=Route.NONE)
        if decision.status is Status.RECOVERING:
            reason += f"; recovering: {decision.reason}"
        return decision._replace(status=Status.FAULT, reason=reason)

    def _fallback(self) -> Sequence[float]:
        manoeuvre = None if self.shield.can_stand else self.shield.manoeuvre(self.motion.x)
        return self.stop if manoeuvre is None else manoeuvre.tolist()

    def _stopping(self, u: Sequence[float], now: Now) -> Sequence[float]:
        return self._setpoints.stopping(u, self.motion.x, now.ros)

    def _filtered(
        self, wanted: Sequence[float], now: Now, nominal: Sequence[float] | None = None
    ) -> Decision:
        r, x = self._settling.step(wanted, self._step, now), self.state.sample
        if r.status is Status.FAULT:
            return Decision(self.stop, r.status, r.reason, x, nominal, r.margin)
        found = r.margin, r.piece, r.active, r.route, r.is_start
        return Decision(r.u.tolist(), r.status, r.reason, x, nominal, *found)

    def _step(self, wanted: Sequence[float], recovering: bool, now: Now) -> Result:
        """The one call of the filter."""
        if self._has_stepped:  # the last answer was not sent, and its piece was never taken up
            self.shield.reset()
            self._overrule()
        self._has_stepped = True
        flight, x, points = self.flight, self.motion.x, self._points
        is_held_back = flight.is_new and self.latest.status is Status.FILTERED
        # Allowing for `wanted` can keep an arm from sliding, so only one on setpoints does.
        is_held_back &= not self.shield.body or bool(self._setpoints.sent)
        time = flight.before_step(self.state, now.ros)
        if time is not None and is_held_back and self.motion.leads_outwards(wanted, points):
            flight.allow_for(wanted)
        started = perf_counter()
        result = self.shield.step(x, wanted, points, recovering=recovering, time=time)
        self.steps.add(perf_counter() - started)
        return result

    def _followed(self, decision: Decision, has_nominal: bool, now: Now) -> Decision:
        """Let the setpoints follow what the filter has passed. Anything else stops them."""
        is_unfiltered = decision.status is Status.FAULT and decision.route is Route.NONE
        is_stopped = not has_nominal and (
            is_unfiltered or self._setpoints.is_stopped(decision.u, self.stop, now.ros)
        )
        self.output.note(has_nominal, is_stopped, now)
        if is_unfiltered or self.output.is_leaving:
            self._setpoints.halt(now.ros)
            self._overrule()
            return decision._replace(u=self.stop) if self.output.is_leaving else decision
        self._setpoints.follow(decision.u, self.motion.x, now.ros)
        return decision

    def _values(self, decision: Decision, now: Now) -> Sequence[float] | None:
        """All that is published comes from here. None if nothing may be."""
        output = self.output
        if output.is_silent(now) or self.motion.drive.is_withheld:
            return None
        if not output.can_fill(decision.is_followed):
            return None
        return self._setpoints.values(decision.u, now.ros)

    def _sending(self, decision: Decision, values: Sequence[float] | None, now: Now) -> None:
        setpoints = self._setpoints
        self._start.sending(decision.u, now.ros)
        self.motion.sending(decision.u, values, bool(setpoints.sent) and setpoints.is_halted, now)
        if self._drives:
            self.flight.sending(decision.u, values, now.ros)
        if values is None:
            self._overrule()
        is_still = (self._stands or setpoints.speeds) and values is not None and self._drives
        if not (is_still and setpoints.is_stopped(decision.u, self.stop, now.ros)):
            for channel in self.obstacles.channels:
                channel.repeats.was_driven = True

    def _void(
        self, decision: Decision, goes_out: bool, new_state: bool, whole: bool, now: Now
    ) -> str:
        if decision.x is None:
            return self.latest.void
        x, obstacles = self.motion.x, self.obstacles
        reasons = [self._broken and f"an assumption fails: {self._broken}"]
        reasons.append(self._timing.lapse(now, self.state.times, whole) if self._timing else "")
        reasons += [self.motion.void(now), obstacles.doubt, obstacles.shortfall(now), self.bypassed]
        reasons.append(self._unseen.void(x, decision.u) if self._unseen else "")
        reasons.append("the node is silent" * (not goes_out and self._drives))
        if any(reasons) or decision.status not in (Status.PASSED, Status.FILTERED):
            self._start.interrupt()
            return "; ".join(filter(None, reasons))
        if decision.is_start:
            self._start.interrupt()
        sampled = min(self.state.times)
        return self._start.problem(x, self._points, decision.piece, sampled, new_state, now)

    def _overrule(self) -> None:
        """The robot gets something other than the filter's last answer."""
        self.flight.overrule()
        self._start.interrupt()

    def _interrupt(self) -> None:
        """The loop is broken, so the guarantee must begin anew."""
        self._overrule()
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

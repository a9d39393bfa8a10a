"""All that can be acting on the robot, so that the filter need not allow for any command at all.

By itself, a filter that is given the time counts only on its own answers, each for the certified
latency. So before its first step at a sample, it is told of the rest:

- all that was published from `latency + drive_lag` before the sample until now, stops included;
- for a setpoint, a rate of zero too, as its ramp ends at a limit, at rest, or when it gets old;
- any rate towards a setpoint that has jumped, or that the robot is not at.

Safety needs no more. But a robot that is driven at a wall would then go to the very edge of the
certified set, where a sensor's noise puts it outside. So the filter also allows for a speed to rise
further, and for a wanted command that leads outwards. That keeps the robot a little clear.

If something unknown may have driven the robot in that time, the filter is given no time. It then
allows for any command.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...runtime import SafetyFilter
from ...runtime.envelope import Channels
from ...runtime.inputs import Inputs
from ..history import History
from ..parameters import Settings
from ..sensors.state import State
from .setpoints import Driven

_ROUNDING = 1e-4  # of a state's noise: a smaller jump of its setpoint is none


class _Followed(NamedTuple):
    """A state that is sent as a setpoint. Its rate is `factor` times the input `number`."""

    number: int
    place: int
    factor: float
    top_rate: float
    noise: float
    is_speed: bool


class _Message(NamedTuple):
    time: float
    u: Sequence[float]
    values: Sequence[float]


class Flight:
    """`names` say what the robot gets for each input: that input, or the setpoint for a state.

    `speeds` are the setpoints that stop at zero. A sample `is_new` until its first step.
    Times are those of ROS.
    """

    def __init__(
        self,
        shield: SafetyFilter,
        settings: Settings,
        names: Sequence[str],
        speeds: Collection[str],
    ) -> None:
        model, self._shield = shield.model, shield
        inputs, driven = Inputs.of(model), Driven(model).inputs
        self._lowest, self._highest = inputs.low, inputs.high
        self._followed = []
        for j, x in ((j, x) for j, x in enumerate(names) if x in driven):
            factor, place = driven[x][1], model.states.index(x)
            top_rate = abs(factor) * max(-inputs.low[j], inputs.high[j]) or math.inf  # if locked
            noise = settings.noise_of(x)
            self._followed.append(_Followed(j, place, factor, top_rate, noise, x in speeds))
        self._half_step = 0.5 / settings["output.setpoint_rate"]
        self._reach = shield.loop.latency + settings["drive_lag"]
        self._memory = self._reach + shield.loop.age
        self._to_channels = None
        if shield.certificate.envelope:
            self._to_channels = Channels(shield.certificate, None).to_channels[:, :-1].T
        # Without `timing` nothing is in flight. And an envelope ties its inputs to each other, so
        # it has no place for one setpoint's own rate.
        self._is_used = bool(model.timing) and not (shield.certificate.envelope and self._followed)
        self.restart()

    def restart(self) -> None:
        """Until now, anything may have driven the robot."""
        self._sent = History(len(self._lowest), 2 * self._memory)
        self._last: _Message | None = None
        self._rises_until = [-math.inf] * len(self._lowest)  # the input may be at its highest
        self._falls_until = [-math.inf] * len(self._lowest)
        self._doubted_at = self._told_at = self._measured = self._label = -math.inf
        self._time: float | None = None
        self.is_new, self._is_behind = True, False
        self._shield.reset()

    def doubt(self, now: float) -> None:
        """The robot may be doing something other than what it is sent."""
        self._doubted_at, self._time = now, None

    def new_sample(self) -> None:
        self._shield.new_sample()
        self.is_new = True

    def overrule(self) -> None:
        """The robot gets something other than the filter's last answer."""
        self._is_behind = True
        if self._time is None:
            self._shield.reset()

    def sending(self, u: Sequence[float], values: Sequence[float] | None, now: float) -> None:
        """`values` are those of the message for u, or None if nothing went out."""
        if not self._is_used:
            return
        if self._last and now < self._last.time:  # the clock went back
            self.restart()
        self._sent.add(now, None if values is None else u)
        if values is None:
            self.doubt(now)
        message = None if values is None else _Message(now, u, values)
        if message and self._last:
            for state in self._followed:
                if abs(jump := self._jump(state, self._last, message)) > _ROUNDING * state.noise:
                    self._closes(state, jump, now + abs(jump) / state.top_rate)
        self._last = message

    def recorded(self, values: Sequence[float], now: float) -> None:
        """A message that is not the node's. Each change of a setpoint in it is a jump."""
        u = list(values)
        for state in self._followed:
            u[state.number] = 0.0
        self.sending(u, values, now)

    def before_step(self, state: State, now: float) -> float | None:
        """Tell the filter what it has missed, and return the `time` for its step."""
        if self.is_new and self._is_used:
            self._compare(state.sample, now)
            sampled, self._time = min(*state.times, now), self._label_for(max(state.times))
            since = max(min(sampled - self._reach, self._told_at), sampled - self._memory)
            if since <= self._doubted_at or now - sampled > self._memory:
                self._time = None
            self._tell(since, now)
        elif self._is_behind:
            self._tell(self._told_at, now)
        self.is_new = self._is_behind = False
        return self._time

    def allow_for(self, wanted: Sequence[float]) -> None:
        """Before the first step at a sample: count this as sent, as far as the limits go."""
        self._shield.also_sent([*map(min, map(max, wanted, self._lowest), self._highest)])

    def _label_for(self, measured: float) -> float:
        """Two samples may have one stamp, and the filter needs a later time for the second."""
        goes_on = measured >= self._measured
        self._label = max(measured, math.nextafter(self._label, math.inf)) if goes_on else measured
        self._measured = measured
        return self._label

    def _tell(self, since: float, now: float) -> None:
        self._told_at = now
        if self._time is None or math.isnan((sent := self._sent.between(since, now)).sum()):
            self._time = None
            return
        for command in self._extremes(sent, since):
            self._shield.also_sent(command)

    def _extremes(self, sent: np.ndarray, since: float) -> Sequence[Sequence[float]]:
        """A few commands that span all that can be acting, as the filter keeps only their box."""
        if self._to_channels is not None:
            channels = sent @ self._to_channels
            return [*sent[[*{*channels.argmin(axis=0), *channels.argmax(axis=0)}]]]
        low, high = sent.min(axis=0).tolist(), sent.max(axis=0).tolist()
        for j in (state.number for state in self._followed):
            low[j] = min(low[j], self._lowest[j] if self._falls_until[j] >= since else 0.0)
            high[j] = max(high[j], self._highest[j] if self._rises_until[j] >= since else 0.0)
        return low, high

    def _compare(self, x: Sequence[float], now: float) -> None:
        if self._last is None:
            return
        for state in self._followed:
            if abs(gap := self._last.values[state.number] - x[state.place]) > state.noise:
                self._closes(state, gap, now)
            if state.is_speed and abs(x[state.place]) > state.noise:
                self._closes(state, x[state.place], now)

    def _closes(self, state: _Followed, gap: float, until: float) -> None:
        ends = self._rises_until if gap * state.factor > 0 else self._falls_until
        ends[state.number] = max(ends[state.number], until)

    def _jump(self, state: _Followed, before: _Message, after: _Message) -> float:
        """The part of a setpoint's change that no ramp at the two messages' rates explains."""
        j = state.number
        old, new = state.factor * before.u[j], state.factor * after.u[j]
        seconds, ahead = after.time - before.time, self._half_step
        # A message holds the ramp's value half a step ahead, and either ramp may have ended.
        least = min(old * seconds, 0.0) + min(new * ahead, 0.0) - max(old * ahead, 0.0)
        most = max(old * seconds, 0.0) + max(new * ahead, 0.0) - min(old * ahead, 0.0)
        change = after.values[j] - before.values[j]
        return change - min(max(change, least), most)

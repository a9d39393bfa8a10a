"""Whether the real loop is the one that the certificate speaks of."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.model import Timing
from .channels import Channel, Now

_ROUNDING = 1e-6  # seconds; what a float keeps of a stamp since 1970
_SHOWN_FOR = 1.0  # seconds, so that a single late state is seen


class TimingWatch:
    """Times are those of ROS, so a simulation that runs slowly is judged by its own clock."""

    def __init__(self, timing: Timing, channels: Sequence[Channel]) -> None:
        self._period, self._latency = float(timing.period), float(timing.latency)
        self._channels = channels
        self.restart()

    def restart(self) -> None:
        self._acted_on: dict[Channel, float] = {}
        self._lapse, self._until = "", -math.inf

    def lapse(self, now: Now) -> str:
        """Note that the command now rests on the channels' states. Returns any recent lapse."""
        for channel in self._channels:
            sample, before = channel.sampled.ros, self._acted_on.get(channel)
            self._acted_on[channel] = sample
            if before is not None:
                self._limit(now, channel, "age", now.ros - before, self._period + self._latency)
            # Any real loop has some latency. Where none was certified, the age alone bounds it.
            if sample != before and self._latency:
                self._limit(now, channel, "latency", now.ros - sample, self._latency)
            if before is not None:
                self._limit(now, channel, "period", sample - before, self._period)
        return self._lapse if now.steady < self._until else ""

    def _limit(self, now: Now, channel: Channel, what: str, real: float, certified: float) -> None:
        if real > certified + _ROUNDING:
            self._lapse = (
                f"the {what} of {channel} reached {real * 1e3:.4g} ms, "
                f"past the certified {certified * 1e3:.4g} ms"
            )
            self._until = now.steady + _SHOWN_FOR

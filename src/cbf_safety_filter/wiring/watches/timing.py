"""Whether the real loop is as fast as the certificate says.

Times are those of ROS, so a simulation that runs slowly is judged by its own clock.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...runtime.loop import Loop
from ..channels import Channel, Now
from .findings import SHOWN_FOR

_ROUNDING = 1e-6  # seconds; what a float keeps of a stamp since 1970


class TimingWatch:
    def __init__(self, loop: Loop, channels: Sequence[Channel]) -> None:
        self._loop, self._channels = loop, channels
        self.restart()

    def restart(self) -> None:
        self._acted_on: dict[Channel, float] = {}
        self._lapse, self._until = "", -math.inf
        self._oldest = self._latest = 0.0  # the worst age and latency since the last lapse

    def lapse(self, now: Now, samples: Sequence[float], whole: bool) -> str:
        """Note that the command now rests on states of these times. Returns any recent lapse.

        If they have just been taken as a `whole` new sample, each must be within the latency.
        """
        loop = self._loop
        for channel, sample in zip(self._channels, samples, strict=True):
            before, self._acted_on[channel] = self._acted_on.get(channel), sample
            age = now.ros - (sample if before is None else before)
            self._oldest = max(self._oldest, age)
            if whole or sample != before:
                self._latest = max(self._latest, now.ros - sample)
            limits = [("age", age, loop.age)]
            limits.append(("latency", self._latest, loop.longest_latency(self._oldest)))
            if before is not None:
                limits.append(("period", sample - before, loop.period))
            for what, real, covered in limits:
                if real > covered + _ROUNDING:
                    self._lapse = (
                        f"the {what} of {channel} reached {real * 1e3:.4g} ms, "
                        f"past the certified {covered * 1e3:.4g} ms"
                    )
                    self._until, self._oldest, self._latest = now.steady + SHOWN_FOR, 0.0, 0.0
        return self._lapse if now.steady < self._until else ""

"""One setpoint that is sent, as a ramp in time."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

_MEMORY = 256  # ramps, for looking up a setpoint at the time of a sample


class _Ramp(NamedTuple):
    time: float
    value: float
    rate: float
    low: float
    high: float


class Setpoint:
    """A speed stops at zero, and any other, such as an angle, where it is.

    `place` is its state's, and `top_rate` how fast the input can change it. A filtered rate holds
    for `age` seconds. It may be `lead` ahead of the drive, and `ahead` says how far it was at the
    latest sample. `measured` is NaN if no source gives it.
    """

    def __init__(
        self,
        name: str,
        place: int,
        is_speed: bool,
        limits: tuple[float, float],
        top_rate: float,
        lead: float,
        age: float,
    ) -> None:
        self.name, self.place, self.is_speed, self.limits = name, place, is_speed, limits
        self.top_rate, self.lead, self._age = top_rate, lead, age
        self._ramps: deque[_Ramp] = deque(maxlen=_MEMORY)
        self.measured, self.ahead = math.nan, 0.0

    @property
    def is_known(self) -> bool:
        return self.is_speed or bool(self._ramps)

    def at(self, time: float) -> float:
        """NaN before the first is known."""
        earlier = (ramp for ramp in reversed(self._ramps) if ramp.time <= time)
        if (ramp := next(earlier, self._ramps[0] if self._ramps else None)) is None:
            return 0.0 if self.is_speed else math.nan
        elapsed = max(time - ramp.time, 0.0)
        value = ramp.value + ramp.rate * min(elapsed, self._age)
        if self.is_speed and value * ramp.rate < 0 and elapsed > self._age:  # it may still slow
            slowed = abs(value) - abs(ramp.rate) * (elapsed - self._age)
            value = math.copysign(max(slowed, 0), value)
        return min(max(value, ramp.low), ramp.high)

    def go_on(self, time: float, value: float, rate: float = 0.0, ends_at_0: bool = False) -> None:
        """It never ramps past its limits, nor further past them if it starts outside."""
        low, high = min(self.limits[0], value), max(self.limits[1], value)
        if ends_at_0:
            low, high = min(value, 0.0), max(value, 0.0)
        if self._ramps and self._ramps[-1].time > time:  # the clock went back
            self._ramps.clear()
        self._ramps.append(_Ramp(time, value, rate, low, high))

    def forget(self) -> None:
        self._ramps.clear()

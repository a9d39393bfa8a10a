"""Simulated time between two messages on /clock, which Gazebo sends only ten times a second."""

from __future__ import annotations

import math

_LONGEST_TICK = 1.0  # seconds; a longer step is a jump in a bag, and says nothing of the next
_COARSE = 0.03  # seconds; a finer clock is not worth the risk of guessing ahead of it


class SimulatedClock:
    """A stamp that is ahead of /clock shows that the simulation has got that far.

    Only where no message has a stamp does the time run on by the steady clock, at the simulation's
    last pace. It never passes the next tick, so it stands still when the simulation does.
    """

    def __init__(self) -> None:
        self._clock = self._time = -math.inf
        self._ticked_at = self._stamped_at = -math.inf  # on the steady clock
        self._tick = self._pace = 0.0

    def at(self, steady: float, clock: float, stamp: float = 0.0) -> float:
        """`clock` is the latest time on /clock, and `stamp` that of a message that just came."""
        if clock != self._clock:
            step, waited = clock - self._clock, steady - self._ticked_at
            self._tick = step if 0 < step <= _LONGEST_TICK else 0.0
            self._pace = self._tick / waited if waited > 0 else 0.0
            self._time = max(self._time, clock) if step > 0 else clock
            self._clock, self._ticked_at = clock, steady
        if stamp and abs(stamp - clock) <= 2 * self._tick:  # the next tick may be on its way
            self._time, self._stamped_at = max(self._time, stamp), steady
        elif self._tick > _COARSE and steady - self._stamped_at > _LONGEST_TICK:
            passed = min((steady - self._ticked_at) * self._pace, self._tick)
            self._time = max(self._time, clock + passed)
        return self._time

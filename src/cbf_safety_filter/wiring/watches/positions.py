"""When a position that is sent must be put where the robot is.

A controller goes to the last position that it got. If the robot has been moved, it would swing back
there, so the setpoint must come along. But a setpoint that copied every reading would run away on
one that is a little off, and leap after one that is false. So:

- It stays until the gap is more than noise.
- A gap that opens again as soon as it is closed, and ends no wider, is an offset, as of a servo
  that sags. It is left open.
- Only a gap that outgrows any offset shows a hand, which is then followed as it moves.
- A reading that came by a leap must stand for long, and is never believed if it is exactly zero.
"""

from __future__ import annotations

import math

from ..commands.ramp import Setpoint

# In units of the noise. A gap that is far is closed without waiting for the robot to rest, unless
# it may be an offset. More puts up with a worse servo, and lets a robot swing back further.
_FAR, _LARGEST_OFFSET = 6, 15
_LEAP = 10  # times the noise, beyond what the input can do between two readings
# In units of `drive_lag`: how soon an offset begins to show, and how long a robot must rest once it
# has crept past one. More tells a slower sag from a hand, and follows a slow hand later.
_SOON, _SETTLED = 2, 4


class PositionWatch:
    """Once the robot `is_away` from its setpoint, that must not be sent.

    `rested` is for how many seconds its reading has stood still. The reading `has_leapt` if no
    motion took it where it is, and `is_blank` if that is exactly zero, as from a dead driver.
    """

    def __init__(self, point: Setpoint, noise: float, lag: float) -> None:
        self.point, self._noise, self._lag = point, noise, lag
        self._offset, self.is_away, self.rested = 0.0, False, 0.0
        self._rest, self._rest_since = math.nan, math.inf
        self._reading, self._read_at = math.nan, -math.inf
        self._put_at, self._closed = -math.inf, 0.0  # `_closed` was the gap
        self._widest = 0.0  # of the gaps that count as an offset, should that one come back
        self._is_dragged = self._has_come_back = self.has_leapt = self.is_blank = False

    @property
    def is_at_rest(self) -> bool:
        return self.rested >= self._lag

    def must_move(self, reading: float, gap: float, time: float) -> bool:
        """`gap` is from the nearest setpoint that the drive may still be following."""
        self._note(reading, gap, time)
        noise, beyond = self._noise, abs(gap) - self._offset
        was_away, self.is_away = self.is_away, beyond > _FAR * noise
        if not self.point.is_known:
            return True
        if time - self._put_at <= _SOON * self._lag:
            self._has_come_back |= abs(gap) > noise and gap * self._closed >= 0
        elif self.is_at_rest and abs(gap) <= noise:
            self._offset = 0.0
        if not beyond > 2 * noise:
            return self._is_dragged and self.is_at_rest  # the last of the gap
        if self.is_away and not was_away:
            return False  # never for one reading alone
        if self._is_dragged or self.is_blank or abs(gap) >= _LARGEST_OFFSET * noise:
            return True
        if not (self._has_come_back and gap * self._closed >= 0):
            return self.is_at_rest or self.is_away
        if self.is_at_rest and abs(gap) <= self._widest:
            self._offset, self.is_away = abs(gap), False
            return False
        return self.rested >= self._lag * (_SETTLED if self._offset else 1)

    def put(self, time: float, now: float) -> None:
        """At the reading of that `time`."""
        point, noise, gap = self.point, self._noise, -self.point.ahead
        is_a_hand = self._is_dragged or abs(gap) >= _LARGEST_OFFSET * noise
        self._is_dragged = is_a_hand and not self.is_at_rest
        if abs(gap) <= 2 * noise:
            gap, self._widest = 0.0, _FAR * noise
        else:
            self._widest = (abs(gap) + 2 * noise) * (self.is_at_rest and not is_a_hand)
        self._put_at, self._closed, point.ahead = time, gap, 0.0
        self._has_come_back = self.is_away = self.has_leapt = self.is_blank = False
        point.forget()
        point.go_on(now, point.measured)

    def _note(self, reading: float, gap: float, time: float) -> None:
        if not (abs(reading - self._rest) <= self._noise and time >= self._rest_since):
            self._rest, self._rest_since = reading, time
        self.rested = time - self._rest_since
        step, seconds = abs(reading - self._reading), abs(time - self._read_at)
        self._reading, self._read_at = reading, time
        reach = self.point.top_rate * seconds if self.point.top_rate < math.inf else 0.0
        leaps = seconds <= self._lag and step > _LEAP * self._noise + reach
        is_apart = abs(gap) > 2 * self._noise
        self.has_leapt = is_apart and (self.has_leapt or leaps)
        self.is_blank = is_apart and reading == 0 and (self.is_blank or step > _FAR * self._noise)

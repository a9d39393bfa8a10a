"""When a position that is sent must be put where the robot is.

A controller goes to the last position that it got. If the robot has been moved, it would swing back
there, so the setpoint must come along. But a setpoint that copied every reading would run away on
one that is a little off. So it stays until the gap is more than noise, and a gap that comes
straight back is taken for an offset, as of a servo that sags.
"""

from __future__ import annotations

import math

from ..commands.ramp import Setpoint

# In units of the noise. A gap that is far is closed without waiting for the robot to rest, unless
# it may be an offset. More puts up with a worse servo, and lets a robot swing back further.
_FAR, _LARGEST_OFFSET = 6, 15


class PositionWatch:
    """Once the robot `is_away` from its setpoint, that must not be sent.

    `rested` is for how many seconds its reading has stood still.
    """

    def __init__(self, point: Setpoint, noise: float, lag: float) -> None:
        self.point, self._noise, self._lag = point, noise, lag
        self._offset, self.is_away, self.rested = 0.0, False, 0.0
        self._rest, self._rest_since = math.nan, math.inf
        self._put, self._put_at, self._closed = math.nan, -math.inf, 0.0  # `_closed` was the gap
        self._is_dragged = self._has_come_back = False

    def must_move(self, reading: float, gap: float, time: float) -> bool:
        """`gap` is from the nearest setpoint that the drive may still be following."""
        if not (abs(reading - self._rest) <= self._noise and time >= self._rest_since):
            self._rest, self._rest_since = reading, time
        self.rested, beyond = time - self._rest_since, abs(gap) - self._offset
        is_at_rest, since_put = self.rested >= self._lag, time - self._put_at
        was_away, self.is_away = self.is_away, beyond > _FAR * self._noise
        if not self.point.is_known:
            return True
        if not beyond > 2 * self._noise:
            self._has_come_back = False
            if is_at_rest and since_put > self._lag and abs(gap) <= self._noise:
                self._offset = 0.0
            return self._is_dragged and is_at_rest  # the last of the gap
        if self.is_away and not was_away:
            return False  # never for one reading alone
        if self._is_dragged:
            return True
        is_as_put = abs(self.point.at(time) - self._put) <= self._noise
        self._has_come_back |= is_as_put and since_put <= self._lag
        may_be_offset = self._has_come_back and abs(gap) < _LARGEST_OFFSET * self._noise
        is_the_same = abs(gap - self._closed) <= 2 * self._noise
        if may_be_offset and is_at_rest and (is_the_same or not self.is_away):
            self._offset, self.is_away = abs(gap), False
            return False
        return is_at_rest or (self.is_away and not (may_be_offset and since_put < 2 * self._lag))

    def put(self, time: float, now: float) -> None:
        """At the reading of that `time`."""
        point = self.point
        self._is_dragged = (self.is_away or self._is_dragged) and self.rested < self._lag
        self._put, self._put_at, self._closed = point.measured, time, -point.ahead
        self._has_come_back, self.is_away, point.ahead = False, False, 0.0
        point.forget()
        point.go_on(now, point.measured)

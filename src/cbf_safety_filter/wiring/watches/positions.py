"""When a position that is sent must be put where the robot is.

A controller goes to the last position that it got. If the robot has been moved, it would swing back
there, so the setpoint must come along. But a setpoint that copied every reading would run away on
one that is a little off. So it stays until the gap is more than noise, and a gap that comes
straight back is taken for an offset, as of a servo that sags.
"""

from __future__ import annotations

import math

from ..commands.ramp import Setpoint

_FAR = 6  # times the noise: a gap that is closed at once, without waiting for the robot to rest


class PositionWatch:
    """Once the robot `is_away` from its setpoint, that must not be sent."""

    def __init__(self, point: Setpoint, noise: float, lag: float) -> None:
        self.point, self._noise, self._lag = point, noise, lag
        self._offset, self.is_away, self.is_at_rest = 0.0, False, False
        self._rest, self._rest_since = math.nan, math.inf
        self._put, self._put_at = math.nan, -math.inf
        self._is_dragged = self._has_come_back = False

    def must_move(self, reading: float, gap: float, time: float) -> bool:
        """`gap` is from the nearest setpoint that the drive may still be following."""
        if not (abs(reading - self._rest) <= self._noise and time >= self._rest_since):
            self._rest, self._rest_since = reading, time
        self.is_at_rest = time - self._rest_since >= self._lag
        beyond = abs(gap) - self._offset
        was_away, self.is_away = self.is_away, beyond > _FAR * self._noise
        if self.is_away or not self.point.is_known:
            return was_away or not self.point.is_known  # never for one reading alone
        if not beyond > 2 * self._noise:
            self._has_come_back = False
            return self._is_dragged and self.is_at_rest  # the last of the gap
        if self._is_dragged:
            return True
        is_as_put = abs(self.point.at(time) - self._put) <= self._noise
        self._has_come_back |= is_as_put and time - self._put_at <= self._lag
        if self.is_at_rest and self._has_come_back:
            self._offset = abs(gap)
            return False
        return self.is_at_rest

    def put(self, time: float, now: float) -> None:
        """At the reading of that `time`."""
        reading, self.point.ahead = self.point.measured, 0.0
        self._is_dragged = (self.is_away or self._is_dragged) and not self.is_at_rest
        self.point.forget()
        self.point.go_on(now, reading)
        self._put, self._put_at, self._has_come_back, self.is_away = reading, time, False, False

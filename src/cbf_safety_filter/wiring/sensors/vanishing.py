"""A lidar that is covered, or has died, may report open space.

One such scan is no evidence, but things that were near do not all vanish between two scans. So the
beams that lose them are taken to see nothing, until they have returns again.

The exception is a sensor that stands still, and says outright that nothing is in range: a door may
have opened. The robot may then drive there, without the guarantee.
"""

from __future__ import annotations

import math

import numpy as np

# Degrees of near returns that must vanish at once: if others are left, and if none is. Less finds a
# smaller patch of dirt, and may take someone who walks past for one.
_MANY, _ALL = 60, 10
_NEAR, _NEAR_SHARE = 4.0, 0.6  # metres, and of `range_max`: further returns come and go
_BACK = 0.25  # of the lost beams, that must have a return again
_STILL = 0.005  # metres between two scans


class Vanishing:
    """Arrays have an entry for each degree about the robot. `lost` is None while all is well."""

    def __init__(self) -> None:
        self._near, self._heading, self._place = np.zeros(360), 0.0, np.zeros(2)
        self.lost: np.ndarray | None = None
        self.may_be_open = self._was_all = False
        self._lost_at, self._reach = self._place, 0.0

    @property
    def is_total(self) -> bool:
        """Whether the sensor is taken to see nothing at all."""
        return self.lost is not None and self._was_all and not self.may_be_open

    def note(self, returns: np.ndarray, is_clear: np.ndarray, far: float, pose: np.ndarray) -> None:
        """`returns` are ranges, with 0 for none and NaN where the sensor does not look. A beam
        `is_clear` if it says that nothing is within `far`. `pose` is the robot's, as a matrix."""
        heading, place, has_return = math.atan2(pose[1, 0], pose[0, 0]), pose[:2, 3], returns > 0
        if self.lost is not None:
            is_back = has_return.any() if self._was_all else has_return[self.lost].mean() >= _BACK
            is_past = self.may_be_open and math.dist(place, self._lost_at) > self._reach
            if is_back or is_past:
                self.lost = None
        # The turn is allowed for, but the beams themselves must agree, as the heading may be wrong.
        before = np.roll(self._near, round(math.degrees(self._heading - heading)))
        gone, is_all = (before > 0) & (self._near > 0) & (returns == 0), not has_return.any()
        if np.count_nonzero(gone) >= (_ALL if is_all else _MANY):
            is_open = math.dist(place, self._place) < _STILL and bool(is_clear[gone].all())
            self.may_be_open = is_open and (self.lost is None or self.may_be_open)
            self.lost = gone | is_all if self.lost is None else gone | is_all | self.lost
            self._was_all, self._lost_at, self._reach = is_all, place, before[gone].min()
        self._near = np.where(returns < min(_NEAR, _NEAR_SHARE * far), returns, 0.0)
        self._heading, self._place = heading, place

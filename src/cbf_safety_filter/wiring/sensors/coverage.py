"""In which directions a sensor looks. Each array has an entry for each degree about the robot."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .poses import transformed
from .scans import Own, telling_beams
from .vanishing import Vanishing

_BEARINGS = np.radians(np.arange(360))
_RAYS = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS), np.zeros(360)])
# Degrees. A narrower gap, such as a post's shadow, counts as seen, or no real lidar could back up.
_GAP = 15
_DARK = 90  # degrees without a reading: a part that is covered or cut off, and no open door
_CAMERA = math.radians(60)  # the least that any sensor of clouds is taken to see about its axis
_LOSING = 120  # degrees about a point that is going out of sight, in which it could be hit
_FINE = math.radians(5)  # between beams, up to which one thing shows in several
_SAMPLES = 2000  # of a cloud's points, whose bearings are looked at


class Coverage(NamedTuple):
    """Where a sensor `may_see`, and where it is known that it `sees`."""

    may_see: np.ndarray
    sees: np.ndarray


class ScanCoverage:
    """A lidar's beams, less those that end on the robot. It sees where they give a reading.

    A wide part without readings is covered or cut off, if the lidar has been seen to write
    something else for what is out of its range. Otherwise it may be open space.
    """

    def __init__(self, no_return: str) -> None:
        self._no_return, self._marks_open_space = no_return, False
        self.vanishing = Vanishing()

    def of(
        self, scan: Any, mount: np.ndarray, pose: np.ndarray, own: Own, losing: float
    ) -> Coverage:
        """A return that is nearer than `losing` is about to vanish in a blind zone."""
        ranges = np.array(scan.ranges, dtype=float)
        rays = _RAYS @ mount[:3, :3]
        angles, step = np.arctan2(rays[:, 1], rays[:, 0]), scan.angle_increment or 1e-9
        turned = (math.copysign(1, step) * (angles - scan.angle_min) + abs(step) / 2) % math.tau
        beams = turned // abs(step)
        has_beam, beams = beams < len(ranges), np.minimum(beams, len(ranges) - 1).astype(int)
        found = ranges[beams]
        is_return = has_beam & (found > 0) & (found >= scan.range_min) & (found <= scan.range_max)
        is_return &= np.isfinite(found)
        returns = np.where(is_return, found, 0)
        ends = returns[:, None] * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(360)])
        is_open = has_beam & ~(is_return & own(ends))
        tells = is_open & telling_beams(found, scan.range_min, self._no_return)
        self._marks_open_space |= bool((tells & ~is_return & ~np.isneginf(found)).any())
        may_see = widened(is_open, _GAP)
        may_see &= widened(tells if self._marks_open_space else tells | ~(found > 0), _DARK)
        if losing:
            may_see &= ~widened(is_open & is_return & (found < losing), _LOSING)
        if abs(step) <= _FINE:
            returns = np.where(np.isneginf(found), scan.range_min + 1e-3, returns)
            is_clear = found > scan.range_max if scan.range_max < math.inf else np.isposinf(found)
            self.vanishing.note(np.where(is_open, returns, np.nan), is_clear, scan.range_max, pose)
        if self.vanishing.lost is not None and not self.vanishing.may_be_open:
            may_see &= ~widened(self.vanishing.lost, _LOSING)
        return Coverage(may_see, may_see & widened(tells, _GAP))


class CloudCoverage:
    """A cloud does not say where its sensor looks, so without a `width` it is known to see only
    about its axis, and wherever it has had a return."""

    def __init__(self, width: float | None) -> None:
        self._width, self._returns = width, np.zeros(360, bool)

    def note(self, points: np.ndarray, mount: np.ndarray, count: int) -> None:
        """Some of a cloud's `count` points, in its own frame."""
        rays = points[:: math.ceil(count / _SAMPLES) or 1] @ mount[:2, :3].T
        self._returns[np.degrees(np.arctan2(rays[:, 1], rays[:, 0])).round().astype(int)] = True

    def at(self, mount: np.ndarray) -> Coverage:
        is_optical = abs(mount[2, 1]) > max(abs(mount[2, 2]), abs(mount[2, 0]))  # y points down
        axis = transformed(np.eye(3), mount)[2 if is_optical else 0] - mount[:3, 3]
        aside = np.abs((_BEARINGS - math.atan2(axis[1], axis[0]) + math.pi) % math.tau - math.pi)
        ahead = aside <= (self._width or _CAMERA) / 2 + 1e-3
        if self._width:
            return Coverage(ahead, ahead)
        return Coverage(np.ones(360, bool), ahead | widened(self._returns, _GAP))


def widened(marks: np.ndarray, degrees: int) -> np.ndarray:
    """By half of that on each side."""
    half = degrees // 2
    around = np.concatenate([marks[-half:], marks, marks[:half]])
    return np.convolve(around, np.ones(2 * half + 1), "valid") > 0

"""A driver that hangs may send one scan, or a few in turn, again and again, with new stamps.

Equal scans are no evidence by themselves: a simulation without noise gives them for a parked robot,
and along a straight wall. So a repeat is taken for the measurement that it repeats, until the
sensor has moved. Its points are then looked at from the new place. If the scan sees through one of
them, it cannot have been measured in both places.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .poses import transformed

# Metres and radians of motion before a repeat is judged. Less finds a hung driver sooner, and may
# take the noise of the odometry for motion.
_MOVED, _TURNED = 0.04, 0.08
_MOST_POINTS = 2000  # that are compared
_NEIGHBOURS = 4  # beams around a point's direction, all of which must pass it
_KEPT, _KEPT_BYTES = 16, 20e6  # of the latest scans that differ: the longest loop that is found


@dataclass(eq=False)
class _Seen:
    """A scan, where it was first measured, and whether the robot was since told to move."""

    content: np.ndarray
    place: np.ndarray
    was_driven: bool = False


class Repeats:
    """`is_frozen` lasts until a scan is new. Set `was_driven` when the robot is told to move."""

    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque(maxlen=_KEPT)
        self._scan = _Seen(np.empty(0), np.eye(4))
        self._placed: _Seen | None = None  # the one whose points the sensor has
        self.is_frozen = self.was_driven = False

    @contextmanager
    def reading(self, message: Any) -> Iterator[None]:
        """Around the work on one message. One that is refused has no points to stand for it."""
        for seen in self._seen if self.was_driven else ():
            seen.was_driven = True
        content, self.was_driven = _content(message), False
        equal = (seen for seen in self._seen if _are_equal(content, seen.content))
        scan = self._scan = next(equal, None) or _Seen(content, np.eye(4))
        if scan in self._seen:
            self._seen.remove(scan)
        yield
        self._seen.append(scan)
        while len(self._seen) > 2 and len(self._seen) * content.nbytes > _KEPT_BYTES:
            self._seen.popleft()

    def is_old(self, place: np.ndarray, points: Callable[[], np.ndarray]) -> bool:
        """Whether the points that are already there must stay.

        `place` is the sensor's in the world, and `points()` are its returns in its own frame.
        """
        scan = self._scan
        if not scan.was_driven:
            self.is_frozen = False
        elif not self.is_frozen:
            motion = np.linalg.solve(place, scan.place)
            cosine = (np.trace(motion[:3, :3]) - 1) / 2
            if np.linalg.norm(motion[:3, 3]) < _MOVED and cosine > math.cos(_TURNED):
                is_placed, self._placed = scan is self._placed, scan
                return is_placed
            self.is_frozen = _sees_through(points(), motion)
        if not self.is_frozen:
            scan.place, scan.was_driven, self._placed = place, False, scan
        return self.is_frozen

    def forget_the_place(self) -> None:
        """The robot's pose has jumped, so it says nothing of how the sensor has moved."""
        if not self.is_frozen:
            self._seen.clear()


def _content(message: Any) -> np.ndarray:
    """As bytes, in which NaN equals NaN."""
    if hasattr(message, "ranges"):
        return np.array(message.ranges, dtype=float).view(np.uint8)
    return np.frombuffer(message.data, np.uint8)


def _are_equal(a: np.ndarray, b: np.ndarray) -> bool:
    """A glance at some of the bytes tells most large clouds apart."""
    return np.array_equal(a[::1009], b[::1009]) and np.array_equal(a, b)


def _sees_through(points: np.ndarray, motion: np.ndarray) -> bool:
    """Whether beams pass where a point would be, after the motion or after its inverse."""
    points = points[points.any(axis=1)]
    if not len(points):
        return False
    points = points[:: math.ceil(len(points) / _MOST_POINTS)]
    ranges = np.linalg.norm(points, axis=1)
    beams, nearest = cKDTree(points / ranges[:, None]), range(1, min(_NEIGHBOURS, len(points)) + 1)
    for change in (motion, np.linalg.inv(motion)):
        moved = transformed(points, change)
        distances = np.maximum(np.linalg.norm(moved, axis=1), 1e-9)
        around = beams.query(moved / distances[:, None], [*nearest])[1]
        if (distances < ranges[around].min(axis=1) - _MOVED / 2).any():
            return True
    return False

"""A driver that hangs may send one scan again and again, with new stamps.

Equal scans are no evidence by themselves: a simulation without noise gives them for a parked robot,
and along a straight wall. So a repeat is taken for the measurement that it repeats, until the
sensor has moved. Its points are then looked at from the new place. If the scan sees through one of
them, it cannot have been measured in both places.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .poses import transformed

# Metres and radians of motion before a repeat is judged. Less finds a hung driver sooner, and may
# take the noise of the odometry for motion.
_MOVED, _TURNED = 0.04, 0.08
_MOST_POINTS = 2000  # that are compared
_NEIGHBOURS = 4  # beams around a point's direction, all of which must pass it


class Repeats:
    """`is_frozen` lasts until a scan differs. Set `was_driven` when the robot is told to move."""

    def __init__(self) -> None:
        self._content: np.ndarray | None = None
        self._place = np.eye(4)
        self.is_frozen = self.was_driven = self._is_repeat = False

    @contextmanager
    def reading(self, message: Any) -> Iterator[None]:
        """Around the work on one message. One that is refused has no points to stand for it."""
        content, before, self._content = _content(message), self._content, None
        self._is_repeat = before is not None and self.was_driven and _are_equal(content, before)
        yield
        self._content = content

    def is_old(self, place: np.ndarray, points: Callable[[], np.ndarray]) -> bool:
        """Whether the points that are already there must stay.

        `place` is the sensor's in the world, and `points()` are its returns in its own frame.
        """
        if not self._is_repeat:
            self.is_frozen = False
        elif not self.is_frozen:
            motion = np.linalg.solve(place, self._place)
            cosine = (np.trace(motion[:3, :3]) - 1) / 2
            if np.linalg.norm(motion[:3, 3]) < _MOVED and cosine > math.cos(_TURNED):
                return True
            self.is_frozen = _sees_through(points(), motion)
        if not self.is_frozen:
            self._place, self.was_driven = place, False
        return self.is_frozen

    def forget_the_place(self) -> None:
        """The robot's pose has jumped, so it says nothing of how the sensor has moved."""
        if not self.is_frozen:
            self._content = None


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

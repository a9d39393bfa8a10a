"""Rigid poses [x, y, z, roll, pitch, yaw], and the robot's pose at a recent time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

_MEMORY = 10.0  # seconds


def matrix_of(pose: Sequence[float]) -> np.ndarray:
    """From coordinates in a frame at `pose`, to those of its parent. Of shape (4, 4)."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a), math.sin(a)) for a in pose[3:])
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, pose[0]],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, pose[1]],
            [-sp, cp * sr, cp * cr, pose[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def transformed(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Points of shape (N, 3)."""
    moved = matrix[:3, :3] @ points.T
    moved += matrix[:3, 3:]
    return np.asarray(moved.T)


class PoseTrack:
    """Poses are interpolated between samples that are at most `longest_gap` seconds apart.

    The entries from `first_angle` on go the shorter way round.
    """

    def __init__(self, longest_gap: float, first_angle: int = 3) -> None:
        self._longest_gap, self._angles = longest_gap, slice(first_angle, None)
        self._samples: deque[tuple[float, Sequence[float]]] = deque(maxlen=10_000)

    @property
    def newest(self) -> float:
        return self._samples[-1][0] if self._samples else -math.inf

    def add(self, time: float, pose: Sequence[float]) -> None:
        if time < self.newest:  # a bag has looped, or a simulation was reset
            self._samples.clear()
        self._samples.append((time, pose))
        while time - self._samples[0][0] > _MEMORY:
            self._samples.popleft()

    def at(self, time: float) -> Sequence[float] | None:
        """None if no sample is near. Just after the newest sample, that sample."""
        later = None
        for start, before in reversed(self._samples):
            if start <= time:
                if later is None or start == time:
                    return before if time - start <= self._longest_gap else None
                end, after = later
                if end - start > self._longest_gap:
                    return None
                change = [b - a for a, b in zip(before, after, strict=True)]
                change[self._angles] = [math.remainder(a, math.tau) for a in change[self._angles]]
                share = (time - start) / (end - start)
                return [a + share * d for a, d in zip(before, change, strict=True)]
            later = start, before
        return None


class FixedBase(PoseTrack):
    """Of an arm, whose states are relative to its base."""

    newest = math.inf

    def at(self, time: float) -> Sequence[float]:
        return (0.0,) * 6

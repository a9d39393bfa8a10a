"""Whether a sensor sees all that the certificate needs it to: near enough, and far enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...runtime import SafetyFilter
from ...runtime.relations import Safety
from ...runtime.sensing import Sight

AROUND = np.linspace(-math.pi, math.pi, 72, endpoint=False)
BALL = np.array(
    [
        (math.cos(up) * math.cos(turn), math.cos(up) * math.sin(turn), math.sin(up))
        for up in np.linspace(-math.pi / 2, math.pi / 2, 13)
        for turn in AROUND
    ]
)


class View:
    def __init__(self, shield: SafetyFilter) -> None:
        self._shield, self.size = shield, len(shield.model.points)
        self._safety = Safety(shield.model, shield.certificate.pieces[0].inside)

    @cached_property
    def sight(self) -> Sight | None:
        return self._shield.sight()

    def allows(self, x: Sequence[float], points: np.ndarray) -> bool:
        """Whether an obstacle may be at one of these points, so that it matters to see it there."""
        return bool((self._safety.at_points(x, points[:, : self.size]) > 0).any())

    def least_range(self, offset: float, age: float) -> float:
        """For a sensor `offset` from the robot's origin, whose points can get `age` seconds old."""
        return self.sight.given + self.sight.speed * age + offset if self.sight else 0.0

    def travel(self, age: float) -> float:
        """How far the robot can go while a point gets `age` seconds old, and a command acts."""
        return self.sight.speed * (age + self._shield.loop.age) if self.sight else 0.0


def outline(corners: np.ndarray) -> np.ndarray:
    """Points along the edges of a polygon."""
    shares = np.linspace(0, 1, 8, endpoint=False)[:, None, None]
    return np.reshape(corners + shares * (np.roll(corners, -1, axis=0) - corners), (-1, 2))


def within(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which points are inside a polygon, seen from above."""
    x, y, inside = points[:, 0], points[:, 1], np.zeros(len(points), bool)
    for (ax, ay), (bx, by) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        if ay != by:
            inside ^= ((ay > y) != (by > y)) & (x < ax + (y - ay) * (bx - ax) / (by - ay))
    return inside

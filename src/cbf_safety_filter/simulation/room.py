"""Flat rooms made of wall segments, and a ray-cast lidar. Lengths are in metres."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

BEAMS = np.linspace(0.0, 2 * math.pi, 360, endpoint=False)
"""The directions of a lidar with one beam per degree, from straight ahead, anticlockwise."""


@dataclass(frozen=True, eq=False)
class Room:
    """`walls` has shape (walls, 2 ends, 2 coordinates). A pose is (x, y, heading)."""

    walls: np.ndarray

    def scan(self, pose: Sequence[float], angles: np.ndarray = BEAMS) -> np.ndarray:
        """The range along each beam; +inf where it meets nothing."""
        starts, along = self.walls[:, 0] - pose[:2], self.walls[:, 1] - self.walls[:, 0]
        beams = _directions(pose[2] + angles)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = _cross(beams, along)
            ranges, shares = _cross(starts, along) / crossing, _cross(starts, beams) / crossing
        hit = (ranges >= 0) & (shares >= 0) & (shares <= 1)
        return np.where(hit, ranges, np.inf).min(axis=1, initial=np.inf)

    def points(self, pose: Sequence[float], angles: np.ndarray = BEAMS) -> np.ndarray:
        """Where the beams meet a wall, in the room's frame: shape (N, 2)."""
        ranges = self.scan(pose, angles)
        seen = np.isfinite(ranges)
        return pose[:2] + ranges[seen, None] * _directions(pose[2] + angles[seen])

    def clearance(self, position: Sequence[float]) -> float:
        """The distance to the nearest wall."""
        offsets, along = position[:2] - self.walls[:, 0], self.walls[:, 1] - self.walls[:, 0]
        shares = np.clip((offsets * along).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
        return float(np.linalg.norm(offsets - shares[:, None] * along, axis=1).min())


def random_room(seed: int, size: float = 4.0, boxes: int = 6) -> Room:
    """A square room about the origin, with boxes that leave 0.5 m free around the origin."""
    random = np.random.default_rng(seed)
    walls = [_rectangle((0.0, 0.0), (size, size))]
    for _ in range(boxes):
        sides = random.uniform(0.2, 0.7, 2)
        nearest = 0.5 + math.hypot(*sides) / 2
        bearing, turn = random.uniform(0, 2 * math.pi, 2)
        centre = random.uniform(nearest, max(nearest, size / 2)) * _directions(bearing)
        walls.append(_rectangle(centre, sides, turn))
    return Room(np.concatenate(walls))


def door_room(width: float = 0.7, distance: float = 1.5) -> Room:
    """A room about the origin, divided at x = `distance` by a wall with a door on the x axis."""
    half = max(2.0, width)
    outside = _rectangle((distance, 0.0), (2 * distance + 2.0, 2 * half))
    divider = [[(distance, side * width / 2), (distance, side * half)] for side in (-1, 1)]
    return Room(np.concatenate([outside, divider]))


def _rectangle(
    centre: Sequence[float] | np.ndarray, sides: Sequence[float] | np.ndarray, turn: float = 0.0
) -> np.ndarray:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * sides / 2
    corners = centre + corners @ _directions(np.array([turn, turn + math.pi / 2]))
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def _directions(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

"""Estimate and compare the volumes of sets."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .region import Region

WINDOW = 5.0
"""Along a state that the safe set leaves free, sets grow to this many chart units.

They are compared over twice that, so a set that goes on further is never dropped.
"""


@lru_cache(maxsize=8)
def _cube(dimension: int) -> np.ndarray:
    """Evenly spread points: multiples of the powers of the root of r^(dimension + 1) = r + 1.

    Sobol's points would do as well, but importing them takes half a second.
    """
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    return np.asarray((0.5 + np.outer(np.arange(2**15), root ** -np.arange(1, dimension + 1))) % 1)


def volume(regions: Sequence[Region], window: np.ndarray) -> float:
    """Of the part of a union with |z| <= window, in chart units. Assumed equations are ignored.

    Quasi-random points fill a box along the principal axes of the regions' samples.
    """
    clouds = [np.clip(region.points, -window, window) for region in regions]
    if any(region.unbounded.any() for region in regions):
        reach = np.where(np.any([region.unbounded for region in regions], axis=0), window, 0)
        cloud = np.vstack(clouds)
        axes = np.eye(len(window))
        low, high = cloud.min(axis=0), cloud.max(axis=0)
        low, high = np.where(reach, -reach, low), np.where(reach, reach, high)
    else:
        cloud = np.vstack(clouds)
        axes = np.linalg.eigh(np.atleast_2d(np.cov(cloud.T)))[1]
        low, high = (cloud @ axes).min(axis=0), (cloud @ axes).max(axis=0)
    low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
    z = (low + _cube(len(window)) * (high - low)) @ axes.T
    left = z[(np.abs(z) <= window).all(axis=1)]
    count = 0
    for part in np.array_split(left, 16):  # each then fits in the processor's cache
        count += len(part)
        for region in regions:
            part = part[~(region.above(part) >= 0).all(axis=1)]
        count -= len(part)
    return float(count / len(z) * np.prod(high - low))

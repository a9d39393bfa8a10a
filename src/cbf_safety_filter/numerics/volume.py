"""Estimate and compare the volumes of sets."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from .region import Region

WINDOW = 5.0
"""Along a state that the safe set leaves free, sets grow to this many chart units.

They are compared over twice that, so a set that goes on further is never dropped.
"""


@lru_cache(maxsize=8)
def _cube(dimension: int) -> np.ndarray:
    return np.asarray(qmc.Sobol(dimension, seed=0).random_base2(15))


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
    count = len(left)
    for region in regions:
        left = left[~(region.above(left) >= 0).all(axis=1)]
    return float((count - len(left)) / len(z) * np.prod(high - low))

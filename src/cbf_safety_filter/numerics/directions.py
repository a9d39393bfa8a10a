"""Directions along which to probe a set."""

import numpy as np


def random_directions(count: int, dimension: int) -> np.ndarray:
    """Unit vectors, one to a row. Seeded, so that results do not vary."""
    rays = np.random.default_rng(0).normal(size=(count, dimension))
    return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))

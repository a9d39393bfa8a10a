"""How far the certified set and the safe set reach along one state, by a search along lines."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..runtime import SafetyFilter

Range = tuple[float, float]
_Test = Callable[[np.ndarray], bool]

LADDER = np.geomspace(1e-3, 1e6, 19)
"""Distances at which a line is probed. What holds at the last is taken to have no end."""

_HALVINGS = 12


def certified(shield: SafetyFilter, index: int, bases: Sequence[np.ndarray]) -> Range:
    """Of the state with that index, on the lines through the bases, with no point in sight."""
    return _extent(lambda x: shield.margin(x) > 0, index, bases)


def safe(shield: SafetyFilter, index: int, bases: Sequence[np.ndarray]) -> Range:
    """The same for the safe set."""
    return _extent(lambda x: bool(shield.safety(x[None])[0] >= 0), index, bases)


def _extent(holds: _Test, index: int, bases: Sequence[np.ndarray]) -> Range:
    axis = np.eye(len(bases[0]))[index]
    low, high = (max(_end(holds, base, way) for base in bases) for way in (-axis, axis))
    return -low, high


def _end(holds: _Test, base: np.ndarray, way: np.ndarray) -> float:
    probes = [base, *(base + way * distance for distance in LADDER)]
    last = next((i for i in reversed(range(len(probes))) if holds(probes[i])), 0)
    if last == len(LADDER):
        return math.inf
    good, bad = probes[last : last + 2]
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return float(way @ good)

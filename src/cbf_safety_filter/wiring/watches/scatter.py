"""How noisy the readings really are.

The guarantee needs them to be within the noise that is declared. But a sensor that is only noisier
than that is not dead, so a robot is stopped only for what its scatter cannot explain.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable

import numpy as np

from ..sensors.state import Reading, StateChannel

_READINGS, _FEWEST = 60, 5
_MEDIAN = 0.6745 * math.sqrt(6)  # of the size of white noise's second difference, in deviations
_DEVIATIONS = 2.5  # that count as the noise
# The largest deviation that is put down to noise, in units of the declared one. Two publishers
# scatter too, and must not be excused. A speed is often a difference of positions, and far rougher.
_ROUGHEST, _ROUGHEST_SPEED = 1.5, 10


class Scatter:
    """`speeds` are places in the state."""

    def __init__(
        self, channels: Iterable[StateChannel], noise: np.ndarray, speeds: Collection[int]
    ) -> None:
        self._declared = noise
        self._most = noise * [
            _ROUGHEST_SPEED if i in speeds else _ROUGHEST for i in range(len(noise))
        ]
        self._recent = {channel: deque[list[float]](maxlen=_READINGS) for channel in channels}

    def add(self, channel: StateChannel, reading: Reading) -> None:
        self._recent[channel].append(reading.values)

    def noise(self) -> np.ndarray:
        """For each state, and at least what is declared. A median ignores a few wild readings."""
        deviations = np.zeros(len(self._declared))
        for channel, recent in self._recent.items():
            if len(recent) >= _FEWEST:
                bends = np.abs(np.diff(np.array(recent), 2, axis=0))
                deviations[channel.places] = np.median(bends, axis=0) / _MEDIAN
        shown = np.where(deviations <= self._most, _DEVIATIONS * deviations, 0.0)
        return np.asarray(np.maximum(self._declared, shown))

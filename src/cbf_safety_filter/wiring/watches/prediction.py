"""Where a robot that cannot stand is, while its readings are in doubt.

Its manoeuvre is feedback, and on a reading that is stuck it would brake for ever, and so drive the
robot away. So the manoeuvre runs on the last state that was trusted, carried forward by the model
under the commands that were sent.

A robot that is pushed, or carries a load, does not follow the model either, but its readings are
right. They show that by agreeing with each other in motion, as a position does with its speed.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from ..history import History
from .model import Stride
from .rates import Rates

# Seconds without a finding, after which a reading is trusted. More outlasts a smaller error that
# was there from the start, and leaves the robot without a manoeuvre for longer after each lapse.
_PROVEN = 0.5
_OLDEST = 1.5  # seconds, from which a trusted state is too old to start a manoeuvre from
_WINDOW, _AGREEING = 0.3, 0.3  # seconds in which readings must agree, and to what share
_STEP, _LONGEST_GAP = 0.02, 1.0  # seconds


class Prediction:
    """`x` is None if there is no state to trust. `points` are the obstacles that go with it.

    The rates of the `unforced` states have no input in them.
    """

    def __init__(self, rates: Rates, noise: np.ndarray, unforced: Collection[int]) -> None:
        self._rates, self._noise, self._unforced = rates, noise, [*unforced]
        self._sent = History(rates.anything.shape[1], 2 * _LONGEST_GAP)
        self._idle = np.clip(0.0, *rates.anything)
        self._never_rests = bool(rates.at(np.zeros(len(noise)), self._idle).any())
        self._strides: deque[tuple[float, np.ndarray, np.ndarray]] = deque()
        self.x: list[float] | None = None
        self.points: np.ndarray | None = None
        self._time = self._trusted_at = -math.inf
        self._clean_since, self._is_in_use = math.inf, False

    def sending(self, u: Sequence[float] | None, now: float) -> None:
        self._sent.add(now, u)

    def trust(self, sample: list[float], time: float, points: np.ndarray | None) -> None:
        """Nothing speaks against this sample."""
        if not 0 <= time - self._time <= _LONGEST_GAP:
            self.x, self._clean_since = None, time
        self._clean_since, self._is_in_use = min(self._clean_since, time), False
        self._strides.clear()
        if self.x is not None or time - self._clean_since >= _PROVEN:
            self._start(sample, time, points)
        self._time = time

    def doubt(
        self, sample: list[float], time: float, points: np.ndarray | None, stride: Stride | None
    ) -> None:
        """Something does. `stride` is the latest motion that the readings show."""
        is_old = not self._is_in_use and time - self._trusted_at > _OLDEST
        if is_old or not 0 <= time - self._time <= _LONGEST_GAP:
            self.x = None
        if self._agrees(sample, time, stride) or (self.x is None and self._never_rests):
            self._start(sample, time, points)
        elif self.x is not None and time > self._time:
            self.x = self._carried(np.array(self.x), self._time, time)
        self._time, self._clean_since = time, math.inf

    def use(self) -> list[float] | None:
        """`x`, which is then kept for as long as the doubt lasts."""
        self._is_in_use = True
        return self.x

    def skip(self) -> None:
        """The readings have jumped, so they must agree anew."""
        self._strides.clear()

    def _start(self, sample: list[float], time: float, points: np.ndarray | None) -> None:
        self.x, self.points, self._trusted_at = list(sample), points, time

    def _carried(self, x: np.ndarray, start: float, end: float) -> list[float] | None:
        """By the midpoint rule."""
        times = np.linspace(start, end, math.ceil((end - start) / _STEP) + 1)
        step = (end - start) / (len(times) - 1)
        for u in self._sent.integrals(times[:-1], times[1:]) / step:
            x = x + step * self._rates.at(x + step / 2 * self._rates.at(x, u), u)
        return x.tolist() if np.isfinite(x).all() else None

    def _agrees(self, sample: list[float], time: float, stride: Stride | None) -> bool:
        strides, places = self._strides, self._unforced
        if stride:
            expected = self._rates.at(sample, self._idle) * stride.seconds
            strides.append((time, stride.moved[places], expected[places]))
        while strides and not 0 <= time - strides[0][0] <= _WINDOW:
            strides.popleft()
        if not (strides and places):
            return False
        moved, expected = np.sum([each[1:] for each in strides], axis=0) / self._noise[places]
        is_near = np.abs(moved - expected) <= 1 + _AGREEING * np.abs(expected)
        return bool(is_near.all() and (np.minimum(np.abs(moved), np.abs(expected)) > 2).any())

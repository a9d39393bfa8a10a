"""What was published lately. Each row of values is in force until the next."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping, Sequence

import numpy as np


class History:
    """It keeps at least `seconds`. A row of NaN stands for anything, as before the first."""

    def __init__(self, width: int, seconds: float) -> None:
        self._seconds, self._times = seconds, [-math.inf]
        self._rows = np.full((256, width), math.nan)
        self._last: Sequence[float] | None = None

    def add(self, time: float, values: Sequence[float] | None) -> None:
        """None if nothing went out, so that something else may be driving the robot."""
        if time < self._times[-1]:  # the clock went back
            self._times, self._rows[0], self._last = [-math.inf], math.nan, None
        if values == self._last:
            return
        if len(self._times) == len(self._rows):
            first = self._index(time - self._seconds)
            kept = self._rows[first:]
            self._rows = np.concatenate([kept, np.empty((len(kept) + 256, kept.shape[1]))])
            self._times = [-math.inf, *self._times[first + 1 :]]
        self._rows[len(self._times)] = math.nan if values is None else values
        self._times.append(time)
        self._last = None if values is None else list(values)

    def replace(self, values: Mapping[int, float]) -> None:
        """Take some columns to have had these values all along."""
        self._rows[:, [*values]], self._last = [*values.values()], None

    def between(self, start: float, end: float) -> np.ndarray:
        """The rows that were in force at some time from `start` to `end`. There is always one."""
        return self._rows[self._index(start) : self._index(end) + 1]

    def integrals(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Of the rows over each of some spans of time. What is not known counts as zero."""
        first, last = self._index(starts.min()), self._index(ends.max())
        times = np.append(starts.min(), self._times[first + 1 : last + 1])
        rows = np.nan_to_num(self._rows[first : last + 1])
        sums = np.zeros_like(rows)
        sums[1:] = np.cumsum(rows[:-1] * np.diff(times)[:, None], axis=0)
        edges = np.array([starts, ends])
        at = times.searchsorted(edges, "right") - 1
        before, after = sums[at] + rows[at] * (edges - times[at])[:, :, None]
        return np.asarray(after - before)

    def _index(self, time: float) -> int:
        return bisect.bisect_right(self._times, time) - 1

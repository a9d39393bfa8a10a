"""Whether the filter's steps leave most of the proved latency to the sensors and the drive."""

from __future__ import annotations

import math
from collections import deque

from ...runtime.loop import STEP_SHARE

# A longer window, or a lower percentile, overlooks more preemptions, and finds slow steps later.
_WINDOW, _FEWEST, _PERCENT = 400, 60, 95


class StepWatch:
    """`latency` is 0 for a certificate without `timing`."""

    def __init__(self, latency: float) -> None:
        self._latency = latency
        self._seconds: deque[float] = deque(maxlen=_WINDOW)

    def add(self, seconds: float) -> None:
        self._seconds.append(seconds)

    @property
    def slow(self) -> float:
        """A high percentile of the recent steps, in seconds. NaN while there are too few."""
        count = len(self._seconds)
        return sorted(self._seconds)[count * _PERCENT // 100] if count >= _FEWEST else math.nan

    @property
    def warning(self) -> str:
        slow, limit = self.slow, STEP_SHARE * self._latency
        if not slow > limit > 0:
            return ""
        return (
            f"the filter is slow on this computer: {100 - _PERCENT}% of its steps take "
            f"{slow * 1e3:.3g} ms or more, past {limit * 1e3:.3g} ms, a fifth of the proved "
            "latency (try `solver: builtin`, fewer points, or a longer `latency`)"
        )

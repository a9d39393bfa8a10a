"""A time budget."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


class OutOfTime(Exception):
    """The budget is spent."""


@dataclass(frozen=True)
class Deadline:
    end: float = math.inf

    @staticmethod
    def after(seconds: float) -> Deadline:
        return Deadline(time.monotonic() + seconds)

    def within(self, seconds: float) -> Deadline:
        return Deadline(min(self.end, time.monotonic() + seconds))

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self.end

    def remaining(self) -> float:
        """The seconds left. Raises OutOfTime if there are none."""
        left = self.end - time.monotonic()
        if left <= 0:
            raise OutOfTime
        return left

"""A time budget."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_GRACE, _AGAIN = 0.1, 0.1  # seconds: for the work to end by itself, and between interruptions


class OutOfTime(BaseException):
    """The budget is spent. Like an interrupt it can come anywhere, so no library may swallow it."""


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

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raise OutOfTime wherever the work is, should it not look at the clock by itself.

        That takes the alarm signal, so it is done only in the main thread, and if no one has that.
        """
        is_main = threading.current_thread() is threading.main_thread()
        if (
            not is_main
            or self.end == math.inf
            or signal.getsignal(signal.SIGALRM) != signal.SIG_DFL
        ):
            yield
            return
        armed = True

        def interrupt(*_: object) -> None:
            if armed:
                raise OutOfTime

        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(
            signal.ITIMER_REAL, min(max(self.end - time.monotonic(), 0), 1e8) + _GRACE, _AGAIN
        )
        try:
            yield
        finally:
            armed = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

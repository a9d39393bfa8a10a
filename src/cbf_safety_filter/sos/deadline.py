"""A time budget."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

_GRACE, _AGAIN = 0.1, 0.1  # seconds: for the work to end by itself, and between interruptions


class OutOfTime(BaseException):
    """The budget is spent. Like an interrupt it can come anywhere, so no library may swallow it."""


@dataclass
class WorkClock:
    """Processor time, which other programs do not take from: this thread's, and its helpers'."""

    elsewhere: float = 0.0

    def __call__(self) -> float:
        return time.thread_time() + self.elsewhere


@dataclass(frozen=True)
class Deadline:
    """A user's timeout is on the wall clock. Our own budgets are of work, lest results vary."""

    end: float = math.inf
    clock: Callable[[], float] = field(default=time.monotonic, compare=False)

    @staticmethod
    def after(seconds: float) -> Deadline:
        return Deadline(time.monotonic() + seconds)

    @staticmethod
    def of_work(seconds: float) -> Deadline:
        return Deadline(clock=WorkClock()).within(seconds)

    def within(self, seconds: float) -> Deadline:
        return replace(self, end=min(self.end, self.clock() + seconds))

    @property
    def passed(self) -> bool:
        return self.clock() >= self.end

    def remaining(self) -> float:
        """The seconds left. Raises OutOfTime if there are none."""
        left = self.end - self.clock()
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
            if armed and self.clock() >= self.end + _GRACE:
                raise OutOfTime

        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(
            signal.ITIMER_REAL, min(max(self.end - self.clock(), 0), 1e8) + _GRACE, _AGAIN
        )
        try:
            yield
        finally:
            armed = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)

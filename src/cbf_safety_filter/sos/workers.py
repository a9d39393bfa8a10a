"""Share out slow work among several processes."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from .deadline import Deadline, WorkClock

_MOST = 4
_T = TypeVar("_T")
_R = TypeVar("_R")


def shared_out(work: Callable[..., _R], tasks: Sequence[_T], deadline: Deadline) -> list[_R]:
    """`work(task, deadline=)` for each task. A single one is done in this process."""
    if len(tasks) > 1:
        import joblib  # slow to import, and seldom needed

        if (count := min(joblib.cpu_count(), _MOST)) > 1:
            end = None if isinstance(deadline.clock, WorkClock) else deadline.end
            left = deadline.end - deadline.clock()
            calls = (joblib.delayed(_timed)(work, task, left, end) for task in tasks)
            results, seconds = zip(*joblib.Parallel(n_jobs=count)(calls), strict=True)
            if isinstance(deadline.clock, WorkClock):
                deadline.clock.elsewhere += sum(seconds) / count
            return list(results)
    return [work(task, deadline=deadline) for task in tasks]


def _timed(work: Callable[..., _R], task: _T, left: float, end: float | None) -> tuple[_R, float]:
    """A time of day means the same in every process, and a time of work does not."""
    started = time.thread_time()
    deadline = Deadline.of_work(left) if end is None else Deadline(end)
    return work(task, deadline=deadline), time.thread_time() - started

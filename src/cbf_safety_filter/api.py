"""The offline entry points: `verify` and `synthesize`."""

from __future__ import annotations

import os

from .outcome import Outcome
from .problem import load_problem
from .sos.deadline import Deadline
from .specification import Problem
from .verification import verdict

Source = Problem | str | os.PathLike[str]


def verify(
    problem: Source, timeout: float | None = None, progress: verdict.Progress | None = None
) -> Outcome:
    """Prove or refute the problem's `barriers`, within `timeout` seconds (default 300)."""
    deadline = Deadline.after(verdict.DEFAULT_TIMEOUT if timeout is None else timeout)
    return verdict.verify(_loaded(problem), deadline, progress or _silent)


def _loaded(problem: Source) -> Problem:
    return problem if isinstance(problem, Problem) else load_problem(problem)


def _silent(_: str) -> None:
    pass

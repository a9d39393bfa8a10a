"""The offline entry points: `verify` and `synthesize`."""

from __future__ import annotations

import os
from dataclasses import replace

from .outcome import Outcome, unlimited
from .problem import load_problem
from .sos.deadline import Deadline
from .specification import Problem
from .synthesis import run
from .verification import verdict

Source = Problem | str | os.PathLike[str]


def verify(
    problem: Source, timeout: float | None = None, progress: verdict.Progress | None = None
) -> Outcome:
    """Prove or refute the problem's `barriers`, within `timeout` seconds (default 300)."""
    deadline = Deadline.after(verdict.DEFAULT_TIMEOUT if timeout is None else timeout)
    loaded = _loaded(problem)
    return _with_remarks(verdict.verify(loaded, deadline, progress or _silent), loaded)


def synthesize(
    problem: Source,
    method: str | None = None,
    timeout: float | None = None,
    progress: verdict.Progress | None = None,
) -> Outcome:
    """Find barriers and prove them. `method` and `timeout` override those under `synthesis`.

    When the time runs out, or on Ctrl-C, the best certificate so far is returned.
    """
    loaded = _loaded(problem)
    options = loaded.synthesis
    options = replace(options, method=method or options.method, timeout=timeout or options.timeout)
    return _with_remarks(
        run.synthesize(replace(loaded, synthesis=options), progress or _silent), loaded
    )


def _with_remarks(outcome: Outcome, problem: Problem) -> Outcome:
    """Whatever the verdict, it tells what was made stricter, and names inputs without limits."""
    remarks = [f"Stricter than the file: {remark}" for remark in problem.stricter]
    remarks += filter(None, [unlimited(problem.model)])
    return replace(outcome, reason=". ".join([outcome.reason, *remarks]))


def _loaded(problem: Source) -> Problem:
    return problem if isinstance(problem, Problem) else load_problem(problem)


def _silent(_: str) -> None:
    pass

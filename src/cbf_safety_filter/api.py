"""The offline entry points: `verify` and `synthesize`."""

from __future__ import annotations

import math
import os
import time
from contextlib import suppress
from dataclasses import replace

from .outcome import Outcome, unlimited
from .problem import load_problem
from .sos.deadline import Deadline, OutOfTime
from .specification import Problem
from .synthesis import run
from .verification import verdict

Source = Problem | str | os.PathLike[str]

_SEARCHING = 0.9  # of a timeout; the rest is for saying what the set allows
_DESCRIBING = 20.0  # seconds for that, at most


def verify(
    problem: Source, timeout: float | None = None, progress: verdict.Progress | None = None
) -> Outcome:
    """Prove or refute the problem's `barriers`, within `timeout` seconds (default 300)."""
    deadline = (
        Deadline.of_work(verdict.DEFAULT_TIMEOUT) if timeout is None else Deadline.after(timeout)
    )
    loaded = _loaded(problem)
    if loaded.model.arm:  # its barriers are its safe set
        return synthesize(loaded, timeout=timeout, progress=progress)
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
    started, loaded = time.monotonic(), _loaded(problem)
    options, closing = loaded.synthesis, Deadline.of_work(math.inf)
    if seconds := timeout or options.timeout:
        closing = Deadline(started + seconds)
        seconds = max(_SEARCHING * seconds - (time.monotonic() - started), 1e-9)
    options = replace(options, method=method or options.method, timeout=seconds)
    outcome = run.synthesize(replace(loaded, synthesis=options), progress or _silent)
    return _with_abilities(_with_remarks(outcome, loaded), closing)


def _with_abilities(outcome: Outcome, deadline: Deadline) -> Outcome:
    """As many as there is time for."""
    from .summary import abilities  # it brings in the filter, which no proof should wait for

    found: list[str] = []
    with suppress(OutOfTime, KeyboardInterrupt), deadline.within(_DESCRIBING).enforced():
        for sentence in abilities(outcome.certificate) if outcome.certificate else ():
            found.append(sentence)
    return replace(outcome, abilities=tuple(found))


def _with_remarks(outcome: Outcome, problem: Problem) -> Outcome:
    """Whatever the verdict, it tells what was made stricter, and names inputs without limits."""
    remarks = [f"Stricter than the file: {remark}" for remark in problem.stricter]
    remarks += filter(None, [*problem.remarks, unlimited(problem.model)])
    return replace(outcome, reason=". ".join([outcome.reason, *remarks]))


def _loaded(problem: Source) -> Problem:
    return problem if isinstance(problem, Problem) else load_problem(problem)


def _silent(_: str) -> None:
    pass

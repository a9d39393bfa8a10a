"""Hand a system to Clarabel or SCS through cvxpy. What comes back is only a proposal.

cvxpy's public calls hide Clarabel's residuals and an interrupt of SCS, so a system goes to its
solver adapters. They are no public interface: only `solve_via_data` is used, and `.ci/run cvxpy`
tests that with each minor version that setup.py allows. The statuses are the solvers' own.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from .assembly import System
from .conic import standard_form
from .deadline import Deadline

_CLARABEL_WORK = 3e9  # sum of (triangle size)^3 past which SCS is the quicker: one Gram of 53
_SCS_INTERRUPTED = -5
_ROUGH = {"tol_gap_abs": 1e-5, "tol_gap_rel": 1e-5, "tol_feas": 1e-7}


class _Status(Enum):
    FOUND = auto()  # perhaps with few digits, or cut short: the rounding will tell
    NONE = auto()  # the program has no solution, so no other solver need try
    FAILED = auto()


_STATUSES: dict[str | int, _Status] = {
    # Clarabel has names.
    **dict.fromkeys(("Solved", "AlmostSolved", "MaxIterations", "MaxTime"), _Status.FOUND),
    **dict.fromkeys(("PrimalInfeasible", "AlmostPrimalInfeasible"), _Status.NONE),
    **dict.fromkeys(("DualInfeasible", "AlmostDualInfeasible"), _Status.NONE),
    # SCS has numbers: solved, unbounded and infeasible, each accurate or not.
    **dict.fromkeys((1, 2), _Status.FOUND),
    **dict.fromkeys((-1, -6, -2, -7), _Status.NONE),
}


class TooLarge(Exception):
    """The program would not fit in memory."""


@dataclass(frozen=True)
class Solution:
    """`margin` is the least eigenvalue of the Grams in `x`; `precise` marks an interior point."""

    x: np.ndarray
    margin: float
    precise: bool


def memory_needed(solver: str, sizes: Sequence[int]) -> float:
    """Bytes, fitted to measurements. Clarabel stores a dense square of each Gram's triangle."""
    triangles = [n * (n + 1) / 2 for n in sizes]
    return sum(56 * t * t if solver == cp.CLARABEL else 12_000 * t for t in triangles)


def memory_available() -> float:
    """Bytes that a solve may take: half of the machine's or container's memory, 3 GB at most."""
    total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    cgroup = Path("/sys/fs/cgroup/memory.max")
    if os.access(cgroup, os.R_OK) and (limit := cgroup.read_text().strip()).isdigit():
        total = min(total, int(limit))
    return min(total / 2, 3e9)


def solvers_for(sizes: Sequence[int]) -> list[str]:
    """The solvers that fit in memory, the quicker first. Raises TooLarge if none does."""
    small = sum((n * (n + 1) / 2) ** 3 for n in sizes) <= _CLARABEL_WORK
    order = [cp.CLARABEL, cp.SCS] if small else [cp.SCS, cp.CLARABEL]
    available = memory_available()
    if fitting := [name for name in order if memory_needed(name, sizes) <= available]:
        return fitting
    raise TooLarge(
        f"the next attempt, with a Gram matrix of size {max(sizes)}, needs about "
        f"{memory_needed(cp.SCS, sizes) / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB "
        "may be used"
    )


def solve(system: System, deadline: Deadline, rough: bool = False) -> Solution | None:
    """Maximise the program's objective, or else the margin. If one solver fails, ask the other.

    A `rough` answer, for a step of a design, has fewer digits and comes from one solver.
    """
    if not system.blocks:
        return None
    for solver in solvers_for([block.size for block in system.blocks])[: 1 if rough else 2]:
        status, found = _run(system, solver, deadline, rough)
        if status is _Status.NONE:
            return None
        if status is _Status.FOUND and np.isfinite(found).all():
            return Solution(found[:-1], float(found[-1]), solver == cp.CLARABEL)
    return None


def _run(
    system: System, solver: str, deadline: Deadline, rough: bool
) -> tuple[_Status, np.ndarray]:
    """The status and the unknowns, from cvxpy's adapter for that solver.

    The system is conic as it stands, and compiling it as a model would take longer than solving it.
    """
    seconds = min(deadline.remaining(), 1e6)
    adapter: Any = SOLVER_MAP_CONIC[solver]
    options: dict[str, Any]
    if solver == cp.CLARABEL:
        options = {"time_limit": seconds, "max_threads": 1, "max_iter": 80}
        options |= _ROUGH if rough else {}
    else:
        options = {"time_limit_secs": seconds, "eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 4000}
    data = standard_form(system, by_columns=solver == cp.CLARABEL)
    try:
        raw = adapter.solve_via_data(data, False, False, options)
    except BaseException as error:
        if not _is_the_solvers(error):
            raise
        return _Status.FAILED, np.empty(0)
    if solver == cp.CLARABEL:
        status, found = str(raw.status), np.array(raw.x)
        if rough and raw.r_prim < _ROUGH["tol_feas"]:
            status = "AlmostSolved"  # it often stalls a step short of the optimum
    else:
        status, found = raw["info"]["status_val"], raw["x"]
    if status == _SCS_INTERRUPTED:
        raise KeyboardInterrupt  # SCS takes the signal for itself
    deadline.remaining()
    return _STATUSES.get(status, _Status.FAILED), found


def solves(problem: cp.Problem) -> bool:
    """For a program that is written in cvxpy: whether Clarabel gave its variables values."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(cp.CLARABEL, warm_start=False, max_threads=1)
    except BaseException as error:
        if not _is_the_solvers(error):
            raise
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)


def _is_the_solvers(error: BaseException) -> bool:
    """Clarabel's panic cannot be imported. A status that cvxpy does not know is a KeyError."""
    is_panic = type(error).__name__ == "PanicException"
    return is_panic or isinstance(error, cp.SolverError | KeyError)

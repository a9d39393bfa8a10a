"""Hand a system to Clarabel or SCS through cvxpy. What comes back is only a proposal."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from .assembly import System, triangle_index
from .deadline import Deadline

_CLARABEL_WORK = 3e9  # sum of (triangle size)^3 past which SCS is the quicker: one Gram of 53
_TRACE = 1e3  # bound on the mean eigenvalue; the data are scaled to 1
_SCS_INTERRUPTED = -5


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


def solve(system: System, deadline: Deadline, second_opinion: bool = True) -> Solution | None:
    """Maximise the program's objective, or else the margin. If one solver fails, ask the other."""
    if not system.blocks:
        return None
    x, least = cp.Variable(system.matrix.shape[1]), cp.Variable()
    trace, count = system.diagonal.astype(float) @ x, int(system.diagonal.sum())
    constraints = [system.matrix @ x == system.right]
    constraints.append(trace / count <= _TRACE if system.right.any() else trace / count == 1)
    constraints += [g @ x[indices] >= h for indices, g, h in system.program.inequalities]
    pairs = list(zip(system.blocks, system.columns, strict=True))
    if scalars := [columns.start for block, columns in pairs if block.size == 1]:
        constraints.append(x[scalars] >= least)
    for block, columns in pairs:
        if (n := block.size) > 1:
            gram = cp.reshape(x[columns.start + triangle_index(n).ravel()], (n, n), order="F")
            constraints.append(cp.PSD(gram - least * np.eye(n)))
    if (objective := system.program.objective) is None:
        problem = cp.Problem(cp.Maximize(least), [*constraints, least <= 1])
    else:
        value = np.array(list(objective.values())) @ x[list(objective)]
        if penalty := system.program.penalty:
            value -= np.array(list(penalty.values())) @ cp.square(x[list(penalty)])
        problem = cp.Problem(cp.Maximize(value), [*constraints, least == 0])
    for solver in solvers_for([block.size for block in system.blocks])[: 1 + second_opinion]:
        status = _run(problem, solver, deadline)
        if status in cp.settings.INF_OR_UNB:
            return None
        if status in cp.settings.SOLUTION_PRESENT and np.isfinite(found := np.array(x.value)).all():
            return Solution(found, float(least.value or 0), solver == cp.CLARABEL)
    return None


def _run(problem: cp.Problem, solver: str, deadline: Deadline) -> str | None:
    seconds = min(deadline.remaining(), 1e6)
    options: dict[str, Any]
    if solver == cp.CLARABEL:
        options = {"time_limit": seconds, "max_threads": 1, "max_iter": 80}
    else:
        options = {"time_limit_secs": seconds, "eps_abs": 1e-6, "eps_rel": 1e-6, "max_iters": 4000}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the exact check will tell
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            raw = chain.solve_via_data(problem, data, solver_opts=options)
            if solver == cp.SCS and raw["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt  # SCS takes the signal for itself
            deadline.remaining()
            problem.unpack_results(raw, chain, inverse)
        except cp.SolverError:
            return None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Clarabel's; it cannot be imported
                raise
            return None
    return str(problem.status)

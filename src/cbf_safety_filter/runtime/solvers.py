"""One adapter for each QP solver, for: minimise |z|^2 with G z >= h and low <= z <= high.

The rows of G have length 1 and the largest violation at z = 0 is 1, as OSQP in effect ignores a
row that is small. A solver only proposes: its answer shows which rows matter.
"""

from __future__ import annotations

import ctypes
import signal
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from ..core.errors import BadInput

_FAR = 1e20  # OSQP takes 1e30 for infinity
_SMALLEST_CAPACITY = 16


class Problem(NamedTuple):
    normals: np.ndarray  # G transposed: shape (inputs, rows)
    levels: np.ndarray  # h
    low: np.ndarray
    high: np.ndarray
    guess: np.ndarray


Solver = Callable[[Problem], Iterator[np.ndarray]]
"""Yields ever more accurate values of z; nothing if it fails."""


class Osqp:
    """OSQP, set up once for each power of two of rows, and warm-started."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self._workspaces: dict[int, osqp.OSQP] = {}
        if inputs:
            self._workspace(_SMALLEST_CAPACITY)

    def __call__(self, problem: Problem) -> Iterator[np.ndarray]:
        m, count = problem.normals.shape
        capacity = max(_SMALLEST_CAPACITY, 1 << (count - 1).bit_length())
        entries = np.zeros((m, capacity + 1))
        entries[:, :count], entries[:, capacity] = problem.normals, 1.0
        lower, upper = np.full(capacity + m, -_FAR), np.full(capacity + m, np.inf)
        lower[:count], lower[capacity:], upper[capacity:] = problem[1:4]
        # A rejected update raises nothing, and one NaN would poison later solves.
        if not (np.isfinite(entries.sum() + problem.guess.sum()) and (lower <= upper).all()):
            return
        solver = self._workspace(capacity)
        solver.update(Ax=entries.ravel(), l=lower, u=upper)
        solver.warm_start(x=problem.guess, y=np.zeros(capacity + m))
        for accuracy, iterations in ((1e-2, 50), (1e-5, 400)):
            if solver.settings.max_iter != iterations:
                solver.update_settings(eps_abs=accuracy, eps_rel=accuracy, max_iter=iterations)
            result = solver.solve(raise_error=False)
            status = result.info.status_val
            if status == osqp.SolverStatus.OSQP_SIGINT or _interrupt_flag(solver.ext.__file__)():
                signal.raise_signal(signal.SIGINT)  # OSQP took it from the program's handler
            if status in _OSQP_HAS_AN_ITERATE:
                yield result.x
            elif status != osqp.SolverStatus.OSQP_SIGINT:
                return

    def _workspace(self, capacity: int) -> osqp.OSQP:
        if capacity not in self._workspaces:
            m = self._inputs
            # Ones, since zeros would be lost from the sparsity pattern.
            pattern = sparse.csc_matrix(np.vstack([np.ones((capacity, m)), np.eye(m)]))
            bound = np.ones(capacity + m)
            solver = osqp.OSQP()
            solver.setup(
                sparse.identity(m, format="csc"),
                np.zeros(m),
                pattern,
                -bound,
                bound,
                verbose=False,
                polishing=False,  # it prints; `projection.onto_rows` does that job
                scaling=0,
                rho=1.0,
                check_termination=10,
            )
            self._workspaces[capacity] = solver
        return self._workspaces[capacity]


_OSQP_HAS_AN_ITERATE = (
    osqp.SolverStatus.OSQP_SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE,
    osqp.SolverStatus.OSQP_MAX_ITER_REACHED,
)


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """Whether OSQP caught a SIGINT in its last solve. Its status misses one at the very end."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)


def _daqp(inputs: int) -> Solver:
    try:
        import daqp
    except ImportError:
        raise BadInput("the solver `daqp` is not installed: pip install daqp") from None
    cost, linear = np.eye(inputs), np.zeros(inputs)

    def solve(problem: Problem) -> Iterator[np.ndarray]:
        lower = np.concatenate((problem.low, problem.levels))
        upper = np.concatenate((problem.high, np.full(len(problem.levels), np.inf)))
        sense = np.zeros(len(lower), dtype=np.intc)
        matrix = np.ascontiguousarray(problem.normals.T)
        z, _, flag, _ = daqp.solve(cost, linear, matrix, upper, lower, sense, primal_tol=1e-10)
        if flag > 0:
            yield z

    return solve


SOLVERS: dict[str, Callable[[int], Solver]] = {"osqp": Osqp, "daqp": _daqp}

"""One adapter for each QP solver, for: minimise |z|^2 with G z >= h and low <= z <= high.

The kernel calls it with the arrays of a `cbf_problem` as bytes. A solver only proposes: the kernel
confirms its answer, and solves the QP itself if there is none.
"""

from __future__ import annotations

import ctypes
import signal
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import sparse

from ..core.errors import BadInput

Solver = Callable[[int, bytes, bytes, bytes, bytes, bytes], np.ndarray | None]

_FAR = 1e20  # OSQP takes 1e30 for infinity
_FEW_INPUTS = 12  # up to here G is taken as dense, so that one set-up serves for every QP
_BLOCK = 8  # rows; larger blocks need fewer set-ups, and make each solve slower
_KEPT = 32  # set-ups
_SETTINGS = {
    "verbose": False,
    "polishing": False,  # it prints; the kernel does that job
    "scaling": 0,  # the kernel has scaled the problem
    "adaptive_rho": False,
    "rho": 1.0,
    "eps_abs": 2e-3,
    "eps_rel": 2e-3,
    "check_termination": 10,
    "max_iter": 150,  # bounds its time; the last iterate mostly still shows which rows bind
}
_HAS_AN_ITERATE = {
    int(osqp.SolverStatus.OSQP_SOLVED),
    int(osqp.SolverStatus.OSQP_SOLVED_INACCURATE),
    int(osqp.SolverStatus.OSQP_MAX_ITER_REACHED),
}


def _transposed(width: int, columns: bytes, slopes: bytes, size: int, room: int) -> np.ndarray:
    """G', with zeros after it up to `room` columns."""
    places = np.frombuffer(columns, np.int32).reshape(-1, width)
    found = np.zeros((size + 1, room))  # the last line takes the columns of -1
    found[places, _numbers(len(places))] = np.frombuffer(slopes).reshape(-1, width)
    return found[:size]


@cache
def _numbers(count: int) -> np.ndarray:
    return np.arange(count)[:, None]


class _Workspace(NamedTuple):
    """`solver` is the object behind `osqp.OSQP`, whose own calls cost several times a solve."""

    solver: Any
    lower: np.ndarray
    upper: np.ndarray
    is_interrupted: Callable[[], int]


class Osqp:
    """OSQP, set up once for each pattern of G. The box is one more row for each input."""

    def __init__(self, inputs: int) -> None:
        self._inputs, self._workspace = inputs, lru_cache(_KEPT)(_set_up)
        for rows in (
            range(_BLOCK, 16 + 4 * inputs + _BLOCK, _BLOCK) if 2 < inputs <= _FEW_INPUTS else ()
        ):
            self._workspace(inputs, rows, None)  # now, and not in a step

    def __call__(
        self, width: int, columns: bytes, slopes: bytes, levels: bytes, low: bytes, high: bytes
    ) -> np.ndarray | None:
        size, count = len(low) // 8, len(levels) // 8
        rows = count + -count % _BLOCK
        entries = _transposed(width, columns, slopes, size, rows + 1)
        entries[:, rows] = 1.0
        used = None if size <= _FEW_INPUTS else entries != 0
        solver, lower, upper, is_interrupted = self._workspace(
            size, rows, None if used is None else used.tobytes()
        )
        lower[:count], lower[count:rows] = np.frombuffer(levels), -_FAR
        lower[rows:], upper[rows:] = np.frombuffer(low), np.frombuffer(high)
        solver.update_data_vec(None, lower, upper)
        solver.update_data_mat(None, None, entries.ravel() if used is None else entries[used], None)
        solver.solve()
        if is_interrupted():
            signal.raise_signal(signal.SIGINT)  # OSQP took it from the program's handler
        return solver.solution.x if solver.info.status_val in _HAS_AN_ITERATE else None


def _set_up(size: int, rows: int, used: bytes | None) -> _Workspace:
    shape = size, rows + 1
    pattern = np.ones(shape) if used is None else np.frombuffer(used, bool).reshape(shape)
    matrix = sparse.csc_matrix(np.vstack([pattern[:, :rows].T, np.eye(size)]))
    lower, upper = np.full(rows + size, -_FAR), np.full(rows + size, 1e10 * _FAR)
    solver = osqp.OSQP()
    solver.setup(
        sparse.identity(size, format="csc"), np.zeros(size), matrix, lower, upper, **_SETTINGS
    )
    return _Workspace(solver._solver, lower, upper, _interrupt_flag(solver.ext.__file__))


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

    def solve(
        width: int, columns: bytes, slopes: bytes, levels: bytes, low: bytes, high: bytes
    ) -> np.ndarray | None:
        count = len(levels) // 8
        matrix = np.ascontiguousarray(_transposed(width, columns, slopes, inputs, count).T)
        lower = np.concatenate((np.frombuffer(low), np.frombuffer(levels)))
        upper = np.concatenate((np.frombuffer(high), np.full(count, np.inf)))
        sense = np.zeros(len(lower), dtype=np.intc)
        z, _, flag, _ = daqp.solve(cost, linear, matrix, upper, lower, sense, primal_tol=1e-10)
        return z if flag > 0 else None

    return solve


SOLVERS: dict[str, Callable[[int], Solver | None]] = {
    "osqp": Osqp,
    "daqp": _daqp,
    "builtin": lambda inputs: None,
}
"""For each name, what makes the solver for a number of inputs."""

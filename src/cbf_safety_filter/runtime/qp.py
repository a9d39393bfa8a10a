"""The QP of one step, by the cheapest route whose answer is confirmed.

minimise    sum_j weight_j * (u_j - nominal_j)^2
subject to  a_i.u + b_i >= 0 for every row i,    low <= u <= high
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from osqp import OSQPException

from .inputs import Inputs
from .projection import Infeasible, onto_row, onto_rows
from .result import Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Problem, Solver

CUSHION = 1e-11
"""The share of |a|.|u| + |b| that a binding row keeps to spare, where there is room for it.

A state that is driven at the boundary for ever then settles short of it by more than rounding.
"""

_NOMINAL, _ONE_ROW = Route.NOMINAL, Route.ONE_ROW  # a member of an enum is slow to look up
_GUESSES = 3  # active sets tried before the solver is called
_BINDING = 0.03  # rows this near the solver's answer, relative to its length, are taken to bind


Answer = tuple[list[float], Sequence[int], Route]
"""A confirmed input, the rows that bind, and how it was found."""


def solve(
    rows: Rows, inputs: Inputs, nominal: list[float], solver: Solver, last: Sequence[int] = ()
) -> Answer | None:
    """The confirmed optimum, or None. `last` lists the rows that bound the previous answer."""
    start, broken = confirm(rows, inputs, nominal)
    if broken == CONFIRMED:
        return start, (), _NOMINAL
    for cushion in (CUSHION, 0.0):
        try:
            active = list(last) if last and max(last) < rows.count else [broken]
            u, route = start, _ONE_ROW
            for _ in range(_GUESSES):
                if len(active) == 1:
                    u = onto_row(rows.row(active[0]), inputs, nominal, start, cushion)
                    if u is start:
                        active = []
                else:
                    u, active = _on_active_set(rows, active, inputs, nominal, start, cushion)
                    route = Route.ACTIVE_SET
                u, row_index = confirm(rows, inputs, u)
                if row_index == CONFIRMED:
                    return u, active, route
                active.append(row_index)
            if answer := _by_solver(rows, inputs, nominal, solver, start, u, cushion):
                return answer
        except (Infeasible, ArithmeticError, RuntimeError, ValueError, OSQPException):
            continue  # the last four are how the libraries give up
    return None


def least_cost(rows: Rows, inputs: Inputs, nominal: list[float]) -> float:
    """A lower bound on the optimum's cost: that of meeting the most broken row alone."""
    worst, value = rows.lowest(nominal)
    if value >= 0:
        return 0.0
    growth = sum(a * a / w for a, w in zip(rows.row(worst), inputs.weights, strict=False))
    return value * value / growth if growth else 0.0


def _on_active_set(
    rows: Rows,
    chosen: Sequence[int],
    inputs: Inputs,
    nominal: list[float],
    start: list[float],
    cushion: float,
) -> tuple[list[float], list[int]]:
    u, binding = onto_rows([*map(rows.row, chosen)], inputs, nominal, start, cushion)
    return u, [chosen[k] for k in binding]


def _by_solver(
    rows: Rows,
    inputs: Inputs,
    nominal: list[float],
    solver: Solver,
    start: list[float],
    guess: list[float],
    cushion: float,
) -> Answer | None:
    """The solver finds the rows that bind; projecting onto those removes its inaccuracy.

    It is given the rows nearest to the guess, and more of them for as long as that fails.
    """
    origin, stretch, matrix = np.array(nominal), inputs.stretch, rows.matrix
    normals = matrix[:-1] * stretch[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", normals, normals))
    flat = lengths == 0
    if (matrix[-1, flat] < 0).any():
        raise Infeasible
    lengths[flat] = 1.0
    levels = -(origin.dot(matrix[:-1]) + matrix[-1]) / lengths
    levels[flat] = -np.inf
    low, high = (inputs.low - origin) / stretch, (inputs.high - origin) / stretch
    scale = max(levels.max(), low.max(), -high.min())
    normals, levels, low, high = normals / lengths, levels / scale, low / scale, high / scale
    z = (guess - origin) / (stretch * scale)
    count, chosen = 16, np.empty(0, dtype=int)
    while True:
        slack = z.dot(normals) - levels
        slack[chosen] = -np.inf
        chosen = slack.argsort()[:count]
        problem = Problem(normals.take(chosen, axis=1), levels[chosen], low, high, z)
        for z in solver(problem):
            slack = z.dot(problem.normals) - problem.levels
            near = chosen[slack <= _BINDING * np.sqrt(z.dot(z))].tolist()
            u, active = _on_active_set(rows, near, inputs, nominal, start, cushion)
            u, broken = confirm(rows, inputs, u)
            if broken == CONFIRMED:
                return u, active, Route.SOLVER
            if broken not in chosen:
                break  # the solver has not seen that row
        if count >= len(levels):
            return None
        z = problem.guess if not np.isfinite(z).all() else z
        count *= 2

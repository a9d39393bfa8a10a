"""The QP of one step, by the cheapest route whose answer is confirmed.

minimise    sum_j weight_j * (u_j - nominal_j)^2
subject to  a_i.u + b_i >= 0 for every row i,    low <= u <= high
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from osqp import OSQPException

from .inputs import TOLERANCE, Inputs
from .projection import Infeasible, onto_pair, onto_row, onto_rows
from .result import Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Problem, Solver

CUSHION = 1e-11
"""The share of |a|.|u| + |b| that a binding row keeps to spare, where there is room for it.

An answer's own rounding then cannot break the row.
"""

_NOMINAL, _ONE_ROW = Route.NOMINAL, Route.ONE_ROW  # a member of an enum is slow to look up
GUESSES = 3  # sets of rows tried before the solver is called
_LIKELY = 16  # rows for each input, that are tried before all of them
_BINDING = 0.03  # rows this near the solver's answer, relative to its length, are taken to bind


Answer = tuple[list[float], Sequence[int], Route]
"""A confirmed input, the rows that bind, and how it was found."""


def solve(
    rows: Rows, inputs: Inputs, nominal: list[float], solver: Solver, last: Sequence[int] = ()
) -> Answer | None:
    """The confirmed optimum, or None. `last` lists the rows that bound the previous answer."""
    if len(last) == 1 and last[0] < rows.count and GUESSES:  # the commonest step, with least work
        near = inputs.project(rows.row(last[0]), nominal, CUSHION)
        if near and confirm(rows, inputs, near) == (near, CONFIRMED):
            return near, last, _ONE_ROW
    start, first_broken = confirm(rows, inputs, nominal)
    if first_broken == CONFIRMED:
        return start, (), _NOMINAL
    guess = list(last) if last and max(last) < rows.count else [first_broken]
    for cushion in (CUSHION, 0.0):
        try:
            u, active, route = _directly(rows, guess, inputs, nominal, start, cushion)
            if route is not Route.NONE:
                return u, active, route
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


def _directly(
    rows: Rows,
    active: list[int],
    inputs: Inputs,
    nominal: list[float],
    start: list[float],
    cushion: float,
) -> Answer:
    """In closed form for one or two rows, else by an active set. With no route, only a guess."""
    u = start
    for _ in range(GUESSES):
        if len(active) > 2:
            break
        if len(active) == 2 and (
            pair := onto_pair([*map(rows.row, active)], inputs, nominal, start, cushion)
        ):
            u, route = pair, Route.ACTIVE_SET
        else:
            u = onto_row(rows.row(active[-1]), inputs, nominal, start, cushion)
            active, route = [] if u is start else active[-1:], _ONE_ROW
        u, broken = confirm(rows, inputs, u)
        if broken == CONFIRMED:
            return u, active, route
        active = [*active, broken]
    with suppress(RuntimeError, np.linalg.LinAlgError):  # `nnls` has given up
        for some in _ever_more(rows.matrix, u) if GUESSES else ():
            chosen = rows.matrix if some is None else rows.matrix.take(some, axis=1)
            u, active, broken = _on_rows(rows, chosen, inputs, nominal, start, cushion)
            if broken == CONFIRMED:
                active = active if some is None else some[active].tolist()
                return u, active, _ONE_ROW if len(active) == 1 else Route.ACTIVE_SET
    return u, (), Route.NONE


def _ever_more(matrix: np.ndarray, u: list[float]) -> Iterator[np.ndarray | None]:
    """If the rows are many, those nearest to u. Then all, as None."""
    if matrix.shape[1] > 3 * (count := _LIKELY * len(u)):
        lengths = np.sqrt(np.einsum("ij,ij->j", matrix[:-1], matrix[:-1]))
        slack = np.array([*u, 1.0]).dot(matrix) / np.where(lengths, lengths, 1.0)
        yield slack.argpartition(count)[:count]
    yield None


def _on_rows(
    rows: Rows,
    chosen: np.ndarray,
    inputs: Inputs,
    nominal: list[float],
    start: list[float],
    cushion: float,
) -> tuple[list[float], list[int], int]:
    """The optimum for some columns, those that bind, and CONFIRMED or a row that it breaks."""
    u, binding = onto_rows(chosen, inputs, nominal, start, cushion)
    u, broken = confirm(rows, inputs, u)
    if broken != CONFIRMED and not cushion:
        # The rows may leave no room for the error of the first projection, so project its result.
        u, broken = confirm(rows, inputs, onto_rows(chosen, inputs, u, u, -TOLERANCE / 2)[0])
    return u, binding, broken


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
        for near in _binding_guesses(solver, problem):
            some = chosen[near]
            u, active, broken = _on_rows(rows, matrix[:, some], inputs, nominal, start, cushion)
            if broken == CONFIRMED:
                return u, some[active].tolist(), Route.SOLVER
            if broken in some:
                raise Infeasible
            z = (u - origin) / (stretch * scale)
            if broken not in chosen:
                break  # the solver has not seen that row
        if count >= len(levels):
            return None
        count *= 2


def _binding_guesses(solver: Solver, problem: Problem) -> Iterator[np.ndarray]:
    """The rows that bind at each of the solver's iterates; then all, lest it was inaccurate."""
    near = None
    for z in solver(problem):
        near = z.dot(problem.normals) - problem.levels <= _BINDING * np.sqrt(z.dot(z))
        yield near
    if near is not None:
        yield np.ones_like(near)

"""The paper's compact-region method: b0 = level - V around a fixed point, then b0 + k*h."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import scipy.linalg

from ...core.barrier import Barrier, linear_gain
from ...core.polynomial import Poly
from ...numerics.bisection import largest
from ...sos.rationals import significant
from ..design.fixed_points import FixedPoint, stabilisable_points
from ..search import NotApplicable, Search

_MOST_POINTS = 5
_RETREATS = (0.998, 0.97, 0.85, 0.7, 0.5, 0.3, 0.1, 0.03)


def lyapunov_matrix(a: np.ndarray, b: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    """The P with (A - BK)'P + P(A - BK) + I = 0."""
    closed = a - b @ feedback
    if np.linalg.eigvals(closed).real.max() >= 0:
        raise NotApplicable("the gain under `feedback` does not stabilise the linearisation")
    return np.asarray(scipy.linalg.solve_continuous_lyapunov(closed.T, -np.eye(len(a))))


def run(search: Search) -> None:
    """One region for each fixed point that is given, or that no earlier region holds."""
    for point in itertools.islice(stabilisable_points(search), _MOST_POINTS):
        if search.options.fixed_points or not search.covers(point.z):
            search.progress(f"compact: around the fixed point {point}")
            _around(search, point)


def _around(search: Search, point: FixedPoint) -> None:
    gains = (linear_gain(search.gain),)
    matrix = _given(search, point) if search.options.feedback else _regulator(search, point)
    v = point.quadratic(matrix)
    usual = float(search.safe.functions([v], scale=False)(search.safe.points).max())
    level = _largest(search, lambda level: (Barrier(level - v, gains),), 2 * usual)
    if level is None:
        search.obstacles.append(f"no level set around the fixed point {point} could be proved")
    elif search.options.enlarge:
        # One barrier for each relation h. Each is negative where h is, as b0 is negative there.
        heights = search.safe.functions([r.poly for r in search.model.safe], scale=False)(
            point.z[None]
        )[0]
        relations = zip(search.model.safe, heights, strict=True)
        scaled: list[Poly] = [
            r.poly * significant(float(level) / height, 3) for r, height in relations
        ]
        _largest(search, lambda k: tuple(Barrier(level - v + h * k, gains) for h in scaled), 100)


def _regulator(search: Search, point: FixedPoint) -> np.ndarray:
    """The Lyapunov matrix of the LQR gain, in chart units."""
    a, b = (matrix / search.chart.rate for matrix in point.free_system)
    feedback = np.zeros(b.T.shape)
    if b.size:
        feedback = b.T @ scipy.linalg.solve_continuous_are(a, b, np.eye(len(a)), np.eye(b.shape[1]))
    return lyapunov_matrix(a, b, feedback)


def _given(search: Search, point: FixedPoint) -> np.ndarray:
    """The Lyapunov matrix of the user's gain, with the identity taken in the user's units."""
    whole, chart = search.problem.model, search.chart
    rows = [list(whole.inputs).index(name) for name in chart.inputs]
    columns = [whole.states.index(x) for x in chart.names]
    feedback = np.array(search.options.feedback, dtype=float)[np.ix_(rows, columns)]
    to_state = np.diag([float(span.radius) for span in chart.ranges.values()]) @ point.tangent
    to_input = np.array([float(span.radius) for span in chart.inputs.values()])
    basis, change = np.linalg.qr(to_state)
    a, b = point.free_system
    inverse = np.linalg.inv(change)
    matrix = lyapunov_matrix(change @ a @ inverse, change @ b / to_input, feedback @ basis)
    return np.asarray(change.T @ matrix @ change)


def _largest(
    search: Search, family: Callable[[Fraction], tuple[Barrier, ...]], high: float
) -> Fraction | None:
    """Bisect numerically on a parameter below `high`, then prove the largest value that holds."""

    def plausible(value: float) -> bool:
        return search.plausible(family(significant(value, 6)))

    low = largest(plausible, high, 10, 8)
    if low is None:
        return None
    values = (significant(low * retreat, 4) for retreat in _RETREATS)
    return next((value for value in values if search.offer("compact", family(value))), None)

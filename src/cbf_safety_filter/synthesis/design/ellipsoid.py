"""A large invariant ellipsoid and its linear witness, from the linearisation at a fixed point.

Linear matrix inequalities give the largest ellipsoid that decays at a given rate, within the input
limits and the safe set, that holds `contains` and keeps the nonlinear states within a given reach.
Rates and reaches are searched, and judged on the true dynamics.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import cvxpy as cp
import numpy as np

from ...core.barrier import Barrier, linear_gain, rows
from ...core.polynomial import Poly
from ...numerics.directions import random_directions
from ...numerics.region import Region
from ...numerics.volume import WINDOW
from ...sos.solvers import solves
from ...verification import has_manoeuvre
from ..search import Guess, Search
from .fixed_points import FixedPoint

_RATES = (0.03, 0.1, 0.25, 0.6, 1.5)  # times the model's own
_REACHES = (1.0, 0.6, 0.35, 0.2, 0.1, 0.03)  # in chart units
_FREE_INPUT = 10.0  # stands in for a missing limit, in chart units
_SHARE = 0.95  # of each limit that the ellipsoid may use


def ellipsoids(search: Search, point: FixedPoint) -> Iterator[Guess]:
    """Those that pass a numerical test: those that hold `contains` first, then by size."""
    bent = _nonlinear_states(search)
    for contain in (True, False) if search.model.contains else (False,):
        designs, largest = [], _program(search, point, bent, contain)
        for rate, reach in itertools.product(_RATES, _REACHES if bent else _REACHES[:1]):
            search.deadline.remaining()
            if design := largest(rate, reach):
                designs.append(design)
        for shape, feedback in sorted(designs, key=lambda d: -np.linalg.slogdet(d[0])[1]):
            search.deadline.remaining()
            found = Guess(1 - point.quadratic(np.linalg.inv(shape)), point.controller(feedback))
            if _passes(search, found):
                yield found


def _nonlinear_states(search: Search) -> list[int]:
    model, bent = search.model, set()
    for rate in model.dynamics.values():
        for m in rate.terms:
            term = Poly({m: Fraction(1)})
            if term.degree_in([*model.states, *model.inputs]) > 1 or term.mentions(
                model.state_variables.difference(model.states, model.constants)
            ):
                bent |= model.states_in(term)
    return [i for i, x in enumerate(model.states) if x in bent]


def _program(
    search: Search, point: FixedPoint, bent: Sequence[int], contain: bool
) -> Callable[[float, float], tuple[np.ndarray, np.ndarray] | None]:
    """From a rate and a reach, the ellipsoid y' inv(Q) y <= 1 and the feedback K, with Y = -K Q.

    They are parameters, so that the program is compiled once.
    """
    rate, reach_squared = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
    a, b = (matrix / search.chart.rate for matrix in point.free_system)
    n, m = b.shape
    q, y = cp.Variable((n, n), symmetric=True), cp.Variable((max(m, 1), n))
    flow = a @ q + (b @ y if m else 0) + rate * q
    constraints = [flow + flow.T << 0]
    for j, (name, span) in enumerate(search.chart.inputs.items()):
        bounds = search.model.inputs[name]
        ends = [
            float((e - span.middle) / span.radius)
            for e in (bounds.low, bounds.high)
            if e is not None
        ]
        room = _SHARE * min((abs(end - point.v[j]) for end in ends), default=_FREE_INPUT)
        constraints.append(
            cp.bmat([[np.array([[room**2]]), y[j : j + 1]], [y[j : j + 1].T, q]]) >> 0
        )
    units = search.chart.with_ranges(search.chart.inputs)
    for limit in (units.scaled(relation.poly) for relation in search.model.input_limits):
        slopes = np.array(
            [[float(limit.derivative(name).constant) for name in search.chart.inputs]]
        )
        room = _SHARE * (float(limit.constant) + float(slopes[0] @ point.v))
        constraints.append(cp.bmat([[np.array([[room**2]]), slopes @ y], [(slopes @ y).T, q]]) >> 0)
    relations = [r.poly for r in search.model.safe]
    normals = np.vstack([np.eye(len(point.z)), walls(search.safe, relations, point.z) / _SHARE])
    normals, limits = normals @ point.tangent, np.ones(len(normals))
    is_bent = np.isin(np.arange(len(normals)), bent)
    limits[: len(point.z)] = WINDOW**2
    widths = cp.sum(cp.multiply(normals @ q, normals), axis=1)
    constraints.append(widths <= limits * ~is_bent + reach_squared * is_bent)
    for state in search.model.contains if contain else ():
        offset = point.tangent.T @ (search.chart.locate(state) - point.z) / _SHARE
        constraints.append(q >> np.outer(offset, offset))
    problem = cp.Problem(cp.Maximize(cp.log_det(q)), constraints)

    def largest(decay: float, reach: float) -> tuple[np.ndarray, np.ndarray] | None:
        rate.value, reach_squared.value = decay, reach**2
        if not solves(problem) or q.value is None or np.linalg.eigvalsh(q.value)[0] < 1e-9:
            return None
        product = np.zeros((0, n)) if y.value is None else y.value  # a model may have no input
        return q.value, -product @ np.linalg.inv(q.value)

    return largest


def walls(region: Region, relations: Sequence[Poly], z: np.ndarray) -> np.ndarray:
    """Rows w such that w.dz = 1 touches the relations' boundary where one of many rays meets it."""
    safe, n = region.functions(relations), len(z)
    rays = np.vstack([np.eye(n), -np.eye(n), random_directions(60, n)])
    distances = np.geomspace(1e-3, 2 * WINDOW, 600)
    found = []
    for ray in rays if relations else ():
        values = safe(z + np.outer(distances, ray))
        if len(outside := np.flatnonzero((values < 0).any(axis=1))):
            offset = ray * distances[max(outside[0] - 1, 0)]
            normal = safe.at(z + offset)[1][np.argmin(values[outside[0]])]
            if normal @ offset < 0:
                found.append(normal / (normal @ offset))
    return np.reshape(found, (-1, n))


def _passes(search: Search, ellipsoid: Guess) -> bool:
    """Whether the set is safe and the witness meets the row with a little to spare."""
    barriers = (Barrier(ellipsoid.b, (linear_gain(search.gain),)),)
    region = search.region(barriers)
    if region.inner is None:
        return False
    spare = 0.01 * min(search.chart.rate, float(search.gain))
    shortfalls = (-row.poly.substitute(ellipsoid.witness) for row in rows(search.model, barriers))
    return (
        all(region.maximum(p) < -spare for p in shortfalls)
        and all(region.maximum(-relation.poly) < 0 for relation in search.model.safe)
        and has_manoeuvre(search.model, barriers, region, search.deadline)
    )

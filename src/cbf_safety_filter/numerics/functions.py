"""Polynomials as float functions of a chart's coordinates, and local searches over them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..core import lifting
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.trigonometry import cosine, sine
from ..sos.rationals import size
from .chart import Chart

_COMPLEX_STEP = 1e-40


class Functions:
    """Called on z of shape (N, variables), gives values of shape (N, polynomials).

    The polynomials are moved to the chart exactly before any rounding. Each is divided by its entry
    in `sizes`, which brings its largest coefficient near 1 unless `scale` is false.
    """

    def __init__(self, model: Model, chart: Chart, polys: Sequence[Poly], scale: bool = True):
        known = {name: span.middle for name, span in model.constants.items()}
        self._names = chart.names
        self._angles = [
            (x, self._names.index(x), float(chart.ranges[x].middle), float(chart.ranges[x].radius))
            for x in model.angles(polys)
        ]
        needed = model.behind(polys)
        moving = needed.union(x for x, *_ in self._angles)
        self._used = [i for i, name in enumerate(self._names) if name in moving]
        self._lifts = {
            name: (kind, _Table([chart.scaled(q.substitute(known)) for q in parts]))
            for name, (kind, parts) in model.lifts.items()
            if name in needed
        }
        moved = [chart.scaled(p.substitute(known)) for p in polys]
        self.sizes = np.array([float(size(p)) if scale else 1.0 for p in moved])
        self._table = _Table([p * (1 / size(p)) for p in moved] if scale else moved)

    def __len__(self) -> int:
        return len(self.sizes)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values = dict(zip(self._names, z.T, strict=True))
        with np.errstate(all="ignore"):
            for name, column, middle, radius in self._angles:
                angle = middle + radius * z[:, column]
                values[sine(name)], values[cosine(name)] = np.sin(angle), np.cos(angle)
            for name, (kind, parts) in self._lifts.items():
                values[name] = _lifted(kind, parts(values, z).T)
            return self._table(values, z)

    def at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the Jacobian at one point, by a complex step."""
        values = self(z + 1j * _COMPLEX_STEP * np.eye(len(z)))
        return values[0].real, values.imag.T / _COMPLEX_STEP

    def jacobians(self, z: np.ndarray) -> np.ndarray:
        """Of shape (N, polynomials, variables)."""
        (count, n), used = z.shape, self._used
        stepped = (z[:, None, :] + 1j * _COMPLEX_STEP * np.eye(n)[used]).reshape(-1, n)
        found = np.zeros((count, len(self), n))
        slopes = self(stepped).imag.reshape(count, len(used), len(self)) / _COMPLEX_STEP
        found[:, :, used] = slopes.transpose(0, 2, 1)
        return found


def _lifted(kind: str, parts: np.ndarray) -> np.ndarray:
    """The parts may be complex, for a derivative by a complex step."""
    if kind == lifting.NAME:
        return np.asarray(parts[0])
    if kind == lifting.RECIPROCAL:
        return np.asarray(1 / parts[0])
    if kind == lifting.ROOT:
        return np.where(parts[0].real >= 0, np.sqrt(parts[0]), np.nan)
    if kind == lifting.NORM:
        return np.where(parts.real.any(axis=0), np.sqrt((parts * parts).sum(axis=0)), 0.0)
    return np.where(parts[1] != 0, parts[0] / parts[1], parts[2])


class _Table:
    def __init__(self, polys: Sequence[Poly]) -> None:
        basis = list(dict.fromkeys(m for p in polys for m in p.terms))
        self._names = list(dict.fromkeys(name for m in basis for name, _ in m))
        self._top = max((exponent for m in basis for _, exponent in m), default=0)
        # For each monomial, its factors' places among the powers, which go by exponent and name.
        self._factors = np.zeros((max([1, *map(len, basis)]), len(basis)), dtype=int)
        place = {name: i for i, name in enumerate(self._names)}
        for i, m in enumerate(basis):
            self._factors[: len(m), i] = [e * len(place) + place[name] for name, e in m]
        rows = [[float(p.terms.get(m, 0)) for m in basis] for p in polys]
        self._coefficients = np.array(rows).reshape(len(polys), len(basis))

    def __call__(self, values: dict[str, np.ndarray], z: np.ndarray) -> np.ndarray:
        powers = np.empty((self._top + 1, len(self._names) or 1, len(z)), dtype=z.dtype)
        powers[0] = 1
        for i, name in enumerate(self._names):
            powers[1, i] = values[name]
        for exponent in range(2, self._top + 1):
            np.multiply(powers[exponent - 1], powers[1], out=powers[exponent])
        powers = powers.reshape(len(powers) * powers.shape[1], len(z))
        monomials = powers.take(self._factors[0], axis=0)
        for places in self._factors[1:]:
            monomials *= powers.take(places, axis=0)
        return (self._coefficients @ monomials).T


def deepest(
    inequalities: Functions, equations: Functions, start: np.ndarray, enough: float = 0.1
) -> tuple[np.ndarray, float]:
    """Locally maximise the least inequality, up to `enough`, where the equations hold.

    Returns the point and that least value, which is -inf if the equations were not met.
    """
    flattened = remembered(lambda z: _flattened(*inequalities.at(z)))
    level = remembered(lambda z: _flattened(*equations.at(z)))
    unit = np.maximum(1.0, 0.1 * np.abs(start).max())  # far from the centre, steps are longer

    def widened(jacobian: np.ndarray, slope: float) -> np.ndarray:
        return np.column_stack([jacobian * unit, np.full(len(jacobian), slope)])

    constraints = [
        {
            "type": "ineq",
            "fun": lambda y: np.append(flattened(y[:-1] * unit)[0], enough) - y[-1],
            "jac": lambda y: widened(np.vstack([flattened(y[:-1] * unit)[1], 0 * start]), -1),
        },
        {
            "type": "eq",
            "fun": lambda y: level(y[:-1] * unit)[0],
            "jac": lambda y: widened(level(y[:-1] * unit)[1], 0),
        },
    ]
    first = np.append(start / unit, flattened(start)[0].min(initial=enough))
    slope = np.append(0 * start, -1.0)
    z = (
        _slsqp(lambda y: (-y[-1], slope), first, constraints[: 1 + bool(len(equations))])[:-1]
        * unit
    )
    least = inequalities(z[None]).min(initial=enough)
    met = np.abs(level(z)[0]).max(initial=0) < 1e-7 and np.isfinite(least)
    return z, float(least) if met else -np.inf


def highest(
    objective: Functions, inequalities: Functions, equations: Functions, start: np.ndarray
) -> float:
    """A local maximum of the objective on a set, no lower than its value at the start."""
    above, level = remembered(inequalities.at), remembered(equations.at)
    constraints = [
        {"type": kind, "fun": lambda z, f=f: f(z)[0], "jac": lambda z, f=f: f(z)[1]}
        for kind, f, count in (("ineq", above, len(inequalities)), ("eq", level, len(equations)))
        if count
    ]
    z = _slsqp(lambda z: tuple(-part[0] for part in objective.at(z)), start, constraints)
    met = above(z)[0].min(initial=0) > -1e-6 and np.abs(level(z)[0]).max(initial=0) < 1e-6
    return float(np.nanmax(objective(np.array([start, z if met else start]))) * objective.sizes[0])


def _flattened(values: np.ndarray, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """asinh keeps each sign, and tames a polynomial far from the centre."""
    return np.arcsinh(values), jacobian / np.hypot(1, values)[:, None]


def remembered(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], Any]:
    """Optimisers ask for a value and then for its slopes, which come from one evaluation."""
    last: dict[bytes, Any] = {}

    def call(z: np.ndarray) -> Any:
        if (key := z.tobytes()) not in last:
            last.clear()
            last[key] = function(z)
        return last[key]

    return call


def _slsqp(objective: Callable[..., Any], start: np.ndarray, constraints: list[Any]) -> np.ndarray:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        options = {"maxiter": 60, "ftol": 1e-15}
        result = minimize(
            objective, start, jac=True, method="SLSQP", constraints=constraints, options=options
        )
    return np.asarray(result.x) if np.isfinite(result.x).all() else start

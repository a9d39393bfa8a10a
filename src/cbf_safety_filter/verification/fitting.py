"""Polynomials for a manoeuvre, fitted to samples by linear programs that count in their lag."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ..core.barrier import NO_LINK
from ..core.obligations import Group
from ..core.polynomial import Poly
from ..sos.cones import as_polys, monomials
from .drift import PADDING, Drift

_LARGEST = 4e6  # entries of a linear program
_MOST_TERMS = 60
_ROUNDING = 1e-9


def fitted_witness(
    drift: Drift, group: Group, degree: int, z: np.ndarray
) -> dict[str, Poly] | None:
    """The k with most slack in row(k) >= sum |slope_j|*lag_j and the limits; T*|k'| <= lag."""
    region, m = drift.region, len(group.inputs)
    basis = _basis(drift, group, degree)
    n = len(basis)
    if n > _MOST_TERMS or len(z) * (len(group.rows) + 8 * m) * (n + 1) * m > _LARGEST:
        return None
    spans = {name: region.model.input_box(name) for name in group.inputs}
    middle = {name: span.middle for name, span in spans.items()}
    terms, changes = region.functions(basis, scale=False)(z), drift.changes(basis, z).reshape(-1, n)
    changes = np.unique(changes[changes.any(axis=1)], axis=0) * PADDING**2
    lines, bounds = [], []  # unknowns: each input's coefficients, the lags, and the slack
    for row in group.rows:
        polys = [row.poly.derivative(name) * span.radius for name, span in spans.items()]
        values = region.functions([*polys, row.poly.substitute(middle)], scale=False)(z)
        values /= np.abs(values[:, :-1]).sum(axis=1).mean() or 1.0
        values /= np.maximum(1.0, np.abs(values).max(axis=1, keepdims=True) / 10)
        steered = (values[:, :-1, None] * terms[:, None, :]).reshape(len(z), -1)
        late = np.abs(values[:, :-1]) * (row.link is not NO_LINK)
        lines.append(np.column_stack([-steered, late, np.full(len(z), 1.0 if late.any() else 0.1)]))
        bounds.append(values[:, -1])
    for j, own in enumerate(np.eye(m)):
        for sign in (1, -1):
            limits = np.kron(own, sign * terms)
            lines.append(np.column_stack([limits, np.zeros((len(z), m)), np.full(len(z), 0.1)]))
            lags = np.tile(np.append(-np.eye(m)[j], 0.0), (len(changes), 1))
            lines.append(np.hstack([np.kron(own, sign * changes), lags]))
            bounds += [np.ones(len(z)), np.zeros(len(changes))]
    found = _most_slack(lines, bounds, [(None, None)] * (m * n) + [(0, None)] * m)
    if found is None:
        return None
    return {
        name: _combined(basis, found[j * n : (j + 1) * n]) * span.radius + span.middle
        for j, (name, span) in enumerate(spans.items())
    }


def fitted_cut(drift: Drift, group: Group, degree: int, z: np.ndarray) -> Poly | None:
    """For one input: a cut that keeps clear of the states which need one or the other limit.

    It is as high as can be where the low limit fails, and as low where the high one does, given
    that T*|cut'| <= 1. It leaves out the states without end, where samples say too little.
    """
    region = drift.region
    endless = [x for x, far in zip(region.chart.names, region.unbounded, strict=True) if far]
    basis = [p for p in _basis(drift, group, degree) if not p.mentions(endless)]
    if len(group.inputs) > 1 or len(basis) > _MOST_TERMS:
        return None
    box = region.model.input_box(group.inputs[0])
    low, high = (
        region.functions([row.poly.substitute({group.inputs[0]: end}) for row in group.rows])(
            z
        ).min(axis=1)
        < -_ROUNDING
        for end in (box.low, box.high)
    )
    if (low & high).any() or not (low.any() and high.any()):
        return None
    terms = region.functions(basis, scale=False)(z)
    changes = drift.changes(basis, z).reshape(-1, len(basis))
    sides, moves = np.vstack([-terms[low], terms[high]]), np.vstack([changes, -changes])
    lines = [np.column_stack([sides, np.ones(len(sides))]), np.pad(moves, ((0, 0), (0, 1)))]
    bounds = [np.zeros(len(sides)), np.ones(len(moves))]
    found = _most_slack(lines, bounds, [(None, None)] * len(basis), most=100.0)
    if found is None or not found[-1] > _ROUNDING:
        return None
    return _combined(basis, found[:-1] / np.abs(found[:-1]).max())


def _basis(drift: Drift, group: Group, degree: int) -> list[Poly]:
    """Monomials of the variables in the rows, each scaled to its range."""
    model = drift.region.model
    used = model.behind(row.poly for row in group.rows)
    names = sorted(used & model.state_variables - model.constants.keys()) if degree else []
    ranges = drift.region.fitted_ranges(names)
    scaled = {n: (Poly.variable(n) - r.middle) * (1 / r.radius) for n, r in ranges.items()}
    return [p.substitute(scaled) for p in as_polys(monomials(names, degree)[: _MOST_TERMS + 1])]


def _most_slack(
    lines: Sequence[np.ndarray],
    bounds: Sequence[np.ndarray],
    ranges: Sequence[tuple[float | None, float | None]],
    most: float = 1.0,
) -> np.ndarray | None:
    """Maximise the last unknown with lines @ unknowns <= bounds. None unless that is at least 0."""
    matrix, right = np.vstack(lines), np.concatenate(bounds)
    usable = np.isfinite(matrix).all(axis=1) & np.isfinite(right)
    cost = np.append(np.zeros(len(ranges)), -1.0)
    result = linprog(cost, matrix[usable], right[usable], bounds=[*ranges, (None, most)])
    return np.asarray(result.x) if result.success and result.x[-1] > -_ROUNDING else None


def _combined(basis: Sequence[Poly], weights: np.ndarray) -> Poly:
    return Poly.sum(p * round(Fraction(w), 5) for p, w in zip(basis, weights, strict=True))

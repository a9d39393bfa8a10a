"""The admissible input nearest to the nominal that meets some rows, in finitely many steps.

Leaving rows out can only lower the cost, so an answer that also meets the others is the optimum of
the whole QP. `cushion` makes each row hold with a little to spare: that share of |a|.|u| + |b|.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import nnls

if TYPE_CHECKING:
    from .inputs import Inputs

_REMOTE = 1e10  # times the largest violation: no answer reaches a row that is so far off
_ITERATIONS = 12  # for each input. On tied rows, scipy 1.13's `nnls` uses all that it is given.
_NOISE = 2.0**-48  # of an answer of `nnls`, relative to its length


class Infeasible(Exception):
    """No input within the limits meets the rows."""


def onto_row(
    row: list[float], inputs: Inputs, nominal: list[float], start: list[float], cushion: float
) -> list[float]:
    """Follow clip(nominal + t*a/weight) from `start`, its value at t = 0, until the row holds."""
    value = row[-1]
    size = abs(value)
    moving = []
    # (t, change in the row's rate of growth): an input leaves or reaches a limit
    events: list[tuple[float, float]] = []
    for j, entry in enumerate(start):
        if a := row[j]:
            value += a * entry
            size += abs(a * entry)
            end = inputs.high[j] if a > 0 else inputs.low[j]
            if end != entry:
                speed = a / inputs.weights[j]
                begin = (entry - nominal[j]) / speed
                moving.append((j, speed, begin, end))
                events += (begin, a * speed), (begin + (end - entry) / speed, -a * speed)
    lack = cushion * size - value
    if lack <= 0:
        return start
    events.sort()
    u, now, rate = start.copy(), 0.0, 0.0
    for t, change in events:
        if rate > 0:
            if lack <= rate * (t - now):
                for j, speed, begin, _ in moving:
                    if begin <= now:
                        u[j] += (now - begin + lack / rate) * speed
                return u
            lack -= rate * (t - now)
        now, rate = t, rate + change
    for j, _, _, end in moving:  # the row's best corner, which rounding alone may have ruled out
        u[j] = end
    if not lack <= (cushion + _NOISE) * (size + abs(value)):
        raise Infeasible
    return u


def onto_pair(
    rows: list[list[float]],
    inputs: Inputs,
    nominal: list[float],
    start: list[float],
    cushion: float,
) -> list[float] | None:
    """The input if both of two rows bind, by Cramer's rule; None if that does not settle it.

    It is optimal when u = clip(nominal + (s*a + t*b)/weight) with s, t >= 0 meets both exactly.
    """
    first, second = rows
    weights = inputs.weights
    held: list[Any] = [None] * len(nominal)  # the limit at which each input is held
    for _ in range(3):
        p, q, aa, ab, bb = first[-1], second[-1], 0.0, 0.0, 0.0
        p, q = p - cushion * abs(p), q - cushion * abs(q)
        for j, value in enumerate(held):
            a, b = first[j], second[j]
            if value is None:
                value, w = nominal[j], weights[j]
                aa, ab, bb = aa + a * a / w, ab + a * b / w, bb + b * b / w
            p += a * value - cushion * abs(a * start[j])
            q += b * value - cushion * abs(b * start[j])
        determinant = aa * bb - ab * ab
        if not determinant > 1e-5 * aa * bb:  # all but parallel, which would cost accuracy
            return None
        s, t = (ab * q - bb * p) / determinant, (ab * p - aa * q) / determinant
        free = [v + (s * first[j] + t * second[j]) / weights[j] for j, v in enumerate(nominal)]
        u, before = inputs.clip(free), held
        held = [None if v == free[j] else v for j, v in enumerate(u)]
        if held == before:
            return u if s > 0 and t > 0 else None
    return None


def onto_rows(
    rows: np.ndarray, inputs: Inputs, nominal: list[float], start: list[float], cushion: float
) -> tuple[list[float], list[int]]:
    """The input, and which of the rows bind. There is a column (a, b) for each.

    A least-distance problem, min |z| with G z >= h, is one non-negative least-squares problem
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    m, count = len(nominal), rows.shape[1]
    matrix = np.concatenate((rows, inputs.faces), axis=1)
    normals, levels = matrix[:m], matrix[m]
    levels += np.dot(nominal, normals)
    if cushion:
        levels[:count] -= np.array([*(cushion * abs(v) for v in start), cushion]).dot(np.abs(rows))
    normals *= inputs.stretch[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", normals, normals))
    if not lengths.all():
        flat = lengths == 0
        if (levels[flat] < 0).any():
            raise Infeasible
        lengths[flat], levels[flat] = 1.0, np.inf
    matrix /= lengths
    if (scale := -levels.item(levels.argmin())) <= 0:
        return start, []
    np.minimum(levels, _REMOTE * scale, out=levels)
    levels /= -scale
    if cushion > 0:
        levels[:count] += 8 * _NOISE
    weights, distance = nnls(matrix, inputs.last_axis, maxiter=_ITERATIONS * (m + 1))
    if not distance > 1e-9:  # |z| would be over 1e9 times the largest violation
        raise Infeasible
    factor, u = scale / (distance * distance), []
    for entry, z in zip(nominal, (normals.dot(weights) * inputs.stretch).tolist(), strict=True):
        value = entry + factor * z
        u.append(0.0 if abs(value) < _NOISE * abs(entry) else value)
    binding = weights.nonzero()[0].tolist()
    while binding and binding[-1] >= count:
        is_high, j = divmod(binding.pop() - count, m)
        u[j] = inputs.high[j] if is_high else inputs.low[j]
    return u, binding

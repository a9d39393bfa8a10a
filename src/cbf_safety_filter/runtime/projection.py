"""The admissible input nearest to the nominal that meets a few chosen rows, in finitely many steps.

Leaving rows out can only lower the cost, so an answer that also meets the others is the optimum of
the whole QP. `cushion` makes each row hold with a little to spare: that share of |a|.|u| + |b|.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import nnls

if TYPE_CHECKING:
    from .inputs import Inputs

_HAIR = 1 - 2.0**-30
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
    rows: list[list[float]],
    inputs: Inputs,
    nominal: list[float],
    start: list[float],
    cushion: float,
) -> tuple[list[float], list[int]]:
    """The input, and which of the rows bind.

    A least-distance problem, min |z| with G z >= h, is one non-negative least-squares problem
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    columns, limits = [], []
    stretch = inputs.stretch.tolist()
    for row in rows:
        value = row.pop()
        size = abs(value)
        for j, a in enumerate(row):
            value += a * nominal[j]
            size += abs(a * start[j])
            row[j] = a * stretch[j]
        length = math.hypot(*row)
        if not length and value < 0:
            raise Infeasible
        row.append(cushion * size - value)
        columns.append([entry / length for entry in row] if length else [0.0] * len(row))
    count, m = len(columns), len(nominal)
    for j, entry in enumerate(nominal):
        for sign, end in ((1.0, inputs.low[j]), (-1.0, inputs.high[j])):
            if abs(end) < math.inf:
                column = [0.0] * (m + 1)
                column[j], column[m] = sign, sign * (end - entry) / stretch[j]
                columns.append(column)
                limits.append((j, end))
    scale = max([column[m] for column in columns], default=0.0)
    if scale <= 0:
        return start, []
    matrix = np.array(columns).T
    matrix[m] /= scale
    if cushion > 0:
        matrix[m, :count] += 8 * _NOISE
    target = np.zeros(m + 1)
    target[m] = 1.0
    weights, distance = nnls(matrix, target, maxiter=30 * len(columns))
    if not distance > 1e-9:  # |z| would be over 1e9 times the largest violation
        raise Infeasible
    z = matrix.dot(weights).tolist()
    factor = scale / (distance * distance)
    u = []
    for j, entry in enumerate(nominal):
        value = entry + factor * z[j] * stretch[j]
        u.append(0.0 if abs(value) < _NOISE * abs(entry) else value)
    binding = weights.nonzero()[0].tolist()
    for k in binding:
        if k >= count:
            j, u[j] = limits[k - count]
    return u, [k for k in binding if k < count]


def onto_columns(
    rows: np.ndarray, inputs: Inputs, nominal: list[float]
) -> tuple[np.ndarray, list[int]] | None:
    """The same as `onto_rows` for a matrix of many, and with bounded inputs. None if that fails.

    A row with room at u = 0 keeps a hair of it, and an input that is all but 0 becomes 0.
    """
    m, count, origin, stretch = len(nominal), rows.shape[1], np.array(nominal), inputs.stretch
    matrix = np.concatenate([rows, inputs.faces], axis=1)
    matrix[m, :count] *= _HAIR
    matrix[m] = -matrix[m] - origin.dot(matrix[:m])
    matrix[:m] *= stretch[:, None]
    matrix /= np.sqrt((matrix[:m] * matrix[:m]).sum(axis=0)) + 1e-300
    if (scale := matrix[m].max()) <= 0:
        return np.array(inputs.clip(nominal)), []
    matrix[m] = np.maximum(matrix[m] / scale, -1e6)
    try:
        weights, distance = nnls(matrix, inputs.last_axis, maxiter=30 * matrix.shape[1])
    except (RuntimeError, ValueError):
        return None
    if not distance > 1e-9:
        return None
    u = origin + (scale / (distance * distance)) * stretch * matrix[:m].dot(weights)
    u[np.abs(u) < 1e3 * _NOISE * max(map(abs, nominal))] = 0.0
    return np.array(inputs.clip(u.tolist())), weights[:count].nonzero()[0].tolist()

"""The admissible input nearest to the nominal that meets a few chosen rows, in finitely many steps.

Leaving rows out can only lower the cost, so an answer that also meets the others is the optimum of
the whole QP. `cushion` makes each row hold with a little to spare: that share of |a|.|u| + |b|.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import nnls

from .inputs import Inputs

_NOISE = 2.0**-48  # of an answer of `nnls`, relative to its length


class Infeasible(Exception):
    """No input within the limits meets the rows."""


def onto_row(
    row: list[float], inputs: Inputs, nominal: list[float], start: list[float], cushion: float
) -> list[float]:
    """Follow clip(nominal + t*a/weight) from `start`, its value at t = 0, until the row holds."""
    value = row[-1]
    size = abs(value)
    events = []  # (t, change in the row's rate of growth): an input leaves or reaches a limit
    moving = []
    for j, entry in enumerate(start):
        if a := row[j]:
            value += a * entry
            size += abs(a * entry)
            speed = a / inputs.weights[j]
            end = inputs.high[j] if a > 0 else inputs.low[j]
            if end != entry:
                moving.append((j, speed, (entry - nominal[j]) / speed))
                events.append((moving[-1][2], (end - nominal[j]) / speed, a * speed))
    lack = cushion * size - value
    if lack <= 0:
        return start
    times = sorted({t for event in events for t in event[:2]})
    for k in range(len(times) - 1):
        now, rate = times[k], 0.0
        for begin, finish, growth in events:
            if begin <= now < finish:
                rate += growth
        if rate and lack <= rate * (times[k + 1] - now):
            u = start.copy()
            for j, speed, begin in moving:
                if begin <= now:
                    u[j] += (now - begin + lack / rate) * speed
            return u
        lack -= rate * (times[k + 1] - now)
    u = start.copy()  # the row's best corner, which rounding alone may have ruled out
    for j, speed, _ in moving:
        u[j] = inputs.high[j] if speed > 0 else inputs.low[j]
    if not lack <= (cushion + _NOISE) * (size + abs(value)) or math.inf in map(abs, u):
        raise Infeasible
    return u


def onto_rows(
    rows: np.ndarray, inputs: Inputs, nominal: list[float], start: list[float], cushion: float
) -> tuple[list[float], list[int]]:
    """The input, and which of the rows bind.

    A least-distance problem, min |z| with G z >= h, is one non-negative least-squares problem
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    columns, limits = [], []
    stretch = inputs.stretch.tolist()
    for row in rows.T.tolist():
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
    if cushion:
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

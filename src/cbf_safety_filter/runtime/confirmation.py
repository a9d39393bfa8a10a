"""The one check that every input passes before the filter returns it."""

from __future__ import annotations

import numpy as np

from .inputs import Inputs

TOLERANCE = 2.0**-46
"""How far below zero a row a.u + b may come out, relative to |a|.|u| + |b|: 128 roundings."""

CONFIRMED = -1


def confirm(rows: np.ndarray, inputs: Inputs, u: list[float]) -> tuple[list[float], int]:
    """Clip u to the limits. Returns it with CONFIRMED, or with the index of a row that it breaks.

    `rows` holds one column (a, b) for each row a.u + b >= 0.
    """
    u = inputs.clip(u)
    if not rows.size:
        return u, CONFIRMED
    extended = np.array([*u, 1.0])
    values = extended.dot(rows)
    worst = int(values.argmin())  # the first NaN, if there is one
    value = values.item(worst)
    if value >= 0:
        return u, CONFIRMED
    size = abs(rows.item(-1, worst))
    for j, entry in enumerate(u):
        size += abs(rows.item(j, worst) * entry)
    if not value > -TOLERANCE * size:
        return u, worst
    values += TOLERANCE * np.abs(extended).dot(np.abs(rows))
    worst = int(values.argmin())
    return u, CONFIRMED if values.item(worst) >= 0 else worst

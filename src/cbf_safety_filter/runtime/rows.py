"""The rows a.u + b >= 0 at one state, and the one check that every input passes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .inputs import TOLERANCE, Inputs

CONFIRMED = -1


class Rows:
    """`matrix` has one column (a, b) for each row.

    Each b may be too low by a few rounding errors, so that meeting it means meeting the true row.
    That leaves the error in the slopes of unlimited inputs, none of which is above `error`.
    """

    error = 0.0

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self.count = matrix, matrix.shape[1]

    @property
    def matrix(self) -> np.ndarray:
        return self._matrix

    def shifted(self, amounts: np.ndarray) -> Rows:
        """The rows with an amount added to each b."""
        matrix = self.matrix.copy()
        matrix[-1] += amounts
        return Rows(matrix)

    def row(self, index: int) -> list[float]:
        return self._matrix[:, index].tolist()

    def lowest(self, u: list[float]) -> tuple[int, float]:
        """The index and value of the lowest row, or of one that is NaN."""
        if not self.count:
            return 0, math.inf
        values = np.array([*u, 1.0]).dot(self._matrix)
        index = int(values.argmin())
        return index, values.item(index)


class FewRows(Rows):
    """The same in plain floats. `entries` lists the matrix line by line."""

    def __init__(self, entries: list[float], count: int, lowest: Callable) -> None:
        self._entries, self.count, self._lowest = entries, count, lowest

    @property
    def matrix(self) -> np.ndarray:
        return np.array(self._entries).reshape(-1, self.count)

    def row(self, index: int) -> list[float]:
        return self._entries[index :: self.count]

    def lowest(self, u: list[float]) -> tuple[int, float]:
        return self._lowest(self._entries, u)


def confirm(rows: Rows, inputs: Inputs, u: list[float]) -> tuple[list[float], int]:
    """u clipped to the limits, with CONFIRMED or else the index of a row that it breaks."""
    u = inputs.clip(u)
    worst, value = rows.lowest(u)
    if value >= 0:
        return u, CONFIRMED
    row = rows.row(worst)
    size = abs(row[-1])
    for j, entry in enumerate(u):
        size += abs(row[j] * entry)
    if not value > -TOLERANCE * size:
        return u, worst
    extended, matrix = np.array([*u, 1.0]), rows.matrix
    values = extended.dot(matrix) + TOLERANCE * np.abs(extended).dot(np.abs(matrix))
    worst = int(values.argmin())
    return u, CONFIRMED if values.item(worst) >= 0 else worst

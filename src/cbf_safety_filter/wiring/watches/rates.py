"""The model's rates in floating point."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ...core.model import Model
from ...runtime.evaluation import Table
from ...runtime.inputs import Inputs, affine_parts


class Rates:
    """`anything` has the least and the greatest of each input. An undefined rate is NaN."""

    def __init__(self, model: Model) -> None:
        corners = [[*model.corners(model.dynamics[x])] for x in model.states]
        self._counts = np.array([len(each) for each in corners])
        self._starts = self._counts.cumsum() - self._counts
        self._table = Table(model, affine_parts(model.inputs, [*itertools.chain(*corners)]))
        inputs = Inputs.of(model)
        self.anything = np.array([inputs.low, inputs.high])

    def parts(self, x: Sequence[float] | np.ndarray) -> np.ndarray:
        """A line for each input and one for the drift, at each corner of the disturbances."""
        lines = self.anything.shape[1] + 1
        try:
            return np.asarray(self._table([*map(float, x)]).reshape(lines, -1))
        except (ArithmeticError, ValueError):
            return np.full((lines, self._counts.sum()), np.nan)

    def at(self, x: Sequence[float] | np.ndarray, u: Sequence[float] | np.ndarray) -> np.ndarray:
        """With each disturbance in the middle of its range."""
        lines = self.lines(x)
        return np.asarray(u @ lines[:-1] + lines[-1])

    def lines(self, x: Sequence[float] | np.ndarray) -> np.ndarray:
        """The `parts` for the middle of the disturbances, with a column for each state."""
        return np.asarray(np.add.reduceat(self.parts(x), self._starts, axis=1) / self._counts)

    def bounds(self, parts: np.ndarray, commands: np.ndarray) -> np.ndarray:
        """The greatest rate of each state, and of its negative, over a stack of `parts` and the
        box about some `commands`. A command of NaN stands for any."""
        low, high = commands.min(axis=0), commands.max(axis=0)
        if np.isnan(low).any():
            low, high = self.anything
        signed = np.stack([parts, -parts])
        slopes = signed[:, :, :-1]
        ends = np.where(slopes > 0, high[:, None], np.where(slopes, low[:, None], 0))
        highest = ((slopes * ends).sum(axis=2) + signed[:, :, -1]).max(axis=1)
        return np.asarray(np.maximum.reduceat(highest, self._starts, axis=1))

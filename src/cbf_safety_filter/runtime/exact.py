"""The margin of a state that floats cannot tell from the boundary, by the checker's arithmetic."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..core.barrier import links
from ..core.certificate import Piece
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.variants import sliding
from .evaluation import Table


class ExactMargin:
    def __init__(self, model: Model, piece: Piece) -> None:
        self._model = model = sliding(model, piece.slides)
        self._polys = [link.poly for link in links(model, piece.barriers)]
        self._table = Table(model, self._polys, piece.inside, model.points)

    def __call__(self, x: list[float], rest: list[float], points: np.ndarray | None) -> float:
        """Only the links whose sign is in doubt are worked out exactly."""
        model = self._model
        names, state = [*model.states, *model.points], [*x, *rest][: len(model.states)]
        seen = np.zeros((1, len(model.points))) if points is None else points
        lines = np.hstack([np.tile(state, (len(seen), 1)), seen])
        lows, least = self._table.bounds(lines)[:, :, 0], math.inf
        for p, own in zip(self._polys, lows.T, strict=True):
            count = (points is not None) * len(seen) if p.mentions(model.points) else 1
            for line, low in zip(lines[:count].tolist(), own[:count].tolist(), strict=True):
                where = dict(zip(names, map(Fraction, line), strict=True)) if not low > 0 else None
                least = min(least, self._exactly(p, where) if where else low)
        return least

    def _exactly(self, p: Poly, where: dict[str, Fraction]) -> float:
        try:
            value = self._model.enclose(p, where).middle
        except ZeroDivisionError:  # it has no value, so the state is outside
            return -math.ulp(0.0)
        return min(float(value), -math.ulp(0.0)) if value < 0 else float(value)

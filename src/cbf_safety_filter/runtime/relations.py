"""A model's `safe` and `assume` relations in floats."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .arguments import Unusable, vector
from .evaluation import Table
from .points import Lowest

EQUATION_TOLERANCE = 1e-6
"""No measured state meets an equation exactly. Each state may be this far from one that does."""


class Safety(Lowest):
    """At least 0 exactly on the safe set: its lowest relation, or the best cell of an `or`."""

    def __init__(self, model: Model, near: Mapping[str, Fraction]) -> None:
        super().__init__(model, [relation.poly for relation in model.safe], near, model.choices)


class Assumptions:
    """`near` is a state about which they are evaluated most accurately."""

    def __init__(self, model: Model, near: Mapping[str, Fraction]) -> None:
        self._model = model
        polys = [relation.poly for relation in model.assume]
        slopes = [
            model.partial(r.poly, x) if r.equation else Poly()
            for x in model.states
            for r in model.assume
        ]
        self._table = Table(model, polys + slopes, near)

    def broken(self, x: Any) -> list[str]:
        """At an unusable state, none of them is known to hold."""
        assume = self._model.assume
        if not assume:
            return []
        try:
            x = vector(x, self._model.states, "the state")
            entries = self._table(x).reshape(-1, len(assume))
            values, allowed = entries[0], EQUATION_TOLERANCE * np.abs(entries[1:]).sum(axis=0)
            errors = np.ptp(self._table.bounds(np.array([x]))[0, : len(assume)], axis=1)
            for i in np.flatnonzero(np.abs(np.abs(values) - allowed) < 16 * errors):
                where = dict(zip(self._model.states, map(Fraction, x), strict=True))
                values[i] = _nearest_zero(self._model, assume[i].poly, where)
        except (Unusable, ArithmeticError):
            return [str(relation) for relation in assume]
        return [
            str(relation)
            for relation, value, room in zip(assume, values, allowed, strict=True)
            if value < -room or (relation.equation and value > room)
        ]


def _nearest_zero(model: Model, p: Poly, state: Mapping[str, Fraction]) -> float:
    """The exact value, less what the rounding of the state to floats could have added to it."""
    value = float(model.enclose(p, state).middle)
    slopes = (model.enclose(model.partial(p, x), state).magnitude for x in model.states)
    doubt = sum(s * math.ulp(v) for s, v in zip(slopes, state.values(), strict=True))
    return math.copysign(max(abs(value) - doubt, 0.0), value)

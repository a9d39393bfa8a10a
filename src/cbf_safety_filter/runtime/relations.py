"""A model's `safe` and `assume` relations in floats."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

from ..core.model import Model
from .arguments import Unusable, vector
from .evaluation import ROUNDING, Table, centre_for
from .points import Lowest

EQUATION_TOLERANCE = 1e-6
"""No measured state meets an equation exactly. This is relative to the size of its terms."""


class Relations:
    """`near` is a state about which they are evaluated most accurately."""

    def __init__(self, model: Model, near: Mapping[str, Fraction]) -> None:
        self._model, self._near = model, near
        assumed = [relation.poly for relation in model.assume]
        self._assumed = Table(model, assumed)
        self._tolerances = [EQUATION_TOLERANCE if r.equation else ROUNDING for r in model.assume]

    @cached_property
    def safety(self) -> Lowest:
        polys = [relation.poly for relation in self._model.safe]
        return Lowest(self._model, polys, centre_for(self._model, polys, self._near))

    def broken_assumptions(self, x: Any) -> list[str]:
        """At an unusable state, none of them is known to hold."""
        assume = self._model.assume
        if not assume:
            return []
        try:
            x = vector(x, self._model.states, "the state")
            values, room = self._assumed(x), self._assumed.sizes(x) * self._tolerances
        except (Unusable, ArithmeticError):
            return [str(relation) for relation in assume]
        return [
            str(relation)
            for relation, value, allowed in zip(assume, values, room, strict=True)
            if value < -allowed or (relation.equation and value > allowed)
        ]

"""A model's `safe` and `assume` relations in floats."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .arguments import Unusable, vector
from .evaluation import ROUNDING, Table, centre_for
from .points import Lowest

EQUATION_TOLERANCE = 1e-6
"""No measured state meets an equation exactly. Each state may be this far from one that does."""


class Safety:
    """At least 0 exactly on the safe set: its lowest relation, or the best cell of an `or`."""

    def __init__(self, model: Model, near: Mapping[str, Fraction]) -> None:
        def lowest(polys: Sequence[Poly]) -> Lowest:
            return Lowest(model, polys, centre_for(model, polys, near))

        self._plain, self._choices = lowest([relation.poly for relation in model.safe]), []
        for choice in model.choices:
            self._choices.append((choice.mentions(model.points), [*map(lowest, choice.cells)]))

    def __call__(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        found = self._plain(states, points)
        for sensed, cells in self._choices:
            for point in (() if points is None else points[:, None]) if sensed else (None,):
                found = np.minimum(found, np.max([cell(states, point) for cell in cells], axis=0))
        return found

    def at_points(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """At one state, the same for each point, of what is about points."""
        found = self._plain.at_points(x, points)
        for _, cells in filter(lambda choice: choice[0], self._choices):
            found = np.minimum(found, np.max([cell.at_points(x, points) for cell in cells], axis=0))
        return found


class Relations:
    """`near` is a state about which they are evaluated most accurately."""

    def __init__(self, model: Model, near: Mapping[str, Fraction]) -> None:
        self._model, self._near = model, near
        polys = [relation.poly for relation in model.assume]
        slopes = [
            model.partial(r.poly, x) if r.equation else Poly()
            for x in model.states
            for r in model.assume
        ]
        self._assumed = Table(model, polys + slopes, centre_for(model, polys, near))

    @cached_property
    def safety(self) -> Safety:
        return Safety(self._model, self._near)

    def broken_assumptions(self, x: Any) -> list[str]:
        """At an unusable state, none of them is known to hold."""
        assume = self._model.assume
        if not assume:
            return []
        try:
            x = vector(x, self._model.states, "the state")
            entries, sizes = (a.reshape(-1, len(assume)) for a in self._assumed.with_sizes(x))
            values, allowed = entries[0], EQUATION_TOLERANCE * np.abs(entries[1:]).sum(axis=0)
            for i in np.flatnonzero(np.abs(np.abs(values) - allowed) < ROUNDING * sizes[0]):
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

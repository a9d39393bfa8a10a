"""Which links could get near zero within the robot's reach. The others need no check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .enclosure import STEP, Enclosures, Formulas, expanded
from .evaluation import Centre

_FEW_TERMS = 200  # up to here, generated code is quicker than numpy

Suspects = list[tuple[int, np.ndarray | None]]
"""The numbers of some links, each with the numbers of its points if it is about them."""


class Screen:
    """A link is cleared if it exceeds its floor by `factor` times what it can lose.

    The links are all about points, or none is. `moving` names the variables that have radii.
    """

    def __init__(
        self,
        model: Model,
        links: Sequence[Poly],
        floors: Sequence[float],
        moving: Sequence[str],
        centre: Centre,
    ) -> None:
        self._sensed, self._floors = links[0].mentions(model.points), np.array(floors)[:, None]
        self._margins, self.points = None, None
        if self._sensed or sum(len(p.terms) for p in links) > _FEW_TERMS:
            self._enclosures = Enclosures(model, links, moving, centre)
            self.points = self._enclosures.table if self._sensed else None
            return
        formulas = Formulas(model, centre)
        radii, (factor,) = formulas.sheet.argument(len(moving)), formulas.sheet.argument(1)
        formulas.values |= {STEP + name: r for name, r in zip(moving, radii, strict=True)}
        balls = (
            formulas.enclosure(expanded(p, p.variables - model.constants.keys(), {})) for p in links
        )
        pairs = zip(balls, floors, strict=True)
        self._margins = formulas.sheet.function([v - factor * r - f for (v, r), f in pairs])

    def __call__(
        self, x: list[float], points: np.ndarray | None, radii: list[float], factor: float
    ) -> Suspects:
        if self._margins:
            return [(i, None) for i, m in enumerate(self._margins(x, radii, [factor])) if not m > 0]
        if self._sensed and points is None:
            return []
        values, spreads = self._enclosures(x, radii)
        if points is None or self.points is None:
            near = ~(values > factor * spreads + self._floors)
            return [(i, None) for i in near.nonzero()[0].tolist()]
        monomials = self.points.monomials(x, points)
        near = ~(values.dot(monomials) > (factor * spreads).dot(np.abs(monomials)) + self._floors)
        return [(i, which) for i, line in enumerate(near) if len(which := line.nonzero()[0])]

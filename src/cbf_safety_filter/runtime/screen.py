"""Which links could get near zero within the robot's reach. The others need no check."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .enclosure import STEP, Enclosures, Formulas, expanded
from .evaluation import Centre
from .reach import Box, Reach

_FEW_TERMS, _FEW_LINKS = 200, 8  # up to here, generated code is quicker than numpy
_WIDER = 8.0  # reaches, in a box whose far links are passed over; it is made anew as often

Suspects = list[tuple[int, np.ndarray | None]]
"""The numbers of some links, each with the numbers of its points if it is about them."""


class Screen:
    """A link is cleared if it exceeds its floor by a factor times what it can lose.

    The links are all about points, or none is. Each has its own factor, of at least 1.
    """

    def __init__(
        self,
        model: Model,
        links: Sequence[Poly],
        floors: Sequence[float],
        factors: Sequence[float],
        reach: Reach,
        centre: Centre,
    ) -> None:
        self._model, self._reach, self._centre = model, reach, centre
        self._sensed, self._factors = links[0].mentions(model.points), list(factors)
        self._floors, self._column = np.array(floors)[:, None], np.array(factors)[:, None]
        self._all, self.points = None, None
        if not self._sensed and sum(len(p.terms) for p in links) <= _FEW_TERMS:
            self._all = self._generated(links, floors)
            return
        self._enclosures = Enclosures(model, links, reach.names, centre)
        if self._sensed:
            self.points = self._enclosures.table
            return
        self._each = [self._generated([p], [f]) for p, f in zip(links, floors, strict=True)]
        self._box: Box | None = None
        self._likely: list[int] = []

    def __call__(
        self,
        x: list[float],
        points: np.ndarray | None,
        radii: list[float],
        factor: float | None = None,
    ) -> Suspects:
        """A `factor` takes the place of the links' own."""
        if self._all:
            factors = [factor] * len(self._factors) if factor else self._factors
            found: Suspects = []
            for i, spare in enumerate(self._all(x, radii, factors)):
                if not spare > 0:
                    found.append((i, None))
            return found
        if self._sensed:
            return [] if points is None else self._of_points(x, points, radii, factor)
        if not factor:
            if not (self._box and self._box.holds(x, radii)):
                self._box = self._reach.box(x, radii, _WIDER)
                self._likely = self._near(x, self._box.radii, None)
            if len(self._likely) <= _FEW_LINKS:
                each, own = self._each, self._factors
                return [(i, None) for i in self._likely if not each[i](x, radii, [own[i]])[0] > 0]
        return [(i, None) for i in self._near(x, radii, factor)]

    def _near(self, x: list[float], radii: list[float], factor: float | None) -> list[int]:
        values, spreads = self._enclosures(x, radii)
        return (~(values > (factor or self._column) * spreads + self._floors)).nonzero()[0].tolist()

    def _of_points(
        self, x: list[float], points: np.ndarray, radii: list[float], factor: float | None
    ) -> Suspects:
        values, spreads = self._enclosures(x, radii)
        monomials = self._enclosures.table.monomials(x, points)
        losses = ((factor or self._column) * spreads).dot(np.abs(monomials))
        near = ~(values.dot(monomials) > losses + self._floors)
        return [(i, which) for i, line in enumerate(near) if len(which := line.nonzero()[0])]

    def _generated(self, links: Sequence[Poly], floors: Sequence[float]) -> Callable:
        """f(x, radii, factors) lists what each link has to spare."""
        formulas, moving = Formulas(self._model, self._centre), self._reach.names
        radii, factors = formulas.sheet.argument(len(moving)), formulas.sheet.argument(len(links))
        formulas.values |= {STEP + name: r for name, r in zip(moving, radii, strict=True)}
        constants = self._model.constants.keys()
        balls = (formulas.enclosure(expanded(p, p.variables - constants, {})) for p in links)
        parts = zip(balls, factors, floors, strict=True)
        return formulas.sheet.function([v - k * r - floor for (v, r), k, floor in parts])

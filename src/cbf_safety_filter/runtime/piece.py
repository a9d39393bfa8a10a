"""One piece of a certificate in floats: its links and rows at a state, for the given points."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..core import barrier
from ..core.certificate import Piece
from ..core.model import Model
from ..core.polynomial import Poly
from . import generation
from .evaluation import ROUNDING, Table, centre_for, to_float
from .points import Lowest, PointTable
from .rows import FewRows, Rows

# A state that is driven at the boundary for ever would come within rounding of it, and need exact
# arithmetic at every step. So from _NEAR times a link's error, rows keep _SPARE times their own.
_NEAR, _SPARE = 256, 8

Place = tuple[float, "FloatPiece", Any, Rows]
"""A piece as seen from a state: its margin, itself, the values of its links, and its rows."""


def affine_parts(inputs: Collection[str], polys: Sequence[Poly]) -> list[Poly]:
    """For rows a.u + b: every a_1, then every a_2 and so on, and last every b."""
    at_zero = dict.fromkeys(inputs, 0)
    slopes = [p.derivative(name) for name in inputs for p in polys]
    return slopes + [p.substitute(at_zero) for p in polys]


class FloatPiece:
    """Links and rows are listed with the fixed ones first, then each sensed one for every point.

    Rows without an input are left out: they are proved on the set, and no command affects them.
    """

    def __init__(self, model: Model, piece: Piece, index: int) -> None:
        self.model, self.piece, self.index = model, piece, index
        links = barrier.links(model, piece.barriers)
        self.all_rows = barrier.rows(model, piece.barriers)
        rows = [row for row in self.all_rows if row.poly.mentions(model.inputs)]
        self.fixed_links = [link for link in links if not link.poly.mentions(model.points)]
        self.sensed_links = [link for link in links if link.poly.mentions(model.points)]
        self.fixed_rows = [row for row in rows if not row.poly.mentions(model.points)]
        self.sensed_rows = [row for row in rows if row.poly.mentions(model.points)]
        self.centre = centre_for(model, [link.poly for link in links], piece.inside)
        self._fixed = Table(model, self._polys(self.fixed_links, self.fixed_rows), self.centre)
        self._sensed = None
        norms = self._fixed.norms[: len(self.fixed_links)].tolist()
        if self.sensed_links:
            polys = self._polys(self.sensed_links, self.sensed_rows)
            self._sensed = PointTable(model, polys, self.centre)
            norms += self._sensed.norms[: len(self.sensed_links)].tolist()
        self._near = _NEAR * ROUNDING * max(norms, default=0.0)  # for each unit of reach
        self._split, self._height = len(self.fixed_links), len(model.inputs) + 1
        self._lowest_row = None
        if self._fixed.is_small and self.fixed_rows and not self.sensed_links:
            self._lowest_row = generation.lowest_row(len(model.inputs), len(self.fixed_rows))
        self._owners = [(row.link.barrier,) for row in self.fixed_rows]

    def at(self, x: Sequence[float], points: np.ndarray | None) -> Place:
        split = self._split
        links: Any
        monomials, reach = self._fixed.monomials(x)
        if self._lowest_row:
            entries = self._fixed.floats(monomials)
            links = entries[:split]
            rows: Rows = FewRows(entries[split:], len(self.fixed_rows), self._lowest_row)
            margin = min(links)
        else:
            values = self._fixed.array(monomials)
            if points is None or self._sensed is None:
                links, matrix = values[:split], values[split:].reshape(self._height, -1)
            else:
                sensed, further = self._sensed.with_reach(x, points)
                (links, matrix), reach = self._joined(values, sensed), max(reach, further)
            rows = Rows(matrix)
            margin = links.item(links.argmin()) if len(links) else math.inf
        if abs(margin) <= self._near * reach:
            of_links, of_rows = self.sizes(x, points)
            links = self._with_exact_signs(np.array(links), ROUNDING * of_links, x, points)
            margin = float(links.min())
            rows.tighter = rows.shifted(-_SPARE * ROUNDING * of_rows[-1])
        return margin, self, links, rows

    def sizes(self, x: Sequence[float], points: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """For each entry of the links and of the rows, the sum of the sizes of its terms."""
        if points is None or self._sensed is None:
            return self._joined(self._fixed.sizes(x), np.empty((0, 0)))
        return self._joined(self._fixed.sizes(x), self._sensed.sizes(x, points))

    def row_scales(self, count: int) -> np.ndarray:
        """For `count` points, the largest coefficient in the input's part of each row."""
        sensed = np.empty(0) if self._sensed is None else self._sensed.scales
        _, rows = self._joined(self._fixed.scales, np.repeat(sensed[:, None], count, axis=1))
        return rows[:-1].max(axis=0, initial=0.0)

    def barriers_of(self, active: Sequence[int], points: np.ndarray | None) -> tuple[int, ...]:
        """The barriers that some rows belong to."""
        fixed = len(self._owners)
        if len(active) == 1 and active[0] < fixed:
            return self._owners[active[0]]
        found = set()
        for i in active:
            if i < fixed:
                found.add(self.fixed_rows[i].link.barrier)
            elif points is not None:
                found.add(self.sensed_rows[(i - fixed) // len(points)].link.barrier)
        return tuple(sorted(found))

    def may_enter(self, links: Sequence[float]) -> bool:
        """Whether every link is at its entry level."""
        fixed, sensed = self._entry_levels
        count = (len(links) - self._split) // max(1, len(sensed))
        return bool((np.array(links) >= np.concatenate((fixed, sensed.repeat(count)))).all())

    @cached_property
    def margins(self) -> Lowest:
        links = self.fixed_links + self.sensed_links
        return Lowest(self.model, [link.poly for link in links], self.centre)

    @cached_property
    def _entry_levels(self) -> list[np.ndarray]:
        def level(link: barrier.Link) -> float:
            sampling = self.piece.barriers[link.barrier].sampling
            return to_float(sampling.entry[link.order]) if sampling else math.inf

        return [np.array([*map(level, part)]) for part in (self.fixed_links, self.sensed_links)]

    def _polys(self, links: Sequence[barrier.Link], rows: Sequence[barrier.Row]) -> list[Poly]:
        parts = affine_parts(self.model.inputs, [row.poly for row in rows])
        return [link.poly for link in links] + parts

    def _joined(self, fixed: np.ndarray, sensed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        split = len(self.sensed_links)
        links, rows = sensed[:split].ravel(), sensed[split:].reshape(self._height, -1)
        if self._split:
            links = np.concatenate((fixed[: self._split], links))
            rows = np.concatenate((fixed[self._split :].reshape(self._height, -1), rows), axis=1)
        return links, rows

    def _with_exact_signs(
        self, links: np.ndarray, errors: np.ndarray, x: Sequence[float], points: np.ndarray | None
    ) -> np.ndarray:
        """Replace each link that is within its error of zero by its value in exact arithmetic."""
        model = self.model
        for i in np.flatnonzero(np.abs(links) <= errors).tolist():
            where = dict(zip(model.states, map(Fraction, x), strict=True))
            if i < self._split or points is None:
                link = self.fixed_links[i]
            else:
                which, point = divmod(i - self._split, len(points))
                link = self.sensed_links[which]
                where.update(zip(model.points, map(Fraction, points[point].tolist()), strict=True))
            value = model.enclose(link.poly, where).middle
            links[i] = min(float(value), -math.ulp(0.0)) if value < 0 else float(value)
        return links

"""One piece of a certificate in floats: its links and rows at a state, for the given points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..core import barrier
from ..core.certificate import Piece
from ..core.checker import claims_of
from ..core.format_1 import OldClaims, OldPiece
from ..core.model import Model
from ..core.polynomial import Poly
from . import generation
from .evaluation import CANCELLATION, ROUNDING, Centre, Table, centre_for, to_float
from .guard import Guard
from .inputs import affine_parts
from .points import Lowest, PointTable
from .proved_inputs import ProvedInputs
from .rows import FewRows, Rows

_T = TypeVar("_T")

_SPARE = 8
"""Rounding errors by which each row is tightened. One makes it certain. The rest keep a state that
is driven at the boundary for ever from needing exact arithmetic at every step."""

Place = tuple[float, "FloatPiece", Any, Rows, list[float]]
"""A piece as seen from a state: its margin, itself, its links' values, its rows, and that state."""


class FloatPiece:
    """Links and rows are listed with the fixed ones first, then each sensed one for every point.

    Rows without an input are left out: they are proved on the set, and no command affects them.
    For a piece that slides, a state is followed by its rest.
    """

    def __init__(self, model: Model, piece: Piece, index: int) -> None:
        claims = claims_of(model, piece)
        self.piece, self.index = piece, index
        self.model = model = claims.model
        self.groups = list(zip(claims.groups(), piece.arguments, strict=True))
        self.decay = claims.decay() if isinstance(claims, OldClaims) else None
        """For a sampled loop of format 1, its K."""
        self.is_guarded = bool(model.timing and self.groups) and self.decay is None
        links, rows = claims.links, [r for r in claims.rows if r.poly.mentions(model.inputs)]
        self.fixed_links = [link for link in links if not link.poly.mentions(model.points)]
        self.sensed_links = [link for link in links if link.poly.mentions(model.points)]
        self.fixed_rows = [row for row in rows if not row.poly.mentions(model.points)]
        self.sensed_rows = [row for row in rows if row.poly.mentions(model.points)]
        self._split, self._height = len(self.fixed_links), len(model.inputs) + 1
        self._owners = [
            (r.link.barrier,) * (r.link is not barrier.NO_LINK) for r in self.fixed_rows
        ]
        self._usual = np.zeros(self._split)  # the size of each link's terms where none cancel
        inner = [to_float(piece.inside[name]) for name in model.states]
        self._expand(centre_for(model, [link.poly for link in links], piece.inside), inner)

    def _expand(self, centre: Centre, x: Sequence[float]) -> None:
        """Make the tables about a centre, for use near x."""
        model, self.centre = self.model, centre
        polys = self._polys(self.fixed_links, self.fixed_rows)
        self._fixed = Table(model, polys, centre, spare=self._spare(polys, self.fixed_rows))
        self._sensed = None
        self._usual = np.maximum(self._usual, self._fixed.sizes(x)[: self._split])
        of_links, of_rows = np.split(self._fixed.norms, [self._split])
        self._far = CANCELLATION * float((self._usual / of_links).min(initial=np.inf))
        if self.sensed_links:
            polys = self._polys(self.sensed_links, self.sensed_rows)
            self._sensed = PointTable(model, polys, centre, self._spare(polys, self.sensed_rows))
            more = np.split(self._sensed.norms, [len(self.sensed_links)])
            of_links, of_rows = np.append(of_links, more[0]), np.append(of_rows, more[1])
        self._near = ROUNDING * float(of_links.max(initial=0.0))  # for each unit of reach
        self._error = ROUNDING * float(of_rows.max(initial=0.0))  # likewise
        self._lowest_row = None
        if self._fixed.is_small and self.fixed_rows and not self.sensed_links:
            self._lowest_row = generation.lowest_row(len(model.inputs), len(self.fixed_rows))
        for name in ("guard", "proved_inputs"):
            self.__dict__.pop(name, None)
        if self.is_guarded:
            _ = self.guard, self.proved_inputs  # now, and not in the first step

    @property
    def anchors(self) -> list[int | None]:
        """For each coordinate of a point, the state that it is compared with."""
        return self._sensed.anchors if self._sensed else []

    @cached_property
    def proved_inputs(self) -> ProvedInputs:
        return ProvedInputs(self.model, self.groups, self.centre)

    @cached_property
    def guard(self) -> Guard:
        """Needs `timing`."""

        def gain(link: barrier.Link) -> Poly:
            return self.piece.barriers[link.barrier].gains[link.order]

        return Guard(self.model, self.groups, self.decay is None, gain, self.centre)

    def at(self, x: list[float], points: np.ndarray | None) -> Place:
        split = self._split
        links: Any
        monomials, reach = self._fixed.monomials(x)
        if reach > self._far and self._cancels(x):
            self._expand(dict(zip(self.model.states, x, strict=True)), x)
            monomials, reach = self._fixed.monomials(x)
        if self._lowest_row:
            entries = self._fixed.floats(monomials)
            links = entries[:split]
            rows: Rows = FewRows(entries[split:], len(self.fixed_rows), self._lowest_row)
            margin = min(links) if links else math.inf
        else:
            values = self._fixed.array(monomials)
            if points is None or self._sensed is None:
                links, matrix = values[:split], values[split:].reshape(self._height, -1)
            else:
                sensed, further = self._sensed.with_reach(x, points)
                (links, matrix), reach = self._joined(values, sensed), max(reach, further)
            rows = Rows(matrix)
            margin = links.item(links.argmin()) if len(links) else math.inf
        rows.error = self._error * reach
        if abs(margin) <= self._near * reach:
            errors = ROUNDING * self.sizes(x, points)[0]
            links = self._with_exact_signs(np.array(links), errors, x, points)
            margin = float(links.min())
        return margin, self, links, rows, x

    def sizes(self, x: Sequence[float], points: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """For each entry of the links and of the rows, the sum of the sizes of its terms."""
        if points is None or self._sensed is None:
            return self._joined(self._fixed.sizes(x), np.empty((0, 0)))
        return self._joined(self._fixed.sizes(x), self._sensed.sizes(x, points))

    def plain_rows(self, x: Sequence[float], points: np.ndarray | None) -> np.ndarray:
        """The matrix of the rows, with nothing to spare."""
        sensed = np.empty((0, 0))
        if points is not None and self._sensed:
            sensed = self._sensed.coefficients(x)[0].dot(self._sensed.monomials(x, points))
        return self._joined(self._fixed.with_sizes(x)[0], sensed)[1]

    def exact_row(self, index: int, x: Sequence[float], points: np.ndarray | None) -> list[float]:
        """One row (a, b), rounded only at the end."""
        row, where = self._locate(self.fixed_rows, self.sensed_rows, index, x, points)
        entries = affine_parts(self.model.inputs, [row.poly])
        return [to_float(self.model.enclose(p, where).middle) for p in entries]

    def row_scales(self, count: int) -> np.ndarray:
        """For `count` points, the largest coefficient in the input's part of each row.

        It is 0 for an input limit.
        """
        sensed = np.empty(0) if self._sensed is None else self._sensed.scales
        _, rows = self._joined(self._fixed.scales, np.repeat(sensed[:, None], count, axis=1))
        scales = rows[:-1].max(axis=0, initial=0.0)
        scales[[i for i, owner in enumerate(self._owners) if not owner]] = 0.0
        return scales

    def barriers_of(self, active: Sequence[int], points: np.ndarray | None) -> tuple[int, ...]:
        """The barriers that some rows belong to."""
        fixed = len(self._owners)
        if len(active) == 1 and active[0] < fixed:
            return self._owners[active[0]]
        found = set[int]()
        for i in active:
            if i < fixed:
                found.update(self._owners[i])
            elif points is not None:
                found.add(self.sensed_rows[(i - fixed) // len(points)].link.barrier)
        return tuple(sorted(found))

    def may_enter(self, links: Sequence[float]) -> bool:
        """For format 1: whether every link is at its entry level."""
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
            old = self.piece if isinstance(self.piece, OldPiece) else None
            sampling = old.sampling[link.barrier] if old else None
            return to_float(sampling.entry[link.order]) if sampling else math.inf

        return [np.array([*map(level, part)]) for part in (self.fixed_links, self.sensed_links)]

    def _polys(self, links: Sequence[barrier.Link], rows: Sequence[barrier.Row]) -> list[Poly]:
        parts = affine_parts(self.model.inputs, [row.poly for row in rows])
        return [link.poly for link in links] + parts

    def _spare(self, polys: Sequence[Poly], rows: Sequence[barrier.Row]) -> Any:
        """For `Table`: the errors of b and of the limited inputs' terms. A guard needs none."""
        if self.is_guarded or not rows:
            return None
        boxes = [limits.box for limits in self.model.inputs.values()]
        sizes = [[*(to_float(box.magnitude) if box else 0.0 for box in boxes), 1.0]]
        links = sparse.csr_matrix((len(rows), len(polys) - self._height * len(rows)))
        mixed = sparse.hstack([links, sparse.kron(sizes, sparse.identity(len(rows)))])
        return _SPARE * ROUNDING * mixed.tocsr()

    def _joined(self, fixed: np.ndarray, sensed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        split = len(self.sensed_links)
        links, rows = sensed[:split].ravel(), sensed[split:].reshape(self._height, -1)
        if len(fixed):
            links = np.concatenate((fixed[: self._split], links))
            rows = np.concatenate((fixed[self._split :].reshape(self._height, -1), rows), axis=1)
        return links, rows

    def _cancels(self, x: Sequence[float]) -> bool:
        values, sizes = (part[: self._split] for part in self._fixed.with_sizes(x))
        return bool((sizes > CANCELLATION * np.maximum(np.abs(values), self._usual)).any())

    def _locate(
        self,
        fixed: Sequence[_T],
        sensed: Sequence[_T],
        index: int,
        x: Sequence[float],
        points: np.ndarray | None,
    ) -> tuple[_T, dict[str, Fraction]]:
        """The link or row in a column, and its state and point as exact numbers."""
        where = dict(zip(self.model.states, map(Fraction, x), strict=True))
        if index < len(fixed) or points is None:
            return fixed[index], where
        which, point = divmod(index - len(fixed), len(points))
        where.update(zip(self.model.points, map(Fraction, points[point].tolist()), strict=True))
        return sensed[which], where

    def _with_exact_signs(
        self, links: np.ndarray, errors: np.ndarray, x: Sequence[float], points: np.ndarray | None
    ) -> np.ndarray:
        """Replace each link that is within its error of zero by its value in exact arithmetic."""
        for i in np.flatnonzero(np.abs(links) <= errors).tolist():
            link, where = self._locate(self.fixed_links, self.sensed_links, i, x, points)
            try:
                value = self.model.enclose(link.poly, where).middle
            except ZeroDivisionError:  # it has no value, so the state is outside
                value = -Fraction(math.ulp(0.0))
            links[i] = min(float(value), -math.ulp(0.0)) if value < 0 else float(value)
        return links

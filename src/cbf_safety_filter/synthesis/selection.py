"""The pieces that have been proved so far, and the best union of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.barrier import Barrier
from ..core.certificate import Piece
from ..core.checker import claims_of, has_state
from ..core.model import Model
from ..core.variants import rest
from ..numerics.region import Region
from ..numerics.volume import WINDOW, volume
from ..verification import region_of

WORTH_A_PIECE = 1.03
"""A union must be this much larger than it is without a piece."""


class Found:
    """A proved union of pieces of `whole`."""

    def __init__(
        self, method: str, pieces: tuple[Piece, ...], whole: Model, among: Selection
    ) -> None:
        self.method, self.pieces, self._among = method, pieces, among
        claims = [claims_of(whole, piece) for piece in pieces]
        self.held = {
            number
            for number, state in enumerate(whole.contains)
            if any(has_state(one, state) for one in claims)
        }

    @cached_property
    def regions(self) -> list[Region]:
        """A piece that slides is seen at one rest."""
        found = []
        for piece in self.pieces:
            at = {rest(x): piece.inside[rest(x)] for x in piece.slides}
            barriers = tuple(replace(b, b=b.b.substitute(at)) for b in piece.barriers)
            found.append(self._among.region(barriers))
        return [region for region in found if region.inner is not None]


class Selection:
    """`safe` is the safe set of the reduced model."""

    def __init__(self, safe: Region) -> None:
        self._safe, self.found = safe, list[Found]()
        self._regions: dict[tuple[Barrier, ...], Region] = {}
        self._sizes: dict[tuple[Region, ...], float] = {(): 0.0}

    @cached_property
    def _window(self) -> np.ndarray:
        return np.where(self._safe.unbounded, 2 * WINDOW, 1e3)

    @property
    def regions(self) -> list[Region]:
        return [region for found in self.found for region in found.regions]

    def region(self, barriers: tuple[Barrier, ...]) -> Region:
        """Kept, as a guess is sampled to be tested, to be measured, and once it is proved."""
        if barriers not in self._regions:
            self._regions[barriers] = region_of(self._safe.model, barriers, self._safe.chart)
        return self._regions[barriers]

    def size(self, regions: Sequence[Region]) -> float:
        if (key := tuple(regions)) not in self._sizes:
            self._sizes[key] = volume(regions, self._window)
        return self._sizes[key]

    def size_of(self, union: Sequence[Found]) -> float:
        return self.size([region for found in union for region in found.regions])

    def best(self) -> list[Found]:
        """Greedily, first for the states under `contains` and then for volume."""
        chosen, score = list[Found](), (0, 0.0)
        while len(self.found) > 1 and (left := [f for f in self.found if f not in chosen]):
            unions = [[*chosen, found] for found in left]
            scores = [(len(held_by(union)), self.size_of(union)) for union in unions]
            held, size = max(scores)
            if chosen and held == score[0] and size <= WORTH_A_PIECE * score[1]:
                break
            chosen, score = unions[scores.index((held, size))], (held, size)
        return chosen or self.found[:]

    def volume(self, union: Sequence[Found], whole: Model) -> float | None:
        """In the user's units, where the union is bounded and has one."""
        safe, pieces = self._safe, [piece for found in union for piece in found.pieces]
        if safe.model.states != whole.states or whole.points or safe.equations:
            return None
        if any(piece.slides for piece in pieces):
            return None
        regions = [region for found in union for region in found.regions]
        if not regions or any(region.unbounded.any() for region in regions):
            return None
        unit = math.prod(float(span.radius) for span in safe.chart.ranges.values())
        return volume(regions, np.full(len(whole.states), np.inf)) * unit


def held_by(union: Sequence[Found]) -> set[int]:
    return set[int]().union(*(found.held for found in union))


def missed_by(union: Sequence[Found], model: Model) -> list[Mapping[str, Fraction]]:
    held = held_by(union)
    return [state for number, state in enumerate(model.contains) if number not in held]

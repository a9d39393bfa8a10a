"""Which pieces of a union hold a state, and which of them the filter may use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .evaluation import ROUNDING, Table
from .piece import FloatPiece, Place
from .sliding import Slider


class Union:
    """One product over the links of all pieces rules most of them out.

    A piece that slides is a union in itself, and is seen from its best rest and from its last.
    """

    def __init__(self, model: Model, pieces: Sequence[FloatPiece]) -> None:
        self._pieces = pieces
        self._sliders = {piece.index: Slider(piece) for piece in pieces if piece.piece.slides}
        self._by_levels = bool(
            model.timing
            and model.timing.latency
            and len(pieces) > 1
            and pieces[0].decay is not None
        )
        index: dict[frozenset, int] = {}  # pieces often share links
        members = [
            [index.setdefault(frozenset(k.poly.terms.items()), len(index)) for k in links]
            for links in ([] if p.piece.slides else p.fixed_links for p in pieces)
        ]
        self._links = Table(
            model, [Poly(dict(terms)) for terms in index] or [Poly()], pieces[0].centre
        )
        width = max(1, *map(len, members))
        self._members = np.array([m + [-1] * (width - len(m)) for m in members]).T

    def choices(
        self, x: list[float], points: np.ndarray | None, current: int, rest: list[float]
    ) -> tuple[float, list[Place]]:
        """The margin, and the pieces that may be used: first the current one, with its `rest`.

        Outside the certified set that is the piece with the largest margin.
        """
        highest = np.append(self._links(x) + ROUNDING * self._links.sizes(x), np.inf)
        bounds = highest.take(self._members).min(axis=0)
        likely = np.flatnonzero(bounds >= 0).tolist() or [int(bounds.argmax())]
        likely.sort(key=lambda index: index != current)
        places = [p for i in likely for p in self.places(i, x, points, rest * (i == current))]
        deepest = max(places, key=lambda place: place[0])
        usable = [
            place
            for place in places
            if place[0] >= 0
            and (not self._by_levels or place[1].index == current or place[1].may_enter(place[2]))
        ]
        # On its very boundary a piece promises nothing: its gradient may vanish there.
        return deepest[0], [place for place in usable if place[0] > 0] or usable or [deepest]

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        each = [
            self._sliders.get(piece.index, piece).margins(states, points) for piece in self._pieces
        ]
        return np.asarray(np.fmax.reduce(each))

    def places(
        self, index: int, x: list[float], points: np.ndarray | None, last: list[float]
    ) -> list[Place]:
        piece = self._pieces[index]
        if index not in self._sliders:
            return [piece.at(x, points)]
        best = self._sliders[index](x, points, last)
        rests = [last, best] if last and last != best else [best]
        found = [piece.at(x + rest, points) for rest in rests]
        if not last and not found[0][0] >= 0:
            found.append(piece.at(x + self._sliders[index].named(best), points))
        return found

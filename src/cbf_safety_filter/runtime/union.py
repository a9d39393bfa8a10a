"""Which pieces of a union hold a state, and which of them the filter may use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.polynomial import Poly
from .evaluation import ROUNDING, Table
from .piece import FloatPiece, Place


class Union:
    """One product over the links of all pieces rules most of them out."""

    def __init__(self, pieces: Sequence[FloatPiece]) -> None:
        self._pieces = pieces
        model = pieces[0].model
        self._by_levels = bool(
            model.timing and model.timing.latency and pieces[0].decay is not None
        )
        index: dict[frozenset, int] = {}  # pieces often share links
        members = [
            [index.setdefault(frozenset(k.poly.terms.items()), len(index)) for k in p.fixed_links]
            for p in pieces
        ]
        self._links = Table(model, [Poly(dict(terms)) for terms in index], pieces[0].centre)
        width = max(1, *map(len, members))
        self._members = np.array([m + [len(index)] * (width - len(m)) for m in members]).T

    def choices(
        self, x: Sequence[float], points: np.ndarray | None, current: int
    ) -> tuple[float, list[Place]]:
        """The margin, and the pieces that may be used, the current one first.

        Outside the certified set that is the piece with the largest margin.
        """
        highest = np.append(self._links(x) + ROUNDING * self._links.sizes(x), np.inf)
        bounds = highest.take(self._members).min(axis=0)
        likely = np.flatnonzero(bounds >= 0).tolist() or [int(bounds.argmax())]
        likely.sort(key=lambda index: index != current)
        places = [self._pieces[i].at(x, points) for i in likely]
        deepest = max(places, key=lambda place: place[0])
        usable = [
            (margin, piece, links, rows)
            for margin, piece, links, rows in places
            if margin >= 0
            and (not self._by_levels or piece.index == current or piece.may_enter(links))
        ]
        # On its very boundary a piece promises nothing: its gradient may vanish there.
        return deepest[0], [place for place in usable if place[0] > 0] or usable or [deepest]

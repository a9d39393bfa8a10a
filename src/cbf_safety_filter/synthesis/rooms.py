"""A safe set with `or` in it is a union of rooms, in each of which one cell of every choice holds.

Each room is a problem without `or`, and the certified set is the union of what they give.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core.barrier import Link
from ..core.certificate import Piece
from ..core.checker import holds
from ..core.model import Choice, Model, Relation
from ..core.polynomial import Poly
from ..numerics.region import Region
from ..sos.deadline import OutOfTime
from .search import NotApplicable, Search

_MOST_ROOMS = 200


def run(search: Search, method: Callable[[Search], None]) -> None:
    pieces, methods, reasons = list[Piece](), [], []
    found = rooms(search)
    allowance = search.allowance(len(found))
    with suppress(OutOfTime):
        for number, safe in enumerate(found, start=1):
            search.progress(f"part {number} of {len(found)} of the safe set")
            room = _room(search.whole, safe)
            try:
                part = search.within(room, allowance, method, search.may_narrow and not pieces)
            except NotApplicable as reason:
                reasons.append(str(reason))
                continue
            search.narrow(part.certificate.envelope if part.certificate else None)
            pieces += filter(
                None, map(search.adopt, part.certificate.pieces if part.certificate else ())
            )
            methods.append(part.method or "")
    if not pieces:
        first = next(filter(None, reasons), "the time for each ran out")
        raise NotApplicable(f"nothing holds in any part of the safe set ({first})")
    search.keep(", ".join(dict.fromkeys(methods)), tuple(pieces))
    if reasons:
        search.notes.append(
            f"{len(reasons)} of the {len(found)} parts of the safe set are left out"
        )


def rooms(search: Search) -> list[tuple[Relation, ...]]:
    """Those that are not empty, and do not seem to lie within another."""
    model = search.model
    found = [model.safe]
    for choice in model.choices:
        regions = {}
        for safe in found:
            for cell in _cells(model, choice):
                search.deadline.remaining()
                more = (*safe, *(Relation(p) for p in cell if Relation(p) not in safe))
                region = Region(model, search.chart, [relation.poly for relation in more])
                if region.inner is not None:
                    regions[more] = region
        found = _largest(regions)
        if len(found) > _MOST_ROOMS:
            raise NotApplicable(
                f"the `or` in the safe set make more than {_MOST_ROOMS} parts; write an obstacle "
                "as a disc or an ellipse where you can"
            )
    if not found:
        raise NotApplicable("no state is strictly inside the safe set and meets the assumptions")
    return found


def _cells(model: Model, choice: Choice) -> list[tuple[Poly, ...]]:
    """One cell must serve all points. Where a sum of polynomials is >= 0, so is one of them."""
    if not choice.mentions(model.points):
        return list(choice.cells)
    plain = [cell for cell in choice.cells if not any(p.mentions(model.points) for p in cell)]
    sensed = [cell for cell in choice.cells if cell not in plain]
    if len(sensed) > 1 and all(len(cell) == 1 for cell in sensed):
        sensed = [(Poly.sum(p for (p,) in sensed),)]
    return [*plain, *(cell for cell in sensed if all(p.degree for p in cell))]


def _largest(regions: dict[tuple[Relation, ...], Region]) -> list[tuple[Relation, ...]]:
    kept = dict(regions)
    for safe, region in regions.items():
        probes = np.vstack([region.points, region.outposts]) if len(regions) > 1 else None
        others = (other for key, other in kept.items() if key != safe)
        if probes is not None and any(other.holds(probes).all() for other in others):
            del kept[safe]
    return list(kept)


def _room(model: Model, safe: tuple[Relation, ...]) -> Model:
    """It must hold the states under `contains` that are in it."""
    inside = [Link(relation.poly, 0, 0) for relation in safe]
    contains = tuple(x for x in model.contains if holds(model, inside, x, strictly=True))
    return replace(model, safe=safe, choices=(), contains=contains)

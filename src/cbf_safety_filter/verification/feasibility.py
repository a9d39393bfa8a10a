"""Claim 3: the arguments by which a group of rows might be met everywhere, likeliest first."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from ..core.certificate import Argument, BestCorner, Farkas, Split, Witness
from ..core.obligations import Claims, Group
from ..core.polynomial import Poly
from ..numerics.region import Region
from ..sos.deadline import Deadline
from ..sos.solvers import TooLarge
from ..sos.views import Scope
from .brakes import feedbacks
from .partition import cuts, partition
from .witness import plain_witnesses, plausible, search_witness


def arguments(
    claims: Claims, group: Group, region: Region, scope: Scope, effort: int, deadline: Deadline
) -> Iterator[Argument]:
    model = claims.model
    limits = [model.inputs[name] for name in group.inputs]
    pointwise = any(row.poly.mentions(model.points) for row in group.rows)

    def searched(degree: int, *where: Poly) -> Witness | None:
        try:
            return search_witness(
                claims, group, where, region.chart, scope, degree, effort, deadline
            )
        except TooLarge:
            return None

    yield from (w for w in plain_witnesses(model, group) if plausible(w.inputs, group, region))
    if any(len(barrier.gains) > 1 for barrier in claims.piece.barriers):
        yield from map(Witness, itertools.islice(feedbacks(claims, region, group), 1))
    exact = len(group.rows) == 1 and not pointwise
    corners = 2 ** sum(bounds.box is not None for bounds in limits)
    if exact and corners <= 4:
        yield BestCorner()
    slopes = list(dict.fromkeys(r.poly.derivative(n) for r in group.rows for n in group.inputs))
    if not exact and not pointwise and len(slopes) == 1 and (box := limits[0].box):
        high, low = (Witness({group.inputs[0]: Poly.of(end)}) for end in (box.high, box.low))
        yield Split(slopes[0], high, low)
    for degree in (0, 1) if effort == 0 else (effort + 1, 2 * effort + 1)[effort == 1 :]:
        if witness := searched(degree):
            yield witness
    if effort == 0 and not exact and not pointwise and (tree := partition(group, region, deadline)):
        yield tree
    if exact and 4 < corners <= 128:
        yield BestCorner()
    if effort and not exact:
        sides = sum(len(bounds.slacks(Poly())) for bounds in limits)
        if not pointwise and len(group.rows) + sides <= (3 if effort == 1 else 8):
            yield Farkas()
        for cut in cuts(group, region)[:4]:
            if (above := searched(effort, cut)) and (below := searched(effort, -cut)):
                yield Split(cut, above, below)

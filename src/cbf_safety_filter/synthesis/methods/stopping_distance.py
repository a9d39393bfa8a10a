"""The safe relations less a braking distance: h - r^2/speed^2, where h is approached at rate r.

Unlike a grown set, this one goes on without end wherever the safe set does.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ...core.barrier import Barrier, linear_gain, relative_degree
from ...core.polynomial import Poly
from ...numerics.bisection import largest
from ...sos.rationals import significant, size
from ...verification import infeasible_state
from ..search import Search

_RETREATS = (0.99, 0.9, 0.7)


def run(search: Search) -> None:
    gains = (linear_gain(search.gain),)
    relations = [relation.poly for relation in search.model.safe]
    distances = [_distance(search, h) for h in relations]

    def family(speed: float) -> tuple[Barrier, ...]:
        pairs = zip(relations, distances, strict=True)
        return tuple(Barrier(h - d * significant(speed**-2, 4), gains) for h, d in pairs)

    speed = largest(lambda v: search.plausible(family(v)), 16, 4, 7) if any(distances) else None
    for retreat in _RETREATS:
        if speed and search.offer("constraints", family(speed * retreat), efforts=1):
            return


def _distance(search: Search, h: Poly) -> Poly:
    """r^2 for the linear part r of the drift of h, of the size of h. Zero if h needs none."""
    model, chart = replace(search.model, timing=None), search.chart
    if relative_degree(model, h) == 1:
        alone = (Barrier(h, (linear_gain(search.gain),)),)
        if not infeasible_state(model, alone, search.safe, search.deadline, reach=0):
            return Poly()
    rest = dict.fromkeys(model.inputs, Fraction(0))
    drift = search.safe.functions([model.calm(model.flow(h)).substitute(rest)], scale=False)
    value, slopes = (part[0] for part in drift.at(search.inner))
    scale = max(abs(slopes))
    if not scale > 0:
        return Poly()
    pairs = zip(chart.names, slopes / scale, strict=True)
    rate = Poly.sum(chart.coordinate(x) * round(Fraction(slope), 3) for x, slope in pairs)
    rate += round(Fraction((value - slopes @ search.inner) / scale), 3)
    return rate * rate * size(chart.scaled(h))

"""What an engineer would try: the safe relations themselves as barriers, and speed limits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core.barrier import Barrier, relative_degree
from ..core.certificate import Piece
from ..core.polynomial import Poly
from ..sos.rationals import significant, size
from ..specification import Candidate
from ..verification.gains import round_gain, with_gains
from .reduction import states_in
from .search import NotApplicable, Search

_ROOM = 1e-3  # in chart units
_Family = Callable[[Fraction], tuple[Poly, ...]]


@dataclass(frozen=True)
class Tuning:
    """The gain of every link but the last, and further barriers that limit speeds."""

    inner: Fraction
    limits: tuple[Poly, ...] = ()

    def barriers(self, search: Search, candidates: Sequence[Candidate]) -> tuple[Barrier, ...]:
        together = [*candidates, *map(Candidate, self.limits)]
        return with_gains(search.model, together, self.inner, search.gain)


def run(search: Search) -> None:
    piece = proved_relations(search)
    if piece is None:
        raise NotApplicable("the safe relations could not be proved to be barriers themselves")
    search.keep("constraints", (piece,))


def proved_relations(search: Search, in_union: bool = False) -> Piece | None:
    candidates = [Candidate(_backed_off(search, relation.poly)) for relation in search.model.safe]
    choices = (tuning.barriers(search, candidates) for tuning in tunings(search, candidates)[:3])
    return next(filter(None, (search.prove(c, in_union=in_union) for c in choices)), None)


def _backed_off(search: Search, h: Poly) -> Poly:
    """Without `timing`, a real loop overshoots a boundary a little. This leaves it the room."""
    model = search.model
    if model.timing or model.points or not len(edge := search.safe.edge(h)):
        return h
    slopes = search.safe.functions([h], scale=False).jacobians(edge)[:, 0]
    room = significant(_ROOM * np.median(np.linalg.norm(slopes, axis=1)), 1)
    inner = search.chart.point(search.inner)
    held = all(model.enclose(h, state).low > 2 * room for state in (inner, *model.contains))
    return h - room if held else h


def tunings(search: Search, candidates: Sequence[Candidate]) -> list[Tuning]:
    """Those that pass a numerical test, the largest set first."""
    model = search.model
    search.progress("constraints: searching gains and speed limits")

    def plausible(tuning: Tuning) -> bool:
        barriers = tuning.barriers(search, candidates)
        return search.plausible(barriers, search.region(barriers))

    high_order = [c.b for c in candidates if (relative_degree(model, c.b) or 1) > 1]
    top, rate = float(search.gain), min(search.chart.rate, float(search.gain))
    steps = [top, top / 2, 2 * rate, rate, rate / 2, rate / 5] if high_order else [top]
    gains = sorted({round_gain(min(step, top)) for step in steps}, reverse=True)
    found = [Tuning(gain) for gain in gains if plausible(Tuning(gain))]
    if found or not high_order:
        return found
    for family in _speed_limits(search, high_order):
        probes = ((gains[-1], "0.25"), (gains[-3:][0], "0.06"), (gains[-3:][0], "1"))
        if not any(plausible(Tuning(gain, family(Fraction(speed)))) for gain, speed in probes):
            continue
        for gain in gains[-4:]:
            if speed := _fastest(plausible, gain, family):
                found.append(Tuning(gain, family(speed)))
        if found:
            break
    return sorted(
        found, key=lambda t: -search.size([search.region(t.barriers(search, candidates))])
    )


def _speed_limits(search: Search, polys: Sequence[Poly]) -> Iterator[_Family]:
    """Families of limits, by speed in chart units: on how fast each is approached, or on states."""
    model, chart = search.model, search.chart
    rates: list[Poly] = []
    for p in polys:
        layer = [p]
        for _ in range((relative_degree(model, p) or 1) - 1):
            layer = [corner for q in layer for corner in model.corners(model.flow(q))]
            rates += layer
    if all(p.degree == 1 for p in (*polys, *rates)):
        scaled = list(dict.fromkeys(p * (1 / size(chart.scaled(p))) for p in rates))
        yield lambda speed: tuple(p + speed for p in scaled)
    places = set[str]().union(*(states_in(model, p) for p in polys))
    moving = set[str]().union(*(states_in(model, p) for p in rates)) - places
    speeds = [Poly.variable(x) * (1 / chart.ranges[x].radius) for x in model.states if x in moving]
    yield lambda speed: tuple(speed + sign * v for v in speeds for sign in (1, -1))


def _fastest(
    plausible: Callable[[Tuning], bool], gain: Fraction, family: _Family
) -> Fraction | None:
    def works(speed: float) -> bool:
        return plausible(Tuning(gain, family(significant(speed, 3))))

    low = next(filter(works, (4.0, 1.0, 0.25, 0.06)), None)
    if low is None:
        return None
    high = 4 * low
    for _ in range(4):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if works(middle) else (low, middle)
    return significant(0.97 * low, 3)

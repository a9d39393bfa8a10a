"""What an engineer would try: the safe relations themselves as barriers, and speed limits."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...core.barrier import Barrier, links, relative_degree
from ...core.certificate import Piece
from ...core.checker import holds
from ...core.model import Limits, Model
from ...core.polynomial import Poly
from ...numerics.bisection import largest
from ...sos.rationals import significant, size
from ...specification import Candidate
from ...verification import with_gains
from .. import structure
from ..search import NotApplicable, Search
from . import stopping_distance

_FEW = 12
_NEARLY_ALL = 0.9  # of the safe set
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


def suits_plain(search: Search) -> bool:
    """Where nothing needs braking, or no input limit stands in its way."""
    model = search.model
    unlimited = all(limits == Limits() for limits in model.inputs.values())
    return not search.has_enough and (unlimited or max(structure.orders(model), default=1) == 1)


def suits(search: Search) -> bool:
    return not search.best


def run_plain(search: Search) -> None:
    if piece := proved_relations(search):
        search.keep("constraints", (piece,))


def run(search: Search) -> None:
    if run_plain not in search.finished:
        run_plain(search)
    few = len(search.model.safe) <= _FEW and not search.model.points
    if few and _limited(search) and search.safe.unbounded.any() and search.share < _NEARLY_ALL:
        stopping_distance.run(search)
    if not search.best:
        raise NotApplicable("the safe relations could not be proved to be barriers themselves")


def proved_relations(search: Search) -> Piece | None:
    candidates = [Candidate(_backed_off(search, relation.poly)) for relation in search.model.safe]
    choices = (tuning.barriers(search, candidates) for tuning in tunings(search, candidates)[:3])
    return next(filter(None, map(search.prove, choices)), None)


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
    """Those that pass a numerical test, by the states under `contains` and then by size."""
    model = search.model
    search.progress("constraints: searching gains and speed limits")

    def plausible(tuning: Tuning) -> bool:
        return search.plausible(tuning.barriers(search, candidates))

    high_order = [c.b for c in candidates if (relative_degree(model, c.b) or 1) > 1]
    top, rate = float(search.gain), min(search.chart.rate, float(search.gain))
    steps = [top, top / 2, *(rate * k for k in (3, 2, 1, 0.7, 0.5, 0.3, 0.2))] if high_order else []
    gains = sorted({significant(step, 1) for step in steps if step < top} | {search.gain})[::-1]
    if 0 < (least := _least_gain(search.model, high_order)) < search.gain:
        gains = [*(gain for gain in gains if gain > least), least]
    found = list(itertools.islice(filter(plausible, map(Tuning, gains)), 2))
    higher = [gain for gain in gains if not found or gain > found[0].inner]
    for family in _speed_limits(search, high_order) if high_order and higher else ():
        hopeful = [
            gain
            for gain in higher[::-1][:6:2]
            if any(plausible(Tuning(gain, family(Fraction(v)))) for v in ("0.25", "0.06", "1"))
        ]
        speeds = {gain: _fastest(plausible, gain, family) for gain in hopeful}
        found += [Tuning(gain, family(speed)) for gain, speed in speeds.items() if speed]
        if hopeful:
            break

    def worth(tuning: Tuning) -> tuple[int, float]:
        barriers = tuning.barriers(search, candidates)
        chain = links(model, barriers)
        held = sum(holds(model, chain, state) for state in model.contains)
        return -held, -search.size([search.region(barriers)])

    return sorted(found, key=worth)


def _least_gain(model: Model, polys: Sequence[Poly]) -> Fraction:
    """With a first gain much below this, a chain would shut out a state under `contains`."""
    ratios = [
        -model.enclose(rate, state).low / value
        for p in polys
        for state in model.contains
        if p.variables.isdisjoint(set(model.points) - state.keys())
        and (value := model.enclose(p, state).low) > 0
        for rate in model.corners(model.flow(p))
    ]
    return significant(1.1 * float(max([Fraction(0), *ratios])), 2)


def _limited(search: Search) -> bool:
    return any(limits != Limits() for limits in search.model.inputs.values())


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
    places = set[str]().union(*(model.states_in(p) for p in polys))
    moving = set[str]().union(*(model.states_in(p) for p in rates)) - places
    speeds = [Poly.variable(x) * (1 / chart.ranges[x].radius) for x in model.states if x in moving]
    yield lambda speed: tuple(speed + sign * v for v in speeds for sign in (1, -1))


def _fastest(
    plausible: Callable[[Tuning], bool], gain: Fraction, family: _Family
) -> Fraction | None:
    speed = largest(lambda v: plausible(Tuning(gain, family(significant(v, 3)))), 16, 4, 4)
    return None if speed is None else significant(0.97 * speed, 3)

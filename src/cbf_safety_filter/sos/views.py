"""Views of an obligation: a choice among its facts, in a frame. Small views come first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from ..core import lifting, trigonometry
from ..core.interval import Interval
from ..core.polynomial import Monomial, Poly
from ..core.proof import NEGATED_TARGET, Frame, Obligation
from .cones import Factors
from .frames import framed, scaling, without_idle_directions
from .rationals import normalised
from .reuse import Library

_FEW = 8
_STEEP = 6  # a degree from which coefficients matter more than round numbers
_BAND_ERRORS = (0.05, 5e-3, 1e-4, 1e-6)


@dataclass(frozen=True)
class Approach:
    """A `distance` whose rate is a `speed` times `slope`, and why that slope is bounded.

    With s = `slope` and d = `distance`, s^2 <= most*d, or s^2 <= most if there are no `parts`. Each
    part is (w, p, g), with d = sum of w*p^2 and s = sum of w*p*g, and sum of w*g^2 <= most.
    """

    speed: str
    distance: Poly
    slope: Poly
    most: Fraction
    parts: tuple[tuple[Fraction, Poly, Poly], ...] = ()


@dataclass(frozen=True)
class Scope:
    """What the prover is told of the set: typical `ranges` of variables, and its angles.

    It only guides the search. A variable with no range gets one from its own bounds, if it has any.

    Those in `bounded` stay within their `extent`. `units` gives ranges that suit one polynomial,
    where those are far from the set's. `skew` straightens the set, once it is scaled to its ranges.
    Each of `headings` is an angle, and the two states whose
    motion it turns. The `library` has the lemmas that were proved, and `failures` the others.
    """

    ranges: Mapping[str, Interval] = field(default_factory=dict)
    angles: tuple[str, ...] = ()
    spans: Mapping[str, Interval] = field(default_factory=dict)
    bounded: frozenset[str] = frozenset()
    headings: tuple[tuple[str, str, str], ...] = ()
    extent: Callable[[Poly], Interval] | None = None
    units: Callable[[Poly], Mapping[str, Interval]] | None = None
    skew: Frame = ()
    approaches: tuple[Approach, ...] = ()
    library: Library = field(default_factory=Library, compare=False)
    failures: set[Poly] = field(default_factory=set, compare=False)


@dataclass(frozen=True)
class View:
    """Some inequalities and equations by their numbers, in `frame`. `boxes` pairs up bounds.

    It is `roomy` if it keeps sines as variables where a smaller view has polynomials for them.
    """

    frame: Frame
    inequalities: Mapping[int, Poly]
    equations: Mapping[int, Poly]
    minor: frozenset[str]
    boxes: tuple[tuple[int, int], ...]
    roomy: bool = field(default=False, compare=False)

    def factors(self, products: bool) -> Factors:
        """The inequalities, scaled, and products of two: of linear ones, or of all and a box."""
        single = {i: normalised(g) for i, g in self.inequalities.items()}
        ends = {i for box in self.boxes for i in box if single[i].variables <= self.minor}
        paired = [i for i, g in single.items() if i not in ends and (products or g.degree == 1)]
        pairs = [*self.boxes, *(itertools.combinations(paired, 2) if len(paired) <= _FEW else ())]
        found: dict[tuple[int, ...], Poly] = {
            (i,): g for i, g in single.items() if products or i not in ends
        }
        found |= {tuple(sorted((i, j))): single[i] * single[j] for i, j in pairs}
        curved = [k for k in paired if single[k].degree > 1 and k != NEGATED_TARGET]
        for (i, j), k in itertools.product(
            self.boxes, curved if products and len(paired) <= _FEW + 2 else ()
        ):
            found[i, j, k] = single[i] * single[j] * single[k]
        return found


def views(
    obligation: Obligation, scope: Scope, effort: int, only_banded: bool = False
) -> Iterator[View]:
    """Views worth trying, with finer bounds on sines at a higher effort (0, 1, ...)."""
    background = background_of(scope)
    facts = {i: g for i, g in enumerate(obligation.inequalities) if g not in background}
    given = [e for e in obligation.equations if e not in background]
    seen = []
    for chosen in _choices(obligation, facts, given, scope):
        # A constant target says that the set is empty, which rests on the last equation.
        subject = [obligation.target] if obligation.target.variables else given[-1:]
        names = _connected(lifting.used([*subject, *chosen.values()]), given)
        for banded in (True,) if only_banded else (True, False):
            view = _view(obligation, scope, chosen, names, background, effort if banded else None)
            if view not in seen:
                seen.append(view)
                yield view


def background_of(scope: Scope) -> set[Poly]:
    """The facts and equations about sines, from which a view picks its own."""
    return {p for angle in scope.angles for p in _angle_facts(angle, scope.spans.get(angle))}


def widest_view(obligation: Obligation, scope: Scope, effort: int) -> View:
    """One view to commit to: the most facts, within reason, and sines as polynomials."""
    found = list(views(obligation, scope, effort, only_banded=True))
    return found[1] if len(found) > 2 and len(found[2].inequalities) > 2 * _FEW else found[-1]


def _choices(
    obligation: Obligation, facts: Mapping[int, Poly], equations: Sequence[Poly], scope: Scope
) -> Iterator[dict[int, Poly]]:
    target = obligation.target
    ties = [Poly.sum(map(Poly.variable, _angle_names(angle))) for angle in scope.angles]
    start = target.variables or lifting.used([*equations, *facts.values()])
    reach = _connected(start, [*facts.values(), *equations, *ties])
    linked = {i: g for i, g in facts.items() if g.variables <= reach}
    if len(linked) > _FEW:
        frame = scaling(scope.ranges)
        own = _direction(framed(target, frame))
        boxed = {i: g for i, g in linked.items() if not g.mentions(scope.ranges)}

        def likeness(i: int) -> float:
            other = _direction(framed(linked[i], frame))
            return sum(c * other.get(m, 0.0) for m, c in own.items())

        ranked = sorted(linked.keys() - boxed.keys(), key=likeness, reverse=True)
        for count in (1, _FEW):
            yield {i: linked[i] for i in sorted([*ranked[:count], *boxed])}
    else:
        near = {i: g for i, g in linked.items() if g.variables <= target.variables}
        lifted = any(target.mentions(_angle_names(angle)[1:]) for angle in scope.angles)
        if near or lifted or not target.variables:  # equations alone may do
            yield near
    yield linked


def _view(
    obligation: Obligation,
    scope: Scope,
    chosen: Mapping[int, Poly],
    names: frozenset[str],
    background: set[Poly],
    effort: int | None,
) -> View:
    """With an effort, a sine is written as a polynomial plus a small error, where it has a span."""
    usable: set[Poly] = set()
    bands: dict[str, Poly] = {}
    for angle in scope.angles:
        lifted = names.intersection(_angle_names(angle)[1:])
        span = scope.spans.get(angle)
        if span and effort is not None:
            for function in sorted(lifted):
                near, error = band(angle, span, function, effort)
                gap = Poly.variable(function) - near
                usable |= {error + gap, error - gap}
                bands[function] = near + Poly.variable(function) * error
        elif lifted:
            usable.add(trigonometry.circle(angle))
            if angle in names:
                usable.update(trigonometry.global_bounds(angle))
            if span and angle in names:
                usable.update(p for p in _angle_facts(angle, span) if p.degree <= 3)
        if span and (angle in names or (lifted and effort is not None)):
            usable |= {Poly.variable(angle) - span.low, span.high - Poly.variable(angle)}
    inequalities = {
        i: g for i, g in enumerate(obligation.inequalities) if i in chosen or g in usable
    }
    equations = {
        j: e
        for j, e in enumerate(obligation.equations)
        if e in usable or (e and e not in background and e.variables <= names)
    }
    frame: Frame = tuple(bands.items())
    boxes = boxes_in({i: framed(g, frame) for i, g in inequalities.items()})
    polys = [obligation.target, *inequalities.values(), *equations.values()]
    used = lifting.used([*polys, *bands.values()])
    ranges = {n: r for n, r in scope.ranges.items() if n in used and n not in bands}
    minor = frozenset(boxes.keys() - ranges.keys())
    frame += scaling(ranges | {n: boxes[n][0] for n in minor if boxes[n][0].radius > 0})
    if ranges.keys() >= dict(scope.skew).keys() and max(p.degree for p in polys) >= _STEEP:
        frame += scope.skew
    if len(polys) <= 2 * _FEW:
        frame += without_idle_directions([framed(p, frame) for p in polys])
    return View(
        frame,
        {i: framed(g, frame) for i, g in inequalities.items() if g},
        {j: framed(e, frame) for j, e in equations.items()},
        minor,
        tuple(pair for _, pair in boxes.values()),
        roomy=effort is None,
    )


def boxes_in(inequalities: Mapping[int, Poly]) -> dict[str, tuple[Interval, tuple[int, int]]]:
    """For each variable with constant bounds on both sides: the tightest, and their numbers."""
    lows: dict[str, tuple[Fraction, int]] = {}
    highs: dict[str, tuple[Fraction, int]] = {}
    for i, g in inequalities.items():
        if g.degree == 1 and len(g.variables) == 1:
            (name,) = g.variables
            slope = g.derivative(name).constant
            bound = (-g.constant / slope, i)
            if slope > 0:
                lows[name] = max(bound, lows.get(name, bound))
            else:
                highs[name] = min(bound, highs.get(name, bound))
    return {
        name: (Interval(low, highs[name][0]), (i, highs[name][1]))
        for name, (low, i) in lows.items()
        if name in highs
    }


def band(angle: str, span: Interval, function: str, effort: int) -> tuple[Poly, Fraction]:
    """The lowest polynomial that is close enough for this effort."""
    allowed = _BAND_ERRORS[min(effort, len(_BAND_ERRORS) - 1)] * min(1.0, float(span.radius))
    options = [(p, error) for f, p, error in trigonometry.bands(angle, span) if f == function]
    return min(options, key=lambda o: (max(o[1], allowed), o[0].degree))


@lru_cache(maxsize=256)
def _angle_facts(angle: str, span: Interval | None) -> tuple[Poly, ...]:
    facts = [trigonometry.circle(angle), *trigonometry.global_bounds(angle)]
    if span:
        facts += trigonometry.facts_on_span(angle, span)
    return tuple(facts)


def _angle_names(angle: str) -> tuple[str, str, str]:
    return angle, trigonometry.sine(angle), trigonometry.cosine(angle)


def _connected(names: frozenset[str], polys: Sequence[Poly]) -> frozenset[str]:
    while (wider := names | lifting.used(p for p in polys if p.mentions(names))) != names:
        names = wider
    return names


@lru_cache(maxsize=4096)
def _direction(p: Poly) -> dict[Monomial, float]:
    values = {m: float(c) for m, c in normalised(p).terms.items()}
    length = math.hypot(*values.values())
    return {m: c / length for m, c in values.items()}

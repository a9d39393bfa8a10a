"""For claims about a distance and the speed at which it closes, whatever the robot's heading.

The distance and its slope get names, and Cauchy and Schwarz bound one by the other. What is left
has three variables, and is proved range by range of the speed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

from ..core import lifting
from ..core.interval import Interval
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term
from .cones import Grading
from .deadline import Deadline
from .frames import framed, scaling
from .identity import identity
from .naming import Lemma, Naming, Prover, remembered
from .rationals import coefficient_rows, row_reduced, significant, size
from .reuse import Known
from .views import Approach, Scope, View, boxes_in

_DISTANCE, _SLOPE = "#distance", "#slope"
_HALVINGS = 4


def by_approach(
    obligation: Obligation, scope: Scope, deadline: Deadline, prove: Prover
) -> Iterator[Proof]:
    for approach in scope.approaches:
        naming = _Distances(approach, obligation, scope.angles)
        target = naming.short(obligation.target)
        if target is None or not target.mentions(naming.values):
            continue
        named = naming.obligation
        lemmas = naming.lemmas(naming.short)
        chosen = [
            g
            for g in obligation.inequalities
            if approach.speed in g.variables and not g.mentions(naming.hidden)
        ]
        chosen += [claim for claim, _ in lemmas]
        if target.mentions([_SLOPE]):
            if not (cone := _cone(naming, named.given(*(p for p, _ in lemmas)), scope, prove)):
                continue
            lemmas.append(cone)
            chosen.append(cone[0])
        small = replace(named.given(*(claim for claim, _ in lemmas)), target=target)
        proof = scope.library.proof_of(small)
        if not proof and (proof := _by_ranges(small, chosen, approach.speed, deadline, _HALVINGS)):
            scope.library.add(small, proof)
        if proof:
            yield naming.concluded([*lemmas, (target, proof)])
        return


class _Distances(Naming):
    def __init__(self, approach: Approach, obligation: Obligation, angles: Sequence[str]) -> None:
        super().__init__({_DISTANCE: approach.distance, _SLOPE: approach.slope}, obligation, angles)
        self.approach, self.hidden = approach, lifting.used(self.values.values())
        self._spans = [Poly.of(1), *map(self.plain, self.values.values())]

    def short(self, p: Poly) -> Poly | None:
        """p without the variables that the names hide; None if that cannot be."""
        if not p.mentions(self.hidden):
            return p
        coefficients: dict[Poly, Poly] = {}
        for m, c in self.plain(p).terms.items():
            outer = Poly({tuple(pair for pair in m if pair[0] not in self.hidden): Fraction(1)})
            inner = Poly({tuple(pair for pair in m if pair[0] in self.hidden): c})
            coefficients[outer] = coefficients.get(outer, Poly()) + inner
        columns, names = (
            [*self._spans, *coefficients.values()],
            [Poly.of(1), *map(Poly.variable, self.values)],
        )
        solved = row_reduced(coefficient_rows(columns), len(columns))
        if max(solved) >= len(names):
            return None
        return Poly.sum(
            names[pivot] * outer * row.get(j, Fraction(0))
            for pivot, row in solved.items()
            for j, outer in enumerate(coefficients, start=len(names))
        )


def _cone(naming: _Distances, obligation: Obligation, scope: Scope, prove: Prover) -> Lemma | None:
    """most*d - s^2 = (most - sum of w*g^2)*d + the squares of Lagrange's identity."""
    approach, parts = naming.approach, naming.approach.parts
    steepness = Poly.sum(g * g * w for w, _, g in parts) if parts else approach.slope**2
    bound = approach.most - naming.plain(steepness)
    plain = replace(naming.given, target=bound)
    found = remembered(plain, replace(scope, approaches=()), prove)
    if not found or not (proof := Known(plain, found).fitted(obligation)):
        return None
    factor = [(w, p) for w, p, _ in parts] or [(Fraction(1), Poly.of(1))]
    crossed = [(v * w, p * h - q * g) for (v, p, g), (w, q, h) in combinations(parts, 2)]
    terms = [_squares((len(obligation.inequalities),), factor), _squares((), crossed)]
    claim = approach.most * (Poly.variable(_DISTANCE) if parts else Poly.of(1))
    claim -= Poly.variable(_SLOPE) ** 2
    rest = claim - bound * terms[0].sum_of_squares() - terms[1].sum_of_squares()
    return claim, replace(naming.tied(rest, *terms), lemmas=((bound, proof),))


def _squares(factors: tuple[int, ...], squares: Sequence[tuple[Fraction, Poly]]) -> Term:
    basis = tuple(dict.fromkeys(m for _, p in squares for m in p.terms))
    scales = [math.lcm(*(c.denominator for c in p.terms.values())) for _, p in squares]
    pairs = list(zip(squares, scales, strict=True))
    rows = tuple(tuple(int(p.terms.get(m, 0) * scale) for m in basis) for (_, p), scale in pairs)
    return Term(factors, basis, tuple(weight / scale**2 for (weight, _), scale in pairs), rows)


def _by_ranges(
    obligation: Obligation, chosen: Sequence[Poly], speed: str, deadline: Deadline, halvings: int
) -> Proof | None:
    """Forwards and backwards apart, and in shorter ranges where need be."""
    facts = {obligation.inequalities.index(g): g for g in chosen}
    if speed not in (boxes := boxes_in(facts)):
        return None
    span, ends = boxes[speed]
    if span.low >= span.high:
        return None
    cut = Fraction(0)
    if not span.low < 0 < span.high:
        facts = {
            i: g for i, g in facts.items() if i in ends or g.variables != {speed} or g.degree > 1
        }
        if (proof := _on_range(obligation, facts, speed, span, ends, deadline)) or not halvings:
            return proof
        near, far = sorted((span.low, span.high), key=abs)
        cut = significant(math.copysign(math.sqrt(near * far), far) if near else far / 4, 3)
    on, sides = Poly.variable(speed) - cut, []
    for side in (on, -on):
        left = halvings - bool(cut)
        if not (
            proof := _by_ranges(obligation.given(side), [*chosen, side], speed, deadline, left)
        ):
            return None
        sides.append(proof)
    return Proof(cases=(on, sides[0], sides[1]))


def _on_range(
    obligation: Obligation,
    facts: Mapping[int, Poly],
    speed: str,
    span: Interval,
    ends: tuple[int, int],
    deadline: Deadline,
) -> Proof | None:
    """The speed is scaled and not shifted, so that a claim that is tight at rest shows it."""
    near, far = sorted((span.low, span.high), key=abs)
    frame = scaling({speed: Interval(near - abs(far - near), near + abs(far - near))})
    names = lifting.used([obligation.target, *facts.values()])
    for name in (_DISTANCE, _SLOPE):
        sizes = [
            (size(rest) / size(p - rest)) ** (1 / p.degree_in([name]))
            for p in (framed(g, frame) for g in facts.values())
            if name in p.variables and (name == _SLOPE or _SLOPE not in p.variables)
            if (rest := p.substitute({name: 0}))
        ]
        radius = Fraction(2) ** round(math.log2(max(sizes, default=1.0)))
        frame += scaling({name: Interval(-radius, radius)})
    ties = {j: e for j, e in enumerate(obligation.equations) if e.variables <= names}
    minor = frozenset((_DISTANCE, _SLOPE))
    inequalities, equations = ({i: framed(p, frame) for i, p in x.items()} for x in (facts, ties))
    view, target = (
        View(frame, inequalities, equations, minor, (ends,)),
        framed(obligation.target, frame),
    )
    grading = Grading.covering([target, *inequalities.values(), *equations.values()], 6, minor)
    return identity(target, view, grading, deadline, products=True, linear=True)

"""A frame in which every variable of a claim is within [-1, 1], and the lemmas that say so."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from ..core import lifting, trigonometry
from ..core.polynomial import Poly
from ..core.proof import Frame, Obligation, Proof, Term
from .frames import completed_squares
from .naming import Lemma, Prover, remembered
from .rationals import significant
from .reuse import Known
from .views import Scope, background_of, band, boxes_in

_WIDENINGS = (Fraction(1, 100), Fraction(1, 8), Fraction(1, 2), Fraction(2))  # of an extent
_BAND_EFFORT = 2

_Bound = tuple[str, Poly, Fraction, Proof | None]
"""A variable is within a radius of a middle, which may depend on variables that come later."""


def waves(scope: Scope) -> set[str]:
    """The sines and cosines that polynomials stand in for."""
    return {f(angle) for angle in scope.spans for f in (trigonometry.sine, trigonometry.cosine)}


def unit_frame(
    obligation: Obligation, scope: Scope, prove: Prover
) -> tuple[Frame, tuple[Lemma, ...]] | None:
    """None if some variable could not be bounded."""
    steps, lemmas = list[tuple[str, Poly]](), list[Lemma]()
    for name, middle, radius, proof in _bounds(obligation, scope, prove):
        if proof is None:
            return None
        steps.append((name, Poly.variable(name) * radius + middle))
        lemmas.append((_claim(name, middle, radius), proof))
    return tuple(steps), tuple(lemmas)


def _claim(name: str, middle: Poly, radius: Fraction) -> Poly:
    return 1 - ((Poly.variable(name) - middle) * (1 / radius)) ** 2


def _bounds(obligation: Obligation, scope: Scope, prove: Prover) -> Iterator[_Bound]:
    facts, names = obligation.inequalities, set(obligation.target.variables)

    def product(i: int, j: int, weight: Fraction) -> Proof:
        return Proof((Term((i, j), ((),), (weight,), ((1,),)),))

    for angle, span in scope.spans.items():
        for name in sorted(names & {trigonometry.sine(angle), trigonometry.cosine(angle)}):
            near, error = band(angle, span, name, _BAND_EFFORT)
            gap = Poly.variable(name) - near
            ends = facts.index(error + gap), facts.index(error - gap)
            yield name, near, error, product(*ends, error**-2)
            names = names - {name} | {angle}
    done = waves(scope)
    for fact in facts:
        if fact.degree == 2 and fact.variables & names and not fact.variables & done:
            for name, middle, radius in _axes(fact, scope.spans):
                lemma = replace(obligation, target=_claim(name, middle, radius))
                yield name, middle, radius, remembered(lemma, scope, prove)
                done.add(name)
    boxes = boxes_in(dict(enumerate(facts)))
    for name in sorted(names - done):
        if name in boxes and boxes[name][0].radius > 0:
            span, (i, j) = boxes[name]
            slopes = facts[i].derivative(name).constant * -facts[j].derivative(name).constant
            yield (
                name,
                Poly.of(span.middle),
                span.radius,
                product(i, j, 1 / slopes / span.radius**2),
            )
        else:
            yield _by_extent(name, obligation, scope, prove)


def _axes(fact: Poly, angles: Mapping[str, object]) -> Iterator[tuple[str, Poly, Fraction]]:
    """If the fact is an ellipsoid, the frame that makes it a ball. Angles come last, and alone."""
    order = sorted(fact.variables, key=lambda name: (name in angles, name))
    squares, left = completed_squares(fact, order)
    if len(squares) == len(order) and left.constant > 0 and all(w < 0 for w, _ in squares):
        for name, (weight, p) in zip(order, squares, strict=True):
            middle = Poly(
                {m: significant(c, 4) for m, c in (Poly.variable(name) - p).terms.items()}
            )
            yield name, middle, significant(1.01 * math.sqrt(left.constant / -weight), 3)


def _by_extent(name: str, obligation: Obligation, scope: Scope, prove: Prover) -> _Bound:
    if scope.extent and name in scope.bounded:
        usual, facts = scope.extent(Poly.variable(name)), obligation.inequalities
        ties = [e for e in obligation.equations if name in e.variables]
        if ties and lifting.used(ties) - {name} <= waves(scope):  # it depends on angles alone
            usual = usual.widened(usual.radius / 5)  # a span is a little wider than the set
            facts = tuple(filter(background_of(scope).__contains__, facts))
        for span in (usual.widened(usual.radius * share) for share in _WIDENINGS):
            lemma = replace(obligation, target=_claim(name, Poly.of(span.middle), span.radius))
            if proof := remembered(own := replace(lemma, inequalities=facts), scope, prove):
                return name, Poly.of(span.middle), span.radius, Known(own, proof).fitted(lemma)
    return name, Poly(), Fraction(1), None

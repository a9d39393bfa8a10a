"""For a target that is nearly of low degree, as under sines and quotients on a small set.

Lemmas bound each variable, and the frame scales it to [-1, 1]. The small terms are then left out,
and what remains must exceed the sum of their coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

from ..core import lifting, trigonometry
from ..core.interval import Interval
from ..core.polynomial import Poly
from ..core.proof import Frame, Obligation, Proof, Term
from .cones import Grading
from .deadline import Deadline
from .frames import framed
from .identity import identity
from .rationals import significant, size
from .reuse import Known
from .views import Scope, View, background_of, band, boxes_in

Prover = Callable[[Obligation], Proof | None]
_Lemma = tuple[Poly, Proof]

_WIDENINGS = (Fraction(1, 20), Fraction(1, 2), Fraction(2))  # of a range, until it is a bound
_BAND_EFFORT = 2
_CUTS = ((2, 1e-2), (4, 1e-3), (4, 1e-5), (6, 1e-4))
"""The degree that is kept, and the share of the target below which a variable is left out."""
_GRAM_SIZE = 56
_FEW_VARIABLES = 5  # up to here, a whole target of degree 4 is quickly proved


def by_truncation(
    obligation: Obligation, scope: Scope, deadline: Deadline, prove: Prover
) -> Iterator[Proof]:
    target, background = obligation.target, background_of(scope)
    facts = {i: g for i, g in enumerate(obligation.inequalities) if g not in background}
    if target.degree <= (4 if len(target.variables) <= _FEW_VARIABLES else 2):
        return
    boxes = boxes_in(dict(enumerate(obligation.inequalities)))
    if any(g.degree > 2 for g in facts.values()) or target.variables - {*scope.bounded, *boxes}:
        return
    if not (bounded := _bounded(obligation, scope, prove)):
        return
    frame, lemmas = bounded
    whole, count, tried = framed(target, frame), len(obligation.inequalities), []
    facts |= {count + i: claim for i, (claim, _) in enumerate(lemmas)}
    ties = {j: e for j, e in enumerate(obligation.equations) if e not in background}
    for degree, share in _CUTS:
        kept = _kept(whole, degree, share)
        kept -= significant(sum(map(abs, (whole - kept).terms.values())) * Fraction(21, 20), 3)
        near = (framed(g, frame) for g in facts.values() if g.degree == 2)
        names = kept.variables | lifting.used(
            g
            for g in near
            if g.variables & kept.variables & scope.bounded - _waves(scope) and g.degree == 2
        )
        inequalities, equations = (
            {i: q for i, p in polys.items() if (q := framed(p, frame)).variables <= names}
            for polys in (facts, {j: e for j, e in ties.items() if e.degree <= 2})
        )
        ends = {i for box in boxes.values() for i in box[1]}  # their product is a lemma
        inequalities = {i: g for i, g in inequalities.items() if i not in ends and g.degree}
        minor = frozenset(
            name for name in names if name not in scope.bounded and kept.degree_in([name]) == 1
        ) | (names & _waves(scope))
        polys = [kept, *inequalities.values(), *equations.values()]
        grading = Grading.covering(polys, max(2, kept.degree + kept.degree % 2), minor)
        if kept not in tried and grading.gram_size <= _GRAM_SIZE:
            tried.append(kept)
            view = View(frame, inequalities, equations, minor, ())
            if proof := identity(kept, view, grading, deadline, linear=True):
                yield replace(proof, lemmas=lemmas)


def _kept(p: Poly, degree: int, share: float) -> Poly:
    weights = dict.fromkeys(p.variables, 0.0)
    for m, c in p.terms.items():
        for name, _ in m:
            weights[name] += abs(float(c))
    least = share * float(size(p))
    return Poly(
        {
            m: significant(c, 9)
            for m, c in p.terms.items()
            if sum(e for _, e in m) <= degree and all(weights[name] > least for name, _ in m)
        }
    )


def _waves(scope: Scope) -> set[str]:
    return {f(angle) for angle in scope.spans for f in (trigonometry.sine, trigonometry.cosine)}


def _bounded(
    obligation: Obligation, scope: Scope, prove: Prover
) -> tuple[Frame, tuple[_Lemma, ...]] | None:
    """A frame, and for each variable a lemma that is 1 - variable^2 in it."""
    facts = obligation.inequalities
    steps: list[tuple[str, Poly]] = []
    lemmas: list[_Lemma] = []

    def add(name: str, middle: Poly, radius: Fraction, proof: Proof) -> None:
        variable = Poly.variable(name)
        steps.append((name, variable * radius + middle))
        lemmas.append((1 - ((variable - middle) * (1 / radius)) ** 2, proof))

    def product(i: int, j: int, weight: Fraction) -> Proof:
        return Proof((Term((i, j), ((),), (weight,), ((1,),)),))

    names = set(obligation.target.variables)
    for angle, span in scope.spans.items():
        for name in sorted(names & {trigonometry.sine(angle), trigonometry.cosine(angle)}):
            near, error = band(angle, span, name, _BAND_EFFORT)
            gap = Poly.variable(name) - near
            add(
                name,
                near,
                error,
                product(facts.index(error + gap), facts.index(error - gap), error**-2),
            )
            names = names - {name} | {angle}
    boxes = boxes_in(dict(enumerate(facts)))
    names |= lifting.used(g for g in facts if g.degree == 2 and g.variables & names) & scope.bounded
    for name in sorted(names - _waves(scope)):
        if name in boxes and boxes[name][0].radius > 0:
            span, (i, j) = boxes[name]
            slopes = facts[i].derivative(name).constant * -facts[j].derivative(name).constant
            add(name, Poly.of(span.middle), span.radius, product(i, j, 1 / slopes / span.radius**2))
        elif found := _proved_range(name, obligation, scope, prove):
            add(name, Poly.of(found[0].middle), found[0].radius, found[1])
        else:
            return None
    return tuple(steps), tuple(lemmas)


def _proved_range(
    name: str, obligation: Obligation, scope: Scope, prove: Prover
) -> tuple[Interval, Proof] | None:
    if name not in scope.bounded or scope.extent is None or scope.bounds.get(name, True) is None:
        return None
    usual, known = scope.extent(name), scope.bounds.get(name)
    spans = [usual.widened(usual.radius * share) for share in _WIDENINGS]
    claims = [1 - ((Poly.variable(name) - s.middle) * (1 / s.radius)) ** 2 for s in spans]
    if known and (proof := known.fitted(obligation)):
        return spans[claims.index(known.obligation.target)], proof
    for span, claim in zip(spans, claims, strict=True):
        if proof := prove(lemma := replace(obligation, target=claim)):
            scope.bounds[name] = Known(lemma, proof)
            return span, proof
    scope.bounds[name] = None
    return None

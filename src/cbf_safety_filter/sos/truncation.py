"""For a target that is nearly of low degree, as under sines and quotients on a small set.

Lemmas bound each variable, and the frame scales it to [-1, 1]. The small terms are then left out,
and what remains must exceed the sum of their coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..core import lifting
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof
from .bounding import unit_frame, waves
from .cones import Grading
from .deadline import Deadline
from .frames import framed
from .identity import identity
from .naming import Prover
from .rationals import significant, size
from .views import Scope, View, background_of, boxes_in

_CUTS = ((2, 1e-2), (4, 1e-3), (4, 1e-5), (6, 1e-4))
"""The degree that is kept, and the share of the target below which a variable is left out."""
_GRAM_SIZE = 56
_FEW_VARIABLES = 5  # up to here, a whole target of degree 4 is quickly proved


def by_truncation(
    obligation: Obligation, scope: Scope, deadline: Deadline, prove: Prover
) -> Iterator[Proof]:
    target, background = obligation.target, background_of(scope)
    facts = {i: g for i, g in enumerate(obligation.inequalities) if g not in background}
    is_small = len(target.variables) <= _FEW_VARIABLES and not target.mentions(waves(scope))
    if target.degree <= (4 if is_small else 2):
        return
    boxes = boxes_in(dict(enumerate(obligation.inequalities)))
    if any(g.degree > 2 for g in facts.values()) or target.variables - {*scope.bounded, *boxes}:
        return
    if not (bounded := unit_frame(obligation, scope, prove)):
        return
    frame, lemmas = bounded
    whole, count, tried = framed(target, frame), len(obligation.inequalities), []
    facts |= {count + i: claim for i, (claim, _) in enumerate(lemmas)}
    ties = {j: e for j, e in enumerate(obligation.equations) if e not in background}
    errors = waves(scope) | lifting.used(ties.values()) - lifting.used(
        facts[i] for i in facts if i < count
    )
    for degree, share in _CUTS:
        kept = _kept(whole, degree, share, errors)
        kept -= significant(sum(map(abs, (whole - kept).terms.values())) * Fraction(21, 20), 3)
        near = (framed(g, frame) for g in facts.values() if g.degree == 2)
        names = kept.variables | lifting.used(
            g for g in near if len(g.variables & kept.variables) > 1
        )
        inequalities, equations = (
            {i: q for i, p in polys.items() if (q := framed(p, frame)).variables <= names}
            for polys in (facts, {j: e for j, e in ties.items() if e.degree <= 2})
        )
        ends = {i for box in boxes.values() for i in box[1]}  # their product is a lemma
        inequalities = {i: g for i, g in inequalities.items() if i not in ends and g.degree}
        minor = frozenset(
            name for name in names if name not in scope.bounded and kept.degree_in([name]) == 1
        ) | (names & errors)
        polys = [kept, *inequalities.values(), *equations.values()]
        grading = Grading.covering(polys, max(2, kept.degree + kept.degree % 2), minor)
        if kept not in tried and grading.gram_size <= _GRAM_SIZE:
            tried.append(kept)
            view = View(frame, inequalities, equations, minor, ())
            if proof := identity(kept, view, grading, deadline, linear=True):
                yield replace(proof, lemmas=lemmas)


def _kept(p: Poly, degree: int, share: float, errors: set[str]) -> Poly:
    """The `errors` stand for what little is left of sines and lifts: their products are dropped."""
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
            if sum(e for name, e in m if name in errors) <= 1
        }
    )

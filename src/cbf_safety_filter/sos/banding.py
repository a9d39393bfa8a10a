"""For a claim that is affine in a sine, which lies in a narrow band about a polynomial.

With low <= sine <= high, the claim is a mixture of itself at the two edges. Those have a variable
less, so both together take a fraction of the time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..core import trigonometry
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term
from .naming import Prover
from .views import Scope, band

_HIGH_DEGREE = 8  # below it, one identity with the band's error as a variable is as quick


def by_banding(obligation: Obligation, scope: Scope, prove: Prover) -> Iterator[Proof]:
    target, facts = obligation.target, obligation.inequalities
    waves = [
        (angle, function)
        for angle in scope.spans
        for function in (trigonometry.sine(angle), trigonometry.cosine(angle))
        if target.degree_in([function]) == 1
    ]
    if not waves or target.degree < _HIGH_DEGREE:
        return
    angle, function = waves[0]
    near, error = band(angle, scope.spans[angle], function, 1)
    terms, lemmas = list[Term](), list[tuple[Poly, Proof]]()
    for sign in (1, -1):
        weight = error + (Poly.variable(function) - near) * sign
        edge = target.substitute({function: near + error * sign})
        if weight not in facts or not (proof := prove(replace(obligation, target=edge), scope)):
            return
        factors = facts.index(weight), len(facts) + len(lemmas)
        terms.append(Term(factors, ((),), (1 / (2 * error),), ((1,),)))
        lemmas.append((edge, proof))
    yield Proof(tuple(terms), lemmas=tuple(lemmas))

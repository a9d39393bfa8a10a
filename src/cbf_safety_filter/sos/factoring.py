"""For a claim that is tight wherever a speed v is zero: target = a*g + v^2*Q, for a fact g.

That is (a - c*v^2)*g + v^2*(Q + c*g), in which both brackets have slack.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term
from .naming import Prover
from .rationals import significant
from .views import Scope, boxes_in


def by_factoring(obligation: Obligation, scope: Scope, prove: Prover) -> Iterator[Proof]:
    target, facts = obligation.target, obligation.inequalities
    count = len(facts)
    for v, (span, _) in boxes_in(dict(enumerate(facts))).items() if target.degree > 2 else ():
        low = Poly({m: c for m, c in target.terms.items() if dict(m).get(v, 0) < 2})
        if v not in target.variables or not span.magnitude:
            continue
        square = Poly.variable(v) ** 2
        for index, g in enumerate(facts) if low else [(0, Poly())]:
            m = next(iter(low.terms), ())
            a = low.terms[m] / g.terms[m] if low and m in g.terms else Fraction(0)
            if a < 0 or (quotient := _over_square(target - g * a, v)) is None:
                continue
            c = significant(a / span.magnitude**2 / 2, 2)
            claims = [quotient + g * c, *[a - square * c] * bool(a)]
            first = prove(replace(obligation, target=claims[0]), scope)
            second = a and prove(replace(obligation.given(claims[0]), target=claims[-1]), scope)
            if first and (second or not a):
                terms = [Term((count,), (((v, 1),),), (Fraction(1),), ((1,),))]
                terms += [Term((count + 1, index), ((),), (Fraction(1),), ((1,),))] * bool(a)
                proofs = [first, *([second] if isinstance(second, Proof) else [])]
                yield Proof(tuple(terms), lemmas=tuple(zip(claims, proofs, strict=True)))
            return


def _over_square(p: Poly, v: str) -> Poly | None:
    if any(dict(m).get(v, 0) < 2 for m in p.terms):
        return None
    lowered = (((n, e - 2 * (n == v)) for n, e in m) for m in p.terms)
    return Poly(
        {tuple(k for k in m if k[1]): c for m, c in zip(lowered, p.terms.values(), strict=True)}
    )

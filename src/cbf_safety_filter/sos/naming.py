"""New names for parts of an obligation, and the proofs that carry its facts over to them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from ..core import trigonometry
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term
from .reuse import Known
from .views import Scope

Lemma = tuple[Poly, Proof]
Prover = Callable[[Obligation, Scope], Proof | None]


class Naming:
    """`obligation` is the `given` one, with the equations that define the names."""

    def __init__(
        self, values: Mapping[str, Poly], obligation: Obligation, angles: Sequence[str]
    ) -> None:
        self.values, self.given, self._angles = values, obligation, angles
        ties = [Poly.variable(name) - value for name, value in values.items()]
        self.obligation = replace(obligation, equations=(*obligation.equations, *ties))
        circles = {trigonometry.cosine(x): trigonometry.circle(x) for x in angles}
        self._divisors = dict(zip(values, ties, strict=True))
        self._divisors |= {n: e for n, e in circles.items() if e in obligation.equations}

    def lemmas(self, short: Callable[[Poly], Poly | None]) -> list[Lemma]:
        """Each fact that has a short form with one of the names."""
        forms = (
            (short(fact), index, fact) for index, fact in enumerate(self.obligation.inequalities)
        )
        return [
            (p, self.from_fact(p, i, fact)) for p, i, fact in forms if p and p.mentions(self.values)
        ]

    def carried(
        self, plain: Obligation, proof: Proof, claim: Poly, before: Sequence[Lemma]
    ) -> list[Lemma]:
        """A proved target as the next lemma, and then that in the new names."""
        known = self.obligation.given(*(p for p, _ in before))
        fitted = Known(plain, proof).fitted(known) or proof
        return [
            (plain.target, fitted),
            (claim, self.from_fact(claim, len(known.inequalities), plain.target)),
        ]

    def proofs(
        self,
        target: Poly,
        lemmas: Sequence[Lemma],
        hidden: Collection[str],
        scope: Scope,
        prove: Prover,
    ) -> Iterator[Proof]:
        """The whole proof, if the short target follows from the facts without hidden variables."""
        whole = replace(self.obligation.given(*(p for p, _ in lemmas)), target=target)
        facts, ties = (
            tuple(p for p in polys if not p.mentions(hidden))
            for polys in (whole.inequalities, whole.equations)
        )
        small = replace(whole, inequalities=facts, equations=ties)
        if (proof := prove(small, scope)) and (fitted := Known(small, proof).fitted(whole)):
            yield self.concluded([*lemmas, (target, fitted)])

    def concluded(self, lemmas: Sequence[Lemma]) -> Proof:
        """The whole proof, where the last lemma is the target in the new names."""
        last = len(self.obligation.inequalities) + len(lemmas) - 1
        proof = self.from_fact(self.obligation.target, last, lemmas[-1][0])
        return replace(proof, names=(*self.values.items(),), lemmas=tuple(lemmas))

    def from_fact(self, claim: Poly, index: int, fact: Poly) -> Proof:
        """For a claim that is the same function as a fact."""
        return self.tied(claim - fact, Term((index,), ((),), (Fraction(1),), ((1,),)))

    def tied(self, zero: Poly, *terms: Term) -> Proof:
        """For a claim that is the terms, plus something that the equations make zero."""
        multipliers = {}
        for name, equation in self._divisors.items():
            quotient, zero = _divided(zero, equation, name)
            if quotient:
                multipliers[self.obligation.equations.index(equation)] = quotient
        return Proof(terms, multipliers)

    def plain(self, p: Poly) -> Poly:
        return reduce(trigonometry.simplified, self._angles, p)


def _divided(p: Poly, divisor: Poly, name: str) -> tuple[Poly, Poly]:
    """The quotient and the remainder. The divisor's highest power of the variable stands alone."""
    order, quotient = divisor.degree_in([name]), Poly()
    while (degree := p.degree_in([name])) >= order:
        top = Poly({m: c for m, c in p.terms.items() if (name, degree) in m})
        step = top.substitute({name: 1}) * Poly.variable(name) ** (degree - order)
        quotient, p = quotient + step, p - step * divisor
    return quotient, p


def remembered(lemma: Obligation, scope: Scope, prove: Prover) -> Proof | None:
    """The obligations of a piece share their lemmas, so each is tried once."""
    if lemma.target in scope.failures:
        return None
    if not (proof := scope.library.proof_of(lemma)) and (proof := prove(lemma, scope)):
        scope.library.add(lemma, proof)
    if not proof:
        scope.failures.add(lemma.target)
    return proof

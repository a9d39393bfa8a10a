"""New names for parts of an obligation, and the proofs that carry its facts over to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ..core import trigonometry
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term

Lemma = tuple[Poly, Proof]


class Naming:
    """`obligation` is the given one, with the equations that define the names."""

    def __init__(
        self, values: Mapping[str, Poly], obligation: Obligation, angles: Sequence[str]
    ) -> None:
        self.values, self._angles = values, angles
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
        for angle in self._angles:
            p = trigonometry.simplified(p, angle)
        return p


def _divided(p: Poly, divisor: Poly, name: str) -> tuple[Poly, Poly]:
    """The quotient and the remainder. The divisor's highest power of the variable stands alone."""
    order, quotient = divisor.degree_in([name]), Poly()
    while (degree := p.degree_in([name])) >= order:
        top = Poly({m: c for m, c in p.terms.items() if (name, degree) in m})
        step = top.substitute({name: 1}) * Poly.variable(name) ** (degree - order)
        quotient, p = quotient + step, p - step * divisor
    return quotient, p

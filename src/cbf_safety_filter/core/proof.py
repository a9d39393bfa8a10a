"""The one kind of obligation, the one kind of proof, and the test that ties them together.

Obligation: t >= 0 wherever every g_i >= 0 and every e_j = 0. Its proof shows that

    R = -(-t)^power - sum_k sigma_k * (a product of g_i and -t) - sum_j q_j * e_j

is never negative, where each sigma_k is a weighted sum of squares. At a point of the set with
t < 0, R would be negative, so there is no such point (Stengle's Positivstellensatz). R is what
rounding left over, and is accepted only if it is diagonally dominant.

A proof may first add equations that give polynomials new names, and then lemmas: further g_i, each
with a proof of its own. Where lemmas bound variables by 1, R's constant may pay for terms in them.
In place of the identity, it may give a proof for each sign of some polynomial.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from operator import mul

from .polynomial import Monomial, Poly, monomial_product

NEGATED_TARGET = -1
"""In `Term.factors`, stands for -t."""

Frame = tuple[tuple[str, Poly], ...]
"""Changes of variable, made in order. Each is x := a*x + (a polynomial without x), a != 0."""


@dataclass(frozen=True)
class Obligation:
    """`key` names its proof in a certificate, and `statement` says it in words."""

    key: str
    statement: str
    target: Poly
    inequalities: tuple[Poly, ...] = ()
    equations: tuple[Poly, ...] = ()

    def given(self, *facts: Poly) -> Obligation:
        return replace(self, inequalities=(*self.inequalities, *facts))


@dataclass(frozen=True)
class Term:
    """(product of the inequalities numbered `factors`) * sum_k weights[k]*(rows[k] . basis)^2.

    A row shorter than the basis ends in zeros.
    """

    factors: tuple[int, ...]
    basis: tuple[Monomial, ...]
    weights: tuple[Fraction, ...]
    rows: tuple[tuple[int, ...], ...]

    def sum_of_squares(self) -> Poly:
        scale = math.lcm(*(weight.denominator for weight in self.weights))
        weights = [weight.numerator * (scale // weight.denominator) for weight in self.weights]
        columns = [
            [row[i] if i < len(row) else 0 for row in self.rows] for i in range(len(self.basis))
        ]
        total: dict[Monomial, int] = defaultdict(int)
        for i, a in enumerate(self.basis):
            weighted = list(map(mul, weights, columns[i]))
            for j in range(i + 1):
                entry = sum(map(mul, weighted, columns[j]))
                total[monomial_product(a, self.basis[j])] += entry if i == j else 2 * entry
        return Poly({m: Fraction(c, scale) for m, c in total.items()})


@dataclass(frozen=True)
class Proof:
    """`multipliers` maps the number of an equation to its q. It and `terms` are in the `frame`."""

    terms: tuple[Term, ...] = ()
    multipliers: Mapping[int, Poly] = field(default_factory=dict)
    power: int = 1
    frame: Frame = ()
    names: tuple[tuple[str, Poly], ...] = ()
    lemmas: tuple[tuple[Poly, Proof], ...] = ()
    cases: tuple[Poly, Proof, Proof] | None = None


@lru_cache(maxsize=1024)  # the obligations of a piece share their inequalities
def in_frame(p: Poly, frame: Frame) -> Poly:
    for name, value in frame:
        p = p.substitute({name: value})
    return p


def confirms(proof: Proof, obligation: Obligation) -> bool:
    """Whether the proof establishes the obligation. Exact."""
    for name, value in proof.names:
        known = (value, obligation.target, *obligation.inequalities, *obligation.equations)
        if any(name in p.variables for p in known):
            return False
        tie = Poly.variable(name) - value
        obligation = replace(obligation, equations=(*obligation.equations, tie))
    for claim, its_proof in proof.lemmas:
        if not confirms(its_proof, replace(obligation, target=claim)):
            return False
        obligation = obligation.given(claim)
    if proof.cases:
        on, above, below = proof.cases
        return confirms(above, obligation.given(on)) and confirms(below, obligation.given(-on))
    if not _well_formed(proof, obligation):
        return False
    factors = {NEGATED_TARGET: in_frame(-obligation.target, proof.frame)}
    parts = [factors[NEGATED_TARGET] ** proof.power]
    for term in proof.terms:
        part = term.sum_of_squares()
        for index in term.factors:
            if index not in factors:
                factors[index] = in_frame(obligation.inequalities[index], proof.frame)
            part = factors[index] * part
        parts.append(part)
    for index, multiplier in proof.multipliers.items():
        parts.append(in_frame(obligation.equations[index], proof.frame) * multiplier)
    bounds = (in_frame(claim, proof.frame) for claim, _ in proof.lemmas)
    small = {n for p in bounds for n in p.variables if p == 1 - Poly.variable(n) ** 2}
    bases = [term.basis for term in proof.terms if not term.factors]
    return _dominant(-Poly.sum(parts), bases, small)


def _well_formed(proof: Proof, obligation: Obligation) -> bool:
    slopes = [value.derivative(name) for name, value in proof.frame]
    return (
        proof.power >= 0
        and all(slope and slope.degree == 0 for slope in slopes)  # so the frame misses no point
        and all(0 <= index < len(obligation.equations) for index in proof.multipliers)
        and all(
            len(term.weights) == len(term.rows)
            and all(weight >= 0 for weight in term.weights)
            and all(type(entry) is int for row in term.rows for entry in row)  # cannot overflow
            and all(map(_canonical, term.basis))
            and all(NEGATED_TARGET <= i < len(obligation.inequalities) for i in term.factors)
            for term in proof.terms
        )
    )


def _canonical(m: Monomial) -> bool:
    return m == tuple(sorted(dict(m).items())) and all(type(e) is int and e > 0 for _, e in m)


def _dominant(remainder: Poly, bases: Iterable[tuple[Monomial, ...]], small: set[str]) -> bool:
    """Whether its squares outweigh its other terms, by |c*a*b| <= |c|/2 * (a^2 + b^2).

    A monomial of the `small` variables is at most 1 in size.
    """
    halves: dict[Monomial, tuple[Monomial, Monomial]] = {}
    for basis in bases:
        for i, a in enumerate(basis):
            for b in basis[:i]:
                halves.setdefault(monomial_product(a, b), (a, b))
            halves[monomial_product(a, a)] = (a, a)
    squares: dict[Monomial, Fraction] = defaultdict(Fraction)
    for m, c in remainder.terms.items():
        if c > 0 and all(exponent % 2 == 0 for _, exponent in m):
            squares[m] += c
        elif all(name in small for name, _ in m):
            squares[()] -= abs(c)
        elif m in halves:
            for half in halves[m]:
                squares[monomial_product(half, half)] -= abs(c) / 2
        else:
            return False
    return all(c >= 0 for c in squares.values())

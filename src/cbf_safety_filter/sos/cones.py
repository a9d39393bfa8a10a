"""The shape of an identity: which monomials each multiplier gets."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ..core.polynomial import Monomial, Poly, monomial_product
from .program import Affine, Block, Identity, Program

Factors = Mapping[tuple[int, ...], Poly]


def monomials(names: Sequence[str], degree: int) -> list[Monomial]:
    """All monomials up to a degree, lowest first."""
    return [
        tuple(Counter(choice).items())
        for d in range(degree + 1)
        for choice in itertools.combinations_with_replacement(sorted(names), d)
    ]


def as_polys(basis: Iterable[Monomial]) -> list[Poly]:
    return [Poly({m: Fraction(1)}) for m in basis]


@dataclass(frozen=True)
class Grading:
    """An identity's monomials: up to `degree` in all variables, and `minor_degree` in the minor.

    Minor variables (a disturbance, the error of a sine) enter almost linearly, and need no more.
    """

    major: tuple[str, ...]
    degree: int
    minor: tuple[str, ...] = ()
    minor_degree: int = 2

    @staticmethod
    def covering(polys: Sequence[Poly], degree: int, minor: Iterable[str] = ()) -> Grading:
        names = frozenset[str]().union(*(p.variables for p in polys))
        small = names.intersection(minor)
        highest = max(p.degree_in(small) for p in polys)
        return Grading(
            tuple(sorted(names - small)), degree, tuple(sorted(small)), highest + highest % 2
        )

    def basis(self, factor: Poly, root: int) -> list[Monomial]:
        """Monomials m for which factor * m^root fits."""
        degree = (self.degree - factor.degree) // root
        minor_degree = (self.minor_degree - factor.degree_in(self.minor)) // root
        return [
            monomial_product(small, m)
            for small in monomials(self.minor, min(degree, minor_degree))
            for m in monomials(self.major, degree - sum(e for _, e in small))
        ]

    @property
    def gram_size(self) -> int:
        """The size of the largest Gram matrix, before any pruning."""
        half, n, k = self.degree // 2, len(self.major), len(self.minor)
        top = min(half, self.minor_degree // 2) if k else 0
        counts = (math.comb(k + d - 1, d) if d else 1 for d in range(top + 1))
        return sum(count * math.comb(n + half - d, n) for d, count in enumerate(counts))


def require(
    program: Program,
    known: Affine,
    factors: Factors,
    equations: Mapping[int, Poly],
    shape: Grading,
    *first: Block,
) -> dict[int, Affine]:
    """Add known + first + sigma_0 + sum sigma_k*factor_k + sum q_j*e_j = 0, and return the q_j.

    A change of sign of some variables that leaves all the data alone may as well leave the
    multipliers alone, which splits each Gram matrix into smaller blocks.
    """
    symmetry = _SignSymmetry(
        [*known.parts(), *factors.values(), *equations.values(), *(b.factor for b in first)]
    )
    multipliers = {}
    for index, equation in equations.items():
        even = [m for m in shape.basis(equation, 1) if not symmetry.parity(m)]
        multipliers[index] = program.polynomial(as_polys(even))
        known += multipliers[index] * equation
    blocks = list(first)
    for label, factor in {(): Poly.of(1), **factors}.items():
        classes: dict[frozenset[str], list[Monomial]] = {}
        for m in shape.basis(factor, 2):
            classes.setdefault(symmetry.parity(m), []).append(m)
        blocks += [Block(label, factor, tuple(basis)) for basis in classes.values()]
    program.identities.append(Identity(known, tuple(blocks)))
    return multipliers


class _SignSymmetry:
    """Exponents modulo 2, and modulo the span of the exponents that occur in the data."""

    def __init__(self, polys: Iterable[Poly]) -> None:
        self._pivots: dict[str, frozenset[str]] = {}
        for m in dict.fromkeys(m for p in polys for m in p.terms):
            if odd := self.parity(m):
                self._pivots[min(odd)] = odd

    def parity(self, m: Monomial) -> frozenset[str]:
        odd = frozenset(name for name, exponent in m if exponent % 2)
        for pivot, vector in self._pivots.items():
            if pivot in odd:
                odd ^= vector
        return odd

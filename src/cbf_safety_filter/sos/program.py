"""A sum-of-squares program with exact data: polynomial identities in unknown numbers and Grams."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..core.polynomial import Monomial, Poly, monomial_product

Face = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Block:
    """factor * z'Qz for an unknown Q >= 0, where z is the basis, or `face` times the basis.

    `label` numbers the inequalities whose product is the factor; it is `()` for the factor 1.
    A solution in which an `essential` block is zero is of no use.
    """

    label: tuple[int, ...]
    factor: Poly
    basis: tuple[Monomial, ...]
    face: Face | None = None
    essential: bool = False

    @property
    def size(self) -> int:
        return len(self.basis if self.face is None else self.face)

    def polynomials(self) -> list[Poly]:
        """The vector z."""
        if self.face is None:
            return [Poly({m: Fraction(1)}) for m in self.basis]
        return [Poly(dict(zip(self.basis, row, strict=True))) for row in self.face]


@dataclass(frozen=True)
class Affine:
    """fixed + sum_i y_i * linear[i]: a polynomial that is affine in the program's unknowns y."""

    fixed: Poly = field(default_factory=Poly)
    linear: Mapping[int, Poly] = field(default_factory=dict)

    def __add__(self, other: Affine | Poly) -> Affine:
        if isinstance(other, Poly):
            return Affine(self.fixed + other, self.linear)
        linear = dict(self.linear)
        for i, p in other.linear.items():
            linear[i] = linear[i] + p if i in linear else p
        return Affine(self.fixed + other.fixed, linear)

    def __mul__(self, factor: Poly | Fraction | int) -> Affine:
        factor = Poly.of(factor)
        return Affine(self.fixed * factor, {i: _times(p, factor) for i, p in self.linear.items()})

    def times(self, other: Affine) -> Affine:
        """The product, without the terms in which two unknowns multiply."""
        return self * other.fixed + Affine(Poly(), other.linear) * self.fixed

    def parts(self) -> list[Poly]:
        return [self.fixed, *self.linear.values()]

    def at(self, values: Sequence[Fraction]) -> Poly:
        return Poly.sum([self.fixed, *(p * values[i] for i, p in self.linear.items())])


@dataclass(frozen=True)
class Identity:
    """known + (the sum of the blocks) = 0."""

    known: Affine
    blocks: tuple[Block, ...]


@dataclass
class Program:
    """Maximise objective.y, or without one the Grams' least eigenvalue (the margin).

    Each of the `penalties` (indices, W) takes v'Wv from the objective, for v = y[indices].
    `trace` bounds the mean eigenvalue; the data are scaled to 1.
    """

    identities: list[Identity] = field(default_factory=list)
    unknowns: int = 0
    objective: Mapping[int, float] | None = None
    penalties: list[tuple[list[int], np.ndarray]] = field(default_factory=list)
    trace: float = 1e3

    def polynomial(self, basis: Iterable[Poly]) -> Affine:
        """A combination of the basis with new unknown coefficients."""
        linear = dict(enumerate(basis, start=self.unknowns))
        self.unknowns += len(linear)
        return Affine(Poly(), linear)

    @property
    def blocks(self) -> list[Block]:
        return [block for identity in self.identities for block in identity.blocks]

    def with_blocks(self, blocks: Iterable[Block]) -> Program:
        """The same program with each block replaced, in order. Empty blocks are dropped."""
        supply = iter(blocks)
        identities = []
        for identity in self.identities:
            replaced = [next(supply) for _ in identity.blocks]
            identities.append(Identity(identity.known, tuple(b for b in replaced if b.size)))
        return replace(self, identities=identities)


def _times(p: Poly, factor: Poly) -> Poly:
    """Most of the p are bare monomials, which need no arithmetic."""
    if len(p.terms) == 1:
        ((monomial, c),) = p.terms.items()
        if c == 1:
            return Poly({monomial_product(monomial, m): d for m, d in factor.terms.items()})
    return p * factor

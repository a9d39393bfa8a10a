"""Polynomials with rational coefficients in named variables. Nothing here rounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import Any

from . import limits

Monomial = tuple[tuple[str, int], ...]
"""(variable, positive exponent) pairs, sorted by variable. The monomial 1 is `()`."""


@lru_cache(maxsize=1 << 14)
def monomial_product(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    exponents = dict(a)
    for name, exponent in b:
        exponents[name] = exponents.get(name, 0) + exponent
    return tuple(sorted(exponents.items()))


def number_text(value: Fraction) -> str:
    """The exact value, as a decimal where it has a short one and as `p/q` otherwise."""
    for places in range(41):
        if 10**places % value.denominator == 0:
            digits = str(abs(value.numerator) * 10**places // value.denominator).zfill(places + 1)
            decimal = f"{digits[:-places]}.{digits[-places:]}" if places else digits
            return "-" * (value < 0) + decimal
    return str(value)


class Poly:
    """An immutable polynomial. `terms` maps each monomial to its non-zero coefficient."""

    def __init__(self, terms: Mapping[Monomial, Fraction] | None = None) -> None:
        self.terms: Mapping[Monomial, Fraction] = {m: c for m, c in (terms or {}).items() if c}

    @staticmethod
    def of(value: Poly | Fraction | int) -> Poly:
        if isinstance(value, Poly):
            return value
        if not isinstance(value, Fraction | int):
            raise TypeError(f"a coefficient must be exact, not {type(value).__name__}")
        return Poly({(): Fraction(value)})

    @staticmethod
    def variable(name: str) -> Poly:
        return Poly({((name, 1),): Fraction(1)})

    @staticmethod
    def sum(parts: Iterable[Poly]) -> Poly:
        terms: dict[Monomial, Fraction] = {}
        for part in parts:
            for m, c in part.terms.items():
                terms[m] = terms[m] + c if m in terms else c
            limits.at_most(len(terms), limits.TERMS, "the number of terms")
        return Poly(terms)

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(name for m in self.terms for name, _ in m)

    @cached_property
    def degree(self) -> int:
        return max((sum(e for _, e in m) for m in self.terms), default=0)

    @property
    def constant(self) -> Fraction:
        return self.terms.get((), Fraction(0))

    def degree_in(self, names: Iterable[str]) -> int:
        """The joint degree in some of the variables."""
        chosen = set(names)
        return max((sum(e for n, e in m if n in chosen) for m in self.terms), default=0)

    def mentions(self, names: Iterable[str]) -> bool:
        return not self.variables.isdisjoint(names)

    def derivative(self, name: str) -> Poly:
        terms = {}
        for m, c in self.terms.items():
            if exponent := dict(m).get(name):
                lowered = ((n, e - (n == name)) for n, e in m)
                terms[tuple(pair for pair in lowered if pair[1])] = c * exponent
        return Poly(terms)

    def substitute(self, values: Mapping[str, Poly | Fraction | int]) -> Poly:
        """Replace variables, all at once."""
        if not self.mentions(values):
            return self
        parts: dict[Monomial, dict[Monomial, Fraction]] = {}
        for m, c in self.terms.items():
            replaced = tuple(pair for pair in m if pair[0] in values)
            parts.setdefault(replaced, {})[tuple(pair for pair in m if pair[0] not in values)] = c
        pairs = {pair for m in parts for pair in m}
        powers = {(name, e): Poly.of(values[name]) ** e for name, e in pairs}
        return Poly.sum(
            reduce(Poly.__mul__, map(powers.__getitem__, m), Poly(rest))
            for m, rest in parts.items()
        )

    def with_square(self, name: str, square: Poly) -> Poly:
        """The same function, given that name^2 = square, and at most linear in that variable."""
        if self.degree_in([name]) < 2:
            return self
        parts = []
        for m, c in self.terms.items():
            pairs, odd = divmod(dict(m).get(name, 0), 2)
            rest = Poly({tuple(pair for pair in m if pair[0] != name): c})
            parts.append(rest * square**pairs * Poly.variable(name) ** odd)
        return Poly.sum(parts)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value at a point whose coordinates are fractions or intervals."""
        total: Any = Fraction(0)
        for m, c in self.terms.items():
            term: Any = c
            for name, exponent in m:
                term = values[name] ** exponent * term
            total = term + total
        return total

    def __add__(self, other: Poly | Fraction | int) -> Poly:
        return Poly.sum((self, Poly.of(other)))

    __radd__ = __add__

    def __neg__(self) -> Poly:
        return Poly({m: -c for m, c in self.terms.items()})

    def __sub__(self, other: Poly | Fraction | int) -> Poly:
        return self + -Poly.of(other)

    def __rsub__(self, other: Fraction | int) -> Poly:
        return -self + other

    def __mul__(self, other: Poly | Fraction | int) -> Poly:
        other = Poly.of(other)
        if not self.terms or not other.terms:
            return Poly()
        limits.at_most(self.degree + other.degree, limits.DEGREE, "the degree")
        limits.at_most(self._bits + other._bits, limits.BITS, "the number of bits in a number")
        work = len(self.terms) * len(other.terms)
        limits.at_most(work, limits.TERM_PRODUCTS, "the number of terms in a product")
        (left, p), (right, q), total = self._whole, other._whole, dict[Monomial, Any]()
        for a, c in left:
            for b, d in right:
                m = monomial_product(a, b)
                total[m] = total.get(m, 0) + c * d
            limits.at_most(len(total), limits.TERMS, "the number of terms")
        return Poly({m: Fraction(c, p * q) for m, c in total.items()})

    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Poly:
        if exponent < 0:
            raise ValueError("a polynomial has no negative powers")
        limits.at_most(exponent, limits.DEGREE, "the exponent")
        return reduce(Poly.__mul__, [self] * exponent) if exponent else Poly.of(1)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Poly) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset((m, c.numerator) for m, c in self.terms.items()))

    @cached_property
    def _whole(self) -> tuple[list[tuple[Monomial, Any]], int]:
        """The terms over a common denominator, unless that is huge. Integers multiply faster."""
        common = 1
        for c in self.terms.values():
            if (common := math.lcm(common, c.denominator)).bit_length() > limits.DIGITS:
                return list(self.terms.items()), 1
        return [(m, c.numerator * (common // c.denominator)) for m, c in self.terms.items()], common

    @cached_property
    def _bits(self) -> int:
        sizes = (c.numerator.bit_length() + c.denominator.bit_length() for c in self.terms.values())
        return max(sizes, default=0)

    def ordered(self) -> list[tuple[Monomial, Fraction]]:
        """The terms, lowest degree first."""
        return sorted(self.terms.items(), key=lambda term: (sum(e for _, e in term[0]), term[0]))

    def __str__(self) -> str:
        text = ""
        for m, c in self.ordered():
            factors = [name if e == 1 else f"{name}^{e}" for name, e in m]
            if abs(c) != 1 or not m:
                factors.insert(0, number_text(abs(c)))
            text += (" - " if c < 0 else " + ") if text else "-" * (c < 0)
            text += "*".join(factors)
        return text or "0"

    def __repr__(self) -> str:
        return f"Poly({self})"

"""Between floats and fractions, and exact linear algebra."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..core.polynomial import Poly

SparseRow = Mapping[int, Fraction]


def dyadic(value: float, bits: int) -> Fraction:
    """The nearest multiple of 2^-bits."""
    return Fraction(round(value * 2**bits), 2**bits)


def significant(value: float | Fraction, digits: int) -> Fraction:
    """The nearest decimal with that many significant digits."""
    return Fraction(f"{float(value):.{digits - 1}e}")


def likeliest(value: float, tolerance: float) -> Fraction:
    """The fraction within the tolerance that is least likely to be there by chance.

    There are about q^2 fractions with denominators up to q, and 10^k decimals with k places.
    """
    exact = Fraction(value)
    for places in range(18):
        for guess in (round(exact, places), exact.limit_denominator(int(10 ** (places / 2)))):
            if abs(guess - exact) <= tolerance:
                return guess
    return exact


def size(p: Poly) -> Fraction:
    """A power of two near the largest coefficient."""
    largest = max(map(abs, p.terms.values()), default=Fraction(1))
    return Fraction(2) ** round(math.log2(largest.numerator) - math.log2(largest.denominator))


def normalised(p: Poly) -> Poly:
    return p * (1 / size(p))


def row_reduced(rows: Sequence[SparseRow], width: int) -> dict[int, dict[int, Fraction]]:
    """The reduced row echelon form, as a map from each pivot column to its row."""
    if not rows:
        return {}
    from sympy import QQ  # slow to import, and many a first proof comes without it
    from sympy.polys.matrices import DomainMatrix

    entries = [{j: QQ(c.numerator, c.denominator) for j, c in row.items() if c} for row in rows]
    matrix = DomainMatrix({i: r for i, r in enumerate(entries) if r}, (len(rows), width), QQ)
    reduced, pivots = matrix.rref()
    found = reduced.to_sdm()
    return {
        pivot: {j: Fraction(int(c.numerator), int(c.denominator)) for j, c in found[i].items()}
        for i, pivot in enumerate(pivots)
    }


def null_space(rows: Sequence[SparseRow], width: int) -> dict[int, dict[int, Fraction]]:
    """For each free column, the null vector that is 1 there and 0 at the other free columns."""
    reduced = row_reduced(rows, width)
    return {
        j: {j: Fraction(1)} | {pivot: -row[j] for pivot, row in reduced.items() if j in row}
        for j in range(width)
        if j not in reduced
    }


def coefficient_rows(columns: Sequence[Poly]) -> list[SparseRow]:
    """The matrix whose columns are the polynomials' coefficients, with one row per monomial."""
    rows: dict[object, dict[int, Fraction]] = {}
    for j, p in enumerate(columns):
        for m, c in p.terms.items():
            rows.setdefault(m, {})[j] = c
    return list(rows.values())

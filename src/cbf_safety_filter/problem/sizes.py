"""Size limits of a problem file, far above real use, so that a runaway file is refused quickly."""

from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.polynomial import Monomial, Poly

FILE_BYTES = 1_000_000
VALUES = 20_000  # in the YAML, with every alias counted in full
NESTING = 50  # of YAML, and of brackets in an expression
NAMES = 500  # states, inputs and disturbances; and again constants and denominators
TOKENS = 200_000  # in one expression
NAME_LENGTH = 10_000  # of a constant or a reciprocal, which is named by its text
TERMS = 20_000  # in one polynomial
CELLS = 256  # sides of one `or`, multiplied out, and convex parts of one polygon
POLYGON = 64  # corners
FACES = 2_000  # of all `input_limits`
PLAIN_TERMS = 24  # a definition with more stays a variable, and is not multiplied out
WORK = 400_000  # operations on terms, in the whole file
WORK_OF_A_FUNCTION = 50
DIGITS = 1_000  # in one number
EXPONENT = 150  # every number is zero, or between 10^-150 and 10^150 in size

_LARGEST = 10**EXPONENT
_BITS = 3 * DIGITS


def number(value: Fraction) -> Fraction:
    """The value, if a certificate can store it and a float can stand for it."""
    top, bottom = abs(value.numerator), value.denominator
    if top > _LARGEST * bottom or 0 < top * _LARGEST < bottom:
        raise BadInput(f"a number is past the limits of 1e-{EXPONENT} and 1e{EXPONENT} in size")
    if max(top, bottom).bit_length() > _BITS:
        raise BadInput(f"a number is past the limit of {DIGITS} digits")
    return value


def polynomial(p: Poly) -> Poly:
    limits.at_most(len(p.terms), TERMS, "the number of terms")
    for coefficient in p.terms.values():
        number(coefficient)
    return p


class Budget:
    """Arithmetic that counts its work, and refuses a step before it is taken."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, work: int) -> None:
        self._spent += work
        if self._spent > WORK:
            raise BadInput(f"multiplying out the file is past the limit of {WORK} terms")

    def total(self, parts: list[Poly]) -> Poly:
        self.spend(sum(map(_size, parts)))
        total: dict[Monomial, Fraction] = {}
        for part in parts:
            for m, c in part.terms.items():
                total[m] = number(total[m] + c) if m in total else c
        return polynomial(Poly(total))

    def product(self, a: Poly, b: Poly) -> Poly:
        self.spend(_size(a) * _size(b))
        return polynomial(a * b)

    def power(self, base: Poly, exponent: int) -> Poly:
        if base.variables:
            limits.at_most(exponent * base.degree, limits.DEGREE, "the degree")
        else:
            limits.at_most(exponent, DIGITS, "the exponent")
        result = Poly.of(1)
        for _ in range(exponent):
            result = self.product(result, base)
        return result


def _size(p: Poly) -> int:
    """The number of terms, where one with a very long coefficient counts several times."""
    bits = (c.numerator.bit_length() + c.denominator.bit_length() for c in p.terms.values())
    return sum(1 + length // 512 for length in bits) or 1

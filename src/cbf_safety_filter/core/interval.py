"""Closed intervals with rational ends. Every result holds all the values it could take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Interval:
    low: Fraction
    high: Fraction

    @staticmethod
    def of(value: Interval | Fraction | int) -> Interval:
        return value if isinstance(value, Interval) else Interval(Fraction(value), Fraction(value))

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Fraction:
        return (self.high - self.low) / 2

    @property
    def magnitude(self) -> Fraction:
        return max(-self.low, self.high)

    def widened(self, by: Fraction) -> Interval:
        return Interval(self.low - by, self.high + by)

    def rounded(self, bits: int) -> Interval:
        """Both ends moved outwards to multiples of 2^-bits."""
        unit = 2**bits
        low, high = math.floor(self.low * unit), math.ceil(self.high * unit)
        return Interval(Fraction(low, unit), Fraction(high, unit))

    def reciprocal(self) -> Interval:
        if self.low <= 0 <= self.high:
            raise ZeroDivisionError("the interval holds zero")
        return Interval(1 / self.high, 1 / self.low)

    def root(self) -> Interval:
        """Exact at a square, and otherwise good to 128 bits."""
        if self.low < 0:
            raise ZeroDivisionError("the interval reaches below zero")

        def near(value: Fraction, above: bool) -> Fraction:
            scaled = value.numerator * value.denominator * 4**128
            whole = math.isqrt(scaled)
            return Fraction(whole + (above and whole**2 < scaled), value.denominator * 2**128)

        return Interval(near(self.low, False), near(self.high, True))

    def __add__(self, other: Interval | Fraction | int) -> Interval:
        other = Interval.of(other)
        return Interval(self.low + other.low, self.high + other.high)

    __radd__ = __add__

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Interval | Fraction | int) -> Interval:
        return self + -other

    def __mul__(self, other: Interval | Fraction | int) -> Interval:
        other = Interval.of(other)
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(ends), max(ends))

    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Interval:
        """A power with a positive exponent."""
        ends = [self.low**exponent, self.high**exponent]
        if self.low < 0 < self.high:
            ends.append(Fraction(0))
        return Interval(min(ends), max(ends))

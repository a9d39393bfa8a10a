"""The variables that stand for whatever is not a polynomial.

    pi, sqrt(2), sin(0.3)   a constant, known to lie in a tiny interval
    1/(1 + x^2)             a reciprocal of the state
    1/(2 + dm), wind^2      a further disturbance, free within the range of that expression

A further disturbance forgets how it is tied to the declared ones, which only adds behaviours.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.model import limit_nesting
from ..core.polynomial import Poly
from . import enclosures, sizes

_PI = "pi"
_CONSTANT_DIGITS = 30
_PLAIN_DIGITS = 12  # for a number that need not be exact
_SINES = {0: (0, 1), 2: (1, 1), 3: (1, 2), 4: (1, 3), 6: (2, 1)}  # n: sin(n*pi/12) = a*sqrt(b)/2


class Symbols:
    """Each distinct expression gets one variable, named by its text."""

    def __init__(self) -> None:
        self.budget = sizes.Budget()
        self.constants: dict[str, Interval] = {}
        self.disturbances: dict[str, Interval] = {}
        self.reciprocals: dict[str, Poly] = {}
        self.pi_name = _PI
        self.rounded = False  # whether an irrational number was replaced by a decimal
        self._arguments: dict[str, Poly] = {}  # of each disturbance that is a function of others
        self._inverses: dict[Poly, Poly] = {}
        self._squares: dict[str, int] = {}

    def is_constant(self, p: Poly) -> bool:
        return p.variables <= self.constants.keys()

    def is_bounded(self, p: Poly) -> bool:
        """Whether p holds only constants and disturbances, so that it has a `range`."""
        return all(name in self.constants or name in self.disturbances for name in p.variables)

    def range(self, p: Poly) -> Interval:
        self.budget.spend(sum(len(m) + p.degree for m in p.terms) * (2 + len(p.variables)))
        return enclosures.of_polynomial(p, {**self.constants, **self.disturbances})

    def short_range(self, p: Poly) -> Interval:
        """The range with short decimals at its ends, or exactly p if that is rational."""
        span = self.range(p)
        self.rounded |= bool(span.radius)
        return _checked(enclosures.outwards(span, _PLAIN_DIGITS))

    def tied(self, used: Iterable[str]) -> tuple[str, ...]:
        """Of these disturbances, those that cannot take all values of their ranges together."""

        def sources(name: str) -> set[str]:
            if name not in self._arguments:
                return {name} & self.disturbances.keys()
            return set[str]().union(*map(sources, self._arguments[name].variables))

        def whole_range(name: str) -> bool:
            argument = self._arguments.get(name, Poly())
            inner = argument.variables & self.disturbances.keys()
            plain = len(argument.terms) == 1 or argument.degree_in(inner) <= 1
            apart = sum(len(sources(n)) for n in inner) == len(sources(name)) or not inner
            return plain and apart and all(map(whole_range, inner))

        names = [name for name in used if name in self.disturbances]
        counts = Counter(source for name in names for source in sources(name))
        return tuple(
            name
            for name in sorted(names)
            if not whole_range(name) or any(counts[source] > 1 for source in sources(name))
        )

    def rational(self, p: Poly) -> Fraction:
        """A constant itself, or a decimal that is very near it."""
        span = self.short_range(p)
        return min(span.low, span.high, key=abs)

    def pi(self) -> Poly:
        return self._bounded(self.pi_name, enclosures.of_pi(), Poly())

    def product(self, a: Poly, b: Poly) -> Poly:
        return self._without_squared_roots(self.budget.product(a, b))

    def power(self, base: Poly, exponent: int) -> Poly:
        return self._without_squared_roots(self.budget.power(base, exponent))

    def inverse(self, p: Poly) -> Poly:
        """1/p, for a p that is bounded or is a function of the state."""
        if not p:
            raise BadInput("it divides by zero")
        lead = p.ordered()[0][1]
        shape = p * (1 / lead)
        if not p.variables:
            return Poly.of(1 / lead)
        if len(p.terms) == 1 and p.variables <= self._squares.keys():
            return p * (1 / self.product(p, p).constant)
        if shape not in self._inverses:
            chosen = shape if self.is_constant(p) else p
            self._inverses[shape] = self._new_inverse(chosen) * chosen.ordered()[0][1]
        return self._inverses[shape] * (1 / lead)

    def function(self, name: str, p: Poly) -> Poly:
        """One of `enclosures.FUNCTIONS`, of a bounded p."""
        if name in ("sin", "cos") and (exact := self._exact_sine(p, name == "cos")) is not None:
            return exact
        if name == "tan" and self.is_constant(p) and self._exact_sine(p, False) is not None:
            return self.product(self.function("sin", p), self.inverse(self.function("cos", p)))
        if name == "sqrt" and not p.variables and p.constant >= 0:
            return self._root(p.constant)
        span = self.range(p)
        if name == "abs" and (span.low >= 0 or span.high <= 0):
            return p if span.low >= 0 else -p
        if name in ("sin", "cos") and p.ordered()[0][1] < 0:
            return self.function(name, -p) * (-1 if name == "sin" else 1)
        return self._bounded(f"{name}({p})", enclosures.of_function(name, span), p)

    def affine_in_disturbances(self, p: Poly) -> Poly:
        """p with each higher power of a disturbance as a disturbance of its own."""
        parts = []
        for m, c in p.terms.items():
            part = Poly.of(c)
            for name, exponent in m:
                factor = Poly({((name, exponent),): Fraction(1)})
                if exponent > 1 and name in self.disturbances:
                    text = f"{name if name.isidentifier() else f'({name})'}^{exponent}"
                    factor = self._bounded(text, self.disturbances[name] ** exponent, factor)
                part = self.budget.product(part, factor)
            parts.append(part)
        return Poly.sum(parts)

    def _new_inverse(self, p: Poly) -> Poly:
        name = f"1/{p}" if str(p) in p.variables and "/" not in str(p) else f"1/({p})"
        if not self.is_bounded(p):
            self._make_room(name)
            self.reciprocals[name] = p
            if p.mentions(self.reciprocals):
                limit_nesting(self.reciprocals)
            return Poly.variable(name)
        span = self.range(p)
        if span.low <= 0 <= span.high:
            raise BadInput(f"its denominator `{p}` may be zero")
        return self._bounded(name, span.reciprocal(), p)

    def _bounded(self, name: str, span: Interval, argument: Poly) -> Poly:
        if not span.radius:
            return Poly.of(sizes.number(span.low))
        self._make_room(name)
        if self.is_constant(argument):
            self.constants[name] = _checked(enclosures.outwards(span, _CONSTANT_DIGITS))
        else:
            self.disturbances[name] = _checked(enclosures.outwards(span, _PLAIN_DIGITS))
            self._arguments[name] = argument
            self.rounded |= self.disturbances[name] != span
        return Poly.variable(name)

    def _make_room(self, name: str) -> None:
        limits.at_most(len(name), sizes.NAME_LENGTH, "the length of its text, multiplied out,")
        count = len(self.constants) + len(self.disturbances) + len(self.reciprocals)
        limits.at_most(count, sizes.NAMES, "the number of constants and denominators")

    def _exact_sine(self, p: Poly, is_cosine: bool) -> Poly | None:
        """The sine or cosine of a multiple of 30 or 45 degrees."""
        twelfths = p.terms.get(((self.pi_name, 1),), Fraction(0)) * 12
        if p != Poly.variable(self.pi_name) * (twelfths / 12) or twelfths.denominator != 1:
            return None
        half_turns, rest = divmod(twelfths.numerator + 6 * is_cosine, 12)
        if (found := _SINES.get(min(rest, 12 - rest))) is None:
            return None
        return self._root(Fraction(found[1])) * Fraction(found[0], -2 if half_turns % 2 else 2)

    def _root(self, value: Fraction) -> Poly:
        """sqrt(value) as a rational multiple of the root of an integer without small squares."""
        rest, factor = value.numerator * value.denominator, Fraction(1, value.denominator)
        if math.isqrt(rest) ** 2 == rest:
            return Poly.of(factor * math.isqrt(rest))
        for divisor in range(2, 100):
            while rest % divisor**2 == 0:
                rest, factor = rest // divisor**2, factor * divisor
        name = f"sqrt({rest})"
        self._squares[name] = rest
        return (
            self._bounded(name, enclosures.of_function("sqrt", Interval.of(rest)), Poly()) * factor
        )

    def _without_squared_roots(self, p: Poly) -> Poly:
        if not p.mentions(self._squares):
            return p
        parts = []
        for m, c in p.terms.items():
            kept = ((n, e % 2 if n in self._squares else e) for n, e in m)
            factor = math.prod(self._squares[n] ** (e // 2) for n, e in m if n in self._squares)
            parts.append(Poly({tuple(pair for pair in kept if pair[1]): c * factor}))
        return self.budget.total(parts)


def needed(polys: Iterable[Poly], reciprocals: Mapping[str, Poly]) -> set[str]:
    """The variables of the polynomials, and of the denominators behind them."""
    names = set[str]().union(*(p.variables for p in polys))
    for name in reversed(list(reciprocals)):
        if name in names:
            names |= reciprocals[name].variables
    return names


def _checked(span: Interval) -> Interval:
    return Interval(sizes.number(span.low), sizes.number(span.high))

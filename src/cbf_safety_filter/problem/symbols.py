"""The variables that stand for whatever is not a polynomial.

    pi, sqrt(2), sin(0.3)   a constant, known to lie in a tiny interval
    1/(1 + x^2)             a reciprocal of the state
    abs(v), sqrt(x^2 + y^2) a root
    a name under `define`   an alias, multiplied out at the end; or a definition, if that is large
    1/(2 + dm), wind^2      a further disturbance, free within the range of that expression

A further disturbance forgets how it is tied to the declared ones, which only adds behaviours.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.lifting import Root, lifts, used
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
        self.roots: dict[str, Root] = {}
        self.aliases: dict[str, Poly] = {}  # as written, for every name under `define`
        self.definitions: dict[str, Poly] = {}  # those that stay variables
        self.written: dict[Poly, None] = {}
        self.ranges: dict[str, Interval] = {}  # of the inputs, and of states that `safe` bounds
        self.stricter: list[str] = []  # what was made stricter than the file says, and by how much
        self.narrowed = False  # whether any of that was an input limit or a barrier
        self._meanings: dict[str, Poly] = {}  # of the other aliases
        self._root_names: dict[Root, str] = {}
        self._shares: set[str] = set()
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

    def sign(self, p: Poly) -> int:
        """1 if p is plainly never negative, -1 if never positive, and otherwise 0."""
        if self.is_constant(p):
            span = self.range(p)
            return (span.low > 0) - (span.high < 0)
        signs = set()
        for m, c in self.expanded(p).terms.items():
            fixed = tuple(pair for pair in m if pair[0] in self.constants)
            plain = all(e % 2 == 0 or n in self.roots or n in self.constants for n, e in m)
            signs.add(self.sign(Poly({fixed: c})) if plain else 0)
        return signs.pop() if len(signs) == 1 else 0

    def define(self, name: str, p: Poly, of_the_state: bool) -> Poly:
        self._make_room(name)
        self.aliases[name], whole = p, self.expanded(p)
        if of_the_state and len(whole.terms) > sizes.PLAIN_TERMS:
            self.definitions[name] = whole
            self._limit_nesting()
        else:
            self._meanings[name] = whole
        return Poly.variable(name)

    def named_square(self, root: str) -> Poly:
        """What is under a root; as `gap^2`, if the root was defined as `gap`."""
        for name, meaning in self._meanings.items():
            if meaning == Poly.variable(root):
                self.aliases[f"{name}^2"] = self._meanings[f"{name}^2"] = self.square(root)
                return Poly.variable(f"{name}^2")
        return self.square(root)

    def expanded(self, p: Poly, holding: Collection[str] | None = None) -> Poly:
        """p with its aliases multiplied out; or only those that hold one of some variables."""
        meanings = {name: self._meanings[name] for name in p.variables if name in self._meanings}
        if holding is not None:
            meanings = {name: q for name, q in meanings.items() if q.mentions(holding)}
        if not meanings:
            return p
        parts = []
        for m, c in p.terms.items():
            part = Poly({tuple(pair for pair in m if pair[0] not in meanings): c})
            for name, exponent in m:
                if name in meanings:
                    part = self.product(part, self.power(meanings[name], exponent))
            parts.append(part)
        return self.budget.total(parts)

    def finished(self, p: Poly) -> Poly:
        """p for the model. How it was written is kept, for `cbf show`."""
        if (whole := self.expanded(p)) != p:
            self.written[p] = None
        return whole

    def behind(self, polys: Iterable[Poly]) -> set[str]:
        """The variables of the polynomials, and all that those are made from."""
        found, left = set[str](), set(used(polys))
        while left:
            found.add(name := left.pop())
            parts = [*self.roots[name].parts] if name in self.roots else []
            parts += [
                d[name] for d in (self.reciprocals, self.definitions, self._meanings) if name in d
            ]
            left |= used(parts) - found
        return found

    def root(self, parts: Sequence[Poly], is_norm: bool) -> Poly:
        """The norm of the parts, or the root of the one part. None of them is bounded."""
        if is_norm:
            parts = [p if self.expanded(p).ordered()[-1][1] > 0 else -p for p in parts]
        root = Root(tuple(map(self.expanded, parts)), is_norm)
        if root not in self._root_names:
            squares = (f"{p}^2" if str(p) in p.variables else f"({p})^2" for p in parts)
            name = f"sqrt({' + '.join(squares) if is_norm else parts[0]})"
            name = f"abs({parts[0]})" if is_norm and len(parts) == 1 else name
            self._make_room(name)
            self.roots[name], self._root_names[root] = root, name
            self._limit_nesting()
        return Poly.variable(self._root_names[root])

    def square(self, name: str) -> Poly:
        """Of a root."""
        parts = self.roots[name].parts
        return (
            self.budget.total([self.power(p, 2) for p in parts])
            if self.roots[name].is_norm
            else parts[0]
        )

    def share(self, name: str, span: Interval) -> Poly:
        """A disturbance that stands for a function of the state and the inputs."""
        self._make_room(name)
        self.disturbances[name] = span
        self._shares.add(name)
        return Poly.variable(name)

    def _limit_nesting(self) -> None:
        self.budget.spend(len(self.definitions) + len(self.reciprocals) + len(self.roots))
        lifts(self.definitions, self.reciprocals, self.roots)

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
            if name in self._shares
            or not whole_range(name)
            or any(counts[source] > 1 for source in sources(name))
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
            self.reciprocals[name] = self.expanded(p)
            if p.mentions((*self.reciprocals, *self.roots, *self.aliases)):
                self._limit_nesting()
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
        count += len(self.roots) + len(self.aliases)
        limits.at_most(
            count, sizes.NAMES, "the number of constants, denominators, roots and definitions"
        )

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
        for name in [n for n in reversed(self.roots) if n in p.variables and self.roots[n].is_norm]:
            if pairs := p.degree_in([name]) // 2:
                square = self.square(name)
                self.budget.spend(len(p.terms) * len(self.budget.power(square, pairs).terms))
                p = sizes.polynomial(p.with_square(name, square))
        if not p.mentions(self._squares):
            return p
        parts = []
        for m, c in p.terms.items():
            kept = ((n, e % 2 if n in self._squares else e) for n, e in m)
            factor = math.prod(self._squares[n] ** (e // 2) for n, e in m if n in self._squares)
            parts.append(Poly({tuple(pair for pair in kept if pair[1]): c * factor}))
        return self.budget.total(parts)


def _checked(span: Interval) -> Interval:
    return Interval(sizes.number(span.low), sizes.number(span.high))

"""An expression's tree to an exact polynomial. What has no such form is refused by name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.polynomial import Poly
from ..core.trigonometry import cosine, sine
from . import enclosures, hints, sizes
from .source import DASHES, quoted, suggestion
from .symbols import Symbols
from .syntax import Tree

STATE, INPUT, DISTURBANCE, POINT, PARAMETER = "state", "input", "disturbance", "point", "parameter"
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}


@dataclass
class Scope:
    """The kind of each declared name, and the values of the parameters read so far."""

    kinds: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Poly] = field(default_factory=dict)
    symbols: Symbols = field(default_factory=Symbols)

    def named(self, kind: str) -> list[str]:
        return [name for name, its_kind in self.kinds.items() if its_kind == kind]


class _Explained(BadInput):
    """A complaint that already quotes the part of the expression at fault."""


class Algebra:
    """Evaluates trees for one place in the file, where names of the kinds `allowed` may be used.

    If `absolutes` is a dict, `abs(p)` of a state becomes a variable, with its p stored there.
    """

    def __init__(
        self,
        scope: Scope,
        allowed: tuple[str, ...] = (),
        local: Mapping[str, Poly] | None = None,
        absolutes: dict[str, Poly] | None = None,
    ) -> None:
        self._scope, self._symbols = scope, scope.symbols
        self._allowed, self._local, self._absolutes = allowed, local or {}, absolutes
        self._values: dict[Tree, Poly] = {}

    def value(self, tree: Tree) -> Poly:
        try:
            if tree not in self._values:  # a denominator is looked at whole, then part by part
                self._symbols.budget.spend(1)
                self._values[tree] = sizes.polynomial(getattr(self, f"_{tree.kind}")(tree))
            return self._values[tree]
        except _Explained:
            raise
        except BadInput as error:
            raise _Explained(f"cannot use {quoted(tree.text)}: {error}") from None

    def _number(self, tree: Tree) -> Poly:
        text = re.sub(f"[{DASHES}]", "-", tree.labels[0].replace("_", ""))
        limits.at_most(len(text), sizes.DIGITS, "the number of digits")
        exponent = int(text.lower().partition("e")[2] or 0)
        limits.at_most(abs(exponent), sizes.DIGITS, "the size of the exponent")
        return Poly.of(Fraction(text))

    def _name(self, tree: Tree) -> Poly:
        name, scope = tree.labels[0], self._scope
        if name in self._local:
            return self._local[name]
        if name in scope.parameters:
            return scope.parameters[name]
        kind = scope.kinds.get(name)
        if kind in self._allowed:
            return Poly.variable(name)
        if kind:
            raise _Explained(f"the {kind} `{name}` cannot be used here; {hints.MISPLACED[kind]}")
        if name in ("pi", "π"):
            return self._symbols.pi()
        usable = [n for n, k in scope.kinds.items() if k == PARAMETER or k in self._allowed]
        known, declare = [*self._local, *usable, "pi"], "give it a value under `parameters`, or use"
        fix = hints.for_name(name, usable) or suggestion(name, known, declare)
        raise _Explained(f"unknown name {quoted(name)}; {fix}")

    def _sum(self, tree: Tree) -> Poly:
        signed = zip(tree.labels, map(self.value, tree.parts), strict=True)
        return self._symbols.budget.total([p if sign == "+" else -p for sign, p in signed])

    def _product(self, tree: Tree) -> Poly:
        result = self.value(tree.parts[0])
        for operator, part in zip(tree.labels[1:], tree.parts[1:], strict=True):
            factor = self.value(part) if operator == "*" else self._inverse(part)
            result = self._symbols.product(result, factor)
        return result

    def _power(self, tree: Tree) -> Poly:
        symbols, (base, top) = self._symbols, tree.parts
        exponent = self.value(top)
        if not exponent.variables and exponent.constant.denominator == 1:
            count = exponent.constant.numerator
            return symbols.power(
                self.value(base) if count >= 0 else self._inverse(base), abs(count)
            )
        value = self.value(base)
        if not symbols.is_bounded(value) or not symbols.is_bounded(exponent):
            raise BadInput(hints.EXPONENT)
        if exponent == Poly.of(Fraction(1, 2)):
            return symbols.function("sqrt", value)
        return symbols.function("exp", symbols.product(exponent, symbols.function("log", value)))

    def _inverse(self, tree: Tree) -> Poly:
        """1/tree. Factors are inverted one by one, so that denominators stay small and shared."""
        symbols, value = self._symbols, self.value(tree)
        if not symbols.is_bounded(value):
            if tree.kind == "power" and (count := self.value(tree.parts[1]).constant) > 0:
                return symbols.power(self._inverse(tree.parts[0]), int(count))
            if tree.kind == "product" and "/" not in tree.labels:
                result = Poly.of(1)
                for part in tree.parts:
                    result = symbols.product(result, self._inverse(part))
                return result
            self._of_the_state_alone(value, "a denominator")
        return symbols.inverse(value)

    def _call(self, tree: Tree) -> Poly:
        written = tree.labels[0]
        name = _ALIASES.get(written.lower(), written.lower())
        if written in self._scope.kinds and written not in enclosures.FUNCTIONS:
            raise BadInput(
                f"write `{written}*(...)` for a product, and plain `{written}` for its value"
            )
        if name == "pow" and len(tree.parts) == 2:
            return self._power(tree)
        if name not in enclosures.FUNCTIONS:
            raise BadInput(hints.for_function(written))
        if len(tree.parts) != 1:
            raise BadInput(f"`{name}` takes one argument")
        self._symbols.budget.spend(sizes.WORK_OF_A_FUNCTION)
        argument = self.value(tree.parts[0])
        if name in ("sin", "cos"):
            return self._sin_cos(argument)[name == "cos"]
        if self._symbols.is_bounded(argument):
            return self._symbols.function(name, argument)
        if argument.mentions(self._scope.named(INPUT)):
            raise BadInput(hints.INSIDE[INPUT])
        if name == "abs" and self._absolutes is not None:
            variable = f"abs({argument})"
            self._absolutes[variable] = argument
            return Poly.variable(variable)
        raise BadInput(hints.for_function(name))

    def _sin_cos(self, angle: Poly) -> tuple[Poly, Poly]:
        """By the addition theorems, for whole multiples of states plus a bounded offset."""
        symbols, turns = self._symbols, {}
        for name in sorted(angle.variables):
            if self._scope.kinds.get(name) == STATE:
                turns[name] = angle.terms.get(((name, 1),), Fraction(0))
        offset = angle - Poly.sum(Poly.variable(name) * count for name, count in turns.items())
        if not symbols.is_bounded(offset) or any(n.denominator != 1 for n in turns.values()):
            self._of_the_state_alone(
                offset.substitute(dict.fromkeys(symbols.disturbances, 1)), "a sine"
            )
            raise BadInput(hints.ANGLE)
        limits.at_most(int(sum(map(abs, turns.values()))), limits.DEGREE, "the degree")
        s, c = self._sin_cos_of_offset(offset)
        for name, count in turns.items():
            step = Poly.variable(sine(name)) * (1 if count > 0 else -1), Poly.variable(cosine(name))
            for _ in range(abs(count.numerator)):
                s, c = self._added((s, c), step)
        return s, c

    def _sin_cos_of_offset(self, offset: Poly) -> tuple[Poly, Poly]:
        """Quarter turns are taken out first, so that sin(pi - 0.3) is the constant sin(0.3)."""
        symbols = self._symbols
        half_turns = offset.terms.get(((symbols.pi_name, 1),), Fraction(0))
        if symbols.pi_name not in symbols.constants:
            half_turns = Fraction(0)
        quarters = round(2 * half_turns)
        rest = offset - Poly.variable(symbols.pi_name) * Fraction(quarters, 2)
        s, c = symbols.function("sin", rest), symbols.function("cos", rest)
        for _ in range(quarters % 4):
            s, c = c, -s
        return s, c

    def _added(self, a: tuple[Poly, Poly], b: tuple[Poly, Poly]) -> tuple[Poly, Poly]:
        times = self._symbols.product
        return times(a[0], b[1]) + times(a[1], b[0]), times(a[1], b[1]) - times(a[0], b[0])

    def _of_the_state_alone(self, p: Poly, place: str) -> None:
        for name in sorted(p.variables):
            kind = (
                DISTURBANCE if name in self._symbols.disturbances else self._scope.kinds.get(name)
            )
            if kind in hints.INSIDE:
                raise BadInput(f"the {kind} {quoted(name)} is inside {place}; {hints.INSIDE[kind]}")
            if name in (self._absolutes or ()):
                raise BadInput(hints.for_function("abs"))

"""An expression's tree to an exact polynomial. What has no such form is refused by name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.polynomial import Poly
from ..core.trigonometry import cosine, sine
from . import enclosures, hints, sizes, syntax
from .roots import Roots
from .scope import DEFINITION, INPUT, PARAMETER, STATE, Scope
from .source import DASHES, Located, quoted, suggestion
from .syntax import Tree

_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs"}
_ALIASES |= {"hypot": "norm", "clamp": "clip"}
_SEVERAL = {"min": (2, None), "max": (2, None), "norm": (1, None), "clip": (3, 3)}  # arguments


class _Explained(BadInput):
    """A complaint that already quotes the part of the expression at fault."""


class Algebra:
    """Evaluates trees for one place in the file, where names of the kinds `allowed` may be used.

    A name under `define` stays a variable, for `Symbols.finished` to multiply out. Only with
    `input_roots` may an input stand in a root.
    """

    def __init__(
        self,
        scope: Scope,
        allowed: tuple[str, ...] = (),
        local: Mapping[str, Poly] | None = None,
        input_roots: bool = False,
    ) -> None:
        self._scope, self._symbols = scope, scope.symbols
        self._allowed, self._local, self._input_roots = allowed, local or {}, input_roots
        self._roots = Roots(scope, self.value, self._inverse, input_roots)
        self._values: dict[Tree, Poly] = {}

    def value(self, tree: Tree) -> Poly:
        try:
            if tree not in self._values:  # a denominator is looked at whole, then part by part
                self._symbols.budget.spend(1)
                self._values[tree] = sizes.polynomial(getattr(self, f"_{tree.kind}")(tree))
            return self._values[tree]
        except (_Explained, Located):
            raise
        except BadInput as error:
            raise _Explained(f"cannot use {quoted(tree.text)}: {error}") from None

    def defined(self, name: str, tree: Tree) -> Poly:
        """What stands for a definition. One with no state or input is as good as a parameter."""
        value, symbols = self.value(tree), self._symbols
        if symbols.is_bounded(whole := symbols.expanded(value)):
            return whole
        return symbols.define(name, value, self._scope.kinds_in(value).keys() == {STATE})

    def is_constant(self, p: Poly) -> bool:
        return self._symbols.is_constant(self._symbols.expanded(p))

    def _comparison(self, tree: Tree) -> Poly:
        raise BadInput(syntax.NO_RELATION)

    _and = _or = _comparison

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
        if name in scope.trees and self._allowed:
            if name not in scope.definitions:
                scope.work_out([name], self._input_roots)
            for root in (
                self._symbols.behind([scope.definitions[name]]) & self._symbols.roots.keys()
            ):
                self._roots.check(Poly.variable(root))
            for its_kind, inner in self._scope.kinds_in(scope.definitions[name]).items():
                if its_kind not in self._allowed:
                    raise _Explained(
                        f"`{name}` is defined by the {its_kind} `{inner}`, which cannot be "
                        f"used here; {self._misplaced(its_kind)}"
                    )
            return scope.definitions[name]
        kind = STATE if name in scope.frames else scope.kinds.get(name)
        if kind in self._allowed:
            return Poly.variable(name)
        if kind:
            raise _Explained(f"the {kind} `{name}` cannot be used here; {self._misplaced(kind)}")
        if name in ("pi", "π"):
            return self._symbols.pi()
        usable = [
            n for n, k in scope.kinds.items() if k in (PARAMETER, DEFINITION) or k in self._allowed
        ]
        if scope.frames and "." in name:
            links = sorted({frame[:-2] for frame in scope.frames})
            raise _Explained(f"the URDF has no link `{name[:-2]}`; {suggestion(name[:-2], links)}")
        known, declare = [*self._local, *usable, "pi"], "give it a value under `parameters`, or use"
        fix = hints.for_name(name, usable) or suggestion(name, known, declare)
        raise _Explained(f"unknown name {quoted(name)}; {fix}")

    def _misplaced(self, kind: str) -> str:
        return (
            hints.INPUTS_ALONE
            if self._input_roots and kind != DEFINITION
            else hints.MISPLACED[kind]
        )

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
        if (
            not symbols.is_bounded(value)
            and not exponent.variables
            and exponent.constant.denominator == 2
        ):
            root, count = self._roots.root(base), exponent.constant.numerator
            if count < 0:
                self._of_the_state_alone(root, "a denominator")
            return symbols.power(root if count > 0 else symbols.inverse(root), abs(count))
        if not symbols.is_bounded(value) or not symbols.is_bounded(exponent):
            raise BadInput(hints.EXPONENT)
        if exponent == Poly.of(Fraction(1, 2)):
            return symbols.function("sqrt", value)
        return symbols.function("exp", symbols.product(exponent, symbols.function("log", value)))

    def _inverse(self, tree: Tree) -> Poly:
        """1/tree. Factors are inverted one by one, so that denominators stay small and shared."""
        symbols, value = self._symbols, self.value(tree)
        if not symbols.is_bounded(value):
            count = self.value(tree.parts[1]).constant if tree.kind == "power" else Fraction(0)
            if count > 0 and count.denominator == 1:
                return symbols.power(self._inverse(tree.parts[0]), int(count))
            if tree.kind == "product" and "/" not in tree.labels:
                result = Poly.of(1)
                for part in tree.parts:
                    result = symbols.product(result, self._inverse(part))
                return result
            self._of_the_state_alone(value, "a denominator")
            if not symbols.expanded(value):
                raise BadInput("it divides by zero")
        return symbols.inverse(value)

    def _call(self, tree: Tree) -> Poly:
        written = tree.labels[0]
        name = _ALIASES.get(written.lower(), written.lower())
        if written in self._scope.kinds and written not in (*enclosures.FUNCTIONS, *_SEVERAL):
            raise BadInput(
                f"write `{written}*(...)` for a product, and plain `{written}` for its value"
            )
        if name == "pow" and len(tree.parts) == 2:
            return self._power(tree)
        if name not in (*enclosures.FUNCTIONS, *_SEVERAL):
            raise BadInput(hints.for_function(written))
        least, most = _SEVERAL.get(name, (1, 1))
        if not least <= len(tree.parts) <= (most or sizes.NAMES):
            raise BadInput(f"`{name}` takes {hints.ARGUMENTS[least, most]}")
        symbols = self._symbols
        symbols.budget.spend(sizes.WORK_OF_A_FUNCTION * len(tree.parts))
        if name == "norm":
            return self._roots.norm([*map(self.value, tree.parts)])
        if name in _SEVERAL:
            return self._roots.extreme(name, tree)
        argument = self.value(tree.parts[0])
        if name in ("sin", "cos"):
            return self._sin_cos(symbols.expanded(argument))[name == "cos"]
        if symbols.is_bounded(argument):
            return symbols.function(name, argument)
        if name == "tan":
            s, c = self._sin_cos(symbols.expanded(argument))
            self._of_the_state_alone(c, "a tangent")
            return symbols.product(s, symbols.inverse(c))
        if name == "abs":
            return self._roots.norm([argument])
        if name == "sqrt":
            return self._roots.root(tree.parts[0])
        if INPUT in self._scope.kinds_in(argument):
            raise BadInput(hints.INSIDE[INPUT])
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
        for kind, name in self._scope.kinds_in(p).items():
            if kind in hints.INSIDE:
                raise BadInput(f"the {kind} {quoted(name)} is inside {place}; {hints.INSIDE[kind]}")

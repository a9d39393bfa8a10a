"""`sqrt`, `norm`, `abs`, `min`, `max` and `clip` of states. Each is made from roots."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from ..core.errors import BadInput
from ..core.polynomial import Poly
from . import hints, sizes
from .saturation import saturated
from .scope import DISTURBANCE, INPUT, Scope
from .syntax import Tree


class Roots:
    """`value` and `inverse` work a tree out. Only with `input_roots` may an input be in a root."""

    def __init__(
        self,
        scope: Scope,
        value: Callable[[Tree], Poly],
        inverse: Callable[[Tree], Poly],
        input_roots: bool,
    ) -> None:
        self._scope, self._symbols = scope, scope.symbols
        self._value, self._inverse, self._input_roots = value, inverse, input_roots

    def norm(self, parts: list[Poly]) -> Poly:
        symbols = self._symbols
        parts = [p for p in parts if symbols.expanded(p)]
        if all(symbols.is_bounded(symbols.expanded(p)) for p in parts):
            whole = [*map(symbols.expanded, parts)]
            if len(whole) == 1:
                return symbols.function("abs", whole[0])
            return symbols.function(
                "sqrt", symbols.budget.total([symbols.power(p, 2) for p in whole])
            )
        for part in parts:
            self.check(part)
        counts: dict[Poly, int] = {}  # the same part twice would get one direction for both
        for part in map(symbols.expanded, parts):
            counts[part] = counts.get(part, 0) + counts.pop(-part, 0) + 1
        if len(counts) < len(parts):
            parts = [
                symbols.product(p, symbols.function("sqrt", Poly.of(n))) for p, n in counts.items()
            ]
        return symbols.root(parts, is_norm=True)

    def root(self, tree: Tree) -> Poly:
        """A sum of squares, as it is written, gives a norm, which has a value everywhere."""
        if parts := self._squares(tree):
            return self.norm(parts)
        self.check(value := self._value(tree))
        if self._symbols.is_bounded(whole := self._symbols.expanded(value)):
            return self._symbols.function("sqrt", whole)
        return self._symbols.root([value], is_norm=False)

    def _squares(self, tree: Tree, depth: int = 0) -> list[Poly] | None:
        """Polynomials whose squares add up to the tree, if its form shows them."""
        symbols, value = self._symbols, self._value(tree)
        symbols.budget.spend(1)
        if symbols.is_constant(value):
            return [symbols.function("sqrt", value)] if symbols.sign(value) > 0 else None
        if tree.kind == "name" and tree.labels[0] in self._scope.trees and depth < sizes.NESTING:
            return self._squares(self._scope.trees[tree.labels[0]], depth + 10)
        if tree.kind == "power":
            count = self._value(tree.parts[1])
            if not count.variables and count.constant > 0 and count.constant % 2 == 0:
                return [symbols.power(self._value(tree.parts[0]), int(count.constant) // 2)]
        if tree.kind == "sum" and "-" not in tree.labels:
            each = [self._squares(part, depth) for part in tree.parts]
            return [p for some in each for p in some or ()] if all(each) else None
        if tree.kind == "product":
            moving = [
                (op, part)
                for op, part in zip(tree.labels, tree.parts, strict=True)
                if not symbols.is_constant(self._value(part))
            ]
            fixed = Poly.of(1)
            for op, part in zip(tree.labels, tree.parts, strict=True):
                if (op, part) not in moving:
                    fixed = symbols.product(
                        fixed, self._value(part) if op == "*" else self._inverse(part)
                    )
            if symbols.sign(fixed) > 0 and all(op == "*" for op, _ in moving):
                factors = [self._value(part) for _, part in moving]
                inner = self._squares(moving[0][1], depth) if len(moving) == 1 else None
                inner = factors[:1] if len(factors) == 2 and factors[0] == factors[1] else inner
                scale = symbols.function("sqrt", fixed) if inner else fixed
                return [symbols.product(scale, p) for p in inner] if inner else None
        return None

    def check(self, p: Poly) -> None:
        kinds = self._scope.kinds_in(p)
        if INPUT in kinds and not self._input_roots:
            raise BadInput(hints.INSIDE[INPUT])
        if DISTURBANCE in kinds and not self._symbols.is_bounded(self._symbols.expanded(p)):
            raise BadInput(hints.DISTURBED_ROOT.format(kinds[DISTURBANCE]))

    def extreme(self, name: str, tree: Tree) -> Poly:
        """min(a, b) = (a + b - |a - b|)/2, and so on."""
        if not self._input_roots and (found := self._saturation(name, tree)) is not None:
            return found

        def of(values: list[Poly], sign: int) -> Poly:
            if len(values) == 1:
                return values[0]
            a, b = of(values[: len(values) // 2], sign), of(values[len(values) // 2 :], sign)
            return self._symbols.budget.total([a, b, self.norm([a - b]) * sign]) * Fraction(1, 2)

        values = [*map(self._value, tree.parts)]
        if name != "clip":
            return of(values, 1 if name == "max" else -1)
        z, low, high = values
        if not self._symbols.is_constant(high - low):
            return of([of([z, low], 1), high], -1)
        if self._symbols.sign(high - low) <= 0:
            raise BadInput("its limits are swapped; write `clip(value, low, high)`")
        return (low + high + self.norm([z - low]) - self.norm([z - high])) * Fraction(1, 2)

    def _saturation(self, name: str, tree: Tree) -> Poly | None:
        """`clip`, `min`, `max` or one within the other, if an input is inside it."""
        ends: dict[str, Poly] = {}
        inner = tree
        while inner.kind == "call" and len(inner.parts) == 2:
            function = inner.labels[0].lower()
            plain = [part for part in inner.parts if INPUT not in self._scope.kinds_written(part)]
            if function not in ("min", "max") or function in ends or len(plain) != 1:
                break
            ends[function] = self._value(plain[0])
            inner = inner.parts[inner.parts[0] is plain[0]]
        if name == "clip" and INPUT in self._scope.kinds_written(tree.parts[0]):
            inner, ends = (
                tree.parts[0],
                dict(zip(("max", "min"), map(self._value, tree.parts[1:]), strict=True)),
            )
        if inner is tree:
            return None
        return saturated(
            self._symbols, self._value(inner), ends.get("max"), ends.get("min"), tree.text
        )

"""The key `input_limits`: convex limits that couple inputs, as affine ones that lie within them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.model import Limits, Relation
from ..core.polynomial import Poly
from . import enclosures, sizes
from .algebra import Algebra
from .document import Node
from .relations import compared, comparison, conjuncts
from .scope import INPUT, Scope
from .source import quoted

_SIDES = 16
"""Of the polygon that stands for a circle. More lose less, and each is one more row to prove."""

_DIGITS = 9
_NOT_CONVEX = (
    "the inputs that it allows must form a convex set: bound sums of inputs, `abs`, `max` and "
    "norms from above, as in `abs(v) + 0.1*abs(w) <= 1` or `sqrt(ax^2 + ay^2) <= 5`"
)


def input_limits(
    node: Node, scope: Scope, inputs: Mapping[str, Limits]
) -> tuple[dict[str, Limits], tuple[Relation, ...]]:
    """The inputs' own limits, with any open side closed that these bound; and the coupled ones."""
    algebra, found = Algebra(scope, (INPUT,), input_roots=True), []
    for item in node.expressions():
        with item.blamed():
            for whole in conjuncts(comparison(item, "a relation such as `abs(v) + abs(w) <= 1`")):
                if whole.kind == "or":
                    raise BadInput(f"{quoted(whole.text)} has an `or`, but {_NOT_CONVEX}")
                for relation in compared(whole, algebra):
                    found += _Faces(scope, relation).all()
            limits.at_most(len(found), sizes.FACES, "the number of faces of the input limits")
    with node.blamed():
        box = _boxed(inputs, [r.poly.substitute(_middles(scope)) for r in found])
        rational = (replace(r, poly=_rational(r.poly, scope, box)) for r in found)
        return box, tuple(dict.fromkeys(rational))


class _Faces:
    def __init__(self, scope: Scope, relation: Relation) -> None:
        self._symbols, self._inputs, self._relation = scope.symbols, scope.named(INPUT), relation
        self._kept = 1.0  # the share of a norm's bound that is left in the worst direction

    def all(self) -> list[Relation]:
        relation, text = self._relation, quoted(self._relation.text)
        if relation.equation:
            raise BadInput(f"{text} leaves no room; give the inputs that are left free as inputs")
        faces = list(dict.fromkeys(self._of(self._symbols.expanded(relation.poly))))
        if all(map(self._symbols.is_constant, faces)):
            raise BadInput(f"{text} does not depend on an input")
        if any(self._symbols.is_constant(p) and self._symbols.range(p).low < 0 for p in faces):
            raise BadInput(f"{text} can never hold")
        if self._kept < 1:
            self._symbols.narrowed = True
            self._symbols.stricter.append(
                f"{text} is kept as {len(faces)} flat faces inside it, which give up at most "
                f"{math.ceil((1 - self._kept) * 1000) / 10}%"
            )
        return [Relation(p, text=relation.text) for p in faces if p.mentions(self._inputs)]

    def _of(self, p: Poly) -> list[Poly]:
        symbols = self._symbols
        symbols.budget.spend(8 * len(p.terms))
        names = [name for name in symbols.roots if name in p.variables]
        if not names:
            return [p] if p.degree_in(self._inputs) <= 1 else self._of_an_ellipse(p)
        root, weight = symbols.roots[names[-1]], p.derivative(names[-1])
        if not symbols.is_constant(weight) or symbols.sign(weight) >= 0:
            raise self._not_convex()
        rest = p.substitute({names[-1]: 0})
        if not root.is_norm and symbols.is_constant(rest) and symbols.sign(rest) > 0:
            below = symbols.power(rest, 2) - symbols.power(weight, 2) * root.parts[0]
            return self._of(below) + self._of(root.parts[0])
        if not root.is_norm:
            raise self._not_convex()
        return self._bounded(rest, [symbols.product(weight, part) for part in root.parts])

    def _bounded(self, bound: Poly, parts: Sequence[Poly]) -> list[Poly]:
        """|parts| <= bound. Each further part is one more polygon, about the norm of the others."""
        if len(parts) > 3:
            raise BadInput(f"{quoted(self._relation.text)} has a norm of more than three parts")
        upper, kept = [parts[0], -parts[0]], 1.0
        for index, part in enumerate(parts[1:]):
            first = [parts[0]] if index == 0 else upper
            normals = [(a, b) for a, b in _normals() if index == 0 or a > 0]
            upper = [p * a + part * b for p in first for a, b in normals]
            kept *= 1 / max(math.hypot(a, b) for a, b in normals)
        self._kept = min(self._kept, kept)
        return [face for p in upper for face in self._of(bound - p)]

    def _of_an_ellipse(self, p: Poly) -> list[Poly]:
        """p = level - sum of weight*(affine)^2, by completing the squares."""
        symbols, squares = self._symbols, []
        if p.mentions(symbols.constants):  # the digits lost here are within the polygon's rounding
            p = p.substitute({name: span.middle for name, span in symbols.constants.items()})
        for name in self._inputs if p.degree == 2 else ():
            slope = p.derivative(name)
            if (weight := -slope.derivative(name).constant / 2) > 0:
                squares.append((weight, slope * (-1 / (2 * weight))))
                p += squares[-1][1] ** 2 * weight
        if p.degree or not squares or p.constant <= 0:
            raise self._not_convex()
        hair = 1 + Fraction(1, 10**20) * self._relation.poly.mentions(symbols.constants)
        scales = (Interval.of(weight * hair / p.constant).root() for weight, _ in squares)
        pairs = zip(squares, scales, strict=True)
        return self._bounded(
            Poly.of(1), [part * enclosures.outwards(s, _DIGITS).high for (_, part), s in pairs]
        )

    def _not_convex(self) -> BadInput:
        return BadInput(f"cannot keep {quoted(self._relation.text)}; {_NOT_CONVEX}")


def _normals() -> list[tuple[Fraction, Fraction]]:
    """n with n.z <= 1 for each side of a polygon whose corners are rational points of the circle.

    Corners lie on the axes, so each input alone keeps its whole range.
    """
    halves = (
        Fraction(math.tan(math.pi * k / _SIDES)).limit_denominator(12) for k in range(_SIDES // 4)
    )
    corners = [((1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)) for t in halves]
    for _ in range(3):
        corners += [(-y, x) for x, y in corners[-_SIDES // 4 :]]
    pairs = zip(corners, [*corners[1:], corners[0]], strict=True)
    return [((d - b) / (a * d - b * c), (a - c) / (a * d - b * c)) for (a, b), (c, d) in pairs]


def _middles(scope: Scope) -> dict[str, Fraction]:
    return {name: span.middle for name, span in scope.symbols.constants.items()}


def _boxed(inputs: Mapping[str, Limits], faces: Sequence[Poly]) -> dict[str, Limits]:
    """A linear program finds each open side. That becomes a limit, so it need not be exact."""
    found = dict(inputs)
    if not faces:
        return found
    from scipy.optimize import linprog

    names = list(inputs)
    slopes = [[-float(p.derivative(name).constant) for name in names] for p in faces]
    given = slopes, [float(p.constant) for p in faces]
    bounds = [(ends.low, ends.high) for ends in inputs.values()]
    if linprog([0] * len(names), *given, bounds=bounds).status == 2:
        raise BadInput("no input meets all of `input_limits` and the limits under `inputs`")
    for index, (name, ends) in enumerate(inputs.items()):
        for side, sign in (("low", 1), ("high", -1)):
            if getattr(ends, side) is None and any(name in p.variables for p in faces):
                cost = [sign * (j == index) for j in range(len(names))]
                if (result := linprog(cost, *given, bounds=bounds)).success:
                    end = Fraction(f"{result.x[index]:.{_DIGITS}g}")
                    found[name] = replace(found[name], **{side: end})
    return found


def _rational(p: Poly, scope: Scope, box: Mapping[str, Limits]) -> Poly:
    """p with decimals for its irrational numbers, and tightened by what that may add to it."""
    symbols = scope.symbols
    if not p.mentions(symbols.constants):
        return p
    found = Poly.of(symbols.short_range(p.substitute(dict.fromkeys(box, 0))).low)
    for name in p.variables.intersection(box):
        slope, span = symbols.short_range(p.derivative(name)), box[name].box
        if slope.radius and span is None:
            raise BadInput(f"`{name}` has an irrational factor, so it needs limits of its own")
        found += Poly.variable(name) * slope.middle - slope.radius * (span.magnitude if span else 0)
    return found

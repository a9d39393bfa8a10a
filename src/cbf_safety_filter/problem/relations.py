"""Comparisons to relations `poly >= 0` and `poly == 0`."""

from __future__ import annotations

from ..core import limits
from ..core.errors import BadInput
from ..core.model import Relation
from ..core.polynomial import Poly
from . import hints, syntax
from .algebra import Algebra, Scope
from .document import Node
from .source import quoted


def relations(
    node: Node, scope: Scope, allowed: tuple[str, ...], bare: bool = False
) -> list[Relation]:
    """The relations that one entry stands for. If `bare`, an expression b means b >= 0."""
    absolutes: dict[str, Poly] = {}
    algebra = Algebra(scope, allowed, absolutes=absolutes)
    with node.blamed():
        tree = syntax.comparison(node.text("a barrier" if bare else "a relation such as `x <= 1`"))
        if tree.kind == "comparison":
            if len(tree.parts) > 2 and "\n" in node.written and node.written[0] not in "|>":
                raise BadInput("these lines run together; separate the relations, or use one line")
            found = _compared(tree, algebra)
        elif bare:
            found = [Relation(algebra.value(tree), text=tree.text)]
        else:
            fix = quoted(f"{tree.text} >= 0")
            raise BadInput(f"{quoted(tree.text)} is not a relation; compare it, as in {fix}")
        return [part for whole in found for part in _polynomial(whole, absolutes, scope)]


def _compared(tree: syntax.Tree, algebra: Algebra) -> list[Relation]:
    if len(set(tree.labels[1:])) > 1:
        raise BadInput(f"{quoted(tree.text)} changes direction; write it as `low <= x <= high`")
    operator, sides = tree.labels[1], tree.parts
    values = [algebra.value(side) for side in sides]
    found = []
    for index in range(len(sides) - 1):
        gap = values[index] - values[index + 1]
        text = " ".join(f"{sides[index].text} {operator} {sides[index + 1].text}".split())
        found.append(Relation(-gap if operator == "<=" else gap, operator == "==", text))
    if len(found) == 2 and operator != "==":
        width = found[0].poly + found[1].poly
        if not width.variables and width.constant < 0:
            raise BadInput(f"the limits in {quoted(tree.text)} are swapped; nothing lies between")
    return found


def _polynomial(relation: Relation, absolutes: dict[str, Poly], scope: Scope) -> list[Relation]:
    """Relations without `abs` that together say the same."""
    polys = [relation.poly]
    for name, argument in reversed(absolutes.items()):  # an outer `abs` before those within it
        if relation.equation and name in relation.poly.variables:
            raise BadInput("an equation cannot hold `abs`; square both sides")
        polys = [case for p in polys for case in _cases(p, name, argument, scope)]
        limits.at_most(len(polys), limits.CORNERS, "the number of cases of `abs`")
    if any(map(scope.symbols.is_constant, polys)):
        raise BadInput(f"{quoted(relation.text)} does not depend on the state")
    return [Relation(p, relation.equation, relation.text) for p in polys]


def _cases(p: Poly, name: str, argument: Poly, scope: Scope) -> list[Poly]:
    """With p = rest + weight*|a|: both signs of a if weight < 0, and the squares if weight > 0."""
    symbols = scope.symbols
    if name not in p.variables:
        return [p]
    weight, rest = p.derivative(name), p.substitute({name: 0})
    if symbols.is_constant(weight):
        term = symbols.product(weight, argument)
        if symbols.range(weight).high < 0:
            return [symbols.budget.total([rest, part]) for part in (-term, term)]
        if symbols.is_constant(rest) and symbols.range(rest).high <= 0 < symbols.range(weight).low:
            return [symbols.power(term, 2) - symbols.power(rest, 2)]
    raise BadInput(hints.ABSOLUTE)

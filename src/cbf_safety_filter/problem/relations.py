"""One entry of `safe`, `assume` or `barriers`, as polynomial relations and choices among them."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..core.errors import BadInput
from ..core.model import Choice, Relation
from . import logic, syntax
from .algebra import Algebra
from .document import Node
from .elimination import ASSUMED, BARRIER, SAFE, Elimination
from .logic import Statement
from .scope import POINT, STATE, Scope
from .source import quoted


@dataclass
class Said:
    """All of these hold."""

    relations: list[Relation] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)

    def add(self, statement: Statement, text: str, scope: Scope) -> None:
        if () in statement:
            raise BadInput(f"{quoted(text)} can never hold")
        for clause in statement:
            cells = tuple(tuple(map(scope.symbols.finished, cell)) for cell in clause)
            if len(cells) == 1:
                self.relations += [Relation(p, text=text) for p in cells[0]]
            else:
                self.choices.append(Choice(cells, text))


def said(node: Node, scope: Scope, place: str) -> Said:
    """In a barrier, an expression b means b >= 0."""
    algebra = Algebra(scope, (STATE,) if place == ASSUMED else (STATE, POINT))
    eliminated, found = Elimination(scope, place), Said()

    def statement(tree: syntax.Tree) -> Statement:
        if tree.kind in ("or", "and"):
            return (logic.any_of if tree.kind == "or" else logic.all_of)(map(statement, tree.parts))
        parts = _compared(tree, algebra, place)
        if any(part.equation for part in parts):
            raise BadInput(f"the equation {quoted(tree.text)} cannot be one side of an `or`")
        return logic.all_of(eliminated(part.poly) for part in parts)

    with node.blamed():
        tree = comparison(node, "a barrier" if place == BARRIER else "a relation such as `x <= 1`")
        for whole in conjuncts(tree):
            if whole.kind == "or":
                found.add(statement(whole), " ".join(whole.text.split()), scope)
                continue
            for part in _compared(whole, algebra, place):
                if part.equation:
                    found.relations.append(
                        Relation(scope.symbols.finished(part.poly), True, part.text)
                    )
                else:
                    found.add(eliminated(part.poly), part.text, scope)
        _check(found, tree, scope, place)
    if eliminated.squared:
        scope.symbols.narrowed = True
        scope.symbols.stricter.append(
            f"the barrier {quoted(tree.text)} is squared, {eliminated.squared}"
        )
    return found


def comparison(node: Node, what: str) -> syntax.Tree:
    tree = syntax.comparison(node.text(what))
    is_chain = tree.kind == "comparison" and len(tree.parts) > 2
    if is_chain and "\n" in node.written and node.written[0] not in "|>":
        raise BadInput("these lines run together; separate the relations, or use one line")
    return tree


def conjuncts(tree: syntax.Tree) -> list[syntax.Tree]:
    return [c for part in tree.parts for c in conjuncts(part)] if tree.kind == "and" else [tree]


def compared(tree: syntax.Tree, algebra: Algebra) -> list[Relation]:
    """Each comparison in a chain of them."""
    if tree.kind != "comparison":
        fix = quoted(f"{tree.text} >= 0")
        raise BadInput(f"{quoted(tree.text)} is not a relation; compare it, as in {fix}")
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


def _compared(tree: syntax.Tree, algebra: Algebra, place: str) -> list[Relation]:
    if tree.kind != "comparison" and place == BARRIER:
        found = [Relation(algebra.value(tree), text=tree.text)]
    else:
        found = compared(tree, algebra)
    for relation in found:
        if algebra.is_constant(relation.poly):
            raise BadInput(f"{quoted(relation.text)} does not depend on the state")
    return found


def _check(found: Said, tree: syntax.Tree, scope: Scope, place: str) -> None:
    text, points = quoted(tree.text), scope.named(POINT)
    in_cells = [p for choice in found.choices for p in choice.polys]
    if not found.relations and not found.choices:
        raise BadInput(f"{text} always holds; leave it out")
    if any(map(scope.symbols.is_constant, [*(r.poly for r in found.relations), *in_cells])):
        raise BadInput(f"a part of {text} does not depend on the state")
    if found.choices and place == ASSUMED:
        raise BadInput(
            f"an assumption cannot hold `or`; write {text} with `max`, or split the problem"
        )
    if place == BARRIER and any(p.mentions(points) for p in in_cells):
        raise BadInput(f"{text} would let each point choose its side; a barrier cannot do that")
    for relation in found.relations:
        if relation.equation and place == SAFE:
            raise BadInput(
                f"{quoted(relation.text)} leaves no room to move; write an inequality, "
                "or put an equation that always holds under `assume`"
            )
        if relation.equation and place == BARRIER:
            raise BadInput("a barrier cannot be an equation; write `b`, or `b >= 0`")

"""The key `barriers`: a union of intersections of candidates."""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import dataclass

from ..core import limits
from ..core.barrier import GAIN_VARIABLE, linear_gain, relative_degree
from ..core.model import Model
from ..core.polynomial import Poly
from ..specification import Candidate
from . import sizes, values
from .algebra import Algebra
from .document import Node
from .elimination import BARRIER
from .relations import said
from .scope import Scope
from .source import quoted

_EXAMPLE = "{b: 1 - x^2, gains: [1]}"


@dataclass(frozen=True)
class Entry:
    """A candidate, and where its gains were written."""

    candidate: Candidate
    gains: Node | None

    def checked(self, model: Model) -> Candidate:
        """The candidate, if it has one gain for each order of its relative degree."""
        if self.gains is not None:
            with self.gains.blamed():
                order, given = relative_degree(model, self.candidate.b), len(self.gains.items())
            if order not in (None, given):
                raise self.gains.error(
                    f"{quoted(self.candidate.text)} has relative degree {order} (an input appears "
                    f"in its derivative number {order}), so it needs that many gains, not {given}; "
                    f"write `gains: {[1] * (order or 1)}`, or leave `gains` out to have them found"
                )
        return self.candidate


def pieces(node: Node, scope: Scope) -> list[list[Entry]]:
    items = node.items()
    written = [node] if items else []
    if len(items) == 1 and items[0].is_mapping:
        keys = items[0].fields(("any_of", "b", "gains"), _EXAMPLE)
        if "any_of" in keys:
            union = items[0].fields(("any_of",), "any_of: [[b1, b2], [b3]]")["any_of"]
            written = union.expressions() or [union]
    return [piece for each in written for piece in _intersection(each, scope)]


def _intersection(node: Node, scope: Scope) -> list[list[Entry]]:
    """One piece; or one for each way of choosing a side of every `or` and `max` in it."""
    if not (items := node.expressions()):
        raise node.error("a piece of `any_of` needs at least one barrier")
    clauses = [clause for item in items for clause in _entries(item, scope)]
    with node.blamed():
        limits.at_most(math.prod(map(len, clauses)), sizes.CELLS, "the number of pieces")
    return [[entry for side in sides for entry in side] for sides in itertools.product(*clauses)]


def _entries(node: Node, scope: Scope) -> list[list[list[Entry]]]:
    """Clauses that all hold, each with its sides. `-1 <= x <= 1` and `1 - abs(x)` give two."""
    if not node.is_mapping and node.is_plain and re.search(r"\n\s*- ", node.written):
        raise node.error(
            "these lines run together; line up the `-` of each barrier, or put one that spans "
            "several lines in quotes"
        )
    keys = node.fields(("b", "gains"), _EXAMPLE) if node.is_mapping else {"b": node}
    if "b" not in keys:
        raise node.error(f"this barrier has no `b`; write it as `{_EXAMPLE}`")
    written = keys.get("gains")
    gains = None if written is None else _gains(written, scope)
    found = said(keys["b"], scope, BARRIER)
    texts = [relation.text for relation in found.relations]

    def entry(p: Poly, text: str = "") -> Entry:
        return Entry(Candidate(p, gains, text if texts.count(text) == 1 else str(p)), written)

    clauses = [[[entry(r.poly, r.text)]] for r in found.relations]
    return clauses + [[[*map(entry, cell)] for cell in choice.cells] for choice in found.choices]


def _gains(node: Node, scope: Scope) -> tuple[Poly, ...]:
    items = node.items()
    if not 0 < len(items) <= limits.CHAIN:
        raise node.error(f"give from 1 to {limits.CHAIN} gains, or leave `gains` out")
    return tuple(_gain(item, scope) for item in items)


def _gain(node: Node, scope: Scope) -> Poly:
    symbols, s = scope.symbols, Poly.variable(GAIN_VARIABLE)
    gain = values.polynomial(node, Algebra(scope, local={GAIN_VARIABLE: s}), "a gain")
    if symbols.is_constant(gain):
        return linear_gain(values.positive(node, scope, "a gain"))
    if not gain.variables <= {GAIN_VARIABLE, *symbols.constants}:
        raise node.error(f"the gain {quoted(node.written)} must be a polynomial in `s`")
    if gain.substitute({GAIN_VARIABLE: 0}):
        raise node.error(f"the gain {quoted(node.written)} must be 0 at s = 0, as `s + s^3` is")
    with node.blamed():
        near = {
            name: symbols.rational(Poly.variable(name)) for name in gain.variables - s.variables
        }
        return gain.substitute(near)

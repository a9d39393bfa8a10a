"""The names that a problem file has declared, and what each stands for."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.polynomial import Poly
from . import syntax
from .symbols import Symbols
from .syntax import Tree

STATE, INPUT, DISTURBANCE, POINT = "state", "input", "disturbance", "point"
PARAMETER, DEFINITION = "parameter", "definition"


@dataclass
class Scope:
    """The kind of each declared name, and the values of the parameters and definitions so far."""

    kinds: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Poly] = field(default_factory=dict)
    definitions: dict[str, Poly] = field(default_factory=dict)
    trees: dict[str, Tree] = field(default_factory=dict)  # of the definitions
    work_out: Callable[[list[str], bool], None] = lambda names, input_roots: None
    steered: frozenset[str] = frozenset()  # states with an input in their rate, and their sines
    frames: frozenset[str] = frozenset()  # the positions of an arm's links, such as `tool0.z`
    symbols: Symbols = field(default_factory=Symbols)

    def named(self, kind: str) -> list[str]:
        return [name for name, its_kind in self.kinds.items() if its_kind == kind]

    def kinds_in(self, p: Poly) -> dict[str, str]:
        """The kinds of name that p is made from, each with one such name."""
        symbols, found = self.symbols, {}
        for name in sorted(symbols.behind([p]), reverse=True):
            angle = re.fullmatch(r"(?:sin|cos)\((.*)\)", name)
            name = angle[1] if angle and angle[1] in self.kinds else name
            kind = DISTURBANCE if name in symbols.disturbances else self.kinds.get(name)
            kind = STATE if name in self.frames else kind
            if kind in (STATE, INPUT, DISTURBANCE, POINT):
                found[kind] = name
        return found

    def kinds_written(self, tree: Tree) -> set[str]:
        """The kinds of name in a tree, without working it out."""
        seen, left = set[str](), syntax.names(tree)
        while left:
            seen.add(name := left.pop())
            left |= syntax.names(self.trees[name]) - seen if name in self.trees else set()
        self.symbols.budget.spend(len(seen))
        return {self.kinds[name] for name in seen if name in self.kinds} | {
            STATE for _ in seen & self.frames
        }

"""The key `define`. A definition is worked out when it is first used.

A saturation within one needs ranges from the relations, and those may use other definitions.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from . import hints, syntax
from .algebra import Algebra
from .document import Node
from .scope import DISTURBANCE, INPUT, POINT, STATE, Scope


class Definitions:
    """Puts itself into the scope."""

    def __init__(self, nodes: Mapping[str, Node], scope: Scope) -> None:
        self._nodes, self._scope = nodes, scope
        self._uses: dict[str, set[str]] = {}
        for name, node in nodes.items():
            with node.blamed():
                scope.trees[name] = syntax.expression(node.text(f"an expression for `{name}`"))
            self._uses[name] = syntax.names(scope.trees[name]) & nodes.keys()
            if later := sorted(self._uses[name] - (self._uses.keys() - {name})):
                raise node.error(
                    f"`{later[0]}` cannot be used here; {hints.MISPLACED['definition']}"
                )
        scope.work_out = self.work_out

    def work_out(self, names: Iterable[str], input_roots: bool) -> None:
        """Those definitions, after all that they use."""
        scope, needed = self._scope, set(names)
        for name in reversed(list(self._nodes)):
            needed |= self._uses[name] if name in needed else set()
        for name, node in self._nodes.items():
            if name in needed and name not in scope.definitions:
                algebra = Algebra(
                    scope, (STATE, POINT, INPUT, DISTURBANCE), input_roots=input_roots
                )
                with node.blamed():
                    scope.definitions[name] = algebra.defined(name, scope.trees[name])

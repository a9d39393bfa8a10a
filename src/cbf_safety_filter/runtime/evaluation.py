"""The core's exact polynomials in floats, run by the kernel, for plots, simulations and watches."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.model import Model
from ..core.polynomial import Poly
from .loading import load
from .tables.assembly import Assembly, to_float
from .tables.forms import Forms
from .tables.graph import Graph, Leaf, Node
from .tables.parts import Piece

__all__ = ["Function", "Table", "dynamics", "to_float"]

_LARGEST = 1e100  # of a value; leaves room for squaring it


class Function:
    """Formulas of `arity` numbers, which are the leaves `Leaf.STATE` of a graph."""

    def __init__(self, graph: Graph, arity: int, outputs: Sequence[Node]) -> None:
        assembly = Assembly(graph, arity)
        assembly.finish([Piece([])], outputs)
        self.arity, self._size, self._kernel = arity, len(outputs), load(assembly.tables())

    def __call__(self, x: Sequence[float]) -> np.ndarray:
        """The values at one state. Raises ArithmeticError on overflow or division by zero."""
        ends = self.bounds(np.array([x], float))[0]
        if not np.abs(ends).max(initial=0.0) < _LARGEST:
            raise OverflowError("a value is too large, or is not defined")
        return np.asarray((ends[:, 0] + ends[:, 1]) / 2)

    def many(self, states: np.ndarray) -> np.ndarray:
        """Shape (N, arity) to (outputs, N). Where a value is undefined it is not finite."""
        with np.errstate(all="ignore"):
            return np.asarray(self.bounds(states).mean(axis=2).T)

    def bounds(self, states: np.ndarray) -> np.ndarray:
        """Of the exact values, in the shape (N, outputs, 2)."""
        found = np.empty((len(states), 2 * self._size))
        self._kernel.evaluate(np.require(states, float, ["C", "A"]), found)
        return found.reshape(len(states), self._size, 2)


class Table(Function):
    """Polynomials of the states, followed by the variables named in `extra`.

    They are most accurate about the state `near`.
    """

    def __init__(
        self,
        model: Model,
        polys: Sequence[Poly],
        near: Mapping[str, Fraction] | None = None,
        extra: Sequence[str] = (),
    ) -> None:
        graph, names = Graph(), [*model.states, *extra]
        leaves = dict(zip(names, graph.leaves(Leaf.STATE, len(names)), strict=True))
        forms = Forms(graph, model, leaves, near or {})
        super().__init__(graph, len(names), [*map(forms, polys)])


def dynamics(model: Model) -> Callable[..., np.ndarray]:
    """f(x, u, d=None) -> x'. Without `d`, each disturbance is at the middle of its range.

    Arguments of shape (N, .) give N derivatives at once.
    """
    rates = [model.dynamics[name] for name in model.states]
    table = Table(model, rates, extra=[*model.inputs, *model.disturbances])
    middle = [to_float(span.middle) for span in model.disturbances.values()]

    def derivative(x: Any, u: Any, d: Any = None) -> np.ndarray:
        parts = [np.asarray(part, dtype=float) for part in (x, u, middle if d is None else d)]
        if parts[0].ndim == 1:
            return table(np.concatenate(parts).tolist())
        count = len(parts[0])
        return table.many(np.hstack([np.broadcast_to(p, (count, p.shape[-1])) for p in parts])).T

    return derivative

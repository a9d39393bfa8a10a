"""Sets that are given by polynomials, some of them about sensed points, evaluated in floats."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import reduce

import numpy as np

from ..core.model import Choice, Model
from ..core.polynomial import Poly
from .evaluation import Function
from .loading import Kernel, load
from .tables.assembly import Assembly
from .tables.barriers import forms_of
from .tables.graph import Graph, Leaf, Node, Operation, View
from .tables.parts import NO_NAME, Link, Piece


class Lowest:
    """The least of some polynomials, and of the best cell of each `or`, over all points too.

    It is most accurate about the state `near`.
    """

    def __init__(
        self,
        model: Model,
        polys: Sequence[Poly],
        near: Mapping[str, Fraction] | None = None,
        choices: Sequence[Choice] = (),
    ) -> None:
        forms = forms_of(graph := Graph(), model, near or {})
        values = [*map(forms, polys)]
        for choice in choices:
            cells = (_folded(Operation.SMALLER, [*map(forms, cell)]) for cell in choice.cells)
            values.append(_folded(Operation.LARGER, list(cells)))
        sensed = [value for value in values if value.leaves & Leaf.POINT]
        self._all = _kernel(graph, model, values)
        self._of_a_point = _at_a_point(graph, model, sensed) if sensed else None

    def __call__(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        return margins(self._all, states, points)

    def at_points(self, x: Sequence[float], points: np.ndarray) -> np.ndarray:
        """At one state, the least of those about a point, for each point."""
        if self._of_a_point is None:
            return np.full(len(points), np.inf)
        return self._of_a_point.many(np.hstack([np.tile(x, (len(points), 1)), points]))[0]


def margins(kernel: Kernel, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
    found = np.empty((len(states), 1))
    states = np.require(states, float, ["C", "A"])
    kernel.margins(states, found, None if points is None else np.require(points, float, ["C", "A"]))
    return found[:, 0]


def anchors(model: Model, polys: Sequence[Poly]) -> list[int | None]:
    """For each coordinate of a point, the state that it is compared with, as in (x - ox)^2.

    That is the one from which to measure it so that fewest terms remain, if there is one.
    """
    found = []
    for name in model.points:
        options: list[tuple[int | None, Sequence[Poly]]] = [(None, polys)]
        for index, state in enumerate(model.states):
            if any(name in p.variables and state in p.variables for p in polys):
                moved = {name: Poly.variable(name) + Poly.variable(state)}
                options.append((index, [p.substitute(moved) for p in polys]))
        anchor, polys = min(options, key=lambda option: sum(len(p.terms) for p in option[1]))
        found.append(anchor)
    return found


def _folded(operation: Operation, nodes: list[Node]) -> Node:
    return reduce(lambda a, b: a.then(operation, b), nodes)


def _kernel(graph: Graph, model: Model, values: list[Node]) -> Kernel:
    assembly = Assembly(graph, len(model.states), coordinates=len(model.points))
    assembly.finish([Piece([Link(NO_NAME, value) for value in values])])
    return load(assembly.tables())


def _at_a_point(graph: Graph, model: Model, values: list[Node]) -> Function:
    count, size = len(model.states), len(model.points)
    after = graph.leaves(Leaf.STATE, count + size)[count:]
    view = View(dict(zip(graph.leaves(Leaf.POINT, size), after, strict=True)))
    return Function(graph, count + size, [view(_folded(Operation.SMALLER, values))])

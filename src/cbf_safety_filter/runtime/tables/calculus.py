"""The rates of formulas as the robot moves, by the chain rule.

The dynamics are affine in the inputs, and so is every rate: sum over j of G[j]*u[j], with
u[DRIFT] = 1. A rate is kept as its G, without the entries that are zero.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from .graph import Graph, Node, Operation, in_order

DRIFT = -1

Rate = dict[int, Node]


class Flow:
    """`rates` are those of some leaves. All other leaves, and all constants, stand still."""

    def __init__(self, graph: Graph, rates: Mapping[Node, Rate]) -> None:
        self._graph, self._rates = graph, dict(rates)

    def __call__(self, result: Node) -> Rate:
        for node in in_order([result], self._rates):
            self._rates[node] = self._sum(self._slopes(node))
        return self._rates.get(result, {})

    def _sum(self, slopes: list[tuple[Node, Node]]) -> Rate:
        terms: dict[int, list[Node]] = {}
        for slope, argument in slopes:
            for j, rate in self._rates.get(argument, {}).items():
                terms.setdefault(j, []).append(slope * rate)
        sums = ((j, self._graph.total(terms[j])) for j in sorted(terms))
        return {j: rate for j, rate in sums if rate is not self._graph.zero}

    def _slopes(self, node: Node) -> list[tuple[Node, Node]]:
        """Pairs of a partial derivative and what it is by."""
        graph, a, b = self._graph, node.a, node.b
        if not (self._rates.get(a) or self._rates.get(b)) and node not in graph.norms:
            return []
        if parts := graph.norms.get(node):
            return [(graph.direction(parts, i), part) for i, part in enumerate(parts)]
        match node.operation:
            case Operation.ADD:
                return [(graph.one, a), (graph.one, b)]
            case Operation.SUBTRACT:
                return [(graph.one, a), (-graph.one, b)]
            case Operation.MULTIPLY:
                return [(b, a), (a, b)]
            case Operation.SQUARE:
                return [(a * 2, a)]
            case Operation.RECIPROCAL:
                return [(-(node**2), a)]
            case Operation.ROOT:
                return [(node.then(Operation.RECIPROCAL) * Fraction(1, 2), a)]
            case Operation.SINE:
                return [(a.then(Operation.COSINE), a)]
            case Operation.COSINE:
                return [(-a.then(Operation.SINE), a)]
            case Operation.DIRECTION:  # a/r with r^2 = a^2 + b; the checker keeps r from 0 here
                cube = (a**2 + b).then(Operation.ROOT).then(Operation.RECIPROCAL) ** 3
                return [(b * cube, a), (a * cube * Fraction(-1, 2), b)]
        raise ValueError(f"{node.operation!r} has no derivative")


def at(graph: Graph, rate: Mapping[int, Node], inputs: list[Node]) -> Node:
    """A rate under some inputs."""
    return graph.total(g if j == DRIFT else g * inputs[j] for j, g in rate.items())


def slopes_of(rate: Mapping[int, Node]) -> Rate:
    return {j: g for j, g in rate.items() if j != DRIFT}

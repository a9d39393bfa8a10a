"""Formulas as a graph of the kernel's operations, in which equal parts are the same node.

A node stands for an interval, so two uses of it need not be the same number: `a - a` is not zero,
and `a*a` is not a square. Only exact constants are folded.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from enum import IntEnum, IntFlag, auto
from fractions import Fraction

from ...core.interval import Interval


class Operation(IntEnum):
    """As in kernel/tables.h, which says what they mean."""

    ADD = 0
    SUBTRACT = auto()
    MULTIPLY = auto()
    SQUARE = auto()
    RECIPROCAL = auto()
    ROOT = auto()
    SINE = auto()
    COSINE = auto()
    ABSOLUTE = auto()
    DIRECTION = auto()
    SMALLER = auto()
    LARGER = auto()
    EITHER = auto()
    BOTH = auto()
    STEP = auto()
    NARROW = auto()


class Leaf(IntFlag):
    """What the kernel fills in. `cbf_leaves` in kernel/tables.h says what they are."""

    STATE = auto()
    REST = auto()
    POINT = auto()
    COMMAND = auto()
    FLIGHT = auto()
    EARLIER = auto()
    OWN = auto()
    SPAN = auto()
    BOX = auto()
    PAST = auto()
    PAST_BOX = auto()
    FLIGHT_TIME = auto()
    OWN_TIME = auto()
    STANDOFF = auto()
    NEAREST = auto()
    GAP = auto()
    GAP_SLOPES = auto()
    GAP_SWEPT = auto()


Number = Fraction | int


class Node:
    """An `operation` on `a` and `b`; or else a constant `value`, or a `leaf` with its index.

    `leaves` has a bit for each kind of `Leaf` that it depends on.
    """

    __slots__ = ("a", "b", "exact", "graph", "leaf", "leaves", "operation", "value")

    def __init__(self, graph: Graph, leaves: int = 0) -> None:
        self.graph, self.leaves, self.a, self.b = graph, leaves, self, self
        self.operation: Operation | None = None
        self.value: Interval | None = None
        self.exact: Fraction | None = None
        self.leaf: tuple[Leaf, int] | None = None

    def __add__(self, other: Node | Number) -> Node:
        other, graph = self.graph.of(other), self.graph
        if self.exact is not None and other.exact is not None:
            return graph.of(self.exact + other.exact)
        if graph.zero in (self, other):
            return other if self is graph.zero else self
        if other.operation is Operation.SUBTRACT and other.a is graph.zero:
            return self - other.b
        if self.operation is Operation.SUBTRACT and self.a is graph.zero:
            return other - self.b
        return graph.node(Operation.ADD, self, other)

    __radd__ = __add__

    def __sub__(self, other: Node | Number) -> Node:
        other, graph = self.graph.of(other), self.graph
        if other.exact is not None:
            return self + -other.exact
        if other.operation is Operation.SUBTRACT and other.a is graph.zero:
            return self + other.b
        return graph.node(Operation.SUBTRACT, self, other)

    def __neg__(self) -> Node:
        return self.graph.zero - self

    def __mul__(self, other: Node | Number) -> Node:
        other, graph = self.graph.of(other), self.graph
        factor, rest = (self, other) if self.exact is not None else (other, self)
        if factor.exact is None:
            return graph.node(Operation.MULTIPLY, self, other)
        if factor is graph.zero or factor is graph.one:
            return rest if factor is graph.one else factor
        if rest.exact is not None:
            return graph.of(factor.exact * rest.exact)
        if rest.operation is Operation.MULTIPLY and rest.a.exact is not None:
            return rest.b * (factor.exact * rest.a.exact)
        if rest.operation is Operation.SUBTRACT and rest.a is graph.zero:
            return rest.b * -factor.exact
        return -rest if factor.exact == -1 else graph.node(Operation.MULTIPLY, factor, rest)

    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> Node:
        if exponent < 2 or self.exact is not None:
            return self if exponent == 1 else self.graph.of((self.exact or 0) ** exponent)
        squared = self.then(Operation.SQUARE) ** (exponent // 2)
        return squared * self if exponent % 2 else squared

    def __abs__(self) -> Node:
        if self.exact is not None:
            return self.graph.of(abs(self.exact))
        return self.then(Operation.ABSOLUTE)

    def then(self, operation: Operation, other: Node | Number | Interval | None = None) -> Node:
        """The operation with this as its first argument."""
        second = self if other is None else self.graph.of(other)
        if second is self and operation in _OF_TWO_VALUES and other is not None:
            return self
        return self.graph.node(operation, self, second)


_OF_TWO_VALUES = Operation.SMALLER, Operation.LARGER, Operation.EITHER


class Graph:
    """`norms` has the parts of each node that is the length of a vector."""

    def __init__(self) -> None:
        self._known: dict[object, Node] = {}
        self.constants: list[Node] = []
        self.zero, self.one = self.of(0), self.of(1)
        self.norms: dict[Node, list[Node]] = {}

    def of(self, value: Node | Number | Interval) -> Node:
        if isinstance(value, Node):
            return value
        if isinstance(value, Interval) and value.low == value.high:
            value = value.low
        key = value if isinstance(value, Interval) else (value.numerator, value.denominator)
        if (found := self._known.get(key)) is None:
            found = self._known[key] = Node(self)
            self.constants.append(found)
            found.value = Interval.of(value)
            found.exact = None if isinstance(value, Interval) else found.value.low
        return found

    def leaves(self, kind: Leaf, count: int) -> list[Node]:
        return [self.leaf(kind, index) for index in range(count)]

    def leaf(self, kind: Leaf, index: int = 0) -> Node:
        if (found := self._known.get(key := (Leaf, kind, index))) is None:
            found = self._known[key] = Node(self, int(kind))
            found.leaf = kind, index
        return found

    def node(self, operation: Operation, a: Node, b: Node) -> Node:
        if (found := self._known.get(key := (operation, a, b))) is None:
            found = self._known[key] = Node(self, a.leaves | b.leaves)
            found.operation, found.a, found.b = operation, a, b
        return found

    def total(self, terms: Iterable[Node]) -> Node:
        """Terms that are the same for every point are added first, and so only once."""
        found = self.zero
        for term in sorted(terms, key=lambda term: (term.leaves & _POINT, term.exact is None)):
            found += term
        return found

    def norm(self, parts: list[Node]) -> Node:
        squares = (part**2 for part in parts)
        found = abs(parts[0]) if len(parts) == 1 else self.total(squares).then(Operation.ROOT)
        if found.operation is not None:
            self.norms[found] = parts
        return found

    def direction(self, parts: list[Node], index: int) -> Node:
        """Of a vector: one of its parts over its length."""
        others = self.total(part**2 for i, part in enumerate(parts) if i != index)
        return self.node(Operation.DIRECTION, parts[index], others)


_POINT = int(Leaf.POINT)


def in_order(results: Iterable[Node], *known: Container[Node]) -> Iterator[Node]:
    """The operations behind some results, each after its arguments, but for those already known."""
    seen: set[Node] = set()
    stack = [(node, False) for node in results][::-1]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            yield node
        elif node.operation is not None and node not in seen:
            seen.add(node)
            for some in known:
                if node in some:
                    break
            else:
                stack += (node, True), (node.b, False), (node.a, False)


class View:
    """Formulas with some leaves replaced. `change` may also replace an operation."""

    def __init__(
        self, replaced: dict[Node, Node], change: Callable[[Node], Node] = lambda node: node
    ) -> None:
        self._seen, self._change = dict(replaced), change

    def __call__(self, result: Node) -> Node:
        seen = self._seen
        for node in in_order([result], seen):
            assert node.operation is not None
            a, b = seen.get(node.a, node.a), seen.get(node.b, node.b)
            seen[node] = self._change(node.graph.node(node.operation, a, b))
        return seen.get(result, result)

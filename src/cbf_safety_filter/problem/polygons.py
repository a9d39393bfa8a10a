"""`inside` and `outside`: a polygon, given by its corners, as a union of overlapping convex cells.

A simple polygon is an and-or formula of the half-planes of its edges, each used once (Dobkin,
Guibas, Hershberger and Snoeyink, 1993): cut a chain of edges at a corner of its convex hull, and
join the halves by `and` if that corner is convex. Every cell is bounded by lines of edges alone,
so neighbours overlap, and a robot can pass from one to the next.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction

from ..core import limits
from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.polynomial import Poly, number_text
from . import enclosures, logic, sizes, values
from .algebra import Algebra
from .document import Node
from .elimination import SAFE, Elimination
from .relations import Said
from .scope import STATE, Scope
from .source import quoted

EXAMPLE = "{inside: [[0, 0], [4, 0], [0, 3]], of: [x, y], margin: 0.1}"

Point = tuple[Fraction, Fraction]
Edge = tuple[Point, Point]
"""Stands for the half-plane to its left."""

_Cells = dict[frozenset[int], list[Point]]  # by the numbers of their edges, cut to a large box
_DIGITS = 6  # of an edge's length, by which its polynomial is made a distance


def polygon(node: Node, scope: Scope) -> Said:
    keys = node.fields(("inside", "outside", "of", "margin"), EXAMPLE)
    if ("inside" in keys) == ("outside" in keys):
        raise node.error(f"a polygon needs either `inside` or `outside`, as in `{EXAMPLE}`")
    side = "inside" if "inside" in keys else "outside"
    corners, (x, y), names = _corners(keys[side], scope), *_position(node, keys.get("of"), scope)
    margin = values.enclosure(keys["margin"], scope).high if "margin" in keys else Fraction(0)
    if margin < 0:
        raise keys["margin"].error("the margin cannot be negative")
    found, eliminated = Said(), Elimination(scope, SAFE)
    with node.blamed():
        union = [
            logic.all_of(eliminated(_height(edge, x, y, margin)) for edge in cell)
            for cell in cells(corners, side == "inside")
        ]
        text = f"({names}) {side} the polygon {_listed(corners)}"
        found.add(logic.any_of(union), text + f" by {number_text(margin)}" * bool(margin), scope)
    if margin and len(union) > 1:
        scope.symbols.stricter.append(
            f"the margin of the polygon {_listed(corners)} is mitred: at a corner of angle a that "
            "juts into the safe set, it is wider by 1/sin(a/2), which is 41% at a right angle"
        )
    return found


def cells(corners: Sequence[Point], inside: bool) -> list[list[Edge]]:
    """Convex cells whose union is the closed polygon, or the closure of what is outside it."""
    if (_area(corners) > 0) != inside:
        corners = corners[::-1]  # now what is wanted lies to the left
    count, first = len(corners), corners.index(min(corners))
    corners = [*corners[first:], *corners[:first]]
    edges = [(corners[i], corners[(i + 1) % count]) for i in range(count)]
    lines = _crossings(edges)
    reach = 1 + 2 * max(abs(value) for point in (*corners, *lines) for value in point)
    box = [(-reach, -reach), (reach, -reach), (reach, reach), (-reach, reach)]

    def chain(start: int, stop: int) -> _Cells:
        """The edges from `start` to before `stop`, with the first and the last drawn out."""
        if stop == start + 1:
            return {frozenset([start]): _clipped(box, edges[start])}
        back, on = _along(edges[start][::-1]), _along(edges[stop - 1])
        return joined(start, _cut(corners, start, stop, back, on), stop)

    def joined(start: int, at: int, stop: int) -> _Cells:
        left, right = chain(start, at), chain(at, stop)
        if _turn(corners[at - 1], corners[at], corners[(at + 1) % count]) < 0:
            return _largest(left | right, edges)
        limits.at_most(len(left) * len(right), 16 * sizes.CELLS, "the number of parts of a polygon")
        both = {}
        for (ours, shape), theirs in itertools.product(left.items(), right):
            for index in theirs:
                shape = _clipped(shape, edges[index])
            both[ours | theirs] = shape
        return _largest(both, edges)

    whole = joined(0, corners.index(max(corners)), count)
    return [
        [edges[i] for i in sorted(_bounding(cell, shape, edges))] for cell, shape in whole.items()
    ]


def _cut(corners: Sequence[Point], start: int, stop: int, back: Point, on: Point) -> int:
    """An inner corner that is furthest in a direction that points away from both of the rays."""
    zero = Fraction(0)
    across = _turn((zero, zero), back, on)
    if across:  # this has a negative product with both
        away = (
            (back[1] - on[1], on[0] - back[0]) if across > 0 else (on[1] - back[1], back[0] - on[0])
        )
    elif back[0] * on[0] + back[1] * on[1] > 0:
        away = (-on[0], -on[1])
    else:  # the rays are opposite; take the side on which the hull has a corner
        away = (on[1], -on[0])
    (dx, dy), inner = away, range(start + 1, stop)
    return max(inner, key=lambda i: (dx * corners[i][0] + dy * corners[i][1], corners[i]))


def _largest(found: _Cells, edges: Sequence[Edge]) -> _Cells:
    """Without the cells that have no area, or lie within another."""
    kept: _Cells = {}
    for cell, shape in sorted(found.items(), key=lambda item: -_area(item[1])):
        inner = any(all(_turn(*edges[i], p) >= 0 for i in other for p in shape) for other in kept)
        if _area(shape) > 0 and not inner:
            kept[cell] = shape
    limits.at_most(len(kept), sizes.CELLS, "the number of parts of a polygon")
    return kept


def _bounding(cell: frozenset[int], shape: Sequence[Point], edges: Sequence[Edge]) -> set[int]:
    return {i for i in cell if len({p for p in shape if not _turn(*edges[i], p)}) > 1}


def _clipped(shape: Sequence[Point], edge: Edge) -> list[Point]:
    found, heights = [], [_turn(*edge, p) for p in shape]
    for i, (p, height) in enumerate(zip(shape, heights, strict=True)):
        q, before = shape[i - 1], heights[i - 1]
        if height * before < 0:
            share = before / (before - height)
            found.append((q[0] + share * (p[0] - q[0]), q[1] + share * (p[1] - q[1])))
        found += [p] * (height >= 0)
    return found


def _crossings(edges: Sequence[Edge]) -> list[Point]:
    """Where the lines of any two edges meet. Raises BadInput if two edges do."""
    found = []
    for (i, (a, b)), (j, (c, d)) in itertools.combinations(enumerate(edges), 2):
        s, t = _turn(c, d, a), _turn(c, d, b)
        if s != t:
            found.append((a[0] + s / (s - t) * (b[0] - a[0]), a[1] + s / (s - t) * (b[1] - a[1])))
        apart = max(a, b) < min(c, d) or max(c, d) < min(a, b)
        meet = s * t <= 0 and _turn(a, b, c) * _turn(a, b, d) <= 0 and not (s == t == 0 and apart)
        if meet and 1 < j - i < len(edges) - 1:
            raise BadInput(
                f"the polygon's edges from {_listed([a])} and from {_listed([c])} meet; list the "
                "corners in order, once round"
            )
    return found


def _turn(a: Point, b: Point, c: Point) -> Fraction:
    """Positive if c is to the left of the way from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _along(edge: Sequence[Point]) -> Point:
    return edge[1][0] - edge[0][0], edge[1][1] - edge[0][1]


def _area(shape: Sequence[Point]) -> Fraction:
    return sum((_turn(shape[0], p, q) for p, q in itertools.pairwise(shape)), Fraction(0)) / 2


def _height(edge: Edge, x: Poly, y: Poly, margin: Fraction) -> Poly:
    """About the distance to the left of the edge, less the margin; that is rounded up."""
    (dx, dy), (a, b) = _along(edge), edge[0]
    length = enclosures.outwards(Interval.of(dx * dx + dy * dy).root(), _DIGITS).high
    return ((y - b) * dx - (x - a) * dy) * (1 / length) - margin


def _corners(node: Node, scope: Scope) -> list[Point]:
    items, found = node.items(), []
    with node.blamed():
        limits.at_most(len(items), sizes.POLYGON, "the number of corners")
    for item in items:
        if len(pair := item.items()) != 2 or item.is_mapping:
            raise item.error(f"a corner is a pair such as `[4, 0]`, not {quoted(item.written)}")
        found.append((values.number(pair[0], scope), values.number(pair[1], scope)))
    found = [p for i, p in enumerate(found) if p != found[i - 1]]  # the first may be repeated last
    kept = []
    for i, p in enumerate(found):
        before, after = found[i - 1], found[(i + 1) % len(found)]
        if _turn(before, p, after):
            kept.append(p)
        elif not min(before, after) < p < max(before, after):
            raise node.error(f"the polygon doubles back on itself at {_listed([p])}")
    if len(kept) < 3:
        raise node.error("a polygon needs three corners or more, and not all in a line")
    return kept


def _position(node: Node, given: Node | None, scope: Scope) -> tuple[list[Poly], str]:
    if given is None:
        if not {"x", "y"} <= {*scope.named(STATE)}:
            raise node.error("say what must keep to the polygon, as in `of: [px, py]`")
        return [Poly.variable("x"), Poly.variable("y")], "x, y"
    if len(items := given.expressions()) != 2:
        raise given.error("`of` needs two expressions, as in `of: [px, py]`")
    polys = [values.polynomial(item, Algebra(scope, (STATE,)), "a coordinate") for item in items]
    for item, p in zip(items, polys, strict=True):
        if scope.symbols.is_constant(p):
            raise item.error(f"{quoted(item.written)} does not depend on the state")
    return polys, ", ".join(item.text("a coordinate") for item in items)


def _listed(corners: Sequence[Point]) -> str:
    shown = [f"({number_text(x)}, {number_text(y)})" for x, y in corners[:3]]
    return ", ".join(shown) + ", ..." * (len(corners) > 3)

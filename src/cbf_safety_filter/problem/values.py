"""Numbers, ranges and states. An irrational one is rounded in the direction that is safe."""

from __future__ import annotations

import re
from fractions import Fraction

from ..core.interval import Interval
from ..core.model import Limits
from ..core.polynomial import Poly
from . import syntax
from .algebra import Algebra
from .document import Node
from .scope import POINT, STATE, Scope
from .source import DASHES, quoted, suggestion

_INFINITY = re.compile(rf"(?i)(?:\+|([-{DASHES}]))? *(\.?inf|infinity|∞)")


def polynomial(node: Node, algebra: Algebra, what: str = "a number") -> Poly:
    with node.blamed():
        return algebra.value(syntax.expression(node.text(what)))


def enclosure(node: Node, scope: Scope) -> Interval:
    with node.blamed():
        return scope.symbols.short_range(polynomial(node, Algebra(scope)))


def number(node: Node, scope: Scope) -> Fraction:
    with node.blamed():
        return scope.symbols.rational(polynomial(node, Algebra(scope)))


def positive(node: Node, scope: Scope, what: str) -> Fraction:
    if (value := number(node, scope)) <= 0:
        raise node.error(f"{what} must be positive, but is {quoted(node.written)}")
    return value


def input_limits(name: str, node: Node, scope: Scope) -> Limits:
    """Rounded inwards, so that the filter never asks for more than there is."""
    if node.is_empty or (node.scalar is None and not node.children):
        return Limits()
    low, high = _ends(name, node, scope)
    limits = Limits(low.high if low else None, high.low if high else None)
    if limits.box and limits.box.radius < 0:
        raise node.error(f"the limits of `{name}` leave no exact value; give them as decimals")
    return limits


def disturbance_range(name: str, node: Node, scope: Scope) -> Interval:
    """Rounded outwards."""
    low, high = _ends(name, node, scope)
    if low is None or high is None:
        raise node.error(f"the disturbance `{name}` must be bounded; give two finite limits")
    return Interval(low.low, high.high)


def states(node: Node, scope: Scope, points: bool = False) -> tuple[dict[str, Fraction], ...]:
    """A list of states, each a mapping in which a state left out is 0.

    With `points`, one may name coordinates of a point too, and then those left out are 0.
    """
    names, found = scope.named(STATE), []
    coordinates = scope.named(POINT) if points else []
    for item in node.items():
        state = dict.fromkeys(names, Fraction(0))
        for key, value in item.entries(f"[{{{names[0]}: 0}}]"):
            if (name := key.text("a state")) in coordinates:
                state |= {c: state.get(c, Fraction(0)) for c in coordinates}
            elif name not in state:
                raise key.error(
                    f"{quoted(name)} is not a state; {suggestion(name, names + coordinates)}"
                )
            state[name] = number(value, scope)
        found.append(state)
    return tuple(found)


def _ends(name: str, node: Node, scope: Scope) -> tuple[Interval | None, Interval | None]:
    items = node.items()
    if len(items) != 2:
        raise node.error(
            f"`{name}` needs two limits, as in `{name}: [-1, 1]`, but has {quoted(node.written)}"
        )
    ends: list[Interval | None] = []
    swapped = False
    for item, is_low in zip(items, (True, False), strict=True):
        infinity = _INFINITY.fullmatch((item.scalar or "").strip())
        if infinity and infinity[2] not in scope.kinds:
            swapped |= bool(infinity[1]) != is_low
            ends.append(None)
        else:
            ends.append(None if item.is_empty else enclosure(item, scope))
    low, high = ends
    if swapped or (low and high and low.low > high.high):
        fix = quoted(f"[{items[1].written}, {items[0].written}]")
        raise node.error(f"the limits of `{name}` are swapped; put the lower one first: {fix}")
    return low, high

"""The keys under `synthesis`."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from ..core import limits
from ..specification import METHODS, SynthesisOptions
from . import values
from .document import Node
from .scope import INPUT, STATE, Scope
from .source import quoted, suggestion

_SWITCH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


def synthesis_options(node: Node, scope: Scope) -> SynthesisOptions:
    readers: dict[str, Callable[[Node], Any]] = {
        "method": _method,
        "degree": lambda value: _degree(value, scope),
        "gain": lambda value: values.positive(value, scope, "the gain"),
        "timeout": lambda value: float(values.positive(value, scope, "the timeout")),
        "fixed_points": lambda value: values.states(value, scope),
        "feedback": lambda value: _feedback(value, scope),
        "enlarge": _switch,
    }
    fields = node.fields(list(readers), "synthesis: {method: auto}")
    return SynthesisOptions(**{key: readers[key](value) for key, value in fields.items()})


def _method(node: Node) -> str:
    text = node.text("a method")
    if (method := text.lower().replace("_", "-")) not in METHODS:
        raise node.error(f"unknown method {quoted(text)}; {suggestion(text, METHODS)}")
    return method


def _degree(node: Node, scope: Scope) -> int:
    degree = values.number(node, scope)
    if degree % 2 or not 2 <= degree <= limits.DEGREE:
        raise node.error(
            f"the degree must be even, from 2 to the limit of {limits.DEGREE}, but is "
            f"{quoted(node.written)}; try 2, 4 or 6"
        )
    return int(degree)


def _switch(node: Node) -> bool:
    if (text := node.text("true or false").lower()) not in _SWITCH:
        raise node.error(f"expected true or false, but found {quoted(node.written)}")
    return _SWITCH[text]


def _feedback(node: Node, scope: Scope) -> tuple[tuple[Fraction, ...], ...]:
    inputs, states = len(scope.named(INPUT)), len(scope.named(STATE))
    items = node.items()
    is_flat = inputs == 1 and all(item.scalar is not None for item in items)
    rows = [items] if is_flat else [item.items() for item in items]
    if [len(row) for row in rows] != [states] * inputs:
        raise node.error(
            f"`feedback` needs a row for each input ({inputs}), "
            f"with a number for each state ({states})"
        )
    return tuple(tuple(values.number(entry, scope) for entry in row) for row in rows)

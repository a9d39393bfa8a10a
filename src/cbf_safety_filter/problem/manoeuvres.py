"""The key `manoeuvre`: inputs under which the robot is always safe, if it starts early enough."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.model import Limits
from ..core.polynomial import Poly
from . import values
from .algebra import Algebra
from .document import Node
from .scope import STATE, Scope
from .source import quoted, suggestion


def manoeuvres(
    node: Node, scope: Scope, inputs: Mapping[str, Limits]
) -> tuple[dict[str, Poly], ...]:
    """One mapping, or a list of them. An input that is left out is as near zero as it may be."""
    found, example = [], f"manoeuvre: {{{next(iter(inputs), 'u')}: 0}}"
    for item in node.items():
        given = {name: Poly.of(limits.nearest_zero) for name, limits in inputs.items()}
        for key, value in item.entries(example):
            if (name := key.text("an input")) not in inputs:
                raise key.error(f"{quoted(name)} is not an input; {suggestion(name, list(inputs))}")
            with value.blamed():
                written = values.polynomial(
                    value, Algebra(scope, (STATE,)), f"a value for `{name}`"
                )
                given[name] = u = scope.symbols.finished(written)
            if not u.degree and any(slack.constant < 0 for slack in inputs[name].slacks(u)):
                raise value.error(f"{quoted(value.written)} is outside the limits of `{name}`")
        found.append(given)
    return tuple(found)

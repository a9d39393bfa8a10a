"""Straight-line Python, written at load time: at small sizes it is much faster than numpy.

The code holds only numbers and names of our own making, never text from a user's file.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from ..core import lifting

LIFTS = {
    lifting.NAME: "{}",
    lifting.RECIPROCAL: "1.0 / ({})",
    lifting.ROOT: "root({})",
    lifting.NORM: "norm({})",
    lifting.DIRECTION: "direction({})",
}
"""Code for each kind of lift, given its parts with commas between them."""

SIZES = {
    lifting.NAME: "{1}",
    lifting.RECIPROCAL: "{1} * {0} * {0}",
    lifting.ROOT: "{0} + 2.0 * {1} / ({0} + 1e-7 * root({1}) + 1e-300)",
    lifting.NORM: "{1}",
    lifting.DIRECTION: "4.0",
}
"""Code for what a lift's rounding error is relative to, given its value and its parts' sizes.

A direction is far off only next to its norm's zero, where the proof holds for every direction.
"""

# A root is taken as 0 below zero. No certified state is there, and the others must not fault.
_FOR_FLOATS = {
    "root": lambda q: 0.0 if q < 0 else math.sqrt(q),
    "norm": math.hypot,
    "direction": lambda part, root, at_zero: part / root if root else at_zero,
}
_FOR_ARRAYS = {
    "root": lambda q: np.sqrt(np.maximum(q, 0.0)),
    "norm": lambda *parts: reduce(np.hypot, parts, 0.0),
    "direction": lambda part, root, at_zero: np.where(root != 0, part / root, at_zero),
}


def function(arguments: Iterable[str], lines: Iterable[str], library: Any = math) -> Callable:
    scope = {"sin": library.sin, "cos": library.cos, "inf": math.inf, "nan": math.nan}
    scope |= _FOR_FLOATS if library is math else _FOR_ARRAYS
    scope["__builtins__"] = {"abs": abs}
    exec("\n    ".join([f"def generated({', '.join(arguments)}):", *lines]), scope)
    return scope["generated"]


def listed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def product(
    matrix: Sequence[Sequence[float]], doubts: Sequence[Sequence[float]], width: int
) -> Callable[..., list[float]]:
    """f(*v) = matrix @ v, less doubts @ |v| in its last entries. The first entry of v is 1."""

    def dot(row: Sequence[float], entry: str) -> str:
        terms = (f"{c!r} * {entry.format(k)}" if k else repr(c) for k, c in enumerate(row) if c)
        return " + ".join(terms) or "0.0"

    sums = [dot(row, "v{}") for row in matrix]
    for i, row in enumerate(doubts, start=len(sums) - len(doubts)):
        sums[i] += f" - ({dot(row, 'abs(v{})')})"
    return function(_names("v", width), [f"return {listed(sums)}"])


def clipper(low: Sequence[float], high: Sequence[float]) -> Callable[[Any], list[float]]:
    """f(u) = u clipped to the box, as a new list. A NaN stays."""
    names = _names("u", len(low))
    clipped = (
        f"{a!r} if {u} < {a!r} else {b!r} if {u} > {b!r} else {u}"
        for u, a, b in zip(names, low, high, strict=True)
    )
    return function(["u"], [f"{listed(names)} = u", f"return {listed(clipped)}"])


def projector(weights: Sequence[float], most: Sequence[float]) -> Callable[..., list[float] | None]:
    """f(row, u, cushion) = the nearest input that meets a row which u clearly breaks; or None.

    None too for a u beyond `most`, whose size would make the cushion too large.
    """
    a, u = _names("a", len(weights)), _names("u", len(weights))
    rates = [f"{a_j} * {1 / w!r}" for a_j, w in zip(a, weights, strict=True)]
    lines = [
        f"{listed([*a, 'b'])} = row",
        f"{listed(u)} = u",
        *(
            f"if not {-end!r} <= {u_j} <= {end!r}: return None"
            for u_j, end in zip(u, most, strict=True)
        ),
        f"value = {' + '.join([*map('{} * {}'.format, a, u), 'b'])}",
        f"size = {' + '.join([*map('abs({} * {})'.format, a, u), 'abs(b)'])}",
        f"growth = {' + '.join([*map('{} * {}'.format, a, rates), '0.0'])}",
        "if not (value < -cushion * size and growth > 0.0): return None",
        "t = (cushion * size - value) / growth",
        f"return {listed(map('{} + t * {}'.format, u, rates))}",
    ]
    return function(["row", "u", "cushion"], lines)


@cache
def lowest_row(inputs: int, count: int) -> Callable[[list[float], list[float]], tuple[int, float]]:
    """f(entries, u) = the index and value of the lowest row, or of one that is NaN."""
    lines = [
        f"{listed(_names('e', (inputs + 1) * count))} = entries",
        f"{listed(_names('u', inputs))} = u",
        "index, lowest = 0, inf",
    ]
    for i in range(count):
        terms = [f"e{j * count + i} * u{j}" for j in range(inputs)] + [f"e{inputs * count + i}"]
        lines.append(f"value = {' + '.join(terms)}")
        lines.append(f"if value < lowest or value != value: index, lowest = {i}, value")
    return function(["entries", "u"], [*lines, "return index, lowest"])


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{k}" for k in range(count)]

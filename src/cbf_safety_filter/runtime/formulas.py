"""Arithmetic that is written down once at load time, and then runs as straight-line Python.

A `Value` stands for a float that is known only later. Whatever is known now is folded in, and
equal parts are worked out once. The code holds only numbers and names of our own making.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from operator import mul
from typing import Any

import numpy as np

from . import generation

_DEEPEST = 12  # brackets within brackets


class Value:
    """`form` is Python with a `{}` for each of the `parts`."""

    def __init__(self, sheet: Sheet, form: str, parts: tuple[Number, ...]) -> None:
        self.sheet, self.form, self.parts = sheet, form, parts
        self.is_late: bool = any(isinstance(p, Value) and p.is_late for p in parts)

    def __add__(self, other: Number) -> Number:
        return self if other == 0 else self.sheet.value("{} + {}", self, other)

    __radd__ = __add__

    def __sub__(self, other: Number) -> Number:
        return self if other == 0 else self.sheet.value("{} - {}", self, other)

    def __rsub__(self, other: float) -> Number:
        return -self if other == 0 else self.sheet.value("{} - {}", other, self)

    def __mul__(self, other: Number) -> Number:
        if other in (0, 1):
            return self if other else 0.0
        return self.sheet.value("{} * {}", self, other)

    __rmul__ = __mul__

    def __neg__(self) -> Number:
        return self.sheet.value("-{}", self)

    def __abs__(self) -> Number:
        return self.sheet.value("abs({})", self)


Number = Value | float


def positive(value: Any) -> Any:
    """max(value, 0) of a float, an array or a `Value`. A NaN stays."""
    if type(value) is float:
        return 0.0 if value < 0.0 else value
    if isinstance(value, Value):
        return value.sheet.value("0.0 if {} < 0.0 else {}", value, value)
    return np.maximum(value, 0.0)


def smaller(a: Any, b: Any) -> Any:
    """Of two floats or two arrays. A NaN stays."""
    if type(a) is np.ndarray:
        return np.minimum(a, b)
    return a if a < b or a != a else b


def dot(weights: Sequence[Any], values: Any) -> Any:
    """Of floats or `Value`s in a list, or of the lines of an array."""
    if type(values) is np.ndarray:
        return np.dot(weights, values)
    return sum(map(mul, weights, values), 0.0)


def larger(a: Number, b: Number) -> Number:
    """Of two numbers that are at least 0."""
    if a == 0 or b == 0 or a is b:
        return a if b == 0 else b
    if symbols := [v for v in (a, b) if isinstance(v, Value)]:
        return symbols[0].sheet.value("{} if {} <= {} else {}", b, a, b, a)
    return max(a, b)  # type: ignore[type-var]


def total(values: Iterable[Any]) -> Any:
    return sum(values, 0.0)


class Sheet:
    """The formulas of one function, whose arguments are lists."""

    def __init__(self) -> None:
        self._known: dict[tuple, Value] = {}
        self._arguments: list[tuple[list[Value], bool]] = []

    def argument(self, size: int, late: bool = False) -> list[Value]:
        """The next argument. If `late`, it is one of the function that this one returns."""
        entries = [Value(self, f"a{len(self._arguments)}_{i}", ()) for i in range(size)]
        for entry in entries:
            entry.is_late = late
        self._arguments.append((entries, late))
        return entries

    def value(self, form: str, *parts: Number) -> Value:
        if (form, parts) not in self._known:
            self._known[form, parts] = Value(self, form, parts)
        return self._known[form, parts]

    def function(
        self, results: Sequence[Number], later: Sequence[Number] | None = None
    ) -> Callable:
        """It returns the list of `results`; with `later`, also a function that returns those."""
        uses = Counter(v for v in (*results, *(later or ())) if isinstance(v, Value))
        shared = set()
        for value in reversed(self._known.values()):  # each comes after its parts
            for part in value.parts if uses[value] else ():
                if isinstance(part, Value):
                    uses[part] += 1
                    shared |= {part} if value.is_late != part.is_late else set()
        shared |= {v for v in later or () if isinstance(v, Value) and not v.is_late}
        names: list[list[str]] = [[], []]
        lines: list[list[str]] = [[], []]
        texts: dict[Value, tuple[str, int]] = {}
        for index, (entries, late) in enumerate(self._arguments):
            names[late].append(f"a{index}")
            lines[late].append(f"{generation.listed(v.form for v in entries)} = a{index}")
            texts |= {v: (v.form, 0) for v in entries}

        def text(number: Number) -> str:
            return texts[number][0] if isinstance(number, Value) else f"({float(number)!r})"

        for value in filter(uses.get, self._known.values()):
            depth = 1 + max((texts[p][1] for p in value.parts if isinstance(p, Value)), default=0)
            texts[value] = f"({value.form.format(*map(text, value.parts))})", depth
            if uses[value] > 1 or depth > _DEEPEST or value in shared:
                lines[value.is_late].append(f"t{len(texts)} = {texts[value][0]}")
                texts[value] = f"t{len(texts)}", 0
        body, returned = lines[0], generation.listed(map(text, results))
        if later is not None:
            inner = [*lines[1], f"return {generation.listed(map(text, later))}"]
            body += [f"def later({', '.join(names[1])}):", *(f"    {line}" for line in inner)]
            returned += ", later"
        return generation.function(names[0], [*body, f"return {returned}"])

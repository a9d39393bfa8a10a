"""Gains to try for barriers that were given without any."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from ..core.barrier import Barrier, linear_gain, relative_degree
from ..core.model import Model
from ..specification import Candidate


def round_gain(value: float) -> Fraction:
    """The largest of 1, 2, 5, 10, 20, ... (or a tenth of those, and so on) up to the value."""
    decade = Fraction(10) ** math.floor(math.log10(value) + 1e-9)
    return decade * max(step for step in (1, 2, 5) if step * decade <= value * (1 + 1e-6))


def inner_gains(rate: float) -> list[Fraction]:
    """For all links but the last. They shape the set, so either end may be too far."""
    factors = (1, 2.2, 0.47, 5, 0.22, 10, 0.1, 25, 0.047, 100, 0.01)
    return list(dict.fromkeys(round_gain(1.5 * rate * factor) for factor in factors))


def last_gains(rate: float) -> list[Fraction]:
    """For the last link, ascending. A higher one only loosens the row."""
    gains = [round_gain(1.5 * rate * factor) for factor in (1, 2.2, 5, 10, 25, 100, 1e3, 1e4)]
    return list(dict.fromkeys(gains))


def with_gains(
    model: Model, candidates: Sequence[Candidate], inner: Fraction, last: Fraction
) -> tuple[Barrier, ...]:
    """The barriers, with these gains wherever the user gave none."""
    barriers = []
    for c in candidates:
        order = 1 if c.gains else relative_degree(model, c.b) or 1
        chosen = (*[linear_gain(inner)] * (order - 1), linear_gain(last))
        barriers.append(Barrier(c.b, c.gains or chosen, text=c.text))
    return tuple(barriers)

"""What a model's equations show of it, whatever its names and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from ..core.barrier import relative_degree
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.timing import covered
from ..sos.rationals import coefficient_rows, row_reduced


def orders(model: Model) -> list[int]:
    """The relative degree of each safe relation, and 1 for one that no input moves."""
    return [relative_degree(model, relation.poly) or 1 for relation in model.safe]


def age(model: Model) -> Fraction:
    """T of the loop that a proof covers, and 0 in continuous time."""
    return covered(model.timing).age if model.timing else Fraction(0)


def is_limited(model: Model) -> bool:
    return all(limits.box for limits in model.inputs.values())


def resting_input(model: Model) -> dict[str, Fraction]:
    """The one nearest zero."""
    return {name: limits.nearest_zero for name, limits in model.inputs.items()}


def input_slacks(model: Model) -> list[Poly]:
    """Every limit on the inputs, as a polynomial that is >= 0 within it."""
    boxes = (s for n, limits in model.inputs.items() for s in limits.slacks(Poly.variable(n)))
    return [*boxes, *(limit.poly for limit in model.input_limits)]


def furthest(
    model: Model, start: Mapping[str, Fraction], step: Mapping[str, Fraction]
) -> dict[str, Fraction]:
    """The last input along a ray that is within the limits. They must end it, if it has a step."""
    ahead = {name: value + step.get(name, 0) for name, value in start.items()}
    pairs = ((s.evaluate(start), s.evaluate(ahead)) for s in input_slacks(model))
    share = min((here / (here - there) for here, there in pairs if there < here), default=0)
    return {name: value + share * step.get(name, 0) for name, value in start.items()}


def combination(target: Sequence[Poly], columns: Sequence[Sequence[Poly]]) -> list[Fraction] | None:
    """Numbers c with sum of c_j*columns[j] = target, entry by entry; None if there are none."""
    rows = [
        row
        for i, wanted in enumerate(target)
        for row in coefficient_rows([*(column[i] for column in columns), wanted])
    ]
    solved, count = row_reduced(rows, len(columns) + 1), len(columns)
    if count in solved:
        return None
    return [solved.get(j, {}).get(count, Fraction(0)) for j in range(count)]

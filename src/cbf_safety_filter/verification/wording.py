"""What fails at a state, in the user's terms."""

from collections.abc import Mapping, Sequence
from decimal import Context
from fractions import Fraction

from ..core.barrier import NO_LINK, Barrier, Row
from ..core.model import Choice, Model, Relation
from ..core.polynomial import Poly
from ..failures import failure


def number(value: Fraction, digits: int = 4) -> str:
    rounded = Context(prec=digits).divide(value.numerator, value.denominator).normalize()
    return f"{rounded:f}" if -7 < rounded.adjusted() < 16 else f"{rounded:e}"


def state_text(state: Mapping[str, Fraction], digits: int = 16) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in state.items())


def outside(state: Mapping[str, Fraction], choice: Choice) -> str:
    return f"the barriers allow {state_text(state)}, which breaks `{choice}`"


def unsafe(model: Model, state: Mapping[str, Fraction], relation: Relation) -> str:
    by = number(-model.enclose(relation.poly, state).middle)
    return f"the barriers allow {state_text(state)}, which breaks `{relation}` by {by}"


def row_name(barriers: Sequence[Barrier], row: Row) -> str:
    return "`input_limits`" if row.link is NO_LINK else f"`{barriers[row.link.barrier]}`"


def infeasible(
    model: Model, barriers: Sequence[Barrier], state: Mapping[str, Fraction], rows: Sequence[Row]
) -> str:
    """For rows that cannot be met together."""
    where = f"at {state_text(state)}"
    if model.disturbances:
        where += ", under the worst disturbance,"
    names = [row_name(barriers, row) for row in rows]
    lines = [_line(model, state, row) for row in rows]
    if len(rows) > 1:
        needs = [f"{name} needs {_need(*line, 4)}" for name, line in zip(names, lines, strict=True)]
        return f"{where} no input within the limits meets all rows at once: {'; '.join(needs)}"
    (slopes, constant), name = lines[0], names[0]
    if not slopes:
        return (
            f"{where} the barrier {name} falls faster than its gain allows, and no input acts on "
            f"it (its row is {number(constant)}, and must be at least 0)"
        )
    ends = {n: model.inputs[n].high if g > 0 else model.inputs[n].low for n, g in slopes.items()}
    best = sum((g * (ends[n] or 0) for n, g in slopes.items()), Fraction(0))
    digits = next((d for d in range(4, 30) if abs(best + constant) * 10 ** (d - 2) > abs(best)), 30)
    if len(slopes) == 1:
        limit = f"the limit is {number(next(iter(ends.values())) or Fraction(0), digits)}"
    else:
        limit = f"the limits allow {number(best, digits)} at most"
    return f"{where} the barrier {name} needs {_need(slopes, constant, digits)}, but {limit}"


def _line(
    model: Model, state: Mapping[str, Fraction], row: Row
) -> tuple[dict[str, Fraction], Fraction]:
    """The row at the state: the slope of each input that acts, and the constant."""
    constant = model.enclose(row.poly.substitute(dict.fromkeys(model.inputs, 0)), state).middle
    slopes = {n: model.enclose(row.poly.derivative(n), state).middle for n in model.inputs}
    return {n: g for n, g in slopes.items() if abs(g) * 10**20 > abs(constant)}, constant


def _need(slopes: Mapping[str, Fraction], constant: Fraction, digits: int) -> str:
    if len(slopes) == 1:
        ((name, g),) = slopes.items()
        return f"{name} {'>=' if g > 0 else '<='} {number(-constant / g, digits)}"
    left = Poly.sum(Poly.variable(n) * Fraction(number(g, digits)) for n, g in slopes.items())
    return f"{left} >= {number(-constant, digits)}"


def brief_state(state: Mapping[str, Fraction]) -> str:
    """As a file has it, without the zeros."""
    return state_text({x: value for x, value in state.items() if value} or state, 6)


def unworkable(error: Exception) -> str:
    """The reason for an error in the floating-point work that comes before any proof."""
    return (
        f"the search failed on the problem's numbers ({failure(error)}). If they are very large "
        "or very small, choose units in which they are nearer to 1"
    )

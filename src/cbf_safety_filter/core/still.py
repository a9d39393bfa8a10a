"""A robot that stands still, and whose certified set is the whole safe set.

If every rate is zero under the input 0, that input keeps every relation, however late it comes and
however many there are. So nothing is left to prove by polynomials. The other conditions here are
what the filter's guard needs in order to bound any other command.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from . import lifting
from .errors import InvalidCertificate
from .interval import Interval
from .model import Model
from .trigonometry import cosine, sine


def confirm(model: Model) -> int:
    """The number of conditions. Raises InvalidCertificate."""
    if model.disturbances or model.assume or model.choices or (model.points and not model.arm):
        raise InvalidCertificate(
            "standing is no argument with disturbances, assumptions, `or` or points"
        )
    if len(model.points) not in (0, 3) or any(p.mentions(model.points) for p in model.safe_polys):
        raise InvalidCertificate("an arm's points have three coordinates, and are in no relation")
    waves = {*map(sine, model.states), *map(cosine, model.states), *model.constants, *model.inputs}
    for x, rate in model.dynamics.items():
        if rate.substitute(dict.fromkeys(model.inputs, 0)) or not rate.variables <= waves:
            raise InvalidCertificate(f"`{x}` does not stand still, or its rate has no bound")
    for name, ends in model.inputs.items():
        if ends.box is None or ends.nearest_zero:
            raise InvalidCertificate(f"`{name}` needs two limits, with 0 between them")
    if any(limit.poly.constant < 0 for limit in model.input_limits):
        raise InvalidCertificate("the input 0 breaks `input_limits`")
    kinds = {lifting.NAME, *[lifting.NORM] * bool(model.timing)}
    for name in model.behind(model.safe_polys) & model.lifts.keys():
        if model.lifts[name].kind not in kinds:
            raise InvalidCertificate(f"`{name}` may have no value, or no slope")
    for part in model.arm.parts if model.arm else ():
        if part.state and part.slides:
            travel(model, part.state)
    return len(model.dynamics) + len(model.inputs) + len(model.input_limits)


def travel(model: Model, state: str) -> Interval:
    """The range to which relations on that state alone hold it."""
    own = [r.poly for r in model.safe if r.poly.variables == {state} and r.poly.degree == 1]
    ends = [
        (slope > 0, -p.constant / slope) for p in own if (slope := p.derivative(state).constant)
    ]
    lows, highs = ([end for is_low, end in ends if is_low == side] for side in (True, False))
    if not lows or not highs:
        raise InvalidCertificate(f"the sliding joint `{state}` needs both of its limits")
    return Interval(max(lows), min(highs))


def breach(model: Model, state: Mapping[str, Fraction], strictly: bool = False) -> str:
    """What keeps a state out of the set; empty if it is certainly in it."""
    values = model.values(model.safe_polys, state)
    for relation in model.safe:
        low = Interval.of(relation.poly.evaluate(values)).low
        if low < 0 or (strictly and low == 0):
            return f"it breaks `{relation}`"
    point = tuple(state[name] for name in model.points if name in state) or None
    for a, b in model.arm.collisions(values, point) if model.arm else ():
        return f"the cover of `{a}` touches `{b}`"
    return ""

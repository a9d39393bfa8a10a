"""What a stop is for this robot. Zero stops a speed, but sends a position to 0 at full speed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence

from ...core.errors import BadInput
from ...core.model import Model
from ...runtime.inputs import Inputs
from ..fields import Path

_SPEED_FIELD = re.compile(r"linear|angular|twist|.*(speed|velocity|velocities)")
_POSITION_FIELD = re.compile(r"positions?|steering_angle")
_EFFORT_FIELD = re.compile(r"efforts?|force|torque|accel.*")
# Names decide nothing that is sent. They only say whether the owner must be asked.
_SPEED_NAME = re.compile(r"[vw](_?[xyz\d])?|omega.*|.*(speed|vel|rate|rpm).*", re.IGNORECASE)
_PUSH_NAME = re.compile(r"[af](_?[xyz\d])?|alpha|tau|.*(acc|force|torque|thrust).*", re.IGNORECASE)
_PLACE_NAME = re.compile(
    r"q_?\d*|(theta|phi|psi|delta|yaw|pitch|roll|pan|tilt|lift)(_.*|\d*)"
    r"|.*(angle|pos|height|joint|steer|target|goal|setpoint).*",
    re.IGNORECASE,
)


def stop_command(model: Model, given: Sequence[float] | None) -> list[float]:
    if given is not None and len(given) != len(model.inputs):
        names = ", ".join(model.inputs)
        raise BadInput(
            f"`stop_command` has {len(given)} values, but needs one for each of: {names}"
        )
    inputs = Inputs.of(model)
    if given is None:
        return list(inputs.rest)
    for value, (name, limits) in zip(given, model.inputs.items(), strict=True):
        low = -math.inf if limits.low is None else float(limits.low)
        high = math.inf if limits.high is None else float(limits.high)
        if not low <= value <= high:
            raise BadInput(f"`stop_command` has {name} = {value:g}, outside [{low:g}, {high:g}]")
    if not inputs.couples(given):
        raise BadInput("`stop_command` breaks the certificate's `input_limits`")
    return list(given)


def refuse_positions_as_inputs(model: Model, fields: Mapping[str, Path]) -> None:
    """For a set-up without a `stop_command`. `fields` has the output's field for each name."""
    for name in (name for name in model.inputs if name in fields):
        if _says(_SPEED_FIELD, fields[name]) or _says(_EFFORT_FIELD, fields[name]):
            continue
        target = next((f"`{x}`" for x in model.states if _is_target_of(model, name, x)), "")
        if target or _says(_POSITION_FIELD, fields[name]):
            raise BadInput(
                f"zero is no stop: the input `{name}` says where {target or 'the robot'} is to go, "
                "so 0 would send it there at full speed. Set `stop_command` to a safe place, or "
                "model the speed as the input and send the position as a setpoint, which is held"
            )


def speeds_among(
    model: Model,
    driven: Mapping[str, str],
    fields: Mapping[str, Path],
    sent: Collection[str],
    given: Mapping[str, str],
) -> set[str]:
    """Of the setpoints in `fields`, those that stop at zero. The others stay where they are.

    `driven` has the input for each state that can be one, and `given` is `on_stop`.
    """
    found = set()
    for x in fields:
        is_speed: bool | None
        if x in given:
            is_speed = given[x] == "zero"
        else:
            is_speed = _is_speed(model, x, driven, fields)
            if x in sent:
                _require_a_known_stop(model, x, driven[x], is_speed)
        if is_speed:
            found.add(x)
    return found


def own_limits(model: Model, x: str) -> tuple[float, float]:
    """What the safe relations that are about this state alone allow."""
    low, high = -math.inf, math.inf
    for p in (relation.poly for relation in model.safe if relation.poly.variables == {x}):
        slope, bend = p.derivative(x).constant, p.derivative(x).derivative(x).constant / 2
        if p.degree == 1:
            edge = float(-p.constant / slope)
            low, high = (max(low, edge), high) if slope > 0 else (low, min(high, edge))
        elif p.degree == 2 and bend < 0:
            middle = -slope / (2 * bend)
            half = math.sqrt(max(float(middle**2 - p.constant / bend), 0.0))
            low, high = max(low, float(middle) - half), min(high, float(middle) + half)
    return low, high


def rests_without(model: Model, speeds: Collection[str]) -> bool:
    """Whether nothing moves once these speeds, and the inputs, are zero."""
    zeros = dict.fromkeys((*speeds, *model.inputs), 0)
    return not any(model.calm(rate).substitute(zeros) for rate in model.dynamics.values())


def speeds_of(model: Model) -> set[str]:
    """The states that move another by themselves."""
    angles = model.angles(model.dynamics.values())
    return {x for x in model.states if x not in angles and _carried(model, x, (), ())}


def followers(model: Model, name: str) -> dict[str, float]:
    """The states x that are pulled towards a state or an input, each with name / x at rest.

    That is as in `x: k*(name - x)`, or the same for the rate of x's own rate.
    """
    found = {}
    for x in (x for x in model.states if x != name):
        for y in (x, *sorted(model.states_in(model.dynamics[x]) - {x, name})):
            push, pull = (model.dynamics[y].derivative(v).constant for v in (name, x))
            if push and pull < 0:
                found[x] = float(-pull / push)
    # The speed of a second-order servo is only damped.
    return {
        x: ratio
        for x, ratio in found.items()
        if not any(y != x and model.dynamics[y].variables == {x} for y in found)
    }


def _is_speed(
    model: Model, x: str, driven: Mapping[str, str], fields: Mapping[str, Path]
) -> bool | None:
    """By its field, or else by the model. None if neither tells."""
    if _says(_SPEED_FIELD, fields[x]):
        return True
    if _says(_POSITION_FIELD, fields[x]):
        return False
    if led := followers(model, x):
        is_a_speed = [bool(_carried(model, y, driven, {*fields, *led})) for y in led]
        is_servo = any(not model.dynamics[y].derivative(x) for y in led)
        return True if all(is_a_speed) and not is_servo else None
    if _carried(model, x, driven, fields):
        return True
    return False if model.arm or x in model.angles(model.dynamics.values()) else None


def _require_a_known_stop(model: Model, x: str, name: str, is_speed: bool | None) -> None:
    low, high = own_limits(model, x)
    is_named_so = _PLACE_NAME.fullmatch(x) or x in ("x", "y", "z") or _SPEED_NAME.fullmatch(name)
    is_named_otherwise = _SPEED_NAME.fullmatch(x) or _PUSH_NAME.fullmatch(name)
    if is_speed and not low <= 0 <= high:
        why = "0 is outside its limits"
    elif is_speed is None and (is_named_otherwise or not is_named_so):
        why = "neither the model nor its field tells whether it is a speed or a position"
    else:
        return
    raise BadInput(
        f"what does the setpoint `{x}` stop at? Set `on_stop.{x}` to `zero` or `hold`, as {why}"
    )


def _carried(model: Model, x: str, driven: Collection[str], named: Collection[str]) -> list[str]:
    """The states that x moves by itself, and not as an angle, with all that can be driven at 0."""
    level = {f"sin({y})": 0 for y in driven} | {f"cos({y})": 1 for y in driven}
    others = level | {y: 0 for y in (*driven, *model.inputs) if y != x}
    rest = (y for y in model.states if y not in named and y != x)
    return [y for y in rest if x in model.states_in(model.dynamics[y].substitute(others))]


def _is_target_of(model: Model, name: str, x: str) -> bool:
    """As in `x: k*(name - x)`, or the same for the rate of x's own rate."""
    if _SPEED_NAME.fullmatch(x) or _PUSH_NAME.fullmatch(name):
        return False
    low, high = own_limits(model, x)
    for y in {x} | model.states_in(model.dynamics[x]):
        push, pull = (model.dynamics[y].derivative(v).constant for v in (name, x))
        is_speed = y == x and _carried(model, x, (), ())
        is_named_so = _PLACE_NAME.fullmatch(name) or (y == x and _PLACE_NAME.fullmatch(x))
        is_a_place = push == -pull != 1 or is_named_so  # `u - x` is any plant with a decay
        if push and pull < 0 and not is_speed and (is_a_place or not low <= 0 <= high):
            return True
    return False


def _says(pattern: re.Pattern[str], path: Path) -> bool:
    return any(isinstance(word, str) and pattern.fullmatch(word) for word in path)

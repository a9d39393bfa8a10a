"""What a stop is, for each way of commanding a robot."""

import pytest
from filtering import proved
from plain_messages import Bench, numbers

from cbf_safety_filter import BadInput


def single(x, u, rate, limits="-1 <= X <= 1"):
    low, high = limits.split(" <= X <= ")
    return proved(
        f"states: [{x}]\ninputs: {{{u}: [-9, 9]}}\ndynamics: {{{x}: {rate}}}\n"
        f"safe: [{limits.replace('X', x)}]\nbarriers: [{high} - {x}, {x} - ({low})]"
    )


def last_word(shield, x, values):
    """What is sent once the states end, after the setpoint has been led to 0.75."""
    bench = Bench(shield, {f"nominal.fields.{x}": 0, f"output.fields.{x}": 0, **values})
    reading = 0.6
    for _ in range(150):
        bench.send("cmd_nominal", numbers(0.75))
        (reading,) = bench.send("state", numbers(reading), after=0.02).values or [reading]
    assert reading == pytest.approx(0.75, abs=1e-3)
    return bench.send(after=1).values[0]


@pytest.mark.parametrize(
    ("x", "u", "values", "stop"),
    [
        ("q", "u", {}, 0.75),
        ("q", "u", {"on_stop.q": "zero"}, 0),
        ("q", "u", {"output.type": "JointState", "output.fields.q": "velocity.0"}, 0),
        ("v", "a", {"output.type": "Twist", "output.fields.v": "linear.x"}, 0),
        ("v", "a", {"output.type": "JointState", "output.fields.v": "position.0"}, 0.75),
        ("v", "a", {"on_stop.v": "hold"}, 0.75),
    ],
)
def test_a_speed_stops_at_zero_and_a_position_where_it_is(x, u, values, stop):
    assert last_word(single(x, u, u), x, values) == pytest.approx(stop, abs=1e-3)


@pytest.mark.parametrize(
    ("limits", "field", "why"),
    [
        ("-1 <= X <= 1", {"output.fields.v": 0}, "a speed or a position"),
        ("0.5 <= X <= 1", {"output.type": "Twist", "output.fields.v": "linear.x"}, "outside"),
    ],
)
def test_a_setpoint_whose_stop_cannot_be_told_is_asked_about(limits, field, why):
    with pytest.raises(BadInput, match=f"`on_stop.v`.*{why}"):
        Bench(single("v", "a", "a", limits), field)


@pytest.mark.parametrize(
    ("rate", "limits", "values"),
    [
        ("5*(u - q)", "-1 <= X <= 1", {}),
        ("2*u - q", "0.5 <= X <= 1", {}),
        ("u - q", "-1 <= X <= 1", {}),
        ("5*(1.5*u - q)", "-1 <= X <= 1", {}),
        ("u - q", "-1 <= X <= 1", {"output.type": "JointState", "output.fields.u": "position.0"}),
    ],
)
def test_an_input_that_is_a_place_to_go_to_needs_a_stop_command(rate, limits, values):
    shield = single("q", "u", rate, limits)
    with pytest.raises(BadInput, match="zero is no stop"):
        Bench(shield, values)
    assert Bench(shield, {**values, "stop_command": [0.75]}).send().values == [0.75]


@pytest.mark.parametrize(("x", "rate"), [("speed", "5*(u - speed)"), ("x", "u - x")])
def test_a_speed_that_lags_and_a_plant_that_decays_stop_at_zero(x, rate):
    assert Bench(single(x, "u", rate)).send().values == [0]


@pytest.mark.parametrize(("x", "u"), [("left", "u1"), ("r", "dr"), ("forward", "u"), ("x1", "u")])
def test_so_is_a_setpoint_whose_name_says_nothing(x, u):
    with pytest.raises(BadInput, match=f"`on_stop.{x}`"):
        last_word(single(x, u, u), x, {})
    assert last_word(single(x, u, u), x, {f"on_stop.{x}": "zero"}) == 0


def led_by_a_target(limits="-1.5 <= X <= 1.5"):
    low, high = limits.split(" <= X <= ")
    return proved(
        "states: [angle, target]\ninputs: {rate: [-1, 1]}\n"
        "dynamics: {angle: 5*(target - angle), target: rate}\n"
        f"safe: [{limits.replace('X', 'target')}]\nbarriers: [{high} - target, target - ({low})]"
    )


@pytest.mark.parametrize("is_read", [True, False])
def test_the_target_of_a_servo_starts_where_that_is_and_is_held(is_read):
    values = {"nominal.fields.target": 0, "output.fields.target": 0}
    values |= {"sources.state.fields.angle": 0} | (
        {"sources.state.fields.target": 1} if is_read else {}
    )
    bench, angle, sent = Bench(led_by_a_target(), values), 1.0, [1.0]
    for _ in range(100):
        angle += 0.1 * (sent[-1] - angle)
        bench.send("cmd_nominal", numbers(1.2))
        sent += bench.send("state", numbers(angle, sent[-1]), after=0.02).values
    assert min(sent) >= 1 and angle == pytest.approx(1.2, abs=0.01)
    assert bench.send(after=1).values == pytest.approx([1.2], abs=0.01)


def test_a_position_that_no_source_gives_does_not_start_outside_its_limits():
    shield = proved(
        "states: [x, lift]\ninputs: {v: [-1, 1], rate: [-1, 1]}\ndynamics: {x: v, lift: rate}\n"
        "safe: [0.5 <= lift <= 1.5]\nbarriers: [1.5 - lift, lift - 0.5]"
    )
    values = {"sources.state.fields.x": 0, "output.fields.v": 0, "output.fields.lift": 1}
    with pytest.raises(BadInput, match="no source gives the setpoint `lift`"):
        Bench(shield, values)

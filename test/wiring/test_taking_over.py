"""What is sent in a fault and after a pause was asked for, or is where the robot already is."""

import math

import pytest
from filtering import CONFIG, proved
from plain_messages import Bench, Fields, header, numbers, odometry, scan

from cbf_safety_filter import Status


def bench_of(name, values):
    return Bench(proved(next(CONFIG.rglob(f"{name}.cert.json"))), values)


def rests_at(bench, *x):
    """For long enough to be believed, and to be driven again."""
    for _ in range(30):
        decision = bench.send("state", numbers(*x), after=0.05)
    return decision


@pytest.mark.parametrize("pause", ["deactivation", "lost state", "silence"])
def test_a_position_starts_from_where_the_robot_was_put(pause):
    values = {"output.fields.v": 0, "output.fields.theta": 1}
    bench = Bench("mobile_base", {**values, "output.silent_when_idle": pause == "silence"})
    rests_at(bench, 0, 0, 0.25)
    assert bench.send("cmd_nominal", numbers(0, 0)).values == [0, 0.25]
    if pause == "deactivation":
        bench.supervisor.restart()
        assert not bench.send(after=60).send
    elif pause == "lost state":
        assert bench.send(after=60).values == [0, 0.25]
    else:
        for step in range(40):
            bench.send("state", numbers(0, 0, 0.25 + (step > 30)), after=0.05)
        assert not bench.supervisor.latest.send
    rests_at(bench, 0, 0, 1.25)
    assert bench.send("cmd_nominal", numbers(0, 0)).values == [0, 1.25]


def test_a_heading_is_no_speed():
    bench = Bench("mobile_base", {"output.fields.v": 0, "output.fields.theta": 1})
    rests_at(bench, 0, 0, 2)
    decision = bench.send(after=1)
    assert (decision.status, decision.values) == (Status.FAULT, [0, 2])


def test_a_vehicle_that_cannot_stop_keeps_its_heading_in_a_fault():
    heading = proved(CONFIG / "dubins/dubins.cert.json").model.states[2]
    bench = bench_of("dubins", {f"output.fields.{heading}": 0, "watch_model": False})
    rests_at(bench, 50, 0, 0.5)
    assert bench.send(after=60).values == pytest.approx([0.5], abs=0.05)


def test_steering_stays_in_a_fault_when_the_speed_is_no_setpoint():
    fields = {"x": "position.x", "y": "position.y", "psi": "yaw", "v": "twist.twist.linear.x"}
    values = {f"sources.odom.fields.{x}": field for x, field in fields.items()}
    for side in ("nominal", "output"):
        values |= {f"{side}.fields.delta": 0, f"{side}.fields.a": 1}
    bench = bench_of("racing_car", {"sources.odom.type": "Odometry", **values})
    for _ in range(50):
        bench.send("odom", odometry(bench.time + 0.01), after=0.01)
        bench.send("scan", scan(bench.time, [math.inf] * 4, far=30))
        bench.send("cmd_nominal", numbers(0.3, 0))
    decision = bench.send(after=0.35)
    assert decision.status is Status.FAULT
    assert decision.values[0] == pytest.approx(0.3, abs=0.01)


def test_fields_that_hold_ignore_commands_that_are_not_followed():
    values = {"nominal.fields.a": 0, "output.fields.a": 0, "pass_through.fields": ["1"]}
    bench = Bench("double_integrator", {**values, "pass_through.on_stop": "hold"})
    output = bench.supervisor.output
    bench.send("state", numbers(0, 0))
    bench.send("cmd_nominal", numbers(0, 1))
    assert output.passed(True, [0]) == [1]
    bench.send("state", numbers(math.nan, 0))
    bench.send("cmd_nominal", numbers(0, 2))
    assert output.passed(False, [0]) == [1]
    bench.supervisor.restart()
    assert output.passed(False, [0]) is None


def test_joints_that_change_places_are_refused():
    values = {"pass_through.fields": ["name", "effort.0"]}
    for side in ("nominal", "output"):
        values |= {f"{side}.type": "JointState", f"{side}.fields.a": "effort.1"}
    bench = Bench("double_integrator", values)
    bench.send("state", numbers(0, 0))
    for names, is_followed in (("ab", True), ("ba", False), ("ab", True)):
        asked = Fields(header=header(bench.time), name=list(names), effort=[9.0, 0.0])
        decision = bench.send("cmd_nominal", asked)
        assert (decision.nominal is not None) == is_followed
        assert ("another joint's" in decision.reason) != is_followed

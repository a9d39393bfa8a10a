"""The shipped set-ups on robots with real rates, jitter and noise."""

import itertools

import numpy as np
import pytest
from drivers import Drive
from filtering import CONFIG, proved
from plain_messages import Bench, numbers

from cbf_safety_filter import BadInput
from cbf_safety_filter.wiring.health import guaranteed

WALL = [[1, -9, 1, 9]]


def drive(name, *arguments, **options):
    path = next(CONFIG.rglob(f"{name}.cert.json"))
    return Drive(name, *arguments, shield=proved(path), **options)


def recoveries(log):
    """An entry for each stretch in recovery, and for each between."""
    return [*itertools.groupby(decision.status == "recovering" for _, decision in log)]


def test_the_turtlebot_keeps_its_guarantee_under_jitter():
    robot = drive("turtlebot3", WALL)
    log = robot.run(6, (0.22, 0))[5:]
    assert np.mean([guaranteed(decision) for _, decision in log]) > 0.95
    assert 0.2 < robot.clearance() < 0.35


@pytest.mark.parametrize("asked", [(0, 0), (0.1, 0)])
def test_noise_at_the_edge_leaves_the_status_steady_and_the_command_smooth(asked):
    """In this corridor, some scans have a point inside the margin and some have none."""
    robot = drive("turtlebot3", [[-9, y, 9, y] for y in (-0.2805, 0.2805)])
    log = robot.run(10, asked)[10:]
    assert 0.15 < np.mean([decision.margin < 0 for _, decision in log]) < 0.9
    assert len(recoveries(log)) <= 6 < len([*itertools.groupby(d.margin < 0 for _, d in log)]) / 2
    sent = np.array(robot.sent[10:])
    assert np.abs(np.diff(sent, axis=0)).sum(axis=0) == pytest.approx(0, abs=20 * asked[0])


def test_motion_that_was_lost_comes_back_gradually():
    robot = drive("turtlebot3", [[0.25, -1, 0.25, 1]], noise=0)
    robot.run(1, (0.2, 0))
    robot.walls = np.array([[3.0, -1, 3, 1]])
    speeds = [decision.u[0] for _, decision in robot.run(1.5, (0.2, 0))]
    assert speeds[0] < 0.03 and speeds[-1] == 0.2 and np.diff(speeds).min() >= 0
    assert np.diff(speeds).max() < 0.09


@pytest.mark.parametrize(
    ("name", "wall", "asked", "ahead", "radius"),
    [("nav2_base", 1, (0.2, 0.05), 0, 0.22), ("racing_car", 8, (4, 0.02), 0.17145, 0.33)],
)
def test_setpoints_are_reached_and_the_robot_stops_in_time(name, wall, asked, ahead, radius):
    robot = drive(name, [[wall, -20, wall, 20]])
    log = robot.run(6 if wall == 1 else 4, asked)
    assert np.abs(np.array(robot.sent) - asked).sum(axis=1).min() < 1e-3
    assert max(robot.sent)[0] <= asked[0] + 1e-6
    assert radius < robot.clearance(ahead) < radius + 0.3
    assert np.mean([guaranteed(decision) for _, decision in log[5:]]) > 0.95


def test_without_a_command_the_car_stops_and_its_steering_stays():
    robot = drive("racing_car", [[30, -9, 30, 9]])
    robot.run(0.5, (1, 0.2))
    robot.run(1.5, None)
    assert robot.command == pytest.approx((0, 0.2), abs=1e-4)
    assert robot.bench.send(after=1).values == pytest.approx([0.2, 0], abs=1e-4)


def test_a_setpoint_does_not_wind_up_on_a_drive_that_is_off():
    robot = drive("racing_car", [[30, -9, 30, 9]])
    robot.gain = 0.0
    log = robot.run(1.5, (10, 0))
    assert robot.command[0] < 0.6 and "does not follow" in log[-1][1].void


def test_an_idle_node_stops_the_robot_falls_silent_and_comes_back():
    robot = drive("nav2_base", [[9, -9, 9, 9]], values={"output.silent_when_idle": True})
    robot.run(0.3, None)
    assert robot.sent == []
    robot.run(1, (0.2, 0))
    robot.run(1.5, None)
    count = len(robot.sent)
    assert robot.sent[-2:] == [(0, 0)] * 2 and max(robot.sent)[0] > 0.19
    robot.command = (0.1, 0)  # something else drives it now
    assert "silent" in robot.run(1, None)[-1][1].void and len(robot.sent) == count
    log = robot.run(1, (0.15, 0))
    assert min(robot.sent[count:])[0] > 0.09 and guaranteed(log[-1][1])


def test_a_robot_that_would_drift_cannot_be_left_in_silence():
    with pytest.raises(BadInput, match="left to drift"):
        Bench("joint", {"output.silent_when_idle": True})


def test_a_position_is_not_set_before_it_is_known():
    shield = proved("states: [q]\ninputs: {u: [-1, 1]}\ndynamics: {q: u}\nsafe: [q <= 1]\n"
                    "barriers: [1 - q]\ntiming: {period: 0.02, latency: 0.01}")  # fmt: skip
    bench, q = Bench(shield, {"nominal.fields.q": 0, "output.fields.q": 0}), 0.4
    assert not bench.send("cmd_nominal", numbers(5)).send
    assert not any(bench.send("state", numbers(q), after=0.01).send for _ in range(20))
    bench.send("state", numbers(q), after=0.015)
    for _ in range(200):
        bench.send("cmd_nominal", numbers(5))
        before, (q,) = q, bench.send("state", numbers(q), after=0.01).values
        assert 0 <= q - before < 0.016 and q <= 1
    assert q > 0.9
    assert bench.send(after=1).values == pytest.approx([q], abs=0.02)


def test_a_robot_at_rest_is_not_held_by_what_it_was_told_for_an_equal_state():
    robot = drive("turtlebot3", [[9, -1, 9, 1]], noise=0, values={"when_blind": "warn"})
    robot.gain = 0.0
    robot.run(0.5, (0.2, 0))
    robot.walls = np.array([[0.345, -1, 0.345, 1]])
    assert robot.run(1, (0.2, 0))[-1][1].u[0] > 0.03

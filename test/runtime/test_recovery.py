"""Outside the certified set, the filter causes no motion that nobody asked for."""

import math

import numpy as np
import pytest
from drives import Robot, wall_points
from filtering import CONFIG, FIXTURES, WALL, proved, shipped

BASE = CONFIG / "nav2_base/nav2_base.cert.json"
GAP = wall_points([[-1, 0.25, 1, 0.25], [-1, -0.25, 1, -0.25]], 2)


def test_a_stray_return_only_stops_the_turtlebot():
    result = shipped("turtlebot3").step([0, 0, 0], [0.05, 0], [[0.2, 0.1]])
    assert (result.status, result.u.tolist()) == ("recovering", [0, 0])


@pytest.mark.parametrize("path", [CONFIG, FIXTURES / "format_1"])
def test_a_base_outside_its_fence_loses_only_what_takes_it_further(path):
    shield = proved(path / "mobile_base.cert.json")
    for heading, asked, sent in [
        (0, [0, 0], [0, 0]),
        (0, [0.3, 1], [0, 1]),
        (0, [-0.1, 0], [-0.1, 0]),
        *[(math.pi / 2, [0.3, 0], [0.3, 0])] * (path == CONFIG),  # format 1 has stricter rows
    ]:
        shield.reset()
        result = shield.step([2.01, 0, heading], asked)
        assert result.status == "recovering" and result.u == pytest.approx(sent, abs=1e-9)


@pytest.mark.parametrize("name", ["turtlebot3", "mobile_base", "diff_drive"])
def test_no_input_is_ever_larger_than_was_asked_or_of_the_other_sign(name):
    shield, random, seen = shipped(name), np.random.default_rng(0), 0
    for _ in range(300):
        x, asked = (
            random.uniform(-2.3, 2.3, 3),
            random.uniform(-1, 1, 2) * random.integers(2, size=2),
        )
        points = x[:2] + random.uniform(-0.5, 0.5, (5, 2)) if shield.model.points else None
        if (result := shield.step(x, asked, points)).margin < 0:
            assert result.status == "recovering"
            assert (result.u * asked >= 0).all() and (np.abs(result.u) <= np.abs(asked)).all()
            seen += 1
    assert seen > 10


def test_steering_back_is_a_choice_with_a_cap():
    assert proved(WALL, return_speed=0.1).step([1.2], [0]).u == pytest.approx([-0.1])
    assert proved(WALL, return_speed=1).step([1.2], [0]).u == pytest.approx([-0.4])
    u = shipped("mobile_base", return_speed=[0.05, 0]).step([2.01, 0, 0], [0, 0]).u
    assert -0.05 <= u[0] < 0 and u[1] == 0


def test_parked_in_a_gap_the_turtlebot_can_turn_and_leave_but_not_hit_a_wall():
    shield, robot = shipped("turtlebot3"), Robot((CONFIG / "turtlebot3.yaml").read_text())

    def driven(x, command, seconds):
        for _ in range(round(seconds / 0.05)):
            x = robot.advance(x, shield.step(x, command, GAP).u, 0.05)
            assert robot.is_safe(x, GAP)
        return x

    assert shield.margin([0, 0, 0], GAP) < 0
    x = driven(np.zeros(3), [0, math.pi / 2], 1)
    assert x == pytest.approx([0, 0, math.pi / 2])
    x = driven(driven(x, [0.22, 0], 1), [0, math.pi / 2], 1)
    assert x == pytest.approx([0, 0, math.pi])
    assert driven(x, [0.22, 0], 7)[0] < -1.3


def test_a_robot_that_must_brake_stays_at_rest_beside_a_stray_point():
    for asked, sent in (([0, 0], [0, 0]), ([1, 0], [0, 0]), ([-1, 0], [-1, 0])):
        result = proved(BASE).step([0, 0, 0, 0, 0], asked, [[0.15, 0.05]])
        assert result.status == "recovering" and result.u == pytest.approx(sent, abs=1e-6)


def test_it_brakes_as_hard_as_a_late_point_needs_and_does_not_reverse():
    robot, point = Robot((CONFIG / "nav2_base/nav2_base.yaml").read_text()), np.array([[0.26, 0]])
    shield, x = proved(BASE), np.array([0, 0, 0, 0.2, 0])
    assert shield.margin(x, point) < 0
    for _ in range(60):
        x = robot.advance(x, shield.step(x, [0, 0], point).u, 0.05)
        assert robot.is_safe(x, point) and x[3] > -0.005
    assert abs(x[3]) < 0.005


def test_a_joint_just_past_its_limit_gets_no_kick():
    shield = shipped("joint")
    edge = next(q for q in np.arange(0, 3, 0.001) if shield.margin([q, 0]) < 0)
    result = shield.step([edge + 0.01, 0], [0])
    assert result.status == "recovering"
    assert abs(result.u[0]) < 0.2 * float(shield.model.input_box("torque").radius)

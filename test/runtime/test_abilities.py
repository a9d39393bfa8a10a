"""What the verdict says that a robot may do is what it does, on a plant of its own."""

import re

import numpy as np
import pytest
from drives import Robot
from filtering import CONFIG, proved

from cbf_safety_filter.summary import abilities


def example(name):
    shield = proved(CONFIG / name / f"{name}.cert.json")
    robot = Robot((CONFIG / name / f"{name}.yaml").read_text())
    return shield, robot, " ".join(abilities(shield.certificate))


def drive(shield, robot, x, command, seconds, points=None):
    period, latency = robot.file["timing"]["period"], robot.file["timing"]["latency"]
    held, path = shield.idle, [np.array(x, dtype=float)]
    for _ in range(int(seconds / period)):
        u = shield.step(path[-1], command, points).u
        path.append(robot.advance(robot.advance(path[-1], held, latency), u, period - latency))
        held = u
    return np.array(path)


def test_a_base_reaches_the_speed_and_the_nearness_that_are_told():
    shield, robot, told = example("nav2_base")
    speed = float(re.search(r"Top speed: v from \S+ to ([\d.]+)", told)[1])
    gap = float(re.search(r"within about ([\d.]+)", told)[1])
    path = drive(shield, robot, np.zeros(5), [2.5, 0], 20, [[2.0, 0]])
    assert path[:, 3].max() == pytest.approx(speed, rel=0.15)
    assert 2 - 0.22 - path[-1, 0] == pytest.approx(gap, rel=0.5)


def test_a_set_that_ends_short_says_where():
    shield, _, told = example("docking")
    end = float(re.search(r"ends short of the safe set: x from \S+ to ([\d.]+)", told)[1])
    assert shield.margin([0.95 * end, 0, 0, 0]) > 0 > shield.margin([1.05 * end, 0, 0, 0])


def test_cruise_control_has_no_ceiling():
    shield, _, told = example("cruise_control")
    assert "v without limit" in told
    result = shield.step([30, 1e7], [-100])
    assert result.status == "passed" and result.u.tolist() == [-100]


@pytest.mark.parametrize("name", ["planar_quadrotor", "quadrotor"])
def test_a_quadrotor_hovers_anywhere_above_its_floor(name):
    shield = proved(CONFIG / f"{name}.cert.json")
    floor = -float(shield.model.safe[0].poly.constant)
    for place in ({"px": 1e4, "pz": floor + 0.25}, {"px": -3e3, "py": 2e3, "pz": 1e4}):
        assert shield.margin([({"qw": 1} | place).get(x, 0) for x in shield.model.states]) > 0

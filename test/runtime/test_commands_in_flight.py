"""With `time`, the filter allows only for the commands that can really be acting."""

import numpy as np
import pytest
from drives import EXPECTED, Robot, closed_loop, missed_legs, problem_of, wall_points
from filtering import PROBLEMS, proved, shipped

LATE = PROBLEMS / "lapses/slow_base.cert.json"
LATE_BASE = Robot((PROBLEMS / "lapses/slow_base.yaml").read_text())
WALL = wall_points([[3, -2, 3, 2]], 2)


@pytest.mark.parametrize("gap", [0.24, 0.27, 0.3])
@pytest.mark.parametrize(("v", "w"), [(-0.2, 0), (0, 0.5), (0, -0.5)])
def test_a_base_parked_near_a_wall_can_back_away_or_turn(gap, v, w):
    shield, robot = shipped("nav2_base"), Robot(problem_of("nav2_base").read_text())
    wall = wall_points([[gap, -2, gap, 2]], 2)
    states, _ = closed_loop(
        shield, robot, [0] * 5, lambda x: [8 * (v - x[3]), 8 * (w - x[4])], 2, wall, timed=True
    )
    assert all(robot.is_safe(x, wall) for x in states)
    assert states[-1, [0, 2]] == pytest.approx([2 * v, 2 * w], rel=0.35, abs=0.01)


@pytest.mark.parametrize("ahead", [1, -1])
def test_a_car_parked_near_a_wall_can_drive_away(ahead):
    shield, robot = shipped("racing_car"), Robot(problem_of("racing_car").read_text())
    wall = wall_points([[0.17145 + 0.35 * ahead, -2, 0.17145 + 0.35 * ahead, 2]], 2)
    states, _ = closed_loop(
        shield, robot, [0] * 5, lambda x: [0, -5 * (x[4] + 0.5 * ahead)], 3, wall, timed=True
    )
    assert all(robot.is_safe(x, wall) for x in states) and states[-1, 0] * ahead < -1


def test_a_base_with_a_long_latency_drives_at_full_speed_and_comes_near():
    shield, robot = proved(LATE), LATE_BASE
    states, results = closed_loop(shield, robot, [0] * 3, lambda x: [0.3, 0], 20, WALL, timed=True)
    assert [result.u[0] for result in results[:10]] == pytest.approx([0.3] * 10)
    assert 0.2 <= 3 - states[:, 0].max() < 0.5
    careful, _ = closed_loop(shield, robot, [0] * 3, lambda x: [0.3, 0], 20, WALL)
    assert careful[:, 0].max() < states[:, 0].max()


def _parked(shield, x):
    shield.reset()
    for k in range(6):
        shield.step(x, [0, 0], WALL, time=0.35 * k)


def test_what_the_filter_cannot_know_makes_it_as_careful_as_without_time():
    shield, x, ask = proved(LATE), [2.6, 0, 0], [0.3, 0]
    _parked(shield, x)
    knowing = shield.step(x, ask, WALL, time=2.1).u[0]
    shield.reset()
    first = shield.step(x, ask, WALL, time=2.1).u[0]
    assert first < knowing

    _parked(shield, x)
    assert shield.step(x, ask, WALL, time=0.1).u[0] == pytest.approx(first)  # the clock went back
    _parked(shield, x)
    shield.also_sent()
    assert shield.step(x, ask, WALL, time=2.1).u[0] == pytest.approx(first)
    _parked(shield, x)
    shield.step(x, ask, None, time=1.8)  # a fault
    assert shield.step(x, ask, WALL, time=2.1).u[0] <= knowing


@pytest.mark.parametrize("seed", range(6))
def test_hostile_commands_never_reach_a_point(seed):
    shield, robot, random = proved(LATE), LATE_BASE, np.random.default_rng(seed)
    points = random.uniform(-2, 2, (25, 2))
    points = points[np.linalg.norm(points, axis=1) > 0.6]

    def at_the_nearest(x):
        dx, dy = min(points - x[:2], key=np.linalg.norm)
        turn = 2 * np.sin(np.arctan2(dy, dx) - x[2])
        return random.choice([-0.3, 0.3, 0.3, 0.3]), turn + random.normal(0, 0.5)

    states, _ = closed_loop(shield, robot, [0] * 3, at_the_nearest, 40, points, timed=True)
    gaps = np.linalg.norm(states[:, None, :2] - points, axis=2)
    assert 0.2 <= gaps.min() < 0.45


@pytest.mark.parametrize("name", ["nav2_base", "point_mass", "geofence", "dubins"])
def test_the_drives_hold_with_time(name):
    drive = next(iter(EXPECTED[name]["drives"]))
    assert missed_legs(shipped(name), name, drive, timed=True) == []

"""A mobile base among sensed points, on a simulation that shares no code with the product."""

import math

import numpy as np
import pytest
from filtering import shipped

FULL_SPEED, FULL_TURN, RADIUS = 0.22, 2.84, 0.2


@pytest.fixture(scope="module", params=["diff_drive", "turtlebot3"])
def base(request):
    return shipped(request.param)


def arc(pose, u, duration, parts=5):
    """The exact poses of a unicycle at `parts` instants."""
    t = np.linspace(0, duration, parts + 1)[1:]
    chord, bearing = u[0] * t * np.sinc(u[1] * t / (2 * np.pi)), pose[2] + u[1] * t / 2
    return pose + np.column_stack([chord * np.cos(bearing), chord * np.sin(bearing), u[1] * t])


def drive(shield, pose, nominal, points, seconds):
    """The poses, between samples too, and the result at each sample."""
    period, latency = float(shield.model.timing.period), float(shield.model.timing.latency)
    shield.reset()
    poses, results, held = [np.array([pose], dtype=float)], [], (0.0, 0.0)
    for _ in range(round(seconds / period)):
        pose = poses[-1][-1]
        results.append(shield.step(pose, nominal(pose), points))
        poses.append(arc(pose, held, latency))
        held = results[-1].u
        poses.append(arc(poses[-1][-1], held, period - latency))
    return np.vstack(poses), results


def distances(poses, points):
    return np.abs((poses[:, :2] @ [1, 1j])[:, None] - np.asarray(points) @ [1, 1j])


def wall(start, end):
    return np.linspace(start, end, round(math.dist(start, end) / 0.02) + 1)


def random_room(random):
    corners = [(-1.5, -1.5), (1.5, -1.5), (1.5, 1.5), (-1.5, 1.5)]
    walls = [wall(corners[k - 1], corners[k]) for k in range(4)]
    walls += [wall(p, p + random.uniform(-0.5, 0.5, 2)) for p in random.uniform(-1.5, 1.5, (6, 2))]
    points = np.vstack([*walls, random.uniform(-1.5, 1.5, (10, 2))])
    return points[np.hypot(*points.T) > 0.4]


def hostile(random, points):
    """Ram the nearest point, forwards or backwards, with spells of swerving past it."""
    plan = {"left": 0}

    def nominal(pose):
        if plan["left"] == 0:
            plan.update(left=random.integers(10, 80), sign=random.choice([-1, 1]))
            plan.update(miss=random.choice([0, 0, 0.8, -0.8, 1.5]), shake=random.choice([0, 0, 9]))
        plan["left"] -= 1
        dx, dy = plan["sign"] * (points[distances(pose[None], points).argmin()] - pose[:2])
        error = math.remainder(math.atan2(dy, dx) + plan["miss"] - pose[2], math.tau)
        return plan["sign"] * FULL_SPEED, 8 * error + plan["shake"] * random.normal()

    return nominal


@pytest.mark.parametrize("seed", range(6))
def test_hostile_commands_never_bring_it_within_the_radius_of_a_point(base, seed):
    random = np.random.default_rng(seed)
    origin = np.array([700.0, -4e5]) * (seed % 2)
    points = random_room(random) + origin
    poses, results = drive(base, [*origin, 0], hostile(random, points), points, 30)
    assert RADIUS <= distances(poses, points).min() < RADIUS + 0.1
    assert {result.status for result in results} <= {"passed", "filtered"}


def test_it_drives_through_a_door_at_speed(base):
    points = np.vstack([wall((1, 0.35), (1, 2)), wall((1, -0.35), (1, -2))])
    poses, results = drive(base, [0, 0, 0], lambda pose: (FULL_SPEED, 0), points, 10)
    assert poses[-1, 0] > 1.5
    assert min(result.u[0] for result in results) > 0.6 * FULL_SPEED


def test_the_shipped_set_up_slides_along_a_wall_met_at_30_degrees():
    points, ahead = wall((-1, 0.6), (4, 0.6)), lambda pose: (FULL_SPEED, 0)
    poses, results = drive(shipped("turtlebot3"), [0, 0, math.radians(30)], ahead, points, 12)
    assert min(result.u[0] for result in results) > 0.6 * FULL_SPEED
    assert poses[-1, 0] > 2 and abs(poses[-1, 2]) < 0.05
    assert RADIUS <= distances(poses, points).min() < 0.35


def test_the_number_of_points_may_change_at_every_step(base):
    ahead = ([[gap, 0]] for gap in np.arange(RADIUS + 0.002, 1, 0.002))
    near = next(point for point in ahead if base.margin([0, 0, 0], point) > 0)
    slowed = base.step([0, 0, 0], [0.2, 0], near).u
    assert slowed[0] < 0.19
    for count in (1000, 0, 3, 1):
        far = np.random.default_rng(count).uniform(2, 900, (count, 2))
        assert base.step([0, 0, 0], [0.2, 0], far).status == "passed"
        base.new_sample()
        assert base.step([0, 0, 0], [0.2, 0], np.vstack([far, near])).u == pytest.approx(slowed)
    assert base.step([0, 0, 0], [0.2, 0], []).margin == math.inf


@pytest.mark.parametrize("points", [None, [[np.nan, 1]], [[1, np.inf]], [1, 2], [[1, 2, 3]], "x"])
def test_unusable_points_stop_the_robot(base, points):
    result = base.step([0, 0, 0], [0.2, 1], points)
    assert (result.status, result.u.tolist()) == ("fault", [0, 0])


def test_with_a_point_inside_the_margin_it_may_back_away_turn_or_wait(base):
    for nominal in ([-0.1, 0], [0, 1], [0, 0]):
        result = base.step([0, 0, 0], nominal, [[0.15, 0.02]])
        assert (result.status, result.u.tolist()) == ("recovering", nominal)
    assert base.step([0, 0, 0], [0.2, 0], [[0.15, 0.02]]).u[0] <= 0


def test_between_two_intruders_it_turns_on_the_spot(base):
    result = base.step([0, 0, 0], [0.2, 1], [[0.15, 0], [-0.1, 0]])
    assert result.status == "recovering" and result.u[0] == 0 and result.u[1] != 0


@pytest.mark.parametrize("seed", range(8))
def test_it_never_goes_closer_to_an_intruder_nor_into_another_point(base, seed):
    random = np.random.default_rng(seed)
    bearing = random.uniform(0, math.tau)
    ray = np.array([math.cos(bearing), math.sin(bearing)])
    points = np.array([random.uniform(0.05, 0.15) * ray, -0.33 * ray])
    poses, results = drive(base, [0, 0, 0], hostile(random, points[:1]), points, 6)
    intruder, other = distances(poses, points).T
    assert results[0].status == "recovering" and "fault" not in {r.status for r in results}
    assert (np.diff(intruder)[intruder[1:] < RADIUS] >= -1e-12).all()
    assert other.min() >= RADIUS


def test_a_huge_nominal_command_gets_the_same_answer_each_time():
    shield = shipped("turtlebot3")
    speeds = [shield.step([0, 0, 0], [1e10, 0], [[0.36, 0]]).u[0] for _ in range(3)]
    assert speeds == pytest.approx([0.0919] * 3, abs=1e-4)

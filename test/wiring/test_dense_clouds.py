"""A dense cloud is thinned, and far points are left out, at no cost in safety."""

import math

import numpy as np
import pytest
from plain_messages import Bench, dense_cloud, numbers, odometry
from scipy.spatial import cKDTree

from cbf_safety_filter import BadInput, SafetyFilter, examples, verify
from cbf_safety_filter.core import certificate_file
from cbf_safety_filter.wiring import Now
from cbf_safety_filter.wiring.channels import finished
from cbf_safety_filter.wiring.sensors.lattice import Lattice, coarsest

CAMERA = {"scans.depth.type": "PointCloud2", "scans.depth.pose": [0, 0, 0], "watch_model": False}


def cover(points, spacing):
    lattice = Lattice(spacing, [0.123] * points.shape[1])
    for part in [points] * 30:  # or it would be left as it is, for being sparse
        lattice.add(part)
    return finished(lattice.cover())


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("count, spread", [(3, 1.0), (300, 0.3), (60_000, 0.16)])
def test_a_ball_that_holds_a_point_of_the_cloud_holds_one_that_is_kept(size, count, spread):
    """The last cloud is solid, and wider than the ball."""
    random, radius = np.random.default_rng(count), 0.1
    points = random.uniform(-spread, spread, (count, size))
    kept = cover(points, radius / 10)
    rays = random.normal(size=(20_000, size))
    lengths = radius * np.where(
        random.random((len(rays), 1)) < 0.8, 1, random.random((len(rays), 1))
    )
    centres = (
        random.choice(points, len(rays)) + rays / np.linalg.norm(rays, axis=1)[:, None] * lengths
    )
    assert cKDTree(kept).query(centres)[0].max() <= radius
    assert cKDTree(points).query(kept, p=np.inf)[0].max() <= 1.5 * radius / 10 + 1e-9
    assert len(kept) < count / 5 or count < 1000


def test_a_point_beyond_the_lattice_is_kept_as_it_is():
    assert [1e6, 2.0] in cover(np.array([[0.0, 0.0], [1e6, 2.0]]), 0.01).tolist()


def standing_clear_of(tmp_path, relation, barrier):
    (path := tmp_path / "robot.yaml").write_text(
        "states: [x, y]\ninputs: {u: [-1, 1], w: [-1, 1]}\npoints: [ox, oy]\n"
        f"dynamics: {{x: u, y: w}}\nsafe: ['{relation}']\n"
        f"barriers: [{{b: '{barrier}', gains: [2]}}]"
    )
    return verify(path).certificate


@pytest.mark.parametrize(
    "relation, barrier, radius",
    [
        ("(x - ox)^2/4 + (y - oy)^2 >= 1", "(x - ox)^2/4 + (y - oy)^2 - 1", 0.5),  # b^2/a
        ("abs(x - ox) >= 1 or abs(y - oy) >= 1", "(x - ox)^2 + (y - oy)^2 - 4", 2),
        ("(x - ox)^4 + (y - oy)^4 >= 1", "(x - ox)^4 + (y - oy)^4 - 1", 0),
    ],
)
def test_the_spacing_is_a_tenth_of_the_tightest_bend(tmp_path, relation, barrier, radius):
    assert coarsest(standing_clear_of(tmp_path, relation, barrier)) == pytest.approx(radius / 10)


@pytest.mark.parametrize("robot, radius", [("turtlebot3", 0.2), ("racing_car", 0.33)])
def test_so_it_is_for_the_shipped_robots(robot, radius):
    certificate = certificate_file.read(examples.path(f"{robot}.cert.json"))
    assert coarsest(certificate) == pytest.approx(radius / 10)


def test_a_spacing_that_would_not_be_safe_is_refused():
    with pytest.raises(BadInput, match=r"`scans.depth.resolution` must be at most 0.02"):
        Bench("turtlebot3", {**CAMERA, "scans.depth.resolution": 0.03})


def room(random, count):
    """A wall at x = 1 with a thin post before it, and clutter all round."""
    wall = np.column_stack([np.ones(count), random.uniform(-3, 3, count)])
    turns = random.uniform(0, math.tau, count // 20)
    clutter = random.uniform(2, 4, (len(turns), 1)) * np.column_stack(
        [np.cos(turns), np.sin(turns)]
    )
    return np.vstack([wall + random.normal(0, 0.003, wall.shape), [[0.6, 0.05]], clutter])


def test_the_robot_keeps_clear_of_every_point_of_the_cloud_and_comes_close():
    random, bench = np.random.default_rng(0), Bench("turtlebot3", {**CAMERA, "scan_timeout": 99})
    points, x, obstacles = room(random, 30_000), np.zeros(3), bench.supervisor.obstacles
    bench.send("state", numbers(*x))
    bench.send("depth", dense_cloud(points))
    tree, gaps, counts = cKDTree(points), [], []
    for step in range(400):
        if step % 40 == 0:
            asked = 0.22, -x[2] + random.uniform(-0.5, 0.5)
        bench.send("cmd_nominal", numbers(*asked), after=0.05)
        v, w = bench.send("state", numbers(*x)).u
        x = x + 0.05 * np.array([v * math.cos(x[2] + w / 40), v * math.sin(x[2] + w / 40), w])
        gaps.append(tree.query(x[:2])[0])
        counts.append(len(obstacles.near(x.tolist())))
    assert 0.2 <= min(gaps) < 0.3
    assert np.median(counts) < len(obstacles.points()) / 5 and max(counts) < len(points) / 15


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("width", [0.02, 5.0])
def test_a_compact_part_and_a_wide_one_both_give_the_nearest_lattice_points(size, width):
    points = np.tile(np.random.default_rng(0).uniform(-width, width, (300, size)), (3, 1))
    lattice = Lattice(0.01, [0.0] * size)
    lattice.add(points[:0])
    lattice.add(points)
    found = np.rint(lattice.nearest() / 0.01).tolist()
    assert sorted(found) == np.unique(np.rint(points / 0.01), axis=0).tolist()


def test_a_resolution_of_zero_keeps_the_cloud_whole():
    bench = Bench("turtlebot3", {**CAMERA, "scans.depth.resolution": 0})
    points = room(np.random.default_rng(0), 11_000)
    bench.send("state", numbers(0, 0, 0))
    bench.send("depth", dense_cloud(points))
    assert bench.supervisor.obstacles.points() == pytest.approx(points)


def test_a_sparse_cloud_is_not_multiplied():
    bench, points = Bench("turtlebot3", CAMERA), np.random.default_rng(0).uniform(1, 20, (9000, 2))
    bench.send("state", numbers(0, 0, 0))
    bench.send("depth", dense_cloud(points))
    assert bench.supervisor.obstacles.points() == pytest.approx(points)


@pytest.mark.parametrize("pitch", [-0.03, -0.001])
def test_a_cloud_that_came_before_its_state_is_tilted_with_its_heights(pitch):
    fields = {"x": "position.x", "y": "position.y", "theta": "yaw"}
    source = {f"sources.odom.fields.{name}": field for name, field in fields.items()}
    bench = Bench("turtlebot3", {**CAMERA, **source, "sources.odom.type": "Odometry"})
    bench.send("odom", odometry(100))
    bench.send("depth", dense_cloud(np.tile([0.5, 0, 1], (6000, 1))), after=0.02)
    bench.send("odom", odometry(100.02, xyzw=(0, math.sin(pitch / 2), 0, math.cos(pitch / 2))))
    true = 0.5 * math.cos(pitch) + math.sin(pitch)
    assert true - 0.0165 < bench.supervisor.obstacles.points()[:, 0].min() < true - 0.0035


def test_a_cloud_that_varies_in_size_does_not_move_the_wall():
    bench, nearest = Bench("turtlebot3", CAMERA), []
    bench.send("state", numbers(0, 0, 0))
    for count in (5001, 4999):
        bench.send("depth", dense_cloud(np.linspace([1, -1], [1, 1], count)))
        nearest.append(bench.supervisor.obstacles.points()[:, 0].min())
    assert nearest[0] == nearest[1] < 1


def test_until_a_cloud_is_read_the_last_one_counts():
    bench = Bench("turtlebot3", CAMERA)
    bench.send("state", numbers(0, 0, 0))
    bench.send("depth", dense_cloud(np.array([[2.0, 0.0]])))
    obstacles, message = bench.supervisor.obstacles, dense_cloud(np.tile([1.0, 0], (50_000, 1)))
    steps = obstacles.channels[0].receiving(message, Now(bench.time, bench.time))
    seen = [obstacles.points().tolist() for _ in steps]
    assert len(seen) > 5 and all(points == [[2, 0]] for points in seen)
    assert obstacles.points().mean(axis=0) == pytest.approx([1, 0])


@pytest.mark.parametrize("robot", ["turtlebot3", "nav2_base"])
def test_leaving_out_what_cannot_matter_changes_no_command(robot):
    shield = SafetyFilter.load(examples.path(f"{robot}.cert.json"))
    random, horizon, model = np.random.default_rng(1), shield.horizon(), shield.model
    most, compared, shares = [float(ends.high) for ends in model.inputs.values()], 0, []
    for _ in range(60):
        here = random.uniform(-0.15, 0.15, len(model.states))
        points = random.uniform(-3, 3, (300, 2))
        points = points[np.linalg.norm(points - here[:2], axis=1) > 0.33]
        wanted = horizon.relevant(here.tolist(), points)
        shares.append(wanted.mean())
        for _ in range(6):
            x, u = here + random.normal(0, 0.02, len(here)), random.uniform(-1, 1, 2) * most
            if horizon.holds(x.tolist()):
                shield.reset()
                whole = shield.step(x, u, points)
                shield.reset()
                assert shield.step(x, u, points[wanted]).u == pytest.approx(whole.u, abs=1e-7)
                compared += bool(whole.active)
        assert not horizon.holds((here + np.eye(len(here))[0]).tolist())
    assert compared > 5 and np.mean(shares) < 0.3

"""Sensor mounts and the `map` frame, from TF."""

import itertools
import math

import numpy as np
import pytest
from filtering import PROBLEMS, proved
from plain_messages import Bench, dense_cloud, header, numbers, odometry, scan, transform
from scipy.spatial.transform import Rotation

from cbf_safety_filter.wiring.health import Health
from cbf_safety_filter.wiring.sensors.transforms import Transforms

FIELDS = {"x": "position.x", "y": "position.y", "theta": "yaw"}
ODOMETRY = {"sources.odom.type": "Odometry"} | {
    f"sources.odom.fields.{x}": f for x, f in FIELDS.items()
}


def point(bench, frame="laser"):
    bench.send("odom", odometry(100, 1, 0))
    decision = bench.send("scan", scan(100, [2.0], frame=frame))
    return bench.supervisor.obstacles.points()[0], decision


@pytest.mark.parametrize(("yaw", "expected"), [(math.pi / 2, [0.9, 2]), (math.pi, [-1.1, 0])])
def test_a_turned_lidar_is_placed_through_a_chain(yaw, expected):
    bench = Bench("turtlebot3", ODOMETRY)
    bench.send("/tf_static", transform(0, "/base_link", "deck", -0.1))
    bench.send("/tf_static", transform(0, "deck", "laser", yaw=yaw))
    found, decision = point(bench)
    assert found == pytest.approx(expected) and "mount" not in decision.void


def test_an_unknown_mount_is_reported_until_tf_has_it():
    bench = Bench("turtlebot3", ODOMETRY)
    assert "TF does not link `laser` to `base_link`" in point(bench)[1].void
    bench.send("/tf_static", transform(0, "base_link", "laser"))
    assert "mount" not in point(bench)[1].void


def test_a_given_pose_wins_with_a_warning():
    bench = Bench("turtlebot3", ODOMETRY | {"scans.scan.pose": [0, 0, 0]})
    for yaw, count in ((0.01, 0), (math.pi, 1)):
        bench.send("/tf_static", transform(0, "base_link", "laser", yaw=yaw))
        assert point(bench)[0] == pytest.approx([3, 0])
        assert (
            sum("180 degrees" in text for _, text in Health(bench.supervisor).findings()) == count
        )


def test_points_that_come_in_the_frame_of_the_state_stay_where_they_are():
    assert point(Bench("turtlebot3", ODOMETRY), "odom")[0] == pytest.approx([2, 0])


def test_a_state_and_its_scans_are_moved_into_the_map():
    bench = Bench("turtlebot3", ODOMETRY | {"sources.odom.frame": "map"})
    assert "no fresh TF links to `map`" in bench.send("odom", odometry(100)).reason
    bench.send("/tf", transform(100.5, "map", "odom", 5, 1, math.pi / 2))  # as AMCL dates it
    found, decision = point(bench, "base_link")
    assert decision.x == pytest.approx([5, 2, math.pi / 2]) and found == pytest.approx([5, 4])
    assert "no fresh TF" in bench.send("odom", odometry(103), after=3).reason


def test_a_moving_frame_is_interpolated_and_a_loop_is_no_chain():
    tree = Transforms(timeout=1)
    for time, x, yaw in ((10, 0, 0), (11, 2, 0.2)):
        tree.add(transform(time, "a", "b", x, yaw=yaw).transforms[0], is_static=False)
    found = tree.between("a", "b", 10.5)
    assert found[:3, 3] == pytest.approx([1, 0, 0])
    assert Rotation.from_matrix(found[:3, :3]).as_rotvec() == pytest.approx([0, 0, 0.1])
    assert tree.between("b", "a", 10.5) @ found == pytest.approx(np.eye(4))
    assert tree.between("a", "b", 13) is None
    tree.add(transform(0, "b", "a").transforms[0], is_static=True)
    assert tree.between("a", "c", 10.5) is None


@pytest.mark.parametrize("order", itertools.permutations(["scan", "odom", "/tf"]), ids=" ".join)
@pytest.mark.parametrize("frame", ["odom", "map", "head"])
def test_a_point_ends_in_its_place_in_whatever_order_the_messages_come(frame, order):
    """The robot turns and its head turns back, so in each frame the point is ahead."""
    bench = Bench("turtlebot3", ODOMETRY)
    bench.send("/tf_static", transform(0, "map", "odom"))

    def send(topic, stamp, yaw):
        if topic == "/tf":
            bench.send(topic, transform(stamp, "odom", "base_link", yaw=yaw))
            bench.send(topic, transform(stamp, "base_link", "head", yaw=-yaw))
        else:
            is_scan = topic == "scan"
            message = scan(stamp, [1.0], frame=frame) if is_scan else odometry(stamp, 0, 0, yaw)
            bench.send(topic, message)
        return bench.supervisor.obstacles.points()

    for topic in ("odom", "/tf"):
        send(topic, 100, 0)
    bench.send("cmd_nominal", numbers(0, 0), after=0.05)
    found = [send(topic, 100.05, 0.14) for topic in order]
    for points in found[-1 if frame == "head" else order.index("scan") :]:
        assert points == pytest.approx(np.array([[1, 0]]), abs=1e-6)


@pytest.mark.parametrize(
    ("frame", "values", "expected"),
    [
        ("boom", {}, [0, 1, 0.6]),
        ("wrist_camera", {}, [0, 1.25, 0.6]),
        ("wall_camera", {}, [4, 0, 0.5]),
        ("", {"tf.base_frame": "base_link"}, [1, 0, 0.5]),
        ("", {"tf.base_frame": "base_link", "scans.cloud.pose": [1, 0, 0]}, [2, 0, 0.5]),
    ],
)
def test_an_arms_cloud_is_placed_through_its_links_as_they_were(frame, values, expected):
    """`base_link` is 0.5 up, and the boom 0.1 more. At the stamp it was turned to the left."""
    values = {"scans.cloud.type": "PointCloud2", **values}
    bench = Bench(proved(PROBLEMS / "lapses/offset_root.cert.json"), values)
    bench.send("/tf_static", transform(0, "boom", "wrist_camera", 0.25))
    bench.send("/tf_static", transform(0, "room", "base_link", -1))
    bench.send("/tf_static", transform(0, "room", "wall_camera", 2))
    bench.send("state", numbers(math.pi / 2))
    bench.send("state", numbers(1.45), after=0.15)
    cloud = dense_cloud(np.array([[1.0, 0, 0]]))
    cloud.header = header(100, frame)
    bench.send("cloud", cloud)
    assert bench.supervisor.obstacles.points()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("turn", "timeout", "is_fresh"), [(0, None, True), (1, None, False), (1, 2, True)]
)
def test_a_slow_mount_is_trusted_only_if_it_never_moves(turn, timeout, is_fresh):
    tree = Transforms(2, timeout)
    for time in range(3):
        tree.add(transform(time, "a", "b", yaw=turn * time).transforms[0], is_static=False)
    assert (tree.between("a", "b", 2.9, is_mount=True) is not None) == is_fresh

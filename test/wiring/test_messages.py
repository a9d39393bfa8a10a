import math
import struct

import numpy as np
import pytest
from plain_messages import Bench, Fields, header, numbers, odometry, scan, twist
from scipy.spatial.transform import Rotation

from cbf_safety_filter.wiring.messages import (
    ODOMETRY_FIELDS,
    CommandFormat,
    Unusable,
    odometry_reader,
)
from cbf_safety_filter.wiring.obstacles import cloud_points, scan_points
from cbf_safety_filter.wiring.poses import transformed


@pytest.mark.parametrize("seed", range(10))
def test_odometry_and_poses_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    rotation, velocity = Rotation.from_quat(random.normal(size=4)), random.normal(size=3)
    read = odometry_reader({field: field for field in ODOMETRY_FIELDS}, "")
    values = read(odometry(0, 1, 2, xyzw=rotation.as_quat() * 1.01, velocity=velocity))
    named = dict(zip(ODOMETRY_FIELDS, values, strict=True))
    assert values[:6] == pytest.approx([1, 2, 0, *rotation.as_euler("xyz")])
    assert [named[f"body_velocity.{a}"] for a in "xyz"] == pytest.approx(velocity)
    assert [named[f"world_velocity.{a}"] for a in "xyz"] == pytest.approx(rotation.apply(velocity))
    points = random.normal(size=(4, 3))
    assert transformed(points, values[:6]) == pytest.approx(rotation.apply(points) + values[:3])


def test_an_unset_orientation_is_a_fault():
    decision = Bench("mobile_base", file=True).send("odom", odometry(100, xyzw=(0, 0, 0, 0)))
    assert decision.status == "fault" and "orientation" in decision.reason


@pytest.mark.parametrize(
    ("rule", "expected"),
    [({}, [3, 3.5, 6, 7]), ({"angles.theta": 3}, [3, 3.5, 6, 7 - math.tau])],
)
def test_yaw_does_not_jump_where_it_wraps(rule, expected):
    bench = Bench("mobile_base", rule, file=True)
    bench.send("odom", odometry(0, yaw=1.5))
    seen = [bench.send("odom", odometry(0, yaw=yaw)).x[2] for yaw in (3, 3.5, 6, 7)]
    assert seen == pytest.approx(expected)


def test_a_state_may_come_from_several_topics_and_needs_them_all():
    fields = {"sources.a.fields.x": 2, "sources.a.fields.y": 0, "sources.j.type": "JointState"}
    bench = Bench("mobile_base", {**fields, "sources.j.fields.theta": "base/yaw/position"})
    assert "`j` has not arrived" in bench.send("a", numbers(0.5, 9, 0.25)).reason
    joints = Fields(header=header(0), name=["other", "base/yaw"], position=[9, 0.75])
    assert bench.send("j", joints, after=0.2).x == [0.25, 0.5, 0.75]
    assert "`a` is stale" in bench.send("j", joints, after=0.2).reason


def test_inputs_are_reordered_and_other_twist_fields_are_never_copied():
    array = CommandFormat("Float64MultiArray", {"a": "2", "b": "0", "c": "1"}, "abc", "")
    array.write([1, 2, 3], message := numbers())
    assert list(message.data) == [2, 3, 1] and array.read(message) == [1, 2, 3]
    planar = CommandFormat("Twist", {"w": "angular.z", "v": "linear.x"}, "vw", "")
    nominal = twist((1, math.nan, 0), (4, 0, 2))
    planar.write(planar.read(nominal), message := twist())
    assert message == twist((1, 0, 0), (0, 0, 2))
    assert planar.dropped(nominal) == ["linear.y", "angular.x"]


def test_a_scan_is_read_by_rep_117():
    ranges = [2.0, -math.inf, math.inf, math.nan, 0.05, 0.0, 6.0, 5.0]
    expected = [[2, 0, 0], [0, 0.1, 0], [0, -5, 0]]
    assert scan_points(scan(0, ranges)) == pytest.approx(np.array(expected))
    assert len(scan_points(scan(0, [math.inf, math.nan]))) == 0
    for blind in ([], [math.nan] * 4, [0.0] * 4):
        with pytest.raises(Unusable, match="no valid reading"):
            scan_points(scan(0, blind))


def cloud(rows, order="<"):
    """Each point is padding, then z as a double, then x and y; each row ends in padding."""
    data = b"".join(
        b"".join(struct.pack(order + "4xdff", z, x, y) for x, y, z in row) + b"pad" for row in rows
    )
    layout = (("x", 12, 7), ("y", 16, 7), ("z", 4, 8))
    return Fields(
        header=header(100),
        height=len(rows),
        width=len(rows[0]),
        fields=[Fields(name=n, offset=o, datatype=t) for n, o, t in layout],
        is_bigendian=order == ">",
        point_step=20,
        row_step=20 * len(rows[0]) + 3,
        data=data,
    )


@pytest.mark.parametrize("order", "<>")
def test_a_cloud_is_read_whatever_its_layout(order):
    message = cloud([[(1, 2, 3), (math.nan, 0, 0)], [(math.inf, 0, 0), (4, 5, 6)]], order)
    assert cloud_points(message).tolist() == [[1, 2, 3], [4, 5, 6]]
    message.data = message.data[:-10]
    with pytest.raises(Unusable, match="less data"):
        cloud_points(message)


def test_a_tilted_camera_and_a_lidar_add_up_without_the_floor():
    camera = {"type": "PointCloud2", "pose": [0.1, 0, 1, 0, math.pi / 2, 0], "min_height": 0.05}
    bench = Bench("turtlebot3", {f"scans.eye.{k}": v for k, v in camera.items()}, file=True)
    bench.send("odom", odometry(100, 1, 2, math.pi / 2))
    assert "`eye` has not" in bench.send("scan", scan(100, [1.032])).reason
    assert bench.send("eye", cloud([[(1, 0, 0.5), (0.5, 0, 0.5)]])).status != "fault"
    assert bench.supervisor.obstacles.points() == pytest.approx(np.array([[1, 2.6], [1, 3]]))


@pytest.mark.parametrize("scan_first", [False, True])
def test_a_scan_is_placed_by_the_state_at_its_stamp(scan_first):
    bench = Bench("turtlebot3", file=True)
    bench.send("odom", odometry(100, 0, 0, math.pi - 0.2))
    later = [("odom", odometry(100.1, 1, 0, -math.pi + 0.2)), ("scan", scan(100.05, [2.032]))]
    for topic, message in reversed(later) if scan_first else later:
        bench.send(topic, message, after=0.1)
    assert bench.supervisor.obstacles.points() == pytest.approx(np.array([[-1.5, 0]]))


def test_scans_are_placed_by_an_array_state_too():
    bench = Bench("turtlebot3")
    bench.send("scan", scan(100, [2.0]))
    assert "no state near" in bench.send("state", numbers(1, 1, math.pi / 2)).reason
    bench.send("scan", scan(100, [2.0]))
    assert bench.supervisor.obstacles.points() == pytest.approx(np.array([[1, 3]]))

import math

import numpy as np
import pytest
from plain_messages import Bench, Fields, cloud, header, numbers, odometry, scan, twist
from scipy.spatial.transform import Rotation

from cbf_safety_filter.wiring.fields import Unusable
from cbf_safety_filter.wiring.messages import ODOMETRY_FIELDS, odometry_reader
from cbf_safety_filter.wiring.sensors import scans
from cbf_safety_filter.wiring.sensors.poses import matrix_of, transformed


@pytest.mark.parametrize("seed", range(10))
def test_odometry_and_poses_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    rotation, velocity = Rotation.from_quat(random.normal(size=4)), random.normal(size=3)
    read, _ = odometry_reader({field: field for field in ODOMETRY_FIELDS}, "")
    values = read(odometry(0, 1, 2, xyzw=rotation.as_quat() * 1.01, velocity=velocity))
    named = dict(zip(ODOMETRY_FIELDS, values, strict=True))
    assert values[:6] == pytest.approx([1, 2, 0, *rotation.as_euler("xyz")])
    assert [named[f"body_velocity.{a}"] for a in "xyz"] == pytest.approx(velocity)
    assert [named[f"world_velocity.{a}"] for a in "xyz"] == pytest.approx(rotation.apply(velocity))
    points = random.normal(size=(4, 3))
    assert transformed(points, matrix_of(values[:6])) == pytest.approx(
        rotation.apply(points) + values[:3]
    )


def scan_points(*given):
    return np.concatenate([*scans.scan_points(*given)])


def cloud_points(*given):
    return np.concatenate([*scans.cloud_points(*given)])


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
    array = Bench(
        "mobile_base", {"output.fields.v": 1, "output.fields.w": 0}
    ).supervisor.output.format
    array.write([1, 2], message := Fields(data=[0, 0]))
    assert message.data == [2, 1] and array.read(message) == [1, 2]
    planar = Bench("mobile_base", file=True).supervisor.nominal.format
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


@pytest.mark.parametrize(
    ("no_return", "open_space"),
    [("blind", 0), ("standard", 1), ("clear", 2), ("always_clear", 3)],
)
def test_each_sensor_chooses_what_no_return_means(no_return, open_space):
    for count, nothing in enumerate((math.inf, 0.0, math.nan), start=1):
        pairs = (scan_points, scan(0, [nothing] * 4)), (cloud_points, cloud([[(nothing,) * 3]]))
        for read, message in pairs:
            if count <= open_space:
                assert len(read(message, no_return)) == 0
            else:
                with pytest.raises(Unusable):
                    read(message, no_return)


def test_the_origin_of_a_cloud_is_no_point():
    assert cloud_points(cloud([[(0, 0, 0), (0, 0, 1)]])).tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("values", "left"),
    [
        ({"min_range": 0.13}, [[0, 0.15], [-0.14, 0], [0, -2]]),
        ({"mask": [-0.15, 0.13, -0.1, 0.1]}, [[0, 0.15], [0, -2]]),
        ({"mask": [0.15, 0, -0.1, 0.17, 0.05, 0.17, 0, -0.05]}, [[-0.14, 0], [0, -2]]),
    ],
)
def test_the_robots_own_body_is_dropped(values, left):
    bench = Bench("turtlebot3", {f"scans.scan.{name}": value for name, value in values.items()})
    bench.send("state", numbers(0, 0, 0))
    assert not bench.send("scan", scan(100, [0.11, 0.15, 0.14, 2])).void.startswith("`scans")
    assert bench.supervisor.obstacles.points() == pytest.approx(np.array(left))


def test_any_type_is_read_by_paths_and_a_quaternion_has_angles():
    fields = {"x": "ranges[1]", "y": "points.0.y", "theta": "turn.yaw"}
    values = {f"sources.s.fields.{name}": path for name, path in fields.items()}
    bench = Bench("mobile_base", {"sources.s.type": "our_msgs/Thing", **values})
    turn = odometry(0, yaw=0.5).pose.pose.orientation
    thing = Fields(ranges=[9, 0.25], points=[Fields(y=0.75)], turn=turn)
    assert bench.supervisor.channels[0].message_type == "our_msgs/msg/Thing"
    assert bench.send("s", thing).x == pytest.approx([0.25, 0.75, 0.5])
    thing.points = []
    assert "has no `points.0.y`" in bench.send("s", thing).reason


def test_stamps_are_checked_for_each_input():
    bench = Bench("turtlebot3", file=True)
    bench.send("odom", odometry(100))
    bench.send("scan", scan(100, [2.0]))
    wall_clock = Fields(header=header(1.7e9), twist=twist([0.1]))
    assert bench.send("cmd_vel_nominal", wall_clock).u == [0.1, 0]
    assert "another clock" in bench.send("odom", odometry(1.7e9)).reason

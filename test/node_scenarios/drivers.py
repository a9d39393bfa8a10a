"""The habits of real drivers: TF, other message types, Nav2's bring-up and `twist_mux`."""

import array
import importlib
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped
from lifecycle_msgs.msg import Transition
from message_packages import provide
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, JointState, LaserScan, PointCloud2, PointField
from std_msgs.msg import Float64, Float64MultiArray

from cbf_safety_filter import examples

from .frame import ERROR, Base, certified, given, numbers, odometry, scenario, set_up, stamped_twist


def _built(package, name):
    return getattr(importlib.import_module(f"{package}.msg"), name)


def _with_packages(arguments):
    def make(folder):
        if reason := provide():
            pytest.skip(reason)
        return arguments

    return make


def _named(**parameters):
    return given(**{name.replace("__", "."): value for name, value in parameters.items()})


def _link(probe, parent, child, x=0.0, yaw=0.0):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = parent, probe.stamp()
    link.transform.translation.x = x
    link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return _built("tf2_msgs", "TFMessage")(transforms=[link])


def _status(probe):
    named = lambda m: dict(zip(m.layout.dim[0].label.split(","), m.data, strict=True))  # noqa: E731
    return probe.record("safety_filter/status", Float64MultiArray, named)


@scenario(_with_packages(set_up("nav2_base") + _named(sources__odom__frame="map")))
def tf_gives_the_mount_and_the_map(probe, node):
    def in_odom():
        message = odometry(probe.stamp(), x=1.0)
        message.header.frame_id = "odom"
        return message

    scan = LaserScan(angle_increment=0.1, range_min=0.05, range_max=9.0, ranges=[0.3])
    scan.header.frame_id, kind, status = "laser", _built("tf2_msgs", "TFMessage"), _status(probe)
    probe.feed("odom", Odometry, in_odom)
    probe.feed("scan", LaserScan, scan)
    probe.diagnosis("no fresh TF links to `map`")
    probe.feed("/tf", kind, lambda: _link(probe, "map", "odom", 5.0))
    probe.diagnosis("the mount of the scan on `scan` is unknown")
    assert probe.coming(status, bool, "a status")["state.x"] == 6
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    mount = probe.node.create_publisher(kind, "/tf_static", latched)
    mount.publish(_link(probe, "base_link", "laser", 0.2, math.pi))  # the point is 0.1 m behind
    probe.diagnosis("recovering")


@scenario(
    certified("mobile_base")
    + _named(sources__pose__type="geometry_msgs/msg/PoseStamped", sources__imu__type="Imu")
    + _named(sources__pose__fields__x="pose.position.x", sources__pose__fields__y="pose.position.y")
    + _named(sources__imu__fields__theta="orientation.yaw")
)
def a_state_comes_from_a_pose_and_an_imu(probe, node):
    pose, imu, status = PoseStamped(), Imu(), _status(probe)
    pose.pose.position.x, pose.pose.position.y = 0.5, -0.25
    imu.orientation.z, imu.orientation.w = math.sin(0.5), math.cos(0.5)
    probe.feed("pose", PoseStamped, pose)
    probe.feed("imu", Imu, imu)
    found = probe.coming(status, lambda s: s["status"] == 0, "a usable state")
    assert [found[f"state.{x}"] for x in ("x", "y", "theta")] == pytest.approx([0.5, -0.25, 1])
    probe.feed("pose", PoseStamped, pose)
    probe.diagnosis("several publishers")


@scenario(
    certified("double_integrator")
    + _named(output__type="Imu", output__fields__a="linear_aceleration.x")
)
def a_wrong_path_is_named(probe, node):
    assert probe.diagnosis("did you mean `linear_acceleration`")["level"] == ERROR


@scenario(
    certified("double_integrator")
    + _named(nominal__fields__a=2, output__fields__a=2, pass_through__fields=[0, 1, 3, 4, 5])
)
def one_joint_of_six_is_filtered(probe, node):
    commands = probe.record("cmd_safe", Float64MultiArray, lambda m: list(m.data))
    state = probe.feed("state", Float64MultiArray, numbers(0, 0))
    probe.coming(commands, lambda u: u == [0] * 6, "a whole array before any nominal one")
    probe.feed("cmd_nominal", Float64MultiArray, numbers(1, 2, 3, 4, 5, 6))
    probe.coming(commands, lambda u: u == [1, 2, 1, 4, 5, 6], "one slot clipped")
    state.message = numbers(math.nan, 0)
    probe.coming(commands, lambda u: u == [0] * 6, "all to stop")


@scenario(
    certified("double_integrator")
    + _named(nominal__type="JointState", nominal__fields__a="effort.1", output__type="JointState")
    + _named(output__fields__a="effort.1", pass_through__on_stop="hold")
    + _named(pass_through__fields=["name", "position", "effort.0"])
)
def fields_that_are_passed_through_can_hold(probe, node):
    commands = probe.record("cmd_safe", JointState, lambda m: [*m.name, *m.position, *m.effort])
    probe.feed("state", Float64MultiArray, numbers(0, 0))
    probe.diagnosis("has not arrived")
    assert commands == []
    asked = JointState(name=["a", "b"], position=[0.5, 0.25], effort=[7.0, 9.0])
    nominal = probe.feed("cmd_nominal", JointState, asked)
    probe.coming(commands, lambda u: u == ["a", "b", 0.5, 0.25, 7, 1], "the effort clipped")
    nominal.message = None
    probe.coming(commands, lambda u: u == ["a", "b", 0.5, 0.25, 7, 0], "the others to hold")


def _stops_before_the_wall(probe, least, speed):
    gaps = probe.record("simulated_room/clearance", Float64, lambda message: message.data)
    speeds = probe.record("odom", Odometry, lambda message: message.twist.twist.linear.x)
    probe.until(lambda: speeds and max(speeds) > speed and speeds[-1] < speed / 8, "a stop")
    assert least < min(gaps) < 4 * least


@scenario(
    _with_packages(set_up("nav2_base")),
    others={"simulated_room": given(robot="nav2_base", start=[0.7, 1, 0])},
)
def a_base_on_cmd_vel_brakes_for_a_wall_that_its_turned_lidar_sees(probe, node):
    probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.2, 0.0))
    _stops_before_the_wall(probe, 0.22, 0.15)


@scenario(
    _with_packages(set_up("racing_car")),
    others={"simulated_room": given(robot="racing_car", start=[1, 5, 0])},
)
def a_car_on_ackermann_drive_brakes_for_a_wall(probe, node):
    asked = _built("ackermann_msgs", "AckermannDriveStamped")()
    asked.drive.speed = 3.0
    probe.feed("drive_nominal", type(asked), asked)
    _stops_before_the_wall(probe, 0.33, 2)


def _as_nav2_has_it(folder):
    """One file for all nodes, in which the launch file has rewritten `autostart`."""
    (path := folder / "nav2.yaml").write_text("""
/**:
  ros__parameters: {enable_stamped_cmd_vel: true, bond_heartbeat_period: 0.1, use_sim_time: false}
controller_server:
  ros__parameters: {controller_frequency: 20.0}
lifecycle_manager_safety:
  ros__parameters: {node_names: [safety_filter], bond_timeout: 0.0, autostart: true}
robot:
  safety_filter:
    ros__parameters: {managed: true, autostart: true}
""")
    return [*set_up("mobile_base"), "--params-file", str(path)]


@scenario(_as_nav2_has_it)
def it_comes_up_and_goes_down_as_nav2s_manager_asks(probe, node):
    """The manager asks for each transition, and then for the state that it should have led to."""
    assert probe.lifecycle_state() == "unconfigured"
    for transition, state in (
        (Transition.TRANSITION_CONFIGURE, "inactive"),
        (Transition.TRANSITION_ACTIVATE, "active"),
        (Transition.TRANSITION_DEACTIVATE, "inactive"),
        (Transition.TRANSITION_CLEANUP, "unconfigured"),
        (Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, "finalized"),
    ):
        assert probe.transition(transition) and probe.lifecycle_state() == state
    assert "enable_stamped_cmd_vel" in node.output()


def _misspelt(folder):
    (path := folder / "all.yaml").write_text("/**: {ros__parameters: {stop_comand: [0, 0]}}")
    return [*given(certificate=examples.path("mobile_base.cert.json")), "--params-file", str(path)]


@scenario(_misspelt)
def a_misspelt_name_for_all_nodes_is_still_refused(probe, node):
    probe.diagnosis("did you mean `stop_command`")


@scenario(
    set_up("mobile_base") + _named(output__silent_when_idle="true", nominal__type="TwistStamped")
)
def it_falls_silent_for_twist_mux(probe, node):
    base = Base(probe)
    probe.feed("odom", Odometry, lambda: odometry(probe.stamp()))
    nominal = probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.01, 0.0))
    base.gets(0.01, 0)
    nominal.message = None
    probe.diagnosis("the node is silent")
    probe.watch(0.1)
    assert base.commands[-1] == (0, 0)
    base.commands.clear()
    probe.watch(0.3)
    assert not base.commands


_CAMERA = {"scans.depth.type": "PointCloud2", "scans.depth.pose": [0.0, 0.0, 0.0]}


@scenario(certified("turtlebot3", **_CAMERA, scan_timeout=5.0, watch_model=False))
def a_cloud_of_five_megabytes_gets_through_and_stops_the_robot(probe, node):
    """Best effort would lose nearly every one, with the default buffers of DDS."""
    wall = np.random.default_rng(0).uniform([0.33, -1, 0, 0], [0.34, 1, 1, 0], (480 * 640, 4))
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]
    cloud = PointCloud2(height=480, width=640, point_step=16, row_step=16 * 640, fields=fields)
    cloud.data = array.array("B", wall.astype("<f4").tobytes())
    camera = probe.node.create_publisher(PointCloud2, "depth", 1)
    probe.node.create_timer(0.2, lambda: camera.publish(cloud))
    probe.feed("state", Float64MultiArray, numbers(0, 0, 0))
    probe.feed("cmd_nominal", Float64MultiArray, numbers(0.2, 0))
    speeds = probe.record("cmd_safe", Float64MultiArray, lambda message: message.data[0])
    probe.coming(speeds, lambda v: 0 < v < 0.05, "a crawl")

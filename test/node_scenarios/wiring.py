"""Connecting to a robot, and the usual mistakes in doing so."""

import os
import signal
import struct

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from cbf_safety_filter import SafetyFilter, examples

from .frame import (
    ERROR,
    OK,
    Base,
    Cart,
    certified,
    numbers,
    odometry,
    scenario,
    set_up,
    stamped_twist,
    twist,
)


@scenario(certified("double_integrator"), namespace="/")
def with_only_a_certificate_it_filters_on_the_default_topics(probe, node):
    cart = Cart(probe)
    cart.rolls()
    cart.gets(0.125)
    cart.nominal.message = numbers(7)
    cart.gets(1.0)
    cart.is_braked()
    assert max(cart.commands) <= 1


@scenario(certified("double_integrator", watch_model=False))  # the cart does not move
def best_effort_peers_get_commands_status_diagnostics_and_markers(probe, node):
    cart = Cart(probe, reliable=False)
    cart.gets(0.125)
    values = probe.until(lambda: (v := probe.diagnosis("passed"))["level"] == OK and v, "level OK")
    assert float(values["margin"]) > 0 and values["guarantee"] == "holds"
    assert 0 <= float(values["age of state (s)"]) <= 0.5 and float(values["median step time (ms)"])

    status = probe.record("safety_filter/status", Float64MultiArray, reliable=False)
    message = probe.coming(status, lambda m: m.data[2] == 0, "an unchanged command")
    named = dict(zip(message.layout.dim[0].label.split(","), message.data, strict=True))
    assert (named["status"], named["state.v"], named["command.a"]) == (0, 0, 0.125)

    pictures = probe.record("safety_filter/markers", MarkerArray)
    markers = {m.ns: m.points for m in probe.coming(pictures, bool, "markers").markers}
    assert 0.95 < max(p.x for p in markers["safe set"]) < 1.05
    assert markers["certified set"]
    for p in markers["certified set"]:  # within the braking parabolas, up to a cell
        assert abs(p.x + p.y * abs(p.y) / 2) < 1.15

    shield = SafetyFilter.load(examples.path("double_integrator.cert.json"))
    edge = max(x / 1000 for x in range(-1000, 1000) if shield.margin([x / 1000, 0.5]) > 0)
    cart.state.message = numbers(edge, 0.5)
    values = probe.diagnosis("filtered")
    assert values["active barriers"] and float(values["share of commands changed"]) > 0


@scenario(certified("double_integrator", state_timeout=100, nominal_timeout=100, watch_model=False))
def a_new_state_that_makes_the_held_command_unsafe_is_answered(probe, node):
    cart = Cart(probe)
    cart.gets(0.125)
    cart.nominal.message = None
    probe.watch(0.1)
    cart.state.message = numbers(0.49, 1)
    cart.is_braked()
    cart.state.message = numbers(0, 0)
    cart.gets(0.125)


@scenario(certified("double_integrator", nominal_timeout=100))
def after_the_process_stalls_it_carries_on(probe, node):
    cart = Cart(probe)
    cart.gets(0.125)
    os.kill(node.pid, signal.SIGSTOP)
    try:
        probe.watch(0.5)
        cart.nominal.message = numbers(0.25)
    finally:
        os.kill(node.pid, signal.SIGCONT)
    cart.gets(0.25)


@scenario(set_up("mobile_base", stop_command=[0, 0.0]))
def a_twist_is_filtered_and_its_other_fields_are_dropped(probe, node):
    base, whole = Base(probe), probe.record("cmd_vel", TwistStamped)
    odom = probe.feed("odom", Odometry, lambda: odometry(probe.stamp()))
    probe.feed("cmd_vel_nominal", Twist, twist(0.5, 0.25, sideways=1.0))
    base.gets(0.5, 0.25)
    probe.diagnosis("dropped linear.y")
    odom.message = lambda: odometry(probe.stamp(), y=-1.45, yaw=-1.5)
    probe.coming(base.commands, lambda u: 0 < u[0] <= 0.11, "slowing at the fence")
    assert not any(message.twist.linear.y for message in whole)
    assert abs(whole[-1].header.stamp.sec - probe.stamp().sec) < 30
    assert whole[-1].header.frame_id == "base_link"

    odom.message = lambda: odometry(probe.stamp(ago=1e6))
    probe.diagnosis("fault", "another clock")
    base.gets(0, 0)
    probe.feed("cmd_vel", TwistStamped)
    assert probe.diagnosis("second publisher", "`probe`")["level"] == ERROR


@scenario(set_up("turtlebot3", **{"scans.scan.type": "PointCloud2", "output.type": "Twist"}))
def a_point_cloud_slows_a_base_that_takes_a_plain_twist(probe, node):
    def cloud(ahead):
        fields = [
            PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")
        ]
        message = PointCloud2(height=1, width=1, fields=fields, point_step=12, row_step=12)
        message.header.stamp, message.data = probe.stamp(), struct.pack("<3f", ahead, 0, 0)
        return message

    speeds = probe.record("cmd_vel", Twist, lambda message: message.linear.x)
    probe.feed("odom", Odometry, lambda: odometry(probe.stamp(), 5.0, 1.0, 2.0))
    probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.2, 0.0))
    clouds = probe.feed("scan", PointCloud2, lambda: cloud(3.0))
    probe.coming(speeds, lambda v: v == 0.2, "full speed")
    clouds.message = lambda: cloud(0.38)
    probe.coming(speeds, lambda v: 0 < v < 0.15, "slowing")


@scenario(set_up("mobile_base"))
def twist_against_twist_stamped_is_named(probe, node):
    probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.1, 0.0))
    probe.record("cmd_vel", Twist)
    probe.diagnosis(
        "publishes geometry_msgs/msg/TwistStamped on `/robot/cmd_vel_nominal`",
        "reads geometry_msgs/msg/Twist on `/robot/cmd_vel`",
    )


@scenario([*certified("double_integrator"), "-r", "cmd_safe:=cmd_nominal"])
def input_and_output_on_one_topic_are_refused(probe, node):
    assert probe.diagnosis("input and output are on one topic")["level"] == ERROR
    assert probe.lifecycle_state() == "unconfigured"


def _two_files(folder):
    (folder / "robot.yaml").write_text(
        "/**:\n  ros__parameters:\n"
        f"    certificate: {examples.path('mobile_base.cert.json')}\n"
        "    min_output_rate: 100\n    stop_command: [0, 0.5]\n    weights: [1, 2]\n"
    )
    (folder / "misnamed.yaml").write_text("safety_fitler: {ros__parameters: {state_timeout: 1}}")
    return [w for name in ("robot", "misnamed") for w in ("--params-file", f"{folder / name}.yaml")]


@scenario(_two_files)
def parameters_are_described_integers_serve_and_an_ignored_file_is_named(probe, node):
    commands = probe.record("cmd_safe", Float64MultiArray, lambda m: list(m.data))
    probe.coming(commands, lambda u: u == [0, 0.5], "the stop command")
    request = DescribeParameters.Request(names=["min_output_rate", "state_timeout"])
    rate, timeout = probe.call(DescribeParameters, "describe_parameters", request).descriptors
    assert "Hz" in rate.description and "stale" in timeout.description
    probe.until(lambda: "misnamed.yaml is ignored" in node.output(), "the warning")
    assert "robot.yaml is ignored" not in node.output()


@scenario(certified("double_integrator", stop_comand=[-1.0]))
def a_misspelt_parameter_is_refused(probe, node):
    probe.diagnosis("`stop_comand`", "did you mean `stop_command`")
    assert probe.lifecycle_state() == "unconfigured"

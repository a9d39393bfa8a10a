"""Starting, stopping and changing the node."""

import contextlib
import json
import math
import os
import signal

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from lifecycle_msgs.msg import Transition
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from cbf_safety_filter import examples

from .frame import ERROR, Base, Cart, certified, given, odometry, scenario, set_up, twist

CONFIGURE, CLEANUP = Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_CLEANUP
ACTIVATE, DEACTIVATE = Transition.TRANSITION_ACTIVATE, Transition.TRANSITION_DEACTIVATE
STOPPING = certified("double_integrator", stop_command=[-0.25])


def _ends_with(robot, stop):
    """The node has stopped sending, although commands and states still come."""
    robot.probe.until(lambda: robot.commands[-1] == stop, "the stop")
    robot.probe.watch(0.2)
    assert robot.commands[-1] == stop
    robot.commands.clear()
    robot.probe.watch(0.15)
    assert not robot.commands


def _signalled(probe, node, number):
    cart = Cart(probe)
    cart.gets(0.125)
    os.kill(node.pid, number)
    probe.until(lambda: node.exit_status() is not None, "the exit")
    assert node.exit_status() == 0
    _ends_with(cart, -0.25)


@scenario(STOPPING)
def sigint_ends_with_the_stop(probe, node):
    _signalled(probe, node, signal.SIGINT)


@scenario(STOPPING)
def sigterm_ends_with_the_stop(probe, node):
    _signalled(probe, node, signal.SIGTERM)


@scenario(set_up("turtlebot3", stop_command=[0, 0.5], state_timeout=100, scan_timeout=100))
def signals_in_the_midst_of_filtering_end_with_the_stop(probe, node):
    """Each signal follows a burst of commands, each to be filtered against 15,000 points."""
    beams, base = 15_000, Base(probe)
    scan = LaserScan(angle_increment=math.tau / beams, range_min=0.1, range_max=3.0)
    scan.ranges = [0.35] * beams
    probe.feed("odom", Odometry, odometry(Time()))
    probe.feed("scan", LaserScan, scan)
    nominal = probe.feed("cmd_vel_nominal", TwistStamped, TwistStamped(twist=twist(0.22, 0.0)))
    probe.coming(base.commands, lambda u: 0 < u[0] < 0.2, "a filtered command")
    with contextlib.suppress(ProcessLookupError):
        for number in (0, signal.SIGINT, signal.SIGTERM, signal.SIGINT):  # 0 sends nothing
            for _ in range(30):
                nominal.publisher.publish(nominal.message)
            os.kill(node.pid, number)
    probe.until(lambda: node.exit_status() is not None, "the exit")
    assert node.exit_status() == 0
    _ends_with(base, (0, 0.5))


@scenario([*STOPPING, *given(autostart="false", nominal_timeout=100)])
def transitions_work_in_any_order_and_end_with_the_stop(probe, node):
    cart = Cart(probe)
    assert not probe.transition(ACTIVATE) and not probe.transition(DEACTIVATE)
    assert probe.transition(CONFIGURE) and probe.transition(CLEANUP) and probe.transition(CONFIGURE)
    probe.watch(0.2)
    assert probe.lifecycle_state() == "inactive" and not cart.commands
    assert probe.transition(ACTIVATE)
    assert not probe.transition(CLEANUP) and not probe.transition(ACTIVATE)
    cart.gets(0.125)

    refusal = probe.set_parameter("stop_command", [0.5])
    assert not refusal.successful and "clean up first" in refusal.reason
    assert probe.transition(DEACTIVATE)
    pushing, cart.nominal.message = cart.nominal.message, None
    _ends_with(cart, -0.25)
    assert probe.transition(ACTIVATE)
    probe.until(lambda: len(cart.commands) > 3, "commands")
    assert 0.125 not in cart.commands  # a command from before the activation is not acted on

    assert probe.transition(DEACTIVATE) and probe.transition(CLEANUP)
    assert "did you mean `state_timeout`" in probe.set_parameter("state_timout", 1.0).reason
    assert "above 0" in probe.set_parameter("state_timeout", -1).reason
    assert probe.set_parameter("stop_command", [0.5]).successful
    assert probe.transition(CONFIGURE) and probe.transition(ACTIVATE)
    cart.nominal.message = pushing
    cart.gets(0.125)
    assert probe.transition(Transition.TRANSITION_ACTIVE_SHUTDOWN)
    _ends_with(cart, 0.5)
    assert probe.lifecycle_state() == "finalized"


def _weakened_certificate(folder):
    data = json.loads(examples.path("joint.cert.json").read_text())
    data["model"]["inputs"][0].update(low="-0.1", high="0.1")
    (folder / "false.cert.json").write_text(json.dumps(data))
    return given(certificate=folder / "false.cert.json")


@scenario(_weakened_certificate)
def a_false_certificate_keeps_it_inactive_until_it_is_replaced(probe, node):
    cart = Cart(probe)
    assert probe.diagnosis("will not activate", "does not prove")["level"] == ERROR
    assert not probe.transition(CONFIGURE) and not probe.transition(ACTIVATE)
    assert probe.lifecycle_state() == "unconfigured" and not cart.commands
    probe.until(lambda: "fails its check" in node.output(), "the reason in the log")
    good = str(examples.path("double_integrator.cert.json"))
    assert probe.set_parameter("certificate", good).successful
    assert probe.transition(CONFIGURE) and probe.transition(ACTIVATE)
    cart.gets(0.125)

"""Every case of test/lapses, against the real node.

The simulation publishes /clock, and waits for the node's answer to each tick. So a busy machine
slows a run down, and does not make the loop late.
"""

import array
import math
import os
import signal
import time

import numpy as np
import pytest
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from lapses import CASES
from lapses.robots import plain_base, turtlebot3
from lapses.world import LAPSES, World, params
from lifecycle_msgs.msg import Transition
from message_packages import provide
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.wiring.fields import message_class

from .frame import ERROR, SCENARIOS, WARN, Scenario, given, numbers, odometry, scenario

FAULT = 3  # on the status topic
# Timeouts run on the wall clock, so they must outlast any stall of the machine.
PATIENT = {"state_timeout": 3.0, "scan_timeout": 3.0, "nominal_timeout": 3.0}


def filled(message, fields):
    """A ROS message with the values of a plain one."""
    for name, value in vars(fields).items():
        own, kind = getattr(message, name), message.get_fields_and_field_types()[name]
        if hasattr(own, "get_fields_and_field_types"):
            filled(own, value)
        elif isinstance(own, array.array):
            setattr(message, name, array.array(own.typecode, value))
        elif "/" in kind:
            element = message_class(kind.removeprefix("sequence<").removesuffix(">"))
            setattr(message, name, [filled(element(), each) for each in value])
        else:
            setattr(message, name, type(own)(value))
    return message


def marked(topic, message, mark):
    """Whether it is a state. That is moved by far less than any noise, so that the node's answer
    to it can be told from the last."""
    if topic == "odom":
        message.pose.pose.position.x += mark
        message.twist.twist.linear.x += mark
    elif topic in ("state", "joint_states"):
        (message.data if topic == "state" else message.position)[0] += mark
    return topic in ("odom", "state", "joint_states")


class OverDds(World):
    share_in_time = 0.0  # one message that is lost voids it for a second; some of it must hold

    def __init__(self, probe):
        super().__init__()
        self._probe, self._publishers, self._due = probe, {}, 0.0
        self._mark, self._state = 1e-12, math.nan
        self._status = probe.record("safety_filter/status", Float64MultiArray, lambda m: m.data)
        self._words = probe.record("/diagnostics", DiagnosticArray, lambda m: m.status[0].message)

    def start(self, robot):
        topic, kind = super().start(robot).output
        obey = lambda message: self.obey(robot.read(message))  # noqa: E731
        output = self._probe.node.create_subscription(message_class(kind), topic, obey, 100)
        self._probe.until(output.get_publisher_count, "the node's output")
        self._probe.until(lambda: self._status and self._words, "the node to be active")
        self._probe.watch(0.1)  # for it to find the subscription in its turn
        return robot

    def exchange(self, clock, messages):
        stamp = rclpy.time.Time(nanoseconds=round(clock * 1e9)).to_msg()
        sending = [(self._publisher("/clock", Clock), Clock(clock=stamp))]
        self._mark, has_state = -self._mark, False
        for topic, kind, fields in messages:
            message = filled(message_class(kind)(), fields)
            has_state |= marked(topic, message, self._mark)
            sending.append((self._publisher(topic, type(message)), message))
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self.robot.tick
        self._probe.catch_up()
        self._status.clear()
        for publisher, message in sending:
            publisher.publish(message)
        lost = time.monotonic() + has_state * 2.0
        is_answer = lambda status: status[4] != self._state or time.monotonic() > lost  # noqa: E731
        self._probe.until(lambda: self._status and is_answer(self._status[-1]), "a decision")
        self._probe.catch_up()
        self._state = self._status[-1][4]
        self.is_fault, self.is_guaranteed = self._status[-1][0] == FAULT, self._status[-1][3] == 1
        self.said = self._words[-1]

    def _publisher(self, topic, kind):
        if topic not in self._publishers:
            self._publishers[topic] = self._probe.node.create_publisher(kind, topic, 10)
            self._probe.until(
                self._publishers[topic].get_subscription_count, f"a reader of {topic}"
            )
            self._probe.watch(0.05)
        return self._publishers[topic]


def _arguments(file, values=()):
    return ["--params-file", str(file), *given(use_sim_time="true", **PATIENT, **dict(values))]


def _register(name, case):
    def arguments(folder):
        if case.uses_tf and (reason := provide()):
            pytest.skip(reason)
        return _arguments(case.file, case.values)

    SCENARIOS[name] = Scenario(lambda probe, _: case.play(OverDds(probe)), arguments, {}, "/robot")


for _name, _case in CASES.items():
    _register(_name, _case)


@scenario(_arguments(params("tip_over")))
def speeds_that_move_no_state_are_zero_at_shutdown(probe, node):
    world = OverDds(probe)
    base = world.start(plain_base(asked=(0.5, 0.5)))
    world.until(lambda: base.speeds.min() > 0.45, "the base to drive")
    os.kill(node.pid, signal.SIGTERM)
    probe.until(lambda: node.exit_status() == 0, "the node to end")
    probe.until(lambda: not np.any(base.command), "the stop")


@scenario(_arguments(params("servo")))
def zero_is_refused_as_the_stop_of_a_servo(probe, node):
    commands = probe.record("cmd_safe", Float64MultiArray)
    assert probe.diagnosis("zero is no stop", "`stop_command`")["level"] == ERROR
    assert not commands


@scenario(_arguments(params("tip_over")))
def a_second_publisher_of_commands_voids_the_guarantee(probe, node):
    world = OverDds(probe)
    world.start(plain_base(asked=(0.5, 0)))
    world.guarantees()
    other = probe.node.create_publisher(Twist, "cmd_safe", 1)
    world.says("guarantee is void: the output")
    probe.node.destroy_publisher(other)
    world.guarantees()


@scenario(_arguments(params("turtlebot3"), {"managed": "true"}))
def a_state_that_waited_for_the_activation_does_not_void_the_guarantee(probe, node):
    """As when a launch file starts the robot and the node together."""
    assert probe.transition(Transition.TRANSITION_CONFIGURE)
    clock = probe.feed("/clock", Clock, Clock(clock=Time(sec=100)))
    odom = probe.feed("odom", Odometry, odometry(Time(sec=99, nanosec=960_000_000)))
    probe.until(odom.publisher.get_subscription_count, "the node to read the odometry")
    probe.watch(0.3)
    clock.message = odom.message = None
    probe.watch(0.1)
    said = probe.record("/diagnostics", DiagnosticArray, lambda m: m.status[0].message)
    assert probe.transition(Transition.TRANSITION_ACTIVATE)
    world = OverDds(probe)
    base = world.start(turtlebot3([2, -9, 2, 9], asked=(0.2, 0)))
    world.until(lambda: base.place[0] > 0.05 and world.is_guaranteed, "a guaranteed drive")
    assert not any("latency" in words for words in said)


@scenario(given(certificate=LAPSES / "hasty.cert.json", solver="builtin"))
def steps_that_are_slow_beside_the_latency_are_reported(probe, node):
    probe.feed("state", Float64MultiArray, numbers(0))
    assert probe.diagnosis("the filter is slow", "past 0.0002 ms")["level"] >= WARN
    probe.until(lambda: "past 0.0002 ms" in node.output(), "the warning in the log")

"""How a scenario says which processes it needs, and the messages that several of them send."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter import examples

SCENARIOS = {}
OK, WARN, ERROR = range(3)


@dataclass
class Scenario:
    """`arguments(folder)` gives the filter's ROS arguments; `others` has other executables'."""

    play: Callable
    arguments: Callable
    others: dict
    namespace: str

    def processes(self, folder):
        """The command line of each executable, the filter first."""
        place = ["-r", f"__ns:={self.namespace}"] if self.namespace != "/" else []
        wanted = {"safety_filter": self.arguments(folder), **self.others}
        return {name: ["--ros-args", *words, *place] for name, words in wanted.items()}


def scenario(arguments, others=None, namespace="/robot"):
    def register(play):
        make = arguments if callable(arguments) else lambda folder: arguments
        SCENARIOS[play.__name__] = Scenario(play, make, others or {}, namespace)
        return play

    return register


def given(**parameters):
    return [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]


def certified(example, **parameters):
    return given(certificate=examples.path(f"{example}.cert.json"), **parameters)


def set_up(example, **parameters):
    return ["--params-file", str(examples.path(f"{example}.params.yaml")), *given(**parameters)]


def numbers(*values):
    return Float64MultiArray(data=[float(value) for value in values])


def twist(v, w, sideways=0.0):
    message = Twist()
    message.linear.x, message.linear.y, message.angular.z = v, sideways, w
    return message


def stamped_twist(probe, v, w):
    message = TwistStamped(twist=twist(v, w))
    message.header.stamp = probe.stamp()
    return message


def odometry(stamp, x=0.0, y=0.0, yaw=0.0):
    message = Odometry()
    message.header.stamp = stamp
    pose = message.pose.pose
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


class Cart:
    """The double integrator on the default topics: at rest in the middle, with a gentle push."""

    def __init__(self, probe, reliable=True):
        self.probe = probe
        self.state = probe.feed("state", Float64MultiArray, numbers(0, 0), reliable)
        self.nominal = probe.feed("cmd_nominal", Float64MultiArray, numbers(0.125), reliable)
        self.commands = probe.record("cmd_safe", Float64MultiArray, lambda m: m.data[0], reliable)

    def rolls(self):
        """From now on it moves as it is told."""
        x, v, then = 0.0, 0.0, time.monotonic()

        def state():
            nonlocal x, v, then
            a, seconds = self.commands[-1] if self.commands else 0.0, time.monotonic() - then
            x, v, then = x + (v + a * seconds / 2) * seconds, v + a * seconds, then + seconds
            return numbers(x, v)

        self.state.message = state

    def gets(self, command):
        self.probe.coming(self.commands, lambda a: a == command, f"the command {command}")

    def is_braked(self):
        self.probe.coming(self.commands, lambda a: -1 <= a < -0.3, "braking")


class Base:
    """A base on `cmd_vel`, whose commands are recorded as (v, w)."""

    def __init__(self, probe):
        self.probe = probe
        speeds = lambda message: (message.twist.linear.x, message.twist.angular.z)  # noqa: E731
        self.commands = probe.record("cmd_vel", TwistStamped, speeds)

    def gets(self, v, w):
        self.probe.coming(self.commands, lambda u: u == (v, w), f"the command {v}, {w}")

"""A simulator's side of the real node. It waits for each command, so load cannot change a run."""

import contextlib
import math
import os
import subprocess
import tempfile
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from cbf_safety_filter.ros.closed_loop import command
from cbf_safety_filter.ros.isolation import private_domain

FAULT = 3  # on the status topic
PATIENCE = 60.0  # seconds for the node to answer


class Robot:
    """Calling it asks the filter's node for a command. Its states are positions, and any speeds."""

    def __init__(self, context, joints, output):
        self.node = node = rclpy.create_node("simulator", context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._joints = node.create_publisher(JointState, "joint_states", 1)
        self._nominal = node.create_publisher(Float64MultiArray, "cmd_nominal", 1)
        node.create_subscription(Float64MultiArray, output, self._on_command, 1)
        node.create_subscription(Float64MultiArray, "safety_filter/status", self._on_status, 1)
        self._names, self._command, self._status = joints, [], []

    def __call__(self, t, positions, speeds, nominal):
        joints = JointState(name=self._names, position=positions, velocity=speeds)
        joints.header.stamp = rclpy.time.Time(nanoseconds=round((1 + t) * 1e9)).to_msg()
        self._status, began, asked = [], time.monotonic(), -math.inf
        while not self._answers([*positions, *speeds, *nominal]):
            if time.monotonic() - began > PATIENCE:
                raise TimeoutError("the safety_filter node does not answer")
            if time.monotonic() - asked > 0.1:  # either side may not have found the other yet
                asked = time.monotonic()
                self._clock.publish(Clock(clock=joints.header.stamp))
                self._joints.publish(joints)
                self._nominal.publish(Float64MultiArray(data=nominal))
            self._executor.spin_once(timeout_sec=0.1)
        return self._command

    def _answers(self, question):
        """Whether the last command is the node's answer to this very sample."""
        return self._status[4:] == [*question, *self._command] and self._status[0] != FAULT

    def _on_command(self, message):
        self._command = list(message.data)

    def _on_status(self, message):
        self._status = list(message.data)


@contextlib.contextmanager
def node_with(parameters, joints, output):
    """Start the node in a ROS graph of its own, and give a `Robot` that is connected to it."""
    words = [*command("main", use_sim_time=True), "--ros-args", "--params-file", parameters]
    words += ["-p", "state_timeout:=5", "-p", "nominal_timeout:=5"]  # they run on the wall clock
    with contextlib.ExitStack() as stack:
        stack.callback(os.environ.update, dict(os.environ))
        stack.callback(os.environ.clear)
        os.environ.update(stack.enter_context(private_domain()))
        os.environ["ROS_LOG_DIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        process = stack.enter_context(subprocess.Popen(words))
        stack.callback(process.terminate)
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.shutdown)
        robot = Robot(context, joints, output)
        stack.callback(robot.node.destroy_node)
        yield robot

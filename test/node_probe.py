"""The test's own node: it feeds the filter, records what comes back, and waits for conditions."""

import contextlib
import time
from pathlib import Path

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cbf_safety_filter.ros.isolation import private_domain

PATIENCE = 60.0  # seconds; only a failing test waits this long


@contextlib.contextmanager
def private_graph():
    """An rclpy context in a domain of its own, which processes that are started meanwhile share."""
    with private_domain() as environment, pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
            patch.setenv(name, str(Path(__file__).with_name("quick_discovery.xml")))
        context = rclpy.Context()
        context.init(args=[])
        try:
            yield context
        finally:
            context.shutdown()


def qos(reliable, depth):
    policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=depth, reliability=policy)


class Feed:
    """Publishes `message` at 50 Hz. It may be a function that makes one, or None for silence."""

    def __init__(self, node, topic, kind, message, reliable):
        self.message = message
        self.publisher = node.create_publisher(kind, topic, qos(reliable, 10))
        node.create_timer(0.02, self._send)

    def _send(self):
        if self.message is not None:
            self.publisher.publish(self.message() if callable(self.message) else self.message)


class Probe:
    def __init__(self, context, namespace):
        self.node = rclpy.create_node("probe", namespace=namespace, context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._diagnostics = self.record("/diagnostics", DiagnosticArray)
        self._clients = {}

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()

    def feed(self, topic, kind, message=None, reliable=True):
        return Feed(self.node, topic, kind, message, reliable)

    def record(self, topic, kind, convert=lambda message: message, reliable=True):
        """A list that grows by each message."""
        seen = []
        keep = lambda message: seen.append(convert(message))  # noqa: E731
        self.node.create_subscription(kind, topic, keep, qos(reliable, 1000))
        return seen

    def stamp(self, ago=0.0):
        return rclpy.time.Time(nanoseconds=time.time_ns() - round(ago * 1e9)).to_msg()

    def until(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            said = [message.status[0].message for message in self._diagnostics[-2:]]
            assert time.monotonic() < deadline, f"waited in vain for {what}; diagnostics: {said}"
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def catch_up(self):
        """Take all that has arrived."""
        while True:
            try:
                handler, *_ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            handler()
            handler.result()

    def coming(self, seen, condition, what):
        """Wait for a new entry of a record that meets a condition, and return it."""
        start = len(seen)
        return self.until(lambda: list(filter(condition, seen[start:])), what)[0]

    def watch(self, seconds):
        """Listen for a while, in order to show that something does not happen."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, "time to pass")

    def diagnosis(self, *words):
        """Wait for new diagnostics whose message has all these words: its level and values."""
        says = lambda message: all(w in message.status[0].message for w in words)  # noqa: E731
        (status,) = self.coming(self._diagnostics, says, f"diagnostics with {words}").status
        return {"level": status.level[0], **{pair.key: pair.value for pair in status.values}}

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, f"safety_filter/{name}")
        self.until(self._clients[name].service_is_ready, f"the service {name}")
        future = self._clients[name].call_async(request)
        self.until(future.done, f"an answer from {name}")
        return future.result()

    def transition(self, number):
        request = ChangeState.Request()
        request.transition.id = number
        return self.call(ChangeState, "change_state", request).success

    def lifecycle_state(self):
        return self.call(GetState, "get_state", GetState.Request()).current_state.label

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, "set_parameters", request).results[0]

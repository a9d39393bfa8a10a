"""The configured node's path from messages to commands."""

from __future__ import annotations

import array
import importlib.util
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..core.errors import BadInput
from ..wiring import Now, Settings, Supervisor
from ..wiring.clock import SimulatedClock
from ..wiring.fields import message_class, opened
from ..wiring.health import Health, status_names, status_numbers
from ..wiring.messages import stamp_of
from .inbox import open_inbox
from .process import keep_freed_memory

_WATCHDOG = 0.01  # seconds between looks at the timeouts, while no message comes
_LAST_STOPS, _STOP_SPACING = 3, 0.02  # a best-effort subscriber may miss one


class Loop:
    """Raises BadInput if the topics cannot work."""

    def __init__(
        self, node: Node, executor: Executor, supervisor: Supervisor, settings: Settings
    ) -> None:
        self.supervisor, self.health = supervisor, Health(supervisor)
        self.output_topic, form = settings["output.topic"], supervisor.output.format
        self.output_type = form.message_type
        _check_topics(node, supervisor, self.output_topic)
        for channel in supervisor.channels:
            with _about(channel.message_type, str(channel)) as example:
                for path in channel.paths:
                    opened(example, path)
        self._clock = node.get_clock()
        self._simulated = SimulatedClock() if node.get_parameter("use_sim_time").value else None
        self._longest_wait = min(_WATCHDOG, 0.5 * supervisor.output.shortest_gap)

        with _about(self.output_type, "the output") as self._command:
            self._blank = form.prepare(self._command)
        self._stamped = hasattr(self._command, "header")
        if self._stamped:
            self._command.header.frame_id = settings["output.frame_id"]
        # Reliable, so that every subscriber connects; depth 1, so that no old command is resent.
        self.output = node.create_publisher(type(self._command), self.output_topic, 1)

        model = supervisor.shield.model
        names = status_names(model.states, list(model.inputs))
        self._status = Float64MultiArray()
        self._status.layout.dim = [
            MultiArrayDimension(label=",".join(names), size=len(names), stride=len(names))
        ]
        self._status_output = node.create_publisher(Float64MultiArray, "~/status", 10)
        has_tf = importlib.util.find_spec("tf2_msgs") is not None
        if supervisor.transforms and not has_tf:
            node.get_logger().warning("TF is not read, as the package tf2_msgs is missing")
        channels = [*supervisor.transforms * has_tf, *supervisor.channels]
        if any(channel.is_large for channel in channels):
            keep_freed_memory()
        self.inbox = open_inbox(node, executor, channels, self.now)
        self._is_starting = False

    def start(self) -> None:
        self.supervisor.restart()
        self._is_starting = True

    def now(self, message: Any = None) -> Now:
        """Give a `message` that has just come, as its stamp may be ahead of a simulated clock."""
        steady = time.monotonic()
        if self._simulated is None:
            return Now(steady, time.time())
        clock = self._clock.now().nanoseconds * 1e-9
        return Now(steady, self._simulated.at(steady, clock, stamp_of(message)))

    def listen(self) -> None:
        self.inbox.wait(self._longest_wait)

    def act(self) -> None:
        now = self.now()
        if self._is_starting:
            self._is_starting = False
            self._drop_waiting_states(now)
        decision = self.supervisor.decide(now, self._send)
        if decision is None:
            return
        self.health.record(decision, time.monotonic() - now.steady)
        if self._status_output.get_subscription_count():
            numbers = status_numbers(decision, len(self.supervisor.state.x))
            self._status.data = array.array("d", numbers)
            self._status_output.publish(self._status)

    def stop(self) -> None:
        self._send(self.supervisor.stop_values(self.now()), is_followed=False)

    def stop_for_good(self) -> None:
        """Make the stop the last message, and see it delivered."""
        for _ in range(_LAST_STOPS):
            self.stop()
            time.sleep(_STOP_SPACING)
        self.output.wait_for_all_acked(Duration(seconds=0.5))

    def _drop_waiting_states(self, now: Now) -> None:
        """One that was queued while the node came up would be late, and void the guarantee."""
        shield = self.supervisor.shield
        for channel in self.supervisor.state.channels:
            if shield.model.timing and channel.age(now) > shield.loop.latency:
                channel.forget()

    def _send(self, values: Sequence[float] | None, is_followed: bool) -> None:
        output = self.supervisor.output
        if values is None or (passed := output.passed(is_followed, self._blank)) is None:
            return
        output.format.write(values, self._command, passed)
        if self._stamped:
            self._command.header.stamp = self._clock.now().to_msg()
        self.output.publish(self._command)


@contextmanager
def _about(message_type: str, role: str) -> Iterator[Any]:
    """A new message, to try the fields on."""
    try:
        yield message_class(message_type)()
    except BadInput as error:
        raise BadInput(f"{role} is a {message_type}, but {error}") from None


def _check_topics(node: Node, supervisor: Supervisor, output: str) -> None:
    def resolved(topic: str) -> str:
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException:
            raise BadInput(f"`{topic}` is not a valid topic name") from None
        return node.resolve_topic_name(topic)

    types: dict[str, str] = {}
    for channel in supervisor.channels:
        topic = resolved(channel.topic)
        if topic == resolved(output):
            raise BadInput(
                f"input and output are on one topic, `{topic}`: the node would read its own "
                f"commands as the {channel.role}, and the robot would hear unfiltered ones"
            )
        if types.setdefault(topic, channel.message_type) != channel.message_type:
            raise BadInput(f"`{topic}` is read as both {types[topic]} and {channel.message_type}")

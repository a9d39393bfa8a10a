"""/diagnostics and the log: the node's health, and wiring mistakes that the graph shows."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from ..wiring.health import Finding, Level
from .loop import Loop

_PERIOD, _SHORTEST_PERIOD = 0.5, 0.1  # seconds; a change is told at the faster rate
_LOG_AGAIN = 10.0  # seconds before the same finding is logged again


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._looked_at = self._sent_at = -math.inf
        self._sent: list[str] = []
        self._logged: dict[str, float] = {}
        self._owes_all_clear = False
        self._mistakes: list[Finding] = []

    def update(self, loop: Loop | None, idle: Finding | None) -> None:
        """Call often. `idle` says why the node is not active."""
        now = time.monotonic()
        if now - self._looked_at < _SHORTEST_PERIOD:
            return
        self._looked_at, due = now, now - self._sent_at >= _PERIOD
        if due or loop is None:
            self._look_at_the_graph(loop)
        findings = [*([idle] if idle else loop.health.findings() if loop else []), *self._mistakes]
        kinds = [re.sub(r"[\d.]+", "", text) for _, text in findings]
        if due or kinds != self._sent:
            self._log(dict(zip(kinds, findings, strict=True)), now)
            self._sent, self._sent_at = kinds, now
            active = loop is not None and idle is None
            values = loop.health.values(loop.now()) if loop and active else {"status": "inactive"}
            self._publish(findings, values)

    def _look_at_the_graph(self, loop: Loop | None) -> None:
        self._mistakes = []
        if loop:
            bypasses = list(output_mistakes(self._node, loop))
            self._mistakes = [*input_mistakes(self._node, loop), *bypasses]
            loop.supervisor.bypassed = "the output is not wired as it must be" * bool(bypasses)

    def _publish(self, findings: list[Finding], values: Mapping[str, str]) -> None:
        summary = "; ".join(text for _, text in findings)
        status = DiagnosticStatus(
            level=bytes([max((level for level, _ in findings), default=Level.OK)]),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: safety filter",
            message=f"{values['status']}: {summary}" if summary else values["status"],
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self.publisher.publish(message)

    def _log(self, findings: Mapping[str, Finding], now: float) -> None:
        self._logged = {kind: at for kind, at in self._logged.items() if now - at < _LOG_AGAIN}
        if self._owes_all_clear and not findings:
            self._owes_all_clear = False
            self._node.get_logger().info("all is well: filtering commands")
        for kind, (level, text) in findings.items():
            if kind not in self._logged and kind not in self._sent:
                self._logged[kind], self._owes_all_clear = now, True
                if level is Level.ERROR:
                    self._node.get_logger().error(text)
                else:
                    self._node.get_logger().warning(text)


def input_mistakes(node: Node, loop: Loop) -> Iterator[Finding]:
    for channel in loop.supervisor.channels:
        topic = node.resolve_topic_name(channel.topic)
        peers = node.get_publishers_info_by_topic(topic)
        if len(peers) > 1 and channel.role == "state" and "JointState" not in channel.message_type:
            everyone = ", ".join(sorted(f"`{peer.node_name}`" for peer in peers))
            yield Level.WARN, f"{channel} has several publishers: {everyone}"
        for peer in peers:
            if peer.topic_type != channel.message_type:
                theirs = f"`{peer.node_name}` publishes {peer.topic_type} on `{topic}`"
                yield (
                    Level.ERROR,
                    f"wrong type: {theirs}, but the node reads {channel.message_type}",
                )


def output_mistakes(node: Node, loop: Loop) -> Iterator[Finding]:
    topic = loop.output.topic_name
    for peer in node.get_subscriptions_info_by_topic(topic):
        if peer.topic_type != loop.output_type:
            theirs = f"`{peer.node_name}` reads {peer.topic_type} on `{topic}`"
            yield Level.ERROR, f"wrong type: {theirs}, but `output.type` is {loop.output_type}"
        elif peer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
            yield (
                Level.ERROR,
                f"`{peer.node_name}` cannot hear `{topic}`: it asks for a latched topic",
            )
    names = [peer.node_name for peer in node.get_publishers_info_by_topic(topic)]
    if len(names) > 1:
        everyone = ", ".join(f"`{name}`" for name in sorted(names))
        yield Level.ERROR, f"a second publisher on `{topic}` bypasses the filter: {everyone}"

"""The subscriptions, on a wait set of their own.

rclpy's executor builds a wait set of all the node's services for each message, which takes longer
than the filter's step. It also hands over one message at a time, so a command would be filtered
against an old state while a newer one waits. Here all that has arrived is read before a decision.
"""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..wiring.channels import Channel, NominalChannel, Now
from ..wiring.obstacles import ScanChannel

# Several publishers may share a topic of joint states, and scans are placed by past states.
_DEPTH = 32
# Seconds. After a hiccup each queued command is answered, but none that has waited this long.
_PATIENCE = 0.02


def message_class(full_type: str) -> Any:
    package, _, name = full_type.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), name)


def best_effort(depth: int = 1) -> QoSProfile:
    """A subscription with this profile hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class _NotForTheExecutor(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    def __init__(self, node: Node, channels: Sequence[Channel], now: Callable[[], Now]) -> None:
        self._now = now
        self._clocks: list[Any] = list(node.subscriptions)  # /clock, under `use_sim_time`
        self._channels = {}
        for channel in channels:
            subscription = node.create_subscription(
                message_class(channel.message_type),
                channel.topic,
                lambda _: None,
                best_effort(1 if isinstance(channel, ScanChannel) else _DEPTH),
                callback_group=_NotForTheExecutor(),
            )
            self._channels[subscription] = channel
        self._handles = [s.handle for s in (*self._clocks, *self._channels)]
        context: Any = node.context.handle
        self._wait_set = rclpy_implementation.WaitSet(len(self._handles), 0, 0, 0, 0, 0, context)

    def close(self) -> None:
        self._wait_set.destroy_when_not_in_use()

    def wait(self, seconds: float) -> None:
        """Wait on the steady clock for a message, and pass what has come to the channels."""
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle in self._handles:
            wait_set.add_subscription(handle)
        wait_set.wait(int(max(seconds, 0) * 1e9))
        ready = wait_set.get_ready_entities("subscription")
        for clock in self._clocks:
            if taken := clock.handle.take_message(clock.msg_type, False):
                clock.callback(taken[0])
        for subscription, channel in self._channels.items():
            if subscription.handle.pointer in ready:
                self._read(subscription, channel)

    def _read(self, subscription: Any, channel: Channel) -> None:
        for _ in range(subscription.qos_profile.depth):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                return
            message, info = taken
            received = info["received_timestamp"]  # 0 where the middleware does not tell
            waited = max(time.time_ns() - received, 0) * 1e-9 if received else 0.0
            channel.receive(message, self._now(), waited)
            if isinstance(channel, NominalChannel) and received and waited < _PATIENCE:
                return

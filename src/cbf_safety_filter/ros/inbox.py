"""The subscriptions. All that has arrived is read before a decision.

rclpy's executor builds a wait set of all the node's services for each message, which takes longer
than the filter's step. So `DirectInbox` has a wait set of its own. That needs private calls, and
where this rclpy lacks them, `Inbox` goes through the executor.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..wiring.channels import Channel, Now
from ..wiring.commands import NominalChannel
from ..wiring.fields import message_class

# Seconds. After a hiccup each queued command is answered, but none that has waited this long.
_PATIENCE = 0.02
WAIT_SET = "WaitSet"  # the private class
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int = 1) -> QoSProfile:
    """A subscription with this profile hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def open_inbox(
    node: Node, executor: Executor, channels: Sequence[Channel], now: Callable[[], Now]
) -> Inbox:
    direct = DirectInbox(node, executor, channels, now)
    try:
        direct.open()
    except (ImportError, AttributeError, TypeError) as error:
        direct.close()
        node.get_logger().warning(f"using rclpy's executor, which is slower: {error!r}")
        (public := Inbox(node, executor, channels, now)).open()
        return public
    return direct


class Inbox:
    def __init__(
        self, node: Node, executor: Executor, channels: Sequence[Channel], now: Callable[[], Now]
    ) -> None:
        self._node, self._executor, self._wanted, self._now = node, executor, channels, now
        self._channels: dict[Any, Channel] = {}
        self._count = 0

    def open(self, group: CallbackGroup | None = None) -> None:
        for channel in self._wanted:
            subscription = self._node.create_subscription(
                message_class(channel.message_type),
                channel.topic,
                partial(self._receive, channel),
                _LATCHED if channel.is_latched else best_effort(channel.depth),
                callback_group=group,
            )
            self._channels[subscription] = channel

    def close(self) -> None:
        while self._channels:
            self._node.destroy_subscription(self._channels.popitem()[0])

    def wait(self, seconds: float) -> None:
        """Wait on the steady clock for a message, and pass what has come to the channels.

        The executor also serves transitions, so the node may have changed its state on return.
        """
        for turn in range(Channel.depth):
            before = self._count
            self._executor.spin_once(timeout_sec=0 if turn else seconds)
            if self._count == before:
                return

    def _receive(self, channel: Channel, message: Any) -> None:
        self._count += 1
        channel.receive(message, self._now())


class _NotForTheExecutor(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class DirectInbox(Inbox):
    _wait_set: Any = None

    def open(self, group: CallbackGroup | None = None) -> None:
        """Tries each private call once."""
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._clocks: list[Any] = list(self._node.subscriptions)  # /clock, under `use_sim_time`
        super().open(_NotForTheExecutor())
        self._handles = [s.handle for s in (*self._clocks, *self._channels)]
        context: Any = self._node.context.handle
        self._wait_set = getattr(rclpy_implementation, WAIT_SET)(
            len(self._handles), 0, 0, 0, 0, 0, context
        )
        self.wait(0)
        for subscription, channel in self._channels.items():
            self._read(subscription, channel)

    def close(self) -> None:
        if hasattr(self._wait_set, "destroy_when_not_in_use"):
            self._wait_set.destroy_when_not_in_use()
        super().close()

    def wait(self, seconds: float) -> None:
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
        for _ in range(channel.depth):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                return
            message, info = taken
            received = info["received_timestamp"]  # 0 where the middleware does not tell
            waited = max(time.time_ns() - received, 0) * 1e-9 if received else 0.0
            channel.receive(message, self._now(), waited)
            if isinstance(channel, NominalChannel) and received and waited < _PATIENCE:
                return

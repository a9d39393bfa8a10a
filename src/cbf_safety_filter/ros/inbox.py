"""The subscriptions. All that has arrived is read before a decision.

rclpy's executor builds a wait set of all the node's services for each message, which takes longer
than the filter's step. So `DirectInbox` has a wait set of its own. That needs private calls, and
where this rclpy lacks them, `Inbox` goes through the executor.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..wiring.channels import Channel, Now
from ..wiring.commands.formats import NominalChannel
from ..wiring.fields import message_class

# Seconds. After a hiccup each queued command is answered, but none that has waited this long.
_PATIENCE = 0.02
_STARVED = 0.002  # seconds, after which a slow message gets a step however busy the loop is
_MATCHING = 0.5  # seconds between looks at who publishes
WAIT_SET = "WaitSet"  # the private class
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def best_effort(depth: int = 1) -> QoSProfile:
    """A subscription with this profile hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def open_inbox(
    node: Node, executor: Executor, channels: Sequence[Channel], now: Callable[[Any], Now]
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
        self, node: Node, executor: Executor, channels: Sequence[Channel], now: Callable[[Any], Now]
    ) -> None:
        self._node, self._executor, self._wanted, self._now = node, executor, channels, now
        self._channels: dict[Any, Channel] = {}
        self._count, self._next_match, self._next_step = 0, 0.0, 0.0
        self._group: CallbackGroup | None = None
        self._unfinished: dict[Channel, Iterator[None]] = {}

    def open(self) -> None:
        for channel in self._wanted:
            self._subscribe(channel, _LATCHED if channel.is_latched else best_effort(channel.depth))

    def match_publishers(self) -> None:
        """Take large messages reliably where they are sent so. Otherwise one lost fragment of
        hundreds loses the message, which with DDS's default buffers is nearly always."""
        if time.monotonic() < self._next_match:
            return
        self._next_match = time.monotonic() + _MATCHING
        for subscription, channel in [*self._channels.items()]:
            if not channel.is_large:
                continue
            sources = self._node.get_publishers_info_by_topic(subscription.topic_name)
            offered = {source.qos_profile.reliability for source in sources}
            is_reliable = offered == {ReliabilityPolicy.RELIABLE}
            wanted = QoSProfile(depth=channel.depth) if is_reliable else best_effort(channel.depth)
            if offered and wanted.reliability != subscription.qos_profile.reliability:
                self._subscribe(channel, wanted)
                del self._channels[subscription]
                self._node.destroy_subscription(subscription)

    def _subscribe(self, channel: Channel, profile: QoSProfile) -> None:
        subscription = self._node.create_subscription(
            message_class(channel.message_type),
            channel.topic,
            partial(self._receive, channel),
            profile,
            callback_group=self._group,
        )
        self._channels[subscription] = channel

    def close(self) -> None:
        self._unfinished.clear()
        while self._channels:
            self._node.destroy_subscription(self._channels.popitem()[0])

    def wait(self, seconds: float) -> None:
        """Wait on the steady clock for a message, and pass what has come to the channels.

        The wait goes to any slow message, such as a dense cloud, one short step at a time.
        The executor also serves transitions, so the node may have changed its state on return.
        """
        before, until = self._count, time.monotonic() + seconds
        self._gather(0 if self._unfinished else seconds)
        while self._unfinished and self._count == before:
            if self._carry_on() or time.monotonic() >= until:
                return
            self._gather(0)
        if self._unfinished and time.monotonic() > self._next_step:
            self._carry_on()

    def _gather(self, seconds: float) -> None:
        for turn in range(Channel.depth):
            before = self._count
            self._executor.spin_once(timeout_sec=0 if turn else seconds)
            if self._count == before:
                return

    def _carry_on(self) -> bool:
        """One more step with a slow message. Whether that is now done."""
        channel, steps = next(iter(self._unfinished.items()))
        for _ in steps:
            self._next_step = time.monotonic() + _STARVED
            return False
        del self._unfinished[channel]
        return True

    def _receive(self, channel: Channel, message: Any, waited: float = 0.0) -> None:
        self._count += 1
        for _ in self._unfinished.pop(channel, ()):  # the loop has had no time for the last one
            pass
        if channel.is_slow(message):
            self._unfinished[channel] = channel.receiving(message, self._now(message), waited)
            self._next_step = time.monotonic() + _STARVED
        else:
            channel.receive(message, self._now(message), waited)


class _NotForTheExecutor(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class DirectInbox(Inbox):
    _wait_set: Any = None

    def open(self) -> None:
        """Tries each private call once."""
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._clocks: list[Any] = list(self._node.subscriptions)  # /clock, under `use_sim_time`
        self._group = _NotForTheExecutor()
        super().open()
        context: Any = self._node.context.handle
        self._wait_set = getattr(rclpy_implementation, WAIT_SET)(
            len(self._clocks) + len(self._channels), 0, 0, 0, 0, 0, context
        )
        self._gather(0)
        for subscription, channel in self._channels.items():
            self._read(subscription, channel)

    def close(self) -> None:
        if hasattr(self._wait_set, "destroy_when_not_in_use"):
            self._wait_set.destroy_when_not_in_use()
        super().close()

    def _gather(self, seconds: float) -> None:
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in (*self._clocks, *self._channels):
            wait_set.add_subscription(subscription.handle)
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
            self._receive(channel, message, waited)
            if isinstance(channel, NominalChannel) and received and waited < _PATIENCE:
                return

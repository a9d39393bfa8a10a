"""Messages to decisions, with the bag's times in place of the node's clocks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.errors import BadInput
from ..runtime import SafetyFilter
from ..wiring import Now, Settings, Supervisor
from ..wiring.channels import Channel
from ..wiring.clock import SimulatedClock
from ..wiring.commands.formats import NominalChannel
from ..wiring.commands.setpoints import Driven
from ..wiring.messages import stamp_of
from ..wiring.sensors.obstacles import ScanChannel
from .bag import Bag
from .needs import Needs
from .record import Record

_CLOCK = "/clock"
_WATCHDOG = 0.01  # seconds between looks at the timeouts, as in the node


class Playback:
    """`values` are the node's parameters. `notes` tells of each choice made for the user."""

    def __init__(
        self,
        bag: Bag,
        shield: SafetyFilter,
        values: Mapping[str, Any],
        namespace: str = "",
        remaps: Mapping[str, str] | None = None,
    ) -> None:
        self._bag, self._namespace = bag, namespace
        self._remaps = {self._absolute(a): self._absolute(b) for a, b in (remaps or {}).items()}
        self.notes: list[str] = []
        settings = Settings(self._with_recorded_commands(values))
        self._supervisor = supervisor = Supervisor(shield, settings, drives=False)
        self.needs = Needs(supervisor)
        self._readers: dict[str, list[Channel]] = {}
        for channel in self._supervisor.channels:
            self._readers.setdefault(self._topic_of(channel), []).append(channel)
        for tf in supervisor.transforms:
            names = self._resolved(tf.topic), self._absolute(tf.topic.lstrip("/"))
            for topic in {name for name in names if bag.types.get(name) == tf.message_type}:
                if tf.is_latched:  # it holds from the start, whenever it was recorded
                    for _, _, message in bag.messages([topic]):
                        tf.receive(message, Now(0.0, 0.0))
                else:
                    self._readers[topic] = [tf]
        self._driving = self._driving_channel(settings)
        supervisor.driven_by(self._driving.format.names)
        self._simulated = _CLOCK in bag.types and values.get("use_sim_time") is not False
        if self._simulated:
            self.notes.append(f"stamps are judged by the bag's `{_CLOCK}`")

    def run(self) -> Record:
        record, last = Record(self._supervisor.shield.model, self._supervisor.state.plane), None
        start, clock, ticks = None, None, SimulatedClock()
        for nanoseconds, topic, message in self._bag.messages(self._topics()):
            start = nanoseconds if start is None else start
            if self._simulated and topic == _CLOCK:
                clock = message.clock.sec + message.clock.nanosec * 1e-9
            elif clock is not None or not self._simulated:
                steady = max((nanoseconds - start) * 1e-9, last.steady if last else 0.0)
                ros = nanoseconds * 1e-9
                now = Now(
                    steady, ros if clock is None else ticks.at(steady, clock, stamp_of(message))
                )
                if last:
                    self._watch(record, last, now.steady)
                for channel in self._readers[topic]:
                    self._receive(record, channel, message, now)
                self._decide(record, now)
                last = now
        if last is None or not record.times:
            raise BadInput(f"{self._bag.path}: nothing could be filtered: {self._obstacle(last)}")
        record.end = last.steady
        self.notes += [scan.warning for scan in self._supervisor.obstacles.channels if scan.warning]
        return record

    def _receive(self, record: Record, channel: Channel, message: Any, now: Now) -> None:
        count, watch = channel.count, self._supervisor.motion.model
        channel.receive(message, now)
        if channel.count == count:
            return
        self.needs.note(channel, message, now)
        if isinstance(channel, ScanChannel):
            record.see(channel.points)
        elif channel is self._driving:
            are_inputs = self._driving.format.names == [*self._supervisor.shield.model.inputs]
            watch.sending((are_inputs and self._driving.values) or None, now.ros)
            if not channel.problem(now):
                self._supervisor.flight.recorded(self._driving.values, now.ros)

    def _driving_channel(self, settings: Settings) -> NominalChannel:
        """The commands that the recorded robot got: a filter's, if it had one."""
        supervisor, topic = self._supervisor, self._resolved(settings["output.topic"])
        if (
            topic in self._readers
            or self._bag.types.get(topic) != supervisor.output.format.message_type
        ):
            return supervisor.nominal
        model = supervisor.shield.model
        self._readers[topic] = [
            own := NominalChannel(settings, [*model.inputs], Driven(model), "output")
        ]
        return own

    def _topics(self) -> list[str]:
        return [*self._readers, *([_CLOCK] if self._simulated else [])]

    def _watch(self, record: Record, last: Now, until: float) -> None:
        """The timer between two messages. Once every input is stale, nothing more can change."""
        longest = max(channel.timeout for channel in self._supervisor.channels)
        silence = min(until - last.steady - _WATCHDOG / 2, longest + 2 * _WATCHDOG)
        for tick in range(1, int(silence / _WATCHDOG) + 1):
            self._decide(record, Now(last.steady + tick * _WATCHDOG, last.ros + tick * _WATCHDOG))

    def _decide(self, record: Record, now: Now) -> None:
        supervisor = self._supervisor
        if self._driving.problem(now):  # the bag does not say what drove the robot
            supervisor.flight.doubt(now.ros)
        decision = supervisor.decide(now)
        if decision is None or (not record.times and decision.nominal is None):
            return  # topics do not all start at once, and waiting for them is no fault
        points = None if decision.x is None else supervisor.obstacles.points()
        safety = None if decision.x is None else supervisor.shield.safety([decision.x], points)[0]
        record.add(now.steady, decision, safety)

    def _obstacle(self, last: Now | None) -> str:
        if last is None:
            return f"no message follows the first on `{_CLOCK}`"
        problems = [channel.problem(last) for channel in self._supervisor.channels]
        reason = "; ".join(filter(None, problems)) or self._supervisor.latest.reason
        if "another clock" in reason:
            reason += ". To go by the times of recording, set `check_stamps: false`"
        return reason

    def _with_recorded_commands(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """A robot that has no filter yet gets its commands on what will be the filter's output."""
        settings = Settings(values)
        nominal, output = (self._resolved(settings[f"{s}.topic"]) for s in ("nominal", "output"))
        is_remapped = self._absolute(settings["nominal.topic"]) in self._remaps
        if is_remapped or nominal in self._bag.types or output not in self._bag.types:
            return values
        self.notes.append(f"the bag has no `{nominal}`, so `{output}` is taken as the nominal")
        kept = {
            name: value
            for name, value in values.items()
            if not name.startswith("nominal.") or name == "nominal.check_stamps"
        }
        fields = {f"nominal.fields.{n}": v for n, v in settings.under("output.fields").items()}
        return {
            **kept,
            **fields,
            "nominal.topic": settings["output.topic"],
            "nominal.type": self._command_type(output, settings["output.type"]),
        }

    def _command_type(self, topic: str, expected: str) -> str:
        recorded = self._bag.types[topic].rpartition("/")[2]
        return recorded if {recorded, expected} == {"Twist", "TwistStamped"} else expected

    def _topic_of(self, channel: Channel) -> str:
        topic, types = self._resolved(channel.topic), self._bag.types
        if topic not in types:
            alike = [name for name, kind in types.items() if kind == channel.message_type]
            fix = f"`--remap {channel.topic}:={alike[0] if alike else '/TOPIC'}`"
            raise BadInput(
                f"{self._bag.path} has no message on `{topic}`, for the {channel.role}; give the "
                f"node's parameter file with --params, or use --namespace or {fix}. The bag has: "
                + (
                    ", ".join(f"{name} ({kind})" for name, kind in sorted(types.items()))
                    or "nothing"
                )
            )
        if types[topic] != channel.message_type:
            raise BadInput(
                f"{self._bag.path}: `{topic}` is a {types[topic]}, but the {channel.role} is set "
                f"to {channel.message_type}; change its `type` in the parameter file"
            )
        return topic

    def _resolved(self, topic: str) -> str:
        return self._remaps.get(self._absolute(topic), self._absolute(topic))

    def _absolute(self, topic: str) -> str:
        path = topic if topic.startswith("/") else f"{self._namespace}/{topic}"
        return "/" + "/".join(filter(None, path.replace("~", "safety_filter").split("/")))

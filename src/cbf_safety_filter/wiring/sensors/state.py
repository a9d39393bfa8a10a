"""The certificate's state, put together from one topic or several."""

from __future__ import annotations

import copy
import math
import re
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from scipy.spatial.transform import Rotation

from ...aliases import plain
from ...core.certificate import Certificate
from ...core.errors import BadInput
from .. import messages
from ..channels import Channel, Now, require_finite
from ..fields import Unusable
from ..messages import frame_name
from ..parameters import ARRAY, POSE, Settings
from .poses import PoseTrack
from .transforms import Transforms, matrix

_TIMEOUT = 0.3  # seconds


class Reading(NamedTuple):
    """One message's values, for its channel's `places`, and when they were measured."""

    time: float
    values: list[float]


class Angle:
    """Puts a reading on the turn nearest to a reference, which follows it if `continuous`."""

    def __init__(self, reference: float, continuous: bool) -> None:
        self._reference, self.continuous = reference, continuous

    def __call__(self, reading: float) -> float:
        angle = reading + math.tau * round((self._reference - reading) / math.tau)
        if self.continuous:
            self._reference = angle
        return angle


class StateChannel(Channel):
    """Writes the states named in `fields` into the shared vector `x`, at their `places`.

    `readings` queues every message, also one that is replaced before any decision.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        certificate: Certificate,
        x: list[float],
        transforms: Transforms,
    ) -> None:
        own = f"sources.{name}"
        self.kind, where = settings[f"{own}.type"], f"{own}.fields"
        topic, stamps = settings[f"{own}.topic"] or name, settings.checks_stamps(own)
        timing = certificate.model.timing
        timeout = settings["state_timeout"] or max(_TIMEOUT, float(timing.age) if timing else 0)
        super().__init__("state", topic, self.kind, timeout, stamps)
        states, given = certificate.model.states, settings.under(where)
        messages.known_names(given, states, where)
        if not given and self.kind == "JointState" and (arm := certificate.model.arm):
            parts = sorted(arm.parts, key=lambda part: plain(part.joint) == part.state)
            given = {
                p.state: f"{p.joint}/position" for p in parts if p.state
            }  # no mimic's name stays
        if not given and self.kind != ARRAY:
            raise BadInput(f"set `{where}.STATE` for each state that the {self.kind} gives")
        self.fields = given or {state: str(index) for index, state in enumerate(states)}
        self._read, self.paths = messages.state_reader(self.kind, self.fields, where, not given)
        self.has_pose = any(field.endswith("position.x") for field in self.fields.values())
        self.frame, self._transforms = frame_name(settings[f"{own}.frame"] or ""), transforms
        if self.frame and not self.has_pose:
            raise BadInput(f"`{own}.frame` is for a source that gives a position from a pose")
        self.frames = "", ""
        """Of the latest message: the robot's, if it names one, and that in which its pose is."""
        self._x, self.places = x, [states.index(state) for state in self.fields]
        inner = [float(certificate.pieces[0].inside[state]) for state in states]
        self._quaternion = {
            k: inner[self.places[k]]
            for k, field in enumerate(self.fields.values())
            if re.search(r"orientation\.[wxyz]$", field)
        }
        self._angles = {}
        for place, field in zip(self.places, self.fields.values(), strict=True):
            rule = settings[f"angles.{states[place]}"]
            if rule == "unwrap" or (rule is None and field.rpartition(".")[2] in ("yaw", "roll")):
                self._angles[place] = Angle(inner[place], continuous=True)
            elif rule is not None:
                self._angles[place] = Angle(rule, continuous=False)
        self.angles = [*self._angles]
        self.readings: deque[Reading] = deque(maxlen=4 * self.depth)
        self._track: PoseTrack | None = None
        self._values: PoseTrack | None = None

    def track_values(self) -> PoseTrack:
        """Keep the recent values of its states, such as an arm's joints."""
        self._values = PoseTrack(longest_gap=self.timeout, first_angle=0)
        return self._values

    def track_pose(self, base: Mapping[str, str]) -> PoseTrack:
        """Keep the recent poses: of the states in `base`, or without it of the message."""
        if base:
            names = list(self.fields)
            places = [names.index(base[c]) if c in base else -1 for c in POSE]
            self._read_pose = lambda m: [[*self._read(m), 0.0][place] for place in places]
        else:
            self._read_pose = messages.pose_of
        self._track = PoseTrack(longest_gap=self.timeout)
        return self._track

    def accept(self, message: Any, sampled: Now) -> None:
        frame = messages.frame_of(message)
        message = self._in_frame(message, sampled.ros)
        self.frames = frame_name(getattr(message, "child_frame_id", "")), self.frame or frame
        values = self._states_in(message)
        if self._track is not None:
            pose = self._read_pose(message)
            require_finite(pose, POSE)
            self._track.add(sampled.ros, pose)
        if self._values is not None:
            self._values.add(sampled.ros, values)
        self.readings.append(Reading(sampled.ros, values))
        for place, value in zip(self.places, values, strict=True):
            self._x[place] = value
        for place, angle in self._angles.items():
            self._x[place] = angle(self._x[place])

    def overtaken(self, message: Any, sampled: Now) -> None:
        """It may be all that shows of a second publisher."""
        with suppress(Unusable):
            values = self._states_in(self._in_frame(message, sampled.ros))
            self.readings.append(Reading(sampled.ros, values))

    def _states_in(self, message: Any) -> list[float]:
        values = self._read(message)
        require_finite(values, self.fields)
        # q and -q are one attitude, and a certified set may hold only one of them.
        if sum(values[k] * inner for k, inner in self._quaternion.items()) < 0:
            for k in self._quaternion:
                values[k] = -values[k]
        return values

    def _in_frame(self, message: Any, time: float) -> Any:
        if not self.frame or (frame := messages.frame_of(message)) == self.frame:
            return message
        if (change := self._transforms.between(self.frame, frame, time)) is None:
            raise Unusable(f"is in the frame `{frame}`, which no fresh TF links to `{self.frame}`")
        pose = messages.pose_in(message := copy.deepcopy(message))
        p, q = pose.position, pose.orientation
        moved = change @ matrix(p, q)
        p.x, p.y, p.z = moved[:3, 3].tolist()
        q.x, q.y, q.z, q.w = Rotation.from_matrix(moved[:3, :3]).as_quat().tolist()
        return message


class State:
    """`x` is in the certificate's order, and is usable only while no channel has a problem.

    Of the states that are `sent` as setpoints, those that no source gives are left to the caller.
    They are listed in `own`.
    """

    def __init__(self, settings: Settings, certificate: Certificate, sent: Collection[str]) -> None:
        states = certificate.model.states
        for group in ("angles", "noise"):
            messages.known_names(settings.under(group), states, group)
        self.x, self.own = [math.nan] * len(states), list[str]()
        self.transforms = Transforms(settings["tf.timeout"], settings["tf.mount_timeout"])
        self._base = settings["tf.base_frame"]
        if arm := certificate.model.arm:
            self._base = self._base or arm.parts[0].name
        names = settings.groups("sources") or ["state"]
        self.channels = [
            StateChannel(name, settings, certificate, self.x, self.transforms) for name in names
        ]
        self._posed, self._axes = self.channels[0], settings.under("base")
        for state in states:
            givers = [n for n, c in zip(names, self.channels, strict=True) if state in c.fields]
            if not givers and state in sent:
                self.own.append(state)
            elif not givers:
                raise BadInput(f"no source gives `{state}`: set `sources.NAME.fields.{state}`")
            if len(givers) > 1:
                raise BadInput(f"the sources `{givers[0]}` and `{givers[1]}` both give `{state}`")
        self._states = states
        self.sample, self.times = self.x.copy(), [-math.inf] * len(names)
        """The state that is acted on, and when each channel's part of it was measured."""
        self._counts = [0] * len(names)

    @property
    def frames(self) -> tuple[str, str]:
        """That of the robot, and that in which its pose is."""
        own, world = self._posed.frames
        return frame_name(self._base or own or "base_link"), world

    @property
    def plane(self) -> tuple[int, int] | None:
        """The places of the two states that are the robot's position, if that can be told."""
        by_field = {f[-10:]: x for channel in self.channels for x, f in channel.fields.items()}
        x, y = (self._axes.get(axis) or by_field.get(f"position.{axis}", axis) for axis in "xy")
        return (self._states.index(x), self._states.index(y)) if {x, y} <= {*self._states} else None

    def take(self, now: Now, within: float) -> bool:
        """Bring `sample` up to date, and say whether that is a new one.

        A mixture of old and new parts is no state that the robot was ever in. So new parts wait
        until all are `within` so many seconds of now, or until all are new.
        """
        counts = [channel.count for channel in self.channels]
        times = [channel.sampled.ros for channel in self.channels]
        if counts == self._counts:
            return False
        if now.ros - min(times) > within and any(map(int.__eq__, counts, self._counts)):
            return False
        self.sample, self.times, self._counts = self.x.copy(), times, counts
        return True

    def forget(self) -> None:
        """Let the next `take` have whatever there is."""
        self._counts = [-1] * len(self.channels)

    def track_pose(self, base: Mapping[str, str]) -> PoseTrack:
        """The robot's recent poses. `base` names the state for each coordinate, or is empty."""
        messages.known_names(base, POSE, "base")
        if not base:
            for channel in self.channels:
                if channel.has_pose:
                    self._posed = channel
                    return channel.track_pose({})
            base = {c: c for c in POSE if c in self._states}
            if "theta" in self._states:
                base = {"yaw": "theta", **base}
        for channel in self.channels:
            if {"x", "y", "yaw"} <= set(base) and set(base.values()) <= set(channel.fields):
                self._posed = channel
                return channel.track_pose(base)
        raise BadInput(
            "scans need the robot's pose: take its position from a source with a pose, or set "
            "`base.x`, `base.y` and `base.yaw` to states that come from one source"
        )

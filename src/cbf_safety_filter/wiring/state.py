"""The certificate's state, put together from one topic or several."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..core.certificate import Certificate
from ..core.errors import BadInput
from . import messages
from .channels import Channel, Now, require_finite
from .parameters import ARRAY, POSE, Settings
from .poses import PoseTrack


class Angle:
    """Puts a reading on the turn nearest to a reference, which follows it if `continuous`."""

    def __init__(self, reference: float, continuous: bool) -> None:
        self._reference, self._continuous = reference, continuous

    def __call__(self, reading: float) -> float:
        angle = reading + math.tau * round((self._reference - reading) / math.tau)
        if self._continuous:
            self._reference = angle
        return angle


class StateChannel(Channel):
    """Writes the states named in `fields` into the shared vector `x`."""

    def __init__(
        self, name: str, settings: Settings, certificate: Certificate, x: list[float]
    ) -> None:
        self.kind, where = settings[f"sources.{name}.type"], f"sources.{name}.fields"
        topic = settings[f"sources.{name}.topic"] or name
        super().__init__(
            "state", topic, self.kind, settings["state_timeout"], settings["check_stamps"]
        )
        states, given = certificate.model.states, settings.under(where)
        messages.known_names(given, states, where)
        if not given and self.kind != ARRAY:
            raise BadInput(f"set `{where}.STATE` for each state that the {self.kind} gives")
        self.fields = given or {state: str(index) for index, state in enumerate(states)}
        if self.kind == ARRAY:
            indices = messages.array_indices(self.fields, where)
            self._read = messages.array_reader(indices, exact=not given)
        elif self.kind == "JointState":
            self._read = messages.joint_reader(self.fields, where)
        else:
            self._read = messages.odometry_reader(self.fields, where)
        self._x, self._places = x, [states.index(state) for state in self.fields]
        inner = [float(certificate.pieces[0].inside[state]) for state in states]
        self._quaternion = {
            place: inner[place]
            for place, field in zip(self._places, self.fields.values(), strict=True)
            if field.startswith("orientation.")
        }
        self._angles = {}
        for place, field in zip(self._places, self.fields.values(), strict=True):
            rule = settings[f"angles.{states[place]}"]
            if rule == "unwrap" or (rule is None and field in ("yaw", "roll")):
                self._angles[place] = Angle(inner[place], continuous=True)
            elif rule is not None:
                self._angles[place] = Angle(rule, continuous=False)
        self._track: PoseTrack | None = None

    def track_pose(self, base: Mapping[str, str]) -> PoseTrack:
        """Keep the recent poses: of the states in `base`, or without it of the Odometry."""
        if base:
            names = list(self.fields)
            places = [names.index(base[c]) if c in base else -1 for c in POSE]
            self._read_pose = lambda m: [[*self._read(m), 0.0][place] for place in places]
        else:
            fields = dict(zip(POSE, messages.ODOMETRY_POSE, strict=True))
            self._read_pose = messages.odometry_reader(fields, "base")
        self._track = PoseTrack(longest_gap=self.timeout)
        return self._track

    def accept(self, message: Any, sampled: Now) -> None:
        values = self._read(message)
        require_finite(values, self.fields)
        if self._track is not None:
            pose = self._read_pose(message)
            require_finite(pose, POSE)
            self._track.add(sampled.ros, pose)
        for place, value in zip(self._places, values, strict=True):
            self._x[place] = value
        for place, angle in self._angles.items():
            self._x[place] = angle(self._x[place])
        # q and -q are one attitude, and a certified set may hold only one of them.
        if sum(self._x[place] * inner for place, inner in self._quaternion.items()) < 0:
            for place in self._quaternion:
                self._x[place] = -self._x[place]


class State:
    """`x` is in the certificate's order, and is usable only while no channel has a problem."""

    def __init__(self, settings: Settings, certificate: Certificate) -> None:
        states = certificate.model.states
        messages.known_names(settings.under("angles"), states, "angles")
        self.x = [math.nan] * len(states)
        names = settings.groups("sources") or ["state"]
        self.channels = [StateChannel(name, settings, certificate, self.x) for name in names]
        for state in states:
            givers = [n for n, c in zip(names, self.channels, strict=True) if state in c.fields]
            if not givers:
                raise BadInput(f"no source gives `{state}`: set `sources.NAME.fields.{state}`")
            if len(givers) > 1:
                raise BadInput(f"the sources `{givers[0]}` and `{givers[1]}` both give `{state}`")
        self._states = states
        self.sample, self.times = self.x.copy(), [-math.inf] * len(names)
        """The state that is acted on, and when each channel's part of it was measured."""
        self._counts = [0] * len(names)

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
                if channel.kind == "Odometry" and "position.x" in channel.fields.values():
                    return channel.track_pose({})
            base = {c: c for c in POSE if c in self._states}
            if "theta" in self._states:
                base = {"yaw": "theta", **base}
        for channel in self.channels:
            if {"x", "y", "yaw"} <= set(base) and set(base.values()) <= set(channel.fields):
                return channel.track_pose(base)
        raise BadInput(
            "scans need the robot's pose: take its position from an Odometry source, or set "
            "`base.x`, `base.y` and `base.yaw` to states that come from one source"
        )

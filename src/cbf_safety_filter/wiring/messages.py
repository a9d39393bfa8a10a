"""Numbers out of state and command messages, and into command messages, by their fields alone."""

from __future__ import annotations

import array
import math
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any

from ..core.errors import BadInput
from .parameters import ARRAY, suggestion

PACKAGES = {
    ARRAY: "std_msgs",
    "JointState": "sensor_msgs",
    "LaserScan": "sensor_msgs",
    "Odometry": "nav_msgs",
    "PointCloud2": "sensor_msgs",
    "Twist": "geometry_msgs",
    "TwistStamped": "geometry_msgs",
}
TWIST_FIELDS = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz")
ODOMETRY_POSE = ("position.x", "position.y", "position.z", "roll", "pitch", "yaw")
ODOMETRY_FIELDS = (
    *ODOMETRY_POSE,
    *(f"orientation.{axis}" for axis in "wxyz"),
    *(f"{part}_velocity.{axis}" for part in ("body", "world", "angular") for axis in "xyz"),
)
JOINT_ARRAYS = ("position", "velocity", "effort")

Reader = Callable[[Any], list[float]]
"""The mapped fields of a message, in the order of the mapping."""


class Unusable(Exception):
    """A message that gives no data. The text completes "the state on `topic` ..."."""


class NotForUs(Unusable):
    """A message on a shared topic that is about something else."""


def full_type(kind: str) -> str:
    return f"{PACKAGES[kind]}/msg/{kind}"


def stamp_of(message: Any) -> float:
    """In seconds; 0 if the message has no stamp or leaves it unset."""
    header = getattr(message, "header", None)
    return 0.0 if header is None else header.stamp.sec + header.stamp.nanosec * 1e-9


def known_names(given: Mapping[str, Any], names: Sequence[str], where: str) -> None:
    for name in given:
        if name not in names:
            choices = suggestion(name, names) or f"; the choices are {', '.join(names)}"
            raise BadInput(f"`{where}.{name}`: `{name}` is not known here{choices}")


def array_reader(indices: Sequence[int], exact: bool) -> Reader:
    length = max(indices, default=-1) + 1

    def read(message: Any) -> list[float]:
        data = message.data
        if len(data) < length or (exact and len(data) > length):
            wanted = f"{'' if exact else 'at least '}{length}"
            raise Unusable(f"has the wrong length: {len(data)} values, not {wanted}")
        return [float(data[i]) for i in indices]

    return read


def array_indices(fields: Mapping[str, str], where: str) -> list[int]:
    for name, field in fields.items():
        if not field.isdecimal():
            raise BadInput(f"`{where}.{name}` must be an index into the {ARRAY}, not `{field}`")
    return [int(field) for field in fields.values()]


def joint_reader(fields: Mapping[str, str], where: str) -> Reader:
    wanted = [field.rpartition("/")[::2] for field in fields.values()]
    for name, (joint, quantity) in zip(fields, wanted, strict=True):
        if not joint or quantity not in JOINT_ARRAYS:
            forms = ", ".join(f"JOINT/{q}" for q in JOINT_ARRAYS)
            raise BadInput(f"`{where}.{name}` must be one of {forms}, not `{fields[name]}`")

    def read(message: Any) -> list[float]:
        places = {joint: index for index, joint in enumerate(message.name)}
        if missing := [joint for joint, _ in wanted if joint not in places]:
            error = NotForUs if len(missing) == len(wanted) else Unusable
            raise error(f"is missing the joint `{missing[0]}`")
        if len(places) != len(message.name):
            raise Unusable("names a joint twice")
        for joint, quantity in wanted:
            if len(getattr(message, quantity)) != len(places):
                raise Unusable(f"is missing the {quantity} of the joint `{joint}`")
        return [float(getattr(message, quantity)[places[joint]]) for joint, quantity in wanted]

    return read


def odometry_reader(fields: Mapping[str, str], where: str) -> Reader:
    _known_fields(fields, ODOMETRY_FIELDS, where)
    indices = [ODOMETRY_FIELDS.index(field) for field in fields.values()]

    def read(message: Any) -> list[float]:
        values = _odometry(message)
        return [float(values[i]) for i in indices]

    return read


def _odometry(message: Any) -> tuple[float, ...]:
    """All of ODOMETRY_FIELDS. The message's twist is in the frame of the body."""
    p, q = message.pose.pose.position, message.pose.pose.orientation
    v, spin = message.twist.twist.linear, message.twist.twist.angular
    norm = math.hypot(q.w, q.x, q.y, q.z)
    if not abs(norm - 1) < 0.05:
        raise Unusable(f"has an orientation of length {norm:.3g}, not 1")
    w, x, y, z = q.w / norm, q.x / norm, q.y / norm, q.z / norm
    rotation = (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
    roll = math.atan2(rotation[2][1], rotation[2][2])
    pitch = math.atan2(-rotation[2][0], math.hypot(rotation[0][0], rotation[1][0]))
    yaw = math.atan2(rotation[1][0], rotation[0][0])
    world = (a * v.x + b * v.y + c * v.z for a, b, c in rotation)
    pose = (p.x, p.y, p.z, roll, pitch, yaw)
    return (*pose, w, x, y, z, v.x, v.y, v.z, *world, spin.x, spin.y, spin.z)


def _known_fields(fields: Mapping[str, str], known: Sequence[str], where: str) -> None:
    for name, field in fields.items():
        if field not in known:
            raise BadInput(f"`{where}.{name}` is `{field}`, but must be one of {', '.join(known)}")


class CommandFormat:
    """Where each input is in a command message. No other field is ever read or written."""

    def __init__(
        self, kind: str, fields: Mapping[str, str], inputs: Sequence[str], where: str
    ) -> None:
        self.kind = kind
        known_names(fields, inputs, where)
        if kind == ARRAY and not fields:
            fields = {name: str(index) for index, name in enumerate(inputs)}
        for name in inputs:
            if name not in fields:
                example = "0" if kind == ARRAY else "linear.x"
                raise BadInput(f"set `{where}.{name}` to a field of the {kind}, such as {example}")
        fields = {name: fields[name] for name in inputs}
        indices = [str(index) for index in range(len(inputs))]
        _known_fields(fields, indices if kind == ARRAY else TWIST_FIELDS, where)
        if len(set(fields.values())) < len(inputs):
            raise BadInput(f"`{where}` gives one field to two inputs")
        self._fields = list(fields.values())
        self._read_array: Reader | None = None
        if kind == ARRAY:
            self._read_array = array_reader(array_indices(fields, where), exact=True)
            self._order = [self._fields.index(index) for index in indices]

    def read(self, message: Any) -> list[float]:
        if self._read_array:
            return self._read_array(message)
        return [float(attrgetter(field)(self._twist(message))) for field in self._fields]

    def dropped(self, message: Any) -> list[str]:
        """The fields that ask for a motion which the certificate has no input for."""
        others = () if self.kind == ARRAY else (f for f in TWIST_FIELDS if f not in self._fields)
        return [field for field in others if attrgetter(field)(self._twist(message)) != 0]

    def write(self, u: Sequence[float], message: Any) -> None:
        if self.kind == ARRAY:
            message.data = array.array("d", [u[i] for i in self._order])
            return
        for field, value in zip(self._fields, u, strict=True):
            part, axis = field.split(".")
            setattr(getattr(self._twist(message), part), axis, float(value))

    def _twist(self, message: Any) -> Any:
        return message.twist if self.kind == "TwistStamped" else message

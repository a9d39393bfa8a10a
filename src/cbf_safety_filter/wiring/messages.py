"""The numbers in state messages, by their fields alone, and the short names that some have."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..core.errors import BadInput
from . import fields
from .fields import Path, Unusable
from .parameters import ARRAY, PACKAGES, suggestion

TWIST_FIELDS = tuple(f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz")
POSE_FIELDS = ("position.x", "position.y", "position.z", *fields.ANGLES)
ODOMETRY_FIELDS = (
    *POSE_FIELDS,
    *(f"orientation.{axis}" for axis in "wxyz"),
    *(f"{part}_velocity.{axis}" for part in ("body", "world", "angular") for axis in "xyz"),
)
JOINT_ARRAYS = ("position", "velocity", "effort")

Reader = Callable[[Any], list[float]]
"""The mapped fields of a message, in the order of the mapping."""


class NotForUs(Unusable):
    """A message on a shared topic that is about something else."""


def full_type(kind: str) -> str:
    return f"{PACKAGES[kind]}/msg/{kind}" if kind in PACKAGES else kind


def stamp_of(message: Any) -> float:
    """In seconds; 0 if the message has no stamp or leaves it unset."""
    header = getattr(message, "header", None)
    return 0.0 if header is None else header.stamp.sec + header.stamp.nanosec * 1e-9


def frame_name(frame: str) -> str:
    return frame.lstrip("/")


def frame_of(message: Any) -> str:
    return frame_name(getattr(getattr(message, "header", None), "frame_id", ""))


def pose_in(message: Any) -> Any:
    """The `Pose` of an Odometry, a PoseStamped or the like."""
    while not hasattr(message, "orientation") or not hasattr(message, "position"):
        if (message := getattr(message, "pose", None)) is None:
            raise Unusable("has no pose")
    return message


def pose_of(message: Any) -> list[float]:
    """x, y, z, roll, pitch, yaw"""
    pose = pose_in(message)
    p = pose.position
    return [p.x, p.y, p.z, *fields.angles(fields.rotation(pose.orientation))]


def path_in(kind: str, field: str, where: str) -> Path:
    """A field as a path. An array's may be just an index, and a TwistStamped's as in a Twist."""
    if kind == ARRAY:
        if not (index := re.fullmatch(r"(?:data[.[])?([0-9]{1,4})]?", field)):
            raise BadInput(f"`{where}` must be an index into the {ARRAY}, not `{field}`")
        return "data", int(index[1])
    if kind in ("Twist", "TwistStamped"):
        prefix = "twist." * (kind == "TwistStamped")
        if (short := field.removeprefix(prefix)) not in TWIST_FIELDS:
            raise BadInput(f"`{where}` is `{field}`, but must be one of {', '.join(TWIST_FIELDS)}")
        field = prefix + short
    return fields.parsed(field, where)


def state_reader(
    kind: str, given: Mapping[str, str], where: str, exact: bool
) -> tuple[Reader, list[Path]]:
    """And the paths that are not yet known to exist. An `exact` array has no further values."""
    if kind == "JointState" and not all(re.search(r"[.[]\d+]?$", f) for f in given.values()):
        return joint_reader(given, where), []
    if kind == "Odometry":
        return odometry_reader(given, where)
    paths = [path_in(kind, field, f"{where}.{name}") for name, field in given.items()]
    if kind == ARRAY:
        return array_reader([int(path[1]) for path in paths], exact), []
    return fields.reader(paths), paths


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


def joint_reader(given: Mapping[str, str], where: str) -> Reader:
    wanted = [field.rpartition("/")[::2] for field in given.values()]
    for name, (joint, quantity) in zip(given, wanted, strict=True):
        if not joint or quantity not in JOINT_ARRAYS:
            forms = ", ".join(f"JOINT/{q}" for q in JOINT_ARRAYS)
            raise BadInput(f"`{where}.{name}` must be one of {forms}, not `{given[name]}`")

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


def odometry_reader(given: Mapping[str, str], where: str) -> tuple[Reader, list[Path]]:
    paths = {}
    for name, field in given.items():
        if field.startswith(("pose.", "twist.")):
            paths[field] = fields.parsed(field, f"{where}.{name}")
        elif field not in ODOMETRY_FIELDS:
            known = ", ".join(ODOMETRY_FIELDS)
            raise BadInput(f"`{where}.{name}` is `{field}`, but must be a path, or one of {known}")
    places = [paths.get(field) or ODOMETRY_FIELDS.index(field) for field in given.values()]

    def read(message: Any) -> list[float]:
        values = _odometry(message)
        return [float(values[p] if isinstance(p, int) else fields.get(message, p)) for p in places]

    return read, [*paths.values()]


def _odometry(message: Any) -> tuple[float, ...]:
    """All of ODOMETRY_FIELDS. The message's twist is in the frame of the body."""
    p, q = message.pose.pose.position, message.pose.pose.orientation
    v, spin = message.twist.twist.linear, message.twist.twist.angular
    rotation = fields.rotation(q)
    world = (a * v.x + b * v.y + c * v.z for a, b, c in rotation)
    pose = (p.x, p.y, p.z, *fields.angles(rotation))
    return (*pose, *fields.unit(q), v.x, v.y, v.z, *world, spin.x, spin.y, spin.z)

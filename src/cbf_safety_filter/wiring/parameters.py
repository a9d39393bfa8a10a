"""The node's parameters. One table drives validation, the ROS descriptors and docs/node.md."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..core.errors import BadInput

ARRAY = "Float64MultiArray"
PACKAGES = {
    ARRAY: "std_msgs",
    "Imu": "sensor_msgs",
    "JointState": "sensor_msgs",
    "LaserScan": "sensor_msgs",
    "Odometry": "nav_msgs",
    "PointCloud2": "sensor_msgs",
    "PoseStamped": "geometry_msgs",
    "Twist": "geometry_msgs",
    "TwistStamped": "geometry_msgs",
    "AckermannDriveStamped": "ackermann_msgs",
}
"""The message types that have a short name."""

NO_RETURN = ("blind", "standard", "clear", "always_clear")
POSE = ("x", "y", "z", "roll", "pitch", "yaw")
_OF_ROS_ITSELF = re.compile(r"use_sim_time|start_type_description_service|qos_overrides\..*")


@dataclass(frozen=True)
class Kind:
    """`convert` gives the value in its one form, or None if it is not of this kind."""

    label: str
    convert: Callable[[Any], Any]


def _number(value: Any) -> float | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and math.isfinite(value) else None


def _numbers(value: Any, lengths: tuple[int, ...] = ()) -> tuple[float | None, ...] | None:
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    numbers = tuple(map(_number, value if is_list else [value]))
    return None if None in numbers or (lengths and len(numbers) not in lengths) else numbers


def so_many_numbers(*lengths: int) -> Kind:
    label = f"a list of {' or '.join(map(str, lengths))} numbers"
    return Kind(label, lambda value: _numbers(value, lengths))


def one_of(*words: str) -> Kind:
    """A message type may also be given with its package, as `nav_msgs/msg/Odometry`."""
    label = ", ".join(f"`{word}`" for word in words[:-1]) + f" or `{words[-1]}`"
    return Kind(label, lambda v: next((w for w in words if w == str(v).split("/")[-1]), None))


def _message_type(value: Any) -> str | None:
    """The short name if there is one, and otherwise `package/msg/Type`."""
    if not (found := re.fullmatch(r"(?:([a-z]\w*)/(?:msg/)?)?([A-Z]\w*)", str(value), re.ASCII)):
        return None
    package, name = found.groups()
    if name in PACKAGES and package in (None, PACKAGES[name]):
        return name
    return package and f"{package}/msg/{name}"


def _fields(value: Any) -> tuple[str, ...] | None:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(map(str, items)) if all(type(item) in (str, int) for item in items) else None


TEXT = Kind("text", lambda v: v if isinstance(v, str) else None)
FLAG = Kind("true or false", lambda v: v if isinstance(v, bool) else None)
NUMBER = Kind("a number", _number)
POSITIVE = Kind("a number above 0", lambda v: _number(v) if (_number(v) or 0) > 0 else None)
NUMBERS = Kind("a list of numbers", _numbers)
_FIELD = Kind("text or an index", lambda v: str(v) if type(v) in (str, int) else None)
_ANGLE = Kind("`unwrap` or a number", lambda v: v if v == "unwrap" else _number(v))
AMOUNT = Kind(
    "a number of at least 0", lambda v: n if (n := _number(v)) is not None and n >= 0 else None
)
_FIELDS = Kind("a list of fields or indices", _fields)
_TYPE = Kind("a message type, such as `Twist` or `sensor_msgs/msg/Imu`", _message_type)


@dataclass(frozen=True)
class Parameter:
    """A word in capitals within `name` stands for a name of the user's."""

    name: str
    kind: Kind
    default: Any
    description: str

    @property
    def is_pattern(self) -> bool:
        return self.name != self.name.lower()

    def spelt_like(self, name: str) -> str:
        """This parameter's name, with the user's words taken from the same places in `name`."""
        theirs = dict(enumerate(name.split(".")))
        words = enumerate(self.name.split("."))
        return ".".join(theirs.get(i, word) if word.isupper() else word for i, word in words)


# fmt: off
TABLE = (
    Parameter("certificate", TEXT, "", "Path of the certificate. Required."),
    Parameter("autostart", FLAG, True, "Configure and activate without a lifecycle manager."),
    Parameter("managed", FLAG, False,
              "Wait for a lifecycle manager, even if a launch file rewrites `autostart`."),
    Parameter("stop_command", NUMBERS, None,
              "One value per input, within all limits. Unset: the allowed one nearest to zero. "
              "Required if an input is a position to go to."),
    Parameter("state_timeout", POSITIVE, None,
              "Seconds after which a state is stale. Unset: 0.3, or the certified period and "
              "latency if they are more."),
    Parameter("nominal_timeout", POSITIVE, 0.4, "Seconds after which a nominal command is stale."),
    Parameter("scan_timeout", POSITIVE, 0.5, "Seconds after which a scan is stale."),
    Parameter("check_stamps", FLAG, True,
              "Count a message's age from its stamp. If false, count it from its arrival."),
    Parameter("min_output_rate", POSITIVE, 20.0,
              "The command is repeated at this rate, in Hz, while nothing changes."),
    Parameter("solver", one_of("osqp", "daqp", "builtin"), "osqp",
              "The QP solver. `builtin` is the filter's own, and the fastest."),
    Parameter("weights", NUMBERS, None,
              "The price of changing each input. Unset: those of the certificate."),
    Parameter("recovery.return_speed", NUMBERS, None,
              "For a robot that can stand: steer back into the certified set, with inputs up to "
              "this size (one, or one per input). Unset: it moves only as it is asked to."),
    Parameter("recovery.settle_time", AMOUNT, 0.5,
              "Seconds inside the certified set after which a recovery ends."),
    Parameter("watch_model", FLAG, True, "Compare the robot's motion with the model."),
    Parameter("when_blind", one_of("stop", "warn"), "stop",
              "What the node does when [its picture is wrong](#when-it-is-blind). With `warn`, it "
              "voids the guarantee and drives on."),
    Parameter("unseen_motion", one_of("refuse", "warn"), None,
              "The same for motion [towards what no sensor sees](lidar.md#directions). Unset: "
              "`refuse`, unless `when_blind` is `warn`."),
    Parameter("drive_lag", POSITIVE, 0.3,
              "Seconds past the certified latency by which the drive, or its readings, may lag "
              "before the node stops it."),
    Parameter("deadband.STATE", POSITIVE, None,
              "The setpoint, or the input, that the drive needs in order to start. It is not "
              "stopped for ignoring less, and a ramp may go that much further ahead of it."),
    Parameter("on_stop.STATE", one_of("zero", "hold"), None,
              "What a setpoint becomes in a stop. Unset: zero for a speed, and hold for a "
              "position."),
    Parameter("state_noise", POSITIVE, 0.02, "How far a reading may be from the true state."),
    Parameter("noise.STATE", POSITIVE, None, "The same for one state, in its units."),
    Parameter("nominal.topic", TEXT, "cmd_nominal", "Where nominal commands arrive."),
    Parameter("nominal.type", _TYPE, ARRAY, "Their type."),
    Parameter("nominal.fields.INPUT", _FIELD, None,
              "The field that holds this input, or the setpoint for a state."),
    Parameter("nominal.check_stamps", FLAG, None, "Unset: `check_stamps`."),
    Parameter("output.topic", TEXT, "cmd_safe", "Where filtered commands go."),
    Parameter("output.type", _TYPE, ARRAY, "Their type."),
    Parameter("output.fields.INPUT", _FIELD, None,
              "The field that takes this input, or the setpoint for a state."),
    Parameter("output.frame_id", TEXT, "base_link", "The frame of an output with a header."),
    Parameter("output.setpoint_rate", POSITIVE, 100.0, "In Hz, while a setpoint changes."),
    Parameter("output.silent_when_idle", FLAG, False,
              "Once there is no nominal command and the stop has been sent, publish nothing."),
    Parameter("pass_through.fields", _FIELDS, None,
              "Copied from the nominal command to the output, unchecked."),
    Parameter("pass_through.on_stop", one_of("zero", "hold"), "zero",
              "What those become in a fault, or without a nominal command."),
    Parameter("sources.NAME.topic", TEXT, None,
              "A topic that carries states. Unset: NAME. With no source, there is one named "
              "`state`."),
    Parameter("sources.NAME.type", _TYPE, ARRAY, "Its type."),
    Parameter("sources.NAME.fields.STATE", _FIELD, None, "The field that holds this state."),
    Parameter("sources.NAME.frame", TEXT, None,
              "Move its pose into this TF frame, such as `map`. Unset: as it comes."),
    Parameter("sources.NAME.check_stamps", FLAG, None, "Unset: `check_stamps`."),
    Parameter("angles.STATE", _ANGLE, None,
              "For a reading that wraps: follow it across turns, or take it within pi of the "
              "number. Unset: `unwrap` for `yaw` and `roll`, and any other as it comes."),
    Parameter("scans.NAME.topic", TEXT, None,
              "A topic that carries obstacles. Unset: NAME. With no scan, a certificate with "
              "`points` has one named `scan`."),
    Parameter("scans.NAME.type", one_of("LaserScan", "PointCloud2"), "LaserScan", "Its type."),
    Parameter("scans.NAME.pose", so_many_numbers(3, 6), None,
              "The sensor on the robot: [x, y, yaw] or [x, y, z, roll, pitch, yaw]. Unset: by TF."),
    Parameter("scans.NAME.min_height", NUMBER, None, "Drop points below this z on the robot."),
    Parameter("scans.NAME.max_height", NUMBER, None, "Drop points above this z on the robot."),
    Parameter("scans.NAME.min_range", AMOUNT, 0.0, "Drop points nearer to the sensor than this."),
    Parameter("scans.NAME.mask", NUMBERS, None,
              "Drop points on the robot's body, seen from above: [x min, x max, y min, y max], or "
              "a polygon's x, y, x, y and so on."),
    Parameter("scans.NAME.resolution", AMOUNT, None,
              "The spacing to which a [dense cloud](lidar.md#dense-clouds) is thinned; 0 for none. "
              "Unset: a twentieth of the robot's radius, or 0.01 for an arm."),
    Parameter("scans.NAME.no_return", one_of(*NO_RETURN), "standard",
              "What a scan without any return means: see [lidar.md](lidar.md#readings)."),
    Parameter("scans.NAME.field_of_view", POSITIVE, None,
              "How wide a cloud's sensor sees about its axis, in radians; 6.3 for all round. "
              "Unset: [as far as its returns show](lidar.md#directions)."),
    Parameter("scans.NAME.supplementary", FLAG, False,
              "Another sensor has the view that the certificate needs, so this one need not."),
    Parameter("scans.NAME.check_stamps", FLAG, None, "Unset: `check_stamps`."),
    Parameter("base.COORDINATE", TEXT, None,
              "The state that is the robot's x, y, z, roll, pitch or yaw, for placing scans. "
              "Unset: the pose in a source that has one, or else states so named (yaw: `theta`)."),
    Parameter("tf.base_frame", TEXT, None,
              "The robot's frame. Unset: the odometry's `child_frame_id`, or else `base_link`."),
    Parameter("tf.timeout", POSITIVE, 2.0, "Seconds after which a moving transform is stale."),
    Parameter("tf.mount_timeout", POSITIVE, None,
              "The same for a sensor's mount. Unset: 2.5 of its own periods, at least 0.1, and at "
              "most 0.25 if it has ever moved."),
    Parameter("markers.frame_id", TEXT, "odom", "The frame in which the sets are drawn."),
    Parameter("markers.horizontal", TEXT, None, "The state along x. Unset: the first."),
    Parameter("markers.vertical", TEXT, None, "The state along y. Unset: the second."),
    Parameter("markers.range", so_many_numbers(4), None,
              "[left, right, bottom, top]. Unset: fitted to the safe set, or around the robot."),
)
# fmt: on


def belongs_to_ros(name: str) -> bool:
    return _OF_ROS_ITSELF.fullmatch(name) is not None


def is_foreign(name: str) -> bool:
    """Whether a name is unlike all of ours, so that in a section for all nodes it is another's."""
    first, dot, _ = name.partition(".")
    ours = {row.name.partition(".")[0] + row.name.partition(".")[1] for row in TABLE}
    return not difflib.get_close_matches(first + dot, ours, n=1, cutoff=0.8)


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean `{close[0]}`?" if close else ""


def lookup(name: str, table: tuple[Parameter, ...] = TABLE) -> Parameter:
    """The row for a name. Raises BadInput, as a misspelt parameter must not be ignored."""
    spellings = {row.spelt_like(name): row for row in table}
    if name not in spellings:
        raise BadInput(f"there is no parameter `{name}`{suggestion(name, spellings)}")
    return spellings[name]


def converted(name: str, value: Any, table: tuple[Parameter, ...] = TABLE) -> Any:
    kind = lookup(name, table).kind
    result = kind.convert(value)
    if result is None:
        hint = "; ROS reads a bare y, n, on or off as a flag: quote it" * isinstance(value, bool)
        raise BadInput(f"the parameter `{name}` must be {kind.label}, not {value!r}{hint}")
    return result


class Settings:
    """Validated values by dotted name, with the table's defaults. Raises BadInput."""

    def __init__(self, values: Mapping[str, Any], table: tuple[Parameter, ...] = TABLE) -> None:
        self._table = table
        self._values = {
            name: converted(name, value, table)
            for name, value in values.items()
            if value is not None and not belongs_to_ros(name)
        }

    def __getitem__(self, name: str) -> Any:
        return self._values[name] if name in self._values else lookup(name, self._table).default

    def under(self, prefix: str) -> dict[str, Any]:
        """The values that were given below a prefix, by the rest of their names."""
        start = prefix + "."
        return {n.removeprefix(start): v for n, v in self._values.items() if n.startswith(start)}

    def groups(self, prefix: str) -> list[str]:
        """The user's names one level below a prefix."""
        return sorted({name.split(".")[0] for name in self.under(prefix)})

    def filter_options(self) -> dict[str, Any]:
        """Keyword arguments for `SafetyFilter`."""
        speed = self["recovery.return_speed"] or 0.0
        return {"solver": self["solver"], "weights": self["weights"], "return_speed": speed}

    def checks_stamps(self, owner: str) -> bool:
        own = self[f"{owner}.check_stamps"]
        return bool(self["check_stamps"] if own is None else own)

    def noise_of(self, state: str) -> float:
        return float(self[f"noise.{state}"] or self["state_noise"])


def markdown_table() -> str:
    """The table as docs/node.md shows it."""
    lines = ["| Parameter | Value | Default | Meaning |", "|---|---|---|---|"]
    for row in TABLE:
        default = list(row.default) if isinstance(row.default, tuple) else row.default
        shown = str(default).lower() if isinstance(default, bool) else default
        cell = "" if default in (None, "") else f"`{shown}`"
        lines.append(f"| `{row.name}` | {row.kind.label} | {cell} | {row.description} |")
    return "\n".join(lines)

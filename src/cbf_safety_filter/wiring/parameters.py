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


def _one_of(*words: str) -> Kind:
    """A message type may also be given with its package, as `nav_msgs/msg/Odometry`."""
    label = ", ".join(f"`{word}`" for word in words[:-1]) + f" or `{words[-1]}`"
    return Kind(label, lambda v: next((w for w in words if w == str(v).split("/")[-1]), None))


TEXT = Kind("text", lambda v: v if isinstance(v, str) else None)
FLAG = Kind("true or false", lambda v: v if isinstance(v, bool) else None)
NUMBER = Kind("a number", _number)
POSITIVE = Kind("a number above 0", lambda v: _number(v) if (_number(v) or 0) > 0 else None)
NUMBERS = Kind("a list of numbers", _numbers)
_FIELD = Kind("text or an index", lambda v: str(v) if type(v) in (str, int) else None)
_ANGLE = Kind("`unwrap` or a number", lambda v: v if v == "unwrap" else _number(v))
_COMMAND = _one_of(ARRAY, "Twist", "TwistStamped")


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
    Parameter("stop_command", NUMBERS, None,
              "One value per input, within all limits. Unset: the allowed one nearest to zero."),
    Parameter("state_timeout", POSITIVE, 0.3, "Seconds after which a state is stale."),
    Parameter("nominal_timeout", POSITIVE, 0.4, "Seconds after which a nominal command is stale."),
    Parameter("scan_timeout", POSITIVE, 0.5, "Seconds after which a scan is stale."),
    Parameter("check_stamps", FLAG, True,
              "Count a message's age from its stamp. If false, count it from its arrival."),
    Parameter("min_output_rate", POSITIVE, 20.0,
              "The command is repeated at this rate, in Hz, while nothing changes."),
    Parameter("solver", _one_of("osqp", "daqp"), "osqp", "The QP solver."),
    Parameter("weights", NUMBERS, None,
              "The price of changing each input. Unset: those of the certificate."),
    Parameter("nominal.topic", TEXT, "cmd_nominal", "Where nominal commands arrive."),
    Parameter("nominal.type", _COMMAND, ARRAY, "Their message type."),
    Parameter("nominal.fields.INPUT", _FIELD, None, "The field that holds this input."),
    Parameter("output.topic", TEXT, "cmd_safe", "Where filtered commands go."),
    Parameter("output.type", _COMMAND, ARRAY, "Their message type."),
    Parameter("output.fields.INPUT", _FIELD, None, "The field that takes this input."),
    Parameter("output.frame_id", TEXT, "base_link", "The frame of a `TwistStamped` output."),
    Parameter("sources.NAME.topic", TEXT, None,
              "A topic that carries states. Unset: NAME. With no source, there is one named "
              "`state`."),
    Parameter("sources.NAME.type", _one_of(ARRAY, "JointState", "Odometry"), ARRAY,
              "Its message type."),
    Parameter("sources.NAME.fields.STATE", _FIELD, None, "The field that holds this state."),
    Parameter("angles.STATE", _ANGLE, None,
              "For a reading that wraps: follow it across turns, or take it within pi of the "
              "number. Unset: `unwrap` for `yaw` and `roll`, and any other as it comes."),
    Parameter("scans.NAME.topic", TEXT, None,
              "A topic that carries obstacles. Unset: NAME. With no scan, a certificate with "
              "`points` has one named `scan`."),
    Parameter("scans.NAME.type", _one_of("LaserScan", "PointCloud2"), "LaserScan",
              "Its message type."),
    Parameter("scans.NAME.pose", so_many_numbers(3, 6), (0.0, 0.0, 0.0),
              "The sensor on the robot: [x, y, yaw] or [x, y, z, roll, pitch, yaw]."),
    Parameter("scans.NAME.min_height", NUMBER, None, "Drop points below this z on the robot."),
    Parameter("scans.NAME.max_height", NUMBER, None, "Drop points above this z on the robot."),
    Parameter("base.COORDINATE", TEXT, None,
              "The state that is the robot's x, y, z, roll, pitch or yaw, for placing scans. "
              "Unset: the pose in the `Odometry` source, or else states so named (yaw: `theta`)."),
    Parameter("markers.frame_id", TEXT, "odom", "The frame in which the sets are drawn."),
    Parameter("markers.horizontal", TEXT, None, "The state along x. Unset: the first."),
    Parameter("markers.vertical", TEXT, None, "The state along y. Unset: the second."),
    Parameter("markers.range", so_many_numbers(4), None,
              "[left, right, bottom, top]. Unset: fitted to the safe set, or around the robot."),
)
# fmt: on


def belongs_to_ros(name: str) -> bool:
    return _OF_ROS_ITSELF.fullmatch(name) is not None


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
        return self._values.get(name, lookup(name, self._table).default)

    def under(self, prefix: str) -> dict[str, Any]:
        """The values that were given below a prefix, by the rest of their names."""
        start = prefix + "."
        return {n.removeprefix(start): v for n, v in self._values.items() if n.startswith(start)}

    def groups(self, prefix: str) -> list[str]:
        """The user's names one level below a prefix."""
        return sorted({name.split(".")[0] for name in self.under(prefix)})

    def filter_options(self) -> dict[str, Any]:
        """Keyword arguments for `SafetyFilter`."""
        return {"solver": self["solver"], "weights": self["weights"]}


def markdown_table() -> str:
    """The table as docs/node.md shows it."""
    lines = ["| Parameter | Value | Default | Meaning |", "|---|---|---|---|"]
    for row in TABLE:
        default = list(row.default) if isinstance(row.default, tuple) else row.default
        shown = str(default).lower() if isinstance(default, bool) else default
        cell = "" if default in (None, "") else f"`{shown}`"
        lines.append(f"| `{row.name}` | {row.kind.label} | {cell} | {row.description} |")
    return "\n".join(lines)

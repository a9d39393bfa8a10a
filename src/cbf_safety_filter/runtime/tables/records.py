"""The structs of kernel/tables.h, which says what each field means."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from ctypes import c_double, c_int32
from typing import Any

from .graph import Leaf


class Record(ctypes.Structure):
    """Takes its fields by name, and refuses a name that it does not have."""

    def __init__(self, *values: Any, **named: Any) -> None:
        if unknown := [name for name in named if not hasattr(type(self), name)]:
            raise TypeError(f"{type(self).__name__} has no field `{unknown[0]}`")
        super().__init__(*values, **named)


def _record(name: str, *groups: tuple[Any, str]) -> Any:
    fields = [(field, kind) for kind, names in groups for field in names.split()]
    return type(name, (Record,), {"_fields_": fields})


Interval = _record("Interval", (c_double, "low high"))
Range = _record("Range", (c_int32, "first count"))
Instruction = _record("Instruction", (c_int32, "operation result a b"))
Leaves = _record("Leaves", (c_int32, " ".join(name.lower() for name in Leaf.__members__)))
Input = _record("Input", (c_double, "low high stretch idle return_speed"))
Slope = _record("Slope", (c_int32, "input value"))
Row = _record(
    "Row", (Range, "slopes"), (c_int32, "offset relief group holds_back"), (c_double, "size")
)
Link = _record(
    "Link",
    (c_int32, "name sensed counts group bends value level swept room rate earlier"),
    (Range, "rows slopes find_value find_rows find_swept find_rate find_earlier find_slopes"),
    (c_double, "unit reserve entry"),
)
Choice = _record("Choice", (c_int32, "group manoeuvre"))
Motion = _record("Motion", (c_int32, "state rate feeds_back"), (Range, "find_rate"))
Piece = _record(
    "Piece",
    (Range, "links choices motions find_values find_rows find_steered find_swept find_shared"),
    (c_int32, "guarded stands remembers entry recovery slider"),
    (Range, "axes rests"),
    (c_double, "latency age gain timed_gain"),
)
Part = _record("Part", (c_int32 * 12, "frame"), (c_int32, "ball"))
Joint = _record("Joint", (c_int32, "part slides"), (c_double * 3, "axis"))
Ball = _record("Ball", (c_double * 3, "centre"), (c_double, "radius"), (c_int32, "left right"))
Obstacle = _record("Obstacle", (c_double * 3, "low high"), (c_double, "radius"), (c_int32, "flat"))
Drive = _record("Drive", (c_int32, "joint input moves_other"), (c_double, "factor"))
Contact = _record("Contact", (c_int32, "name part other obstacle"), (Range, "drives speeds errors"))
Header = _record(
    "Header",
    (c_int32, "states coordinates slides pieces has_assumptions first_result registers"),
    (Leaves, "leaves"),
    (Range, "find_outputs to_channels to_commands"),
    (c_int32, "gap_link"),
    (c_double, "start_share point_margin arm_size"),
)

KINDS = {
    "header": Header,
    "constants": Interval,
    "numbers": c_double,
    "instructions": Instruction,
    "outputs": c_int32,
    "commands": Interval,
    "inputs": Input,
    "slopes": Slope,
    "rows": Row,
    "links": Link,
    "choices": Choice,
    "motions": Motion,
    "pieces": Piece,
    "parts": Part,
    "joints": Joint,
    "balls": Ball,
    "obstacles": Obstacle,
    "drives": Drive,
    "contacts": Contact,
}
"""The type of each table's entries."""

Tables = dict[str, tuple[int, bytes]]
"""What the kernel is made from: for each table, the size of an entry and the bytes of all."""


class Shelves:
    """The tables while they are being filled."""

    def __init__(self) -> None:
        self._bytes = {name: bytearray() for name in KINDS}

    def count(self, table: str) -> int:
        return len(self._bytes[table]) // ctypes.sizeof(KINDS[table])

    def add(self, table: str, entries: Iterable[Any]) -> Any:
        """Returns the `Range` of the new entries."""
        kind = KINDS[table]
        parts = (entry if isinstance(entry, kind) else kind(entry) for entry in entries)
        return self.add_bytes(table, b"".join(map(bytes, parts)))

    def add_bytes(self, table: str, entries: bytes) -> Any:
        first = self.count(table)
        self._bytes[table] += entries
        return Range(first, self.count(table) - first)

    def tables(self) -> Tables:
        return {name: (ctypes.sizeof(KINDS[name]), bytes(own)) for name, own in self._bytes.items()}

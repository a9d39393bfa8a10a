"""A field of any message, by a dotted path such as `drive.speed` or `points.0.velocities.2`.

A quaternion also has the fields `roll`, `pitch` and `yaw`, for reading.
"""

from __future__ import annotations

import importlib
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..core.errors import BadInput
from .parameters import suggestion

ANGLES = ("roll", "pitch", "yaw")
_PATH = re.compile(r"[A-Za-z]\w*(\.([A-Za-z]\w*|\d{1,4}))*", re.ASCII)

Path = tuple[str | int, ...]
Rotation = tuple[tuple[float, float, float], ...]


class Unusable(Exception):
    """A message that gives no data. The text completes "the state on `topic` ..."."""


def parsed(text: str, where: str) -> Path:
    """`data[2]` is the same as `data.2`."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", text)
    if not _PATH.fullmatch(dotted):
        raise BadInput(
            f"`{where}` is `{text}`, but must be a path of fields, such as `drive.speed`"
        )
    return tuple(int(word) if word.isdecimal() else word for word in dotted.split("."))


def spelt(path: Path) -> str:
    return ".".join(map(str, path))


def get(message: Any, path: Path) -> Any:
    try:
        for word in path:
            if isinstance(word, int):
                message = message[word]
            elif word in ANGLES and not hasattr(message, word):
                message = angles(rotation(message))[ANGLES.index(word)]
            else:
                message = getattr(message, word)
    except (AttributeError, IndexError, TypeError):
        raise Unusable(f"has no `{spelt(path)}`") from None
    return message


def reader(paths: Sequence[Path]) -> Callable[[Any], list[float]]:
    return lambda message: [float(get(message, path)) for path in paths]


def put(message: Any, path: Path, value: Any) -> None:
    owner, last = get(message, path[:-1]), path[-1]
    if isinstance(last, int):
        owner[last] = value
    else:
        setattr(owner, last, value)


def opened(message: Any, path: Path) -> Any:
    """The value at a path of a new rclpy message, whose arrays grow to hold it. Raises BadInput."""
    kind = ""
    for place, word in enumerate(path):
        if isinstance(word, int) and re.search(r"<|\[", kind) and not isinstance(message, str):
            while kind.startswith("sequence<") and len(message) <= word:
                message.append(_element(kind))
            if word >= len(message):
                raise BadInput(f"`{spelt(path[:place])}` has only {len(message)} entries")
            message, kind = message[word], ""
            continue
        known: dict[str, str] = getattr(message, "get_fields_and_field_types", dict)()
        if word in ANGLES and {*known} == {*"xyzw"} and place == len(path) - 1:
            return 0.0
        if not isinstance(word, str) or word not in known:
            hint = suggestion(str(word), known) or f"; it has {', '.join(known) or 'no fields'}"
            raise BadInput(f"{f'`{spelt(path[:place])}`' if place else 'it'} has no `{word}`{hint}")
        message, kind = getattr(message, word), known[word]
    return message


def message_class(full_type: str) -> Any:
    package, *_, name = full_type.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise BadInput(
            f"there is no message type {full_type}: is `{package}` installed and sourced?"
        ) from None


def _element(sequence: str) -> Any:
    kind = re.split("[<>,]", sequence)[1]
    if "/" in kind:
        return message_class(kind)()
    return 0.0 if kind in ("double", "float") else "" if "string" in kind else 0


def unit(q: Any) -> tuple[float, float, float, float]:
    """w, x, y, z"""
    norm = math.hypot(q.w, q.x, q.y, q.z)
    if not abs(norm - 1) < 0.05:
        raise Unusable(f"has an orientation of length {norm:.3g}, not 1")
    return q.w / norm, q.x / norm, q.y / norm, q.z / norm


def rotation(q: Any) -> Rotation:
    w, x, y, z = unit(q)
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


def angles(r: Rotation) -> tuple[float, float, float]:
    """roll, pitch, yaw"""
    pitch = math.atan2(-r[2][0], math.hypot(r[0][0], r[1][0]))
    return math.atan2(r[2][1], r[2][2]), pitch, math.atan2(r[1][0], r[0][0])

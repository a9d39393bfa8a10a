"""ROS 2 parameter files: reading them without ROS, and mending what ROS would refuse."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ..core import limits
from ..core.errors import BadInput
from .parameters import belongs_to_ros, is_foreign

_SECTION = ".ros__parameters."
_BYTES, _DEPTH = 10_000_000, 32
_TRUE = re.compile("y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON")
_FALSE = re.compile("n|N|no|No|NO|false|False|FALSE|off|Off|OFF")


def read(path: str | os.PathLike[str], node: str = "safety_filter") -> dict[str, Any]:
    """The values, by dotted name, that the file gives to a node of this name in any namespace.

    What a section for all nodes has for the others is left out.
    """
    values = {}
    try:
        for key, entry in _entries(_compose(mended(path))):
            owner, _, name = key.partition(_SECTION)
            if name and re.split("[/.]", owner)[-1] in (node, "*", "**") and not _is_anothers(key):
                values[name] = _value(entry)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not values:
        raise BadInput(f"{path}: there is no `ros__parameters` under `/**` or `{node}`")
    return values


def owners(text: str) -> set[str]:
    """The full names, or patterns, of the nodes that a file's text has a section for."""
    keys = (key.partition(_SECTION)[0] for key, _ in _entries(_compose(text)))
    return {"/" + key.replace(".", "/").lstrip("/") for key in keys}


def foreign(text: str) -> set[str]:
    """The names in a file's text that are for other nodes, though ROS gives them to ours too."""
    keys = (key for key, _ in _entries(_compose(text)))
    return {key.partition(_SECTION)[2] for key in keys if _is_anothers(key)}


def _is_anothers(key: str) -> bool:
    owner, _, name = key.partition(_SECTION)
    return owner.endswith("*") and is_foreign(name) and not belongs_to_ros(name)


def mended(path: str | os.PathLike[str]) -> str:
    """The file's text with `[0, 0.5]` as `[0.0, 0.5]`, and a certificate beside it found."""
    try:
        with open(path, "rb") as file:
            data = file.read(_BYTES + 1)
    except OSError as error:
        raise BadInput(str(error.strerror)) from None
    limits.at_most(len(data), _BYTES, "the size in bytes")
    utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return mended_text(text, Path(path).resolve().parent)


def mended_text(text: str, folder: Path | None = None) -> str:
    """ROS refuses a list that mixes integers and decimals. Lines keep their numbers."""
    edits: list[tuple[yaml.Node, str]] = []
    for key, entry in _entries(_compose(text)):
        value = _value(entry)
        if isinstance(value, list) and set(map(type, value)) == {int, float}:
            items = zip(entry.value, value, strict=True)
            edits += [(item, f"{number}.0") for item, number in items if type(number) is int]
        elif folder and key.endswith(_SECTION + "certificate"):
            beside = os.path.join(folder, str(value))
            if os.path.isfile(beside):
                edits.append((entry, json.dumps(beside, ensure_ascii=False)))
    for entry, new in reversed(edits):
        text = text[: entry.start_mark.index] + new + text[entry.end_mark.index :]
    return text


def _compose(text: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            limits.at_most(depth, _DEPTH, "the nesting")
            if isinstance(event, yaml.AliasEvent):
                raise BadInput("a parameter file cannot hold a YAML alias")
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise BadInput(
            " ".join(str(error).replace('in "<unicode string>",', "at").split())
        ) from None


def _entries(entry: yaml.Node | None, key: str = "") -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(entry, yaml.MappingNode):
        for word, child in entry.value:
            yield from _entries(child, f"{key}.{word.value}" if key else str(word.value))
    elif entry is not None:
        yield key, entry


def _value(entry: yaml.Node) -> Any:
    """A value as ROS types it, which differs from YAML's rules for `y` and `1e-3`."""
    if not isinstance(entry, yaml.ScalarNode):
        return [_value(item) for item in entry.value if isinstance(item, yaml.Node)]
    if entry.style:
        return entry.value
    if _TRUE.fullmatch(entry.value) or _FALSE.fullmatch(entry.value):
        return bool(_TRUE.fullmatch(entry.value))
    for number in (int, float):
        try:
            return number(entry.value)
        except ValueError:
            continue
    return entry.value

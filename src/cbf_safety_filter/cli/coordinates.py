"""States, commands and points as `simulate` and `plot` take them: in arguments or CSV files."""

from __future__ import annotations

import argparse
import csv
import math
from collections.abc import Collection, Sequence
from pathlib import Path

from ..core.errors import BadInput
from ..core.model import Model

_LARGEST = 1e100  # its square must fit a float
_FARTHEST_POINT = 1e15  # the filter takes none beyond


def add_points(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--points",
        type=Path,
        metavar="CSV",
        help=f"for a model with `points`: a file with a column for each coordinate ({default})",
    )


def number(text: str, where: str, largest: float = _LARGEST) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise BadInput(f"{where}: `{text}` is not a finite number")
    if abs(value) >= largest:
        raise BadInput(f"{where}: `{text}` is so large that it cannot be evaluated")
    return value


def named_values(words: Sequence[str], names: Collection[str], flag: str) -> dict[str, float]:
    """From `x=1 v=0`, or from one number for each name in order. Commas may stand for spaces."""
    items = [item.strip() for word in words for item in word.split(",") if item.strip()]
    if items and not any("=" in item for item in items):
        if len(items) != len(names):
            raise BadInput(
                f"{flag} needs NAME=VALUE, or one number for each of: {', '.join(names)}"
            )
        return {name: number(item, flag) for name, item in zip(names, items, strict=True)}
    values = {}
    for item in items:
        name, _, text = item.rpartition("=")
        if name not in names or name in values:
            raise BadInput(f"{flag}: `{item}` must name, once, one of: {', '.join(names)}")
        values[name] = number(text, flag)
    return values


def columns(path: Path, names: Collection[str], largest: float = _LARGEST) -> list[list[float]]:
    """The rows of a CSV file with a heading, cut down to the named columns."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            heading, *rows = list(csv.reader(file)) or [[]]
    except (UnicodeDecodeError, csv.Error) as error:
        raise BadInput(f"{path}: not a CSV file in UTF-8 ({error})") from None
    heading = [name.strip().removeprefix("'") for name in heading]
    if missing := [name for name in names if name not in heading]:
        raise BadInput(f"{path}: its first line names no column `{missing[0]}`")
    for line, row in enumerate(rows, start=2):
        if any(row[len(heading) :]):
            raise BadInput(f"{path}:{line}: more values than columns; is there a decimal comma?")
    places = [heading.index(name) for name in names]
    return [
        [number(row[k] if k < len(row) else "", f"{path}:{line}", largest) for k in places]
        for line, row in enumerate(rows, start=2)
        if row
    ]


def points(path: Path | None, model: Model) -> list[list[float]] | None:
    if path and not model.points:
        raise BadInput("--points was given, but the model has no `points`")
    return columns(path, model.points, _FARTHEST_POINT) if path else None

"""States, commands and points as `simulate` and `plot` take them: in arguments or CSV files."""

from __future__ import annotations

import argparse
import csv
import math
from collections.abc import Collection, Sequence
from pathlib import Path

from ..core.errors import BadInput
from ..core.model import Model


def add_points(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--points",
        type=Path,
        metavar="CSV",
        help=f"for a model with `points`: a file with a column for each coordinate ({default})",
    )


def number(text: str, where: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise BadInput(f"{where}: `{text}` is not a finite number")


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


def columns(path: Path, names: Collection[str]) -> list[list[float]]:
    """The rows of a CSV file with a heading, cut down to the named columns."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            heading, *rows = list(csv.reader(file)) or [[]]
    except (UnicodeDecodeError, csv.Error) as error:
        raise BadInput(f"{path}: not a CSV file in UTF-8 ({error})") from None
    heading = [name.strip().removeprefix("'") for name in heading]
    if missing := [name for name in names if name not in heading]:
        raise BadInput(f"{path}: its first line names no column `{missing[0]}`")
    places = [heading.index(name) for name in names]
    return [
        [number(row[k] if k < len(row) else "", f"{path}:{line}") for k in places]
        for line, row in enumerate(rows, start=2)
        if row
    ]


def points(path: Path | None, model: Model) -> list[list[float]] | None:
    if path and not model.points:
        raise BadInput("--points was given, but the model has no `points`")
    return columns(path, model.points) if path else None

"""A piece as formulas, before they are laid out as tables. kernel/tables.h explains the fields."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import NamedTuple

from .calculus import Rate
from .graph import Node

NO_GROUP = NO_NAME = -1


class Row(NamedTuple):
    rate: Rate
    relief: Node
    group: int
    size: float
    holds_back: bool = False


class Bounds(NamedTuple):
    """What the guard needs of a link."""

    group: int
    level: Node
    swept: Node
    room: Node
    rate: Node
    earlier: Node
    slopes: Rate
    bends: bool
    reserve: float = 0.0


@dataclass
class Link:
    name: int
    value: Node
    rows: list[Row] = field(default_factory=list)
    bounds: Bounds | None = None
    counts: bool = True
    unit: float = 1.0
    entry: float = math.inf


class Choice(NamedTuple):
    group: int
    manoeuvre: Node


class Motion(NamedTuple):
    state: int
    rate: Node
    feeds_back: bool


class Entry(IntEnum):
    FREE = 0
    UNTESTED = auto()
    LEVELS = auto()
    GUARD = auto()


class Pace(NamedTuple):
    latency: float = 0.0
    age: float = 0.0
    gain: float = 0.0
    timed_gain: float = 0.0


class Slider(NamedTuple):
    """`axes` is a square matrix, line by line, and `rests` has one rest after the other."""

    piece: Piece
    axes: list[float]
    rests: list[float]


@dataclass(eq=False)
class Piece:
    """`outputs` are worked out with the links' values."""

    links: list[Link]
    choices: list[Choice] = field(default_factory=list)
    motions: tuple[Motion, ...] = ()
    pace: Pace = field(default_factory=Pace)
    guarded: bool = False
    stands: bool = False
    entry: Entry = Entry.FREE
    recovery: Piece | None = None
    slider: Slider | None = None
    outputs: list[Node] = field(default_factory=list)

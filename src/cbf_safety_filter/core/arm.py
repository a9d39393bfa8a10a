"""An arm as a tree of parts that are covered by spheres, and whether a pose of it is clear."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from .errors import BadInput
from .interval import Interval
from .trigonometry import sin_cos

Vector = tuple[Fraction, ...]
_Rows = list[list[Interval]]  # three of a transform, each of four entries
_BITS, _UNIT = 96, 2**48


@dataclass(frozen=True)
class Part:
    """A link, in the frame of an earlier one: moved to `position`, turned by roll, pitch and yaw,
    and then turned about `axis`, or slid along it, by factor*state + offset.

    Without a `state` it is fixed. Each of `spheres` is x, y, z and a radius.
    """

    name: str
    joint: str
    parent: int | None
    position: Vector
    angles: Vector
    axis: Vector
    slides: bool
    state: str
    factor: Fraction
    offset: Fraction
    spheres: tuple[Vector, ...]


@dataclass(frozen=True)
class Obstacle:
    """All within `radius` of a box, whose open sides are None. The `parts` keep clear of it."""

    name: str
    low: tuple[Fraction | None, ...]
    high: tuple[Fraction | None, ...]
    radius: Fraction
    parts: tuple[int, ...]


@dataclass(frozen=True)
class Arm:
    """The pairs of parts in `apart` must keep clear of each other.

    If the model has points, each part that moves must keep `margin` from them.
    """

    parts: tuple[Part, ...]
    apart: tuple[tuple[int, int], ...]
    obstacles: tuple[Obstacle, ...]
    margin: Fraction

    def __post_init__(self) -> None:
        numbers = [
            *(i for pair in self.apart for i in pair),
            *(i for o in self.obstacles for i in o.parts),
        ]
        if not (
            all(0 <= i < len(self.parts) for i in numbers)
            and all(a < b for a, b in self.apart)
            and all(p.parent is None or 0 <= p.parent < i for i, p in enumerate(self.parts))
            and all(len(p.position) == len(p.angles) == len(p.axis) == 3 for p in self.parts)
            and all(Fraction(1, 4) < sum(a * a for a in p.axis) < 4 for p in self.parts)
            and all(len(s) == 4 and s[3] > 0 for p in self.parts for s in p.spheres)
            and all(len(o.low) == len(o.high) == 3 and o.radius >= 0 for o in self.obstacles)
            and all(
                a is None or b is None or a <= b
                for o in self.obstacles
                for a, b in zip(o.low, o.high, strict=True)
            )
            and len({p.name for p in self.parts}) == len(self.parts)
            and self.margin >= 0
        ):
            raise BadInput("the arm is malformed")

    @property
    def frames(self) -> dict[str, tuple[int, int]]:
        """The variables for the parts' positions: the number of the part, and of the axis."""
        return {
            f"{p.name}.{a}": (i, k) for i, p in enumerate(self.parts) for k, a in enumerate("xyz")
        }

    def line(self, number: int | None) -> list[int]:
        """The parts from the root to this one."""
        return [] if number is None else [*self.line(self.parts[number].parent), number]

    def moves(self, number: int) -> bool:
        return any(self.parts[i].state for i in self.line(number))

    def poses(self, state: Mapping[str, Interval]) -> list[_Rows]:
        found: list[_Rows] = []
        for part in self.parts:
            pose = (
                _motion((1, 0, 0), Interval.of(0), True)
                if part.parent is None
                else found[part.parent]
            )
            pose = [[*row[:3], _dot(row, (*part.position, 1))] for row in pose]
            for axis, angle in zip(
                ((0, 0, 1), (0, 1, 0), (1, 0, 0)), part.angles[::-1], strict=True
            ):
                pose = _product(pose, _motion(axis, Interval.of(angle), False)) if angle else pose
            value = (
                state[part.state] * part.factor if part.state else Interval.of(0)
            ) + part.offset
            found.append(
                _product(pose, _motion(part.axis, value, part.slides)) if value.magnitude else pose
            )
        return found

    def collisions(
        self, state: Mapping[str, Interval], point: Vector | None
    ) -> Iterator[tuple[str, str]]:
        """The names of each two that are not certainly clear of each other."""
        balls = [
            [_ball([_dot(row, (*s[:3], 1)) for row in pose], s[3]) for s in part.spheres]
            for part, pose in zip(self.parts, self.poses(state), strict=True)
        ]
        for a, b in self.apart:
            if any(
                (x - p) ** 2 + (y - q) ** 2 + (z - r) ** 2 <= (own + other) ** 2
                for x, y, z, own in balls[a]
                for p, q, r, other in balls[b]
            ):
                yield self.parts[a].name, self.parts[b].name
        moving = tuple(filter(self.moves, range(len(self.parts))))
        sensed = [Obstacle("the point", point, point, self.margin, moving)] if point else []
        for obstacle in (*self.obstacles, *sensed):
            for i in obstacle.parts:
                if any(_touches(ball, obstacle) for ball in balls[i]):
                    yield self.parts[i].name, obstacle.name


def _dot(row: Sequence[Interval], column: Sequence[Interval | Fraction | int]) -> Interval:
    return sum((a * b for a, b in zip(row, column, strict=True) if b), Interval.of(0)).rounded(
        _BITS
    )


def _product(a: _Rows, b: _Rows) -> _Rows:
    return [[_dot(row, [*(r[k] for r in b), int(k == 3)]) for k in range(4)] for row in a]


def _motion(axis: Sequence[Fraction | int], value: Interval, slides: bool) -> _Rows:
    """Along the axis; or about it, by Rodrigues' formula."""
    scale = Interval.of(sum(a * a for a in axis)).root().reciprocal()
    n, zero = [scale * a for a in axis], Interval.of(0)
    if slides:
        return [[*(Interval.of(int(i == k)) for k in range(3)), n[i] * value] for i in range(3)]
    s, c = sin_cos(value)
    cross = [[zero, -n[2], n[1]], [n[2], zero, -n[0]], [-n[1], n[0], zero]]
    return [
        [*(c * int(i == k) + s * cross[i][k] + (-c + 1) * n[i] * n[k] for k in range(3)), zero]
        for i in range(3)
    ]


def _ball(centre: Sequence[Interval], radius: Fraction) -> tuple[int, ...]:
    """In whole units, with a radius that covers the rounding."""
    wider = (radius + sum(c.radius for c in centre)) * _UNIT + 2
    return *(round(c.middle * _UNIT) for c in centre), math.ceil(wider)


def _touches(ball: tuple[int, ...], obstacle: Obstacle) -> bool:
    square = Fraction(0)
    for c, low, high in zip(ball, obstacle.low, obstacle.high, strict=False):
        below, above = (
            0 if low is None else low * _UNIT - c,
            0 if high is None else c - high * _UNIT,
        )
        square += max(below, above, 0) ** 2
    return square <= (ball[3] + obstacle.radius * _UNIT) ** 2

"""The gaps between an arm's spheres, and to its obstacles and points.

A gap between convex things is at least their distance along the normal n that they had at the
sample. So its rate is bounded by that of the joints along n, and no curvature is needed. For two
parts, n is fixed in the last frame that carries both.

Most gaps cannot matter. One with the value h passes the guard if h and h + h'/gain are both at
least delta, which covers the errors and the inputs in flight. Only the others get rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arm import Arm
from ...core.model import Model
from . import kernel
from .graph import Frames
from .kinematics import Kinematics
from .limits import Limits

_ROUNDING = 2.0**-40  # of the size of the scene: in a position
_CLUSTER = 6  # spheres that are ruled out together
_NO_POINTS = np.empty((0, 3))


class Gaps(NamedTuple):
    """`points` has the number of each one's point, or -1. If any `turns`, the arm must crawl."""

    limits: Limits
    points: np.ndarray
    turns: bool


class Body:
    """The inputs are at most `most` in size. A gap is held back by `waiting` seconds of any.

    Call `place`, and then ask about that state.
    """

    def __init__(
        self, model: Model, arm: Arm, most: np.ndarray, age: float, waiting: float, gain: float
    ) -> None:
        self._arm, self._gain, self._age, self._first = arm, gain, age, len(model.safe)
        self._chain = chain = Kinematics(model, arm)
        through = np.abs(chain.of_input)
        moves, owners = through.dot(most) * age, [*chain.owners, 0]
        balls = [np.array(part.spheres, float).reshape(-1, 4) for part in arm.parts]
        for own, offset in zip(balls, chain.offsets, strict=True):
            own[:, :3] = own[:, :3] @ offset[:3, :3].T + offset[:3, 3]
        levers = np.array(
            [
                chain.levers(f, b[:, :3], moves)
                for f, b in zip(owners, [*balls, balls[0]], strict=True)
            ]
        )
        size = sum(np.abs(np.array(p.position, float)).sum() for p in arm.parts) + levers.max()
        self._rounding = _ROUNDING * (1.0 + size + sum(chain.travels))
        signs = chain.lines[owners][:, None] - chain.lines[owners][None]
        alone = levers[:, None] * (signs > 0)
        bends = np.array([[chain.bends(own, moves) for own in line] for line in alone])
        errors = (bends + bends.transpose(1, 0, 2) + self._rounding * np.abs(signs)) @ through
        fastest = ((alone + alone.transpose(1, 0, 2)) @ through + errors) @ most
        runs = [
            (i, run)
            for i, own in enumerate(balls)
            for run in _clusters(own + np.eye(4)[3] * self._rounding)
        ]
        ends = np.cumsum([0, *(len(run) for _, run in runs)])
        clusters = np.array(
            [(ends[k], ends[k + 1], i) for k, (i, _) in enumerate(runs)], int
        ).reshape(-1, 3)
        self._count = int(ends[-1])
        origins = self._name_frames(model, moves)
        tables = (
            *chain.tables(),
            np.concatenate([*(run for _, run in runs), origins]),
            np.array(
                [
                    *(owners[i] for i, run in runs for _ in run),
                    *(owners[i] for i in self._named[:, 2]),
                ],
                int,
            ),
            clusters,
            np.array(
                [
                    (cdist(run[:1, :3], run[:, :3]) + run[:, 3]).max() + self._rounding
                    for _, run in runs
                ]
            ),
            *self._entries(clusters[:, 2].tolist(), bool(model.points)),
            self._obstacles(),
            signs,
            errors,
            waiting * fastest + errors @ most / gain + self._rounding,
            most,
        )
        self.tables = kernel.Tables._make(tables)
        self._frames, self._twists = (
            np.tile(np.eye(4)[:3], (chain.count + 1, 1, 1)),
            np.zeros((chain.count, 6)),
        )
        self._centres, self._found = np.zeros((len(self.tables.balls), 3)), np.empty((256, 10))
        self.place(np.zeros(len(model.states)))
        self.gaps(self.screen(most, None, 1.0)[0], (0.0, 0.0, 0.0))  # so that it is compiled now

    def blur(self, radius: float) -> None:
        """From now on, keep clear of all within that radius of each point."""
        sensed = self.tables.obstacles[-1]
        sensed[6] = max(sensed[6], float(self._arm.margin) + radius + self._rounding)

    def name(self, number: int) -> str:
        parts = [part.name for part in self._arm.parts]
        others = [*parts, *(o.name for o in self._arm.obstacles), "the points"]
        own, other = divmod(number, len(others))
        return f"{parts[own]} clear of {others[other]}"

    def spheres(self, x: Sequence[float]) -> np.ndarray:
        """The cover at a state, as lines of x, y, z and a radius."""
        self.place(np.array(x, float))
        return np.column_stack([self._centres, self.tables.balls[:, 3]])[: self._count]

    def origins(self, x: Sequence[float]) -> np.ndarray:
        """Of all parts."""
        self.place(np.array(x, float))
        pairs = zip(self._chain.owners, self._chain.offsets, strict=True)
        return np.array([self._frames[owner] @ offset[:, 3] for owner, offset in pairs])

    def place(self, x: np.ndarray) -> Frames | None:
        kernel.place(self.tables, x, self._frames, self._twists, self._centres)
        if not self.frame_names:
            return None
        out, errors = self._frame_table, self._frame_errors
        kernel.frame_slopes(self.tables, self._twists, self._centres, self._named, out)
        radii = (np.abs(out[:, 1:]) + errors).dot(self.tables.most) * self._age
        return Frames(out[:, 0], out[:, 1:], errors, radii, self._rounding)

    def screen(self, u: np.ndarray, points: np.ndarray | None, stretch: float) -> tuple[int, float]:
        """How many gaps u or standing may break, in `stretch` times the wait; and the least."""
        seen = _NO_POINTS if points is None else np.require(points, float, ["C", "W"])
        while True:
            found = kernel.screen(
                self.tables, self._twists, self._centres, u / self._gain, seen, stretch, self._found
            )
            if found[0] <= len(self._found):
                return found
            self._found = np.empty((2 * found[0], 10))

    def gaps(self, count: int, waits: tuple[float, float, float]) -> Gaps:
        """Those of the last `screen`."""
        table = kernel.gaps(
            self.tables, self._twists, self._centres, self._found[:count], self._first, waits
        )
        split = kernel.RATES + len(self.tables.most)
        limits = Limits(
            table[:, kernel.VALUE],
            table[:, kernel.RATES : split],
            table[:, split:],
            table[:, kernel.NAME],
        )
        return Gaps(limits, table[:, kernel.POINT], bool(waits[2] and table[:, kernel.TURNS].any()))

    def _name_frames(self, model: Model, moves: np.ndarray) -> np.ndarray:
        """Each that a relation uses gets a sphere without a radius."""
        chain, frames, used = self._chain, self._arm.frames, model.behind(model.safe_polys)
        self.frame_names = [name for name in frames if name in used]
        named = [(self._count + k, *frames[name][::-1]) for k, name in enumerate(self.frame_names)]
        self._named = np.array(named, int).reshape(-1, 3)
        origins = [(chain.owners[i], chain.offsets[i][None, :3, 3]) for _, _, i in named]
        bends = [chain.bends(chain.levers(*origin, moves), moves) for origin in origins]
        self._frame_errors = np.reshape(bends, (-1, chain.count)) @ np.abs(chain.of_input)
        self._frame_table = np.zeros((len(named), 1 + len(model.inputs)))
        return np.reshape([[*place[0], 0.0] for _, place in origins], (-1, 4))

    def _entries(self, parts: list[int], has_points: bool) -> Iterator[np.ndarray]:
        arm, numbered = self._arm, list(enumerate(parts))
        apart = {*arm.apart}
        yield np.array(
            [(k, o) for k, a in numbered for o, b in numbered if (a, b) in apart], int
        ).reshape(-1, 2)
        kept = [
            *(o.parts for o in arm.obstacles),
            [i for i in parts if has_points and arm.moves(i)],
        ]
        yield np.array(
            [(k, o) for o, own in enumerate(kept) for k, a in numbered if a in own], int
        ).reshape(-1, 2)

    def _obstacles(self) -> np.ndarray:
        lines = []
        for o in self._arm.obstacles:
            ends = [-np.inf if v is None else float(v) for v in o.low]
            ends += [np.inf if v is None else float(v) for v in o.high]
            is_flat = sum(a is None and b is None for a, b in zip(o.low, o.high, strict=True)) == 2
            size = max(abs(end) for end in (0.0, *ends, float(o.radius)) if abs(end) < np.inf)
            lines.append(
                [*ends, float(o.radius) + _ROUNDING * size, is_flat and np.isinf(ends).sum() == 5]
            )
        return np.array([*lines, [*[0.0] * 6, float(self._arm.margin), 0.0]])


def _clusters(balls: np.ndarray) -> Iterator[np.ndarray]:
    """Halved along their longest side until they are few. The one in the middle comes first."""
    if len(balls) > _CLUSTER:
        order = balls[:, np.ptp(balls[:, :3], axis=0).argmax()].argsort()
        for half in np.array_split(balls[order], 2):
            yield from _clusters(half)
    elif len(balls):
        yield balls[(cdist(balls[:, :3], balls[:, :3]) + balls[:, 3]).max(axis=1).argsort()]

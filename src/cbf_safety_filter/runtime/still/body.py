"""The gaps between an arm's spheres, and to its obstacles and points.

A gap between convex things is at least their distance along the normal n that they had at the
sample. So its rate is bounded by that of the joints along n, and no curvature is needed. For two
parts, n is fixed in the last frame that carries both.

Most gaps cannot matter. One with the value h passes the guard if h + h'/gain >= delta, where delta
covers the errors and the inputs in flight. For two spheres, with an offset c, a relative velocity v
and rho = r + r' + delta, that follows from c.c + 2*c.v/gain >= rho^2. So one product screens them all.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arm import Arm
from ...core.model import Model
from .graph import Frames
from .kinematics import Kinematics, cross, placed
from .limits import Limits

_ROUNDING = 2.0**-40  # of the size of the scene: in a position
_SINGLE = 2.0**-18  # of its square: in the screen, which is in single precision


class Body:
    """The inputs are at most `most` in size. A gap is held back by `waiting` seconds of any."""

    def __init__(
        self, model: Model, arm: Arm, most: np.ndarray, age: float, waiting: float, gain: float
    ) -> None:
        self.arm, self.gain, self.first = arm, gain, len(model.safe)
        self.kinematics = chain = Kinematics(model, arm)
        through, count = np.abs(chain.of_input), len(arm.parts)
        speeds, self.most = through.dot(most), most
        balls = [np.array(part.spheres, float).reshape(-1, 4) for part in arm.parts]
        local = [
            b[:, :3] @ o[:3, :3].T + o[:3, 3] for b, o in zip(balls, chain.offsets, strict=True)
        ]
        self.part_of = np.repeat(np.arange(count), [*map(len, balls)])
        self.placing = chain.placing(np.take(chain.owners, self.part_of), np.concatenate(local))
        owners, moves = [*chain.owners, 0], speeds * age  # the last part stands for the world
        levers = np.array(
            [chain.levers(f, p, moves) for f, p in zip(owners, [*local, local[0]], strict=True)]
        )
        self.size = (
            1.0 + sum(np.abs(np.array(p.position, float)).sum() for p in arm.parts) + levers.max()
        )
        self.radii = np.concatenate(balls)[:, 3] + _ROUNDING * self.size
        lines = chain.lines[owners]
        self.signs = lines[:, None] - lines[None]
        """For two parts, 1 for each joint that moves the first alone, and -1 for the second."""
        alone = levers[:, None] * (self.signs > 0)
        bends = np.array([[chain.bends(own, moves) for own in line] for line in alone])
        self.errors = (
            bends + bends.transpose(1, 0, 2) + _ROUNDING * self.size * np.abs(self.signs)
        ) @ through
        self.fastest = ((alone + alone.transpose(1, 0, 2)) @ through + self.errors) @ most
        self.deltas = waiting * self.fastest + self.errors @ most / gain
        self.waiting = waiting
        self._tabulate_pairs()
        self._tabulate_obstacles()
        used = model.behind(model.safe_polys)
        self.frame_names = [name for name in arm.frames if name in used]
        parts, self._frame_axes = (
            np.array([arm.frames[n] for n in self.frame_names], int).reshape(-1, 2).T
        )
        origins = np.array([o[:3, 3] for o in chain.offsets])[parts]
        frames = np.array(chain.owners)[parts]
        self._frame_placing, self._frame_lines = chain.placing(frames, origins), chain.lines[frames]
        own = [
            chain.bends(chain.levers(f, o[None], moves), moves)
            for f, o in zip(frames, origins, strict=True)
        ]
        self._frame_errors = np.reshape(own, (-1, chain.count)) @ through
        self._frame_normals, self._age = np.eye(3)[self._frame_axes], age

    def name(self, number: int) -> str:
        parts = [part.name for part in self.arm.parts]
        others = [*parts, *(o.name for o in self.arm.obstacles), "the points"]
        own, other = divmod(number, len(others))
        return f"{parts[own]} clear of {others[other]}"

    def spheres(self, x: Sequence[float]) -> np.ndarray:
        return np.column_stack(
            [placed(self.placing, self.kinematics.frames(np.array(x))), self.radii]
        )

    def frames_at(self, frames: np.ndarray, twists: np.ndarray) -> Frames | None:
        if not self.frame_names:
            return None
        places, normals = placed(self._frame_placing, frames), self._frame_normals
        slopes = self.slopes(places, normals, twists, self._frame_lines)
        radii = (np.abs(slopes) + self._frame_errors).dot(self.most) * self._age
        values = (places * normals).sum(axis=1)
        return Frames(values, slopes, self._frame_errors, radii, _ROUNDING * self.size)

    def slopes(
        self, places: np.ndarray, normals: np.ndarray, twists: np.ndarray, signs: np.ndarray
    ) -> np.ndarray:
        wrenches = np.concatenate([cross(places, normals), normals], axis=1)
        return np.asarray((wrenches.dot(twists.T) * signs).dot(self.kinematics.of_input))

    def _tabulate_pairs(self) -> None:
        """Only the spheres that have a partner get a line or a column."""
        kept = np.zeros(self.deltas.shape, bool)
        for a, b in self.arm.apart:
            kept[a, b] = True
        self.lines, self.columns = (np.flatnonzero(kept.any(axis=k)[self.part_of]) for k in (1, 0))
        parts = np.ix_(self.part_of[self.lines], self.part_of[self.columns])
        self.touching = np.where(
            kept[parts], self.radii[self.lines, None] + self.radii[self.columns], np.nan
        )
        self.pair_deltas = self.deltas[parts]
        self.thresholds = self.squared(self.touching + self.pair_deltas)

    def squared(self, distances: np.ndarray) -> np.ndarray:
        return np.nan_to_num(distances**2 + _SINGLE * self.size**2, nan=-1e30).astype(np.float32)

    def _tabulate_obstacles(self) -> None:
        """One entry for each obstacle and each sphere that must keep clear of it."""
        obstacles = self.arm.obstacles
        entries = [
            (k, i)
            for k, o in enumerate(obstacles)
            for i in np.flatnonzero(np.isin(self.part_of, o.parts))
        ]
        self.obstacle_of, self.ball_of = np.array(entries, int).reshape(-1, 2).T
        self.low, self.high = (
            np.array([[end if v is None else float(v) for v in side] for side in sides])
            .reshape(-1, 3)[self.obstacle_of]
            .T.copy()
            for sides, end in (
                ([o.low for o in obstacles], -np.inf),
                ([o.high for o in obstacles], np.inf),
            )
        )
        self.clearances = (
            self.radii[self.ball_of]
            + np.array([float(o.radius) for o in obstacles])[self.obstacle_of]
        )
        self.is_flat: np.ndarray = (
            np.count_nonzero(np.isinf(self.low) & np.isinf(self.high), axis=0) == 2
        )
        self.world_deltas = self.deltas[self.part_of, -1]
        self.obstacle_deltas = self.world_deltas[self.ball_of]
        self.moving = np.flatnonzero([*map(self.arm.moves, self.part_of.tolist())])


class Gaps:
    """Some gaps: of the sphere `balls`, along `normals`, to the `others` among the parts.

    `distances` are between the centres, or infinite where the normal cannot turn.
    """

    def __init__(self, *columns: np.ndarray) -> None:
        (
            self.values,
            self.balls,
            self.normals,
            self.others,
            self.names,
            self.distances,
            self.points,
        ) = columns
        self.columns = columns


class Scene:
    """An arm at one state. It hands out each gap once, when a command first makes it matter.

    With `stretch`, the gaps that are `near` are those for so many times the usual wait.
    """

    def __init__(
        self, body: Body, x: np.ndarray, points: np.ndarray | None, stretch: float = 1.0
    ) -> None:
        self._body, chain = body, body.kinematics
        self._frames = chain.frames(x)
        self._twists = chain.twists(self._frames)
        self.frames = body.frames_at(self._frames, self._twists)
        self.centres = centres = placed(body.placing, self._frames)
        self._lines, self._columns = (
            centres.take(body.lines, axis=0),
            centres.take(body.columns, axis=0),
        )
        self._stretch = stretch
        self._thresholds = body.thresholds
        if stretch != 1:
            self._thresholds = body.squared(body.touching + stretch * body.pair_deltas)
        own = centres.T.take(body.ball_of, axis=1)
        self._offsets = own - np.minimum(np.maximum(own, body.low), body.high)
        self._distances = np.sqrt((self._offsets * self._offsets).sum(axis=0))
        self._spare = self._distances - body.clearances - stretch * body.obstacle_deltas
        self._points = None if points is None or not len(points) else points
        self._seen: list[np.ndarray] = []

    def near(self, u: np.ndarray | None) -> Gaps | None:
        """The new gaps that u may break. None is for standing, and adds the least of each kind."""
        body, found = self._body, []
        if u is None:
            ahead = np.zeros_like(self.centres)
        else:
            ahead = placed(
                body.placing, body.kinematics.rates(self._frames, self._twists, u / body.gain)
            )
        kinds = self._pairs, self._obstacles, self._sensed
        for kind, flagged in enumerate(self._flagged(ahead, u is None)):
            if u is None:
                self._seen.append(flagged)
            elif len(flagged) and len(seen := self._seen[kind]):
                flagged = flagged[seen.take(seen.searchsorted(flagged), mode="clip") != flagged]
            if len(flagged):
                if u is not None:
                    self._seen[kind] = np.sort(np.concatenate([self._seen[kind], flagged]))
                found.append(kinds[kind](flagged))
        if len(found) < 2:
            return found[0] if found else None
        return Gaps(*map(np.concatenate, zip(*(gaps.columns for gaps in found), strict=True)))

    def limits(self, gaps: Gaps) -> Limits:
        body = self._body
        own = body.part_of.take(gaps.balls)
        places = self.centres.take(gaps.balls, axis=0)
        slopes = body.slopes(places, gaps.normals, self._twists, body.signs[own, gaps.others])
        width = len(body.arm.parts) + len(body.arm.obstacles) + 1
        return Limits(
            gaps.values,
            slopes,
            body.errors[own, gaps.others],
            own * width + (gaps.names + body.first),
        )

    def turning(self, gaps: Gaps, moves: np.ndarray) -> np.ndarray:
        """Further errors, that make a bound hold for the true rate of a gap: its normal turns too.

        That is for inputs whose integrals are at most `moves` in size.
        """
        body, twists = self._body, self._twists
        own, places = body.part_of[gaps.balls], self.centres[gaps.balls]
        signs, errors = body.signs[own, gaps.others], body.errors[own, gaps.others]
        finite = np.where(np.isinf(gaps.distances), 0.0, gaps.distances)
        places = (
            places[:, None] - (signs < 0)[:, :, None] * (gaps.normals * finite[:, None])[:, None]
        )
        speeds = np.linalg.norm(np.cross(twists[:, :3], places) + twists[:, 3:], axis=2)
        speeds = (speeds * np.abs(signs)).dot(np.abs(body.kinematics.of_input)) + errors
        moved = speeds.dot(moves)
        with np.errstate(all="ignore"):
            turns = np.where(moved < gaps.distances, 2 * moved / (2 * gaps.distances - moved), 2.0)
        return np.asarray(turns[:, None] * speeds)

    def _flagged(self, ahead: np.ndarray, stands: bool) -> Iterator[np.ndarray]:
        body, c = self._body, self.centres
        own = (c * (c + 2 * ahead)).sum(axis=1, keepdims=True)
        left = np.concatenate([c + ahead, c, own, own * 0 + 1], axis=1, dtype=np.float32)
        right = np.concatenate([-2 * c, -2 * ahead, own * 0 + 1, own], axis=1, dtype=np.float32)
        slack = left.take(body.lines, axis=0).dot(right.take(body.columns, axis=0).T)
        slack -= self._thresholds
        yield _negative(slack.ravel(), stands)
        slack = self._spare
        if not stands:
            closing = (self._offsets * ahead.T.take(body.ball_of, axis=1)).sum(axis=0)
            slack = slack * self._distances + closing
        yield _negative(slack, stands)
        yield self._flagged_points(ahead, stands)

    def _flagged_points(self, ahead: np.ndarray, stands: bool) -> np.ndarray:
        """Numbered by the point, and then by the sphere. Each part first rules most of them out."""
        body, points = self._body, self._points
        if points is None:
            return _NONE
        found, count = [], len(body.radii)
        reaches = body.radii + float(body.arm.margin) + self._stretch * body.world_deltas
        for part in np.unique(body.part_of[body.moving]):
            balls = np.flatnonzero(body.part_of == part)
            c, v, rho = self.centres[balls], ahead[balls], reaches[balls]
            bound = (
                np.linalg.norm(c - (middle := c.mean(axis=0)), axis=1)
                + rho
                + np.linalg.norm(v, axis=1)
            ).max()
            offsets = points - middle
            squares = np.einsum("ij,ij->i", offsets, offsets)
            near = (
                np.flatnonzero(squares <= bound * bound)
                if not stands
                else _negative(squares - bound * bound, True)
            )
            c = c - middle
            slack = (
                squares[near, None]
                - 2 * offsets[near].dot((c + v).T)
                + ((c * (c + 2 * v)).sum(axis=1) - rho * rho)
            )
            which, ball = np.divmod(
                _negative(slack.ravel() - _ROUNDING * body.size**2, stands), len(balls)
            )
            found.append(near[which] * count + balls[ball])
        return np.sort(np.concatenate([_NONE, *found]))

    def _pairs(self, flagged: np.ndarray) -> Gaps:
        body = self._body
        i, j = np.divmod(flagged, len(body.columns))
        normals, distances = _directions(
            self._lines.take(i, axis=0) - self._columns.take(j, axis=0)
        )
        others = body.part_of.take(body.columns.take(j))
        values = distances - body.touching.take(flagged)
        return Gaps(values, body.lines.take(i), normals, others, others, distances, i * 0 - 1)

    def _obstacles(self, flagged: np.ndarray) -> Gaps:
        body, world = self._body, flagged * 0 - 1
        balls = body.ball_of.take(flagged)
        normals, distances = _directions(self._offsets.take(flagged, axis=1).T)
        values = distances - body.clearances.take(flagged)
        for k in (
            () if distances.all() else np.flatnonzero(distances == 0)
        ):  # out by the nearest face
            centre, entry = self.centres[balls[k]], flagged[k]
            depths = np.append(centre - body.low[:, entry], body.high[:, entry] - centre)
            face = int(depths.argmin())
            normals[k], values[k] = (
                np.eye(3)[face % 3] * (1 if face > 2 else -1),
                values[k] - min(depths[face], 1e9),
            )
        distances[body.is_flat[flagged]] = np.inf
        names = body.obstacle_of.take(flagged) + len(body.arm.parts)
        return Gaps(values, balls, normals, world, names, distances, world)

    def _sensed(self, flagged: np.ndarray) -> Gaps:
        body, world = self._body, flagged * 0 - 1
        assert self._points is not None
        which, balls = np.divmod(flagged, len(body.radii))
        normals, distances = _directions(self.centres[balls] - self._points[which])
        values = distances - body.radii[balls] - float(body.arm.margin)
        names = world + 1 + len(body.arm.parts) + len(body.arm.obstacles)
        return Gaps(values, balls, normals, world, names, distances, which)


_NONE = np.empty(0, int)


def _negative(slack: np.ndarray, or_least: bool) -> np.ndarray:
    if not len(slack):
        return _NONE
    least = slack.argmin()
    if slack[least] < 0:
        return (slack < 0).nonzero()[0]
    return np.array([least]) if or_least else _NONE


def _directions(offsets: np.ndarray) -> Sequence[np.ndarray]:
    lengths = np.sqrt((offsets * offsets).sum(axis=1))
    return offsets / np.maximum(lengths, 1e-300)[:, None], lengths

"""One step for a robot that stands still. docs/guarantee.md derives its guard.

With `room` the least that is left of a limit when this sample's first command acts, u passes if

    slopes.u - errors.|u| >= -gain*max(room, 0).

That is convex in u, and holds at u = 0. The QP gets its faces as rows, and what is still broken after
a few rounds is mended by slowing down. A second row stops the robot while some room is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import timing
from ...core.model import Model
from .. import qp
from ..inputs import Inputs
from ..loop import Loop
from ..recovery import least_violation
from ..result import Choice, Route
from ..rows import Rows
from ..solvers import Solver
from .body import Body, Gaps, Scene
from .graph import Graph, reach_of
from .limits import Limits, joined

_UNTIMED_GAIN = 20.0  # per second; any is safe in continuous time, and this suits 100 Hz and more
_HOLD = 0.5  # of what the inputs in flight could take: the room at which the robot is stopped
_CRAWL = 0.1  # of the inputs' limits, while a gap has no room
_ROUNDS = 4
_GOOD_ENOUGH = 0.97  # of an answer: slowing down by no more than this saves a round
_SPARE = 1 - 2.0**-30


class Sample(NamedTuple):
    """`relations` has all of those, and `gaps` the ones of an arm that are near."""

    margin: float
    relations: Limits
    scene: Scene | None
    gaps: Gaps | None


class Still:
    def __init__(self, model: Model, inputs: Inputs, solver: Solver, loop: Loop) -> None:
        self._model, self._inputs, self._solver, self._loop = model, inputs, solver, loop
        self._low, self._high = np.array(inputs.low), np.array(inputs.high)
        self._most = most = np.maximum(-self._low, self._high)
        self._gain = float(timing.guard_gain(model.timing)) if model.timing else _UNTIMED_GAIN
        self._waiting = (1 + _HOLD) * loop.latency
        self.body = model.arm and Body(model, model.arm, most, loop.age, self._waiting, self._gain)
        frames = self.body.frame_names if self.body else []
        self._graph = Graph(model, reach_of(model, most, loop.age), frames)
        self._numbers = np.arange(len(model.safe))
        self._coupled = np.reshape(inputs.coupled, (-1, len(most) + 1)).T
        self._crawling = inputs.between(_CRAWL * self._low, _CRAWL * self._high)

    def name(self, number: int) -> str:
        safe = self._model.safe
        return (
            self.body.name(number - len(safe))
            if self.body and number >= len(safe)
            else str(safe[number])
        )

    def at(self, state: Sequence[float], points: np.ndarray | None, seconds: float = 0.0) -> Sample:
        """`seconds` is for how long unknown commands may act, if that is more than the latency."""
        x, scene, gaps = np.array(state), None, None
        if self.body:
            stretch = max(1.0, (seconds + _HOLD * self._loop.latency) / (self._waiting or 1.0))
            scene = Scene(self.body, x, points, stretch)
            gaps = scene.near(None)
        values, slopes, errors = self._graph(x, scene.frames if scene else None)
        margin = min(values.min(initial=np.inf), gaps.values.min() if gaps else np.inf)
        if not np.isfinite(values.sum() + errors.sum()):
            raise OverflowError
        return Sample(float(margin), Limits(values, slopes, errors, self._numbers), scene, gaps)

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        found = np.full(len(states), np.nan)
        for i in np.flatnonzero(np.isfinite(states).all(axis=1)):
            found[i] = self.at(states[i], points).margin
        return found

    def shortfalls(
        self,
        x: Sequence[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
    ) -> tuple[list[int], np.ndarray]:
        """The limits that may fail within so long whatever the points, and the points that may."""
        _, relations, scene, gaps = self.at(x, points, seconds)
        ends = (
            (self._low, self._high)
            if commands is None
            else (commands.min(axis=0), commands.max(axis=0))
        )
        late, limits = np.zeros(0 if points is None else len(points), bool), relations
        of_points = np.full(len(relations.values), -1)
        if scene and gaps:
            limits, of_points = (
                joined([relations, scene.limits(gaps)]),
                np.append(of_points, gaps.points),
            )
        failing = ~(limits.values > seconds * limits.falls(*ends))
        if seconds > self._loop.age > 0:  # the bounds do not last so long
            failing[:] = True
        late[of_points[failing & (of_points >= 0)]] = True
        return sorted({*limits.names[failing & (of_points < 0)].tolist()}), late

    def answer(self, sample: Sample, nominal: list[float], unchecked: bool) -> Choice:
        """Inside the set. A command for this sample is `unchecked` if it was for other points."""
        search = _Search(self, sample, nominal, self._inputs)
        if unchecked:
            search.waited = self._loop.age
        return search.run()

    def recovered(self, sample: Sample, nominal: list[float], speeds: Sequence[float]) -> Choice:
        """Outside it: each input stays between 0 and the nominal, and no broken limit falls."""
        u, cap = np.array(self._inputs.clip(nominal)), np.array(speeds)
        low, high = np.minimum(np.minimum(u, 0), -cap), np.maximum(np.maximum(u, 0), cap)
        box = self._inputs.between(np.maximum(low, self._low), np.minimum(high, self._high))
        search = _Search(self, sample, nominal, box, is_outside=True)
        if cap.any():
            search.turn_back()
        return search.run()


class _Search:
    def __init__(
        self,
        robot: Still,
        sample: Sample,
        nominal: list[float],
        box: Inputs,
        is_outside: bool = False,
    ) -> None:
        self._robot, self._sample, self._nominal, self._box = robot, sample, nominal, box
        self._wanted, self._is_outside, self.waited = nominal, is_outside, robot._loop.latency
        self._parts: list[Limits] = []
        self._allowed, self._spare = list[np.ndarray](), list[np.ndarray]()

    def turn_back(self) -> None:
        """Ask, in place of the nominal, for the nearest command that mends the broken limits."""
        _, relations, scene, gaps = self._sample
        limits = joined([relations, *([scene.limits(gaps)] if scene and gaps else [])])
        rows = np.vstack([limits.slopes.T, self._robot._gain * limits.values])
        gives = np.linalg.norm(limits.slopes, axis=1) * (limits.values < 0)
        if found := least_violation(rows, gives, self._box, self._nominal, self._robot._solver):
            self._wanted = found[0]

    def run(self) -> Choice:
        robot, (_, relations, scene, gaps) = self._robot, self._sample
        rates = (np.abs(relations.slopes) + relations.errors).dot(robot._most)
        near = (relations.values < rates * (robot._waiting + 1 / robot._gain)).nonzero()[0]
        if len(near):
            self._add(relations.only(near), rates[near], robot._loop.latency)
        if gaps:
            self._add_gaps(gaps)
        u, route, active = np.array(self._box.clip(self._wanted)), Route.NOMINAL, set[int]()
        columns, owners, known = [robot._coupled], [np.full(robot._coupled.shape[1], -1)], 0
        for attempt in range(_ROUNDS + 1):
            if scene and (gaps := scene.near(u)):
                self._add_gaps(gaps)
            if not self._parts and not robot._coupled.size:
                break
            if not self._parts:
                self._add(relations.only(near), rates[near], 0.0)
            limits = joined(self._parts)
            self._parts = [limits]
            allowed, spare = np.concatenate(self._allowed), np.concatenate(self._spare)
            plain = limits.slopes.dot(u)
            falls = limits.errors.dot(np.abs(u)) - plain
            broken, pressing = falls > allowed, plain < -spare * (2 - _SPARE) - 1e-12
            is_legal = (attempt and self._box.clip(u) == u.tolist()) or self._is_legal(u)
            if is_legal and not broken.any() and not pressing[known:].any():
                break
            share = min((allowed[broken] / falls[broken]).min(initial=1.0) * _SPARE, 1.0)
            if attempt == _ROUNDS or (attempt and is_legal and share >= _GOOD_ENOUGH):
                active.update(limits.names[broken].tolist())
                u, route = (
                    u * share * is_legal,
                    Route.LINE if share and is_legal else Route.MANOEUVRE,
                )
                break
            faces = limits.slopes[broken] - limits.errors[broken] * np.sign(u)
            columns += [
                np.vstack([limits.slopes[known:].T, spare[known:]]),
                np.vstack([faces.T, allowed[broken]]),
            ]
            owners += [limits.names[known:], limits.names[broken]]
            known = len(spare)
            found = qp.solve(
                Rows(np.concatenate(columns, axis=1)), self._box, self._wanted, robot._solver
            )
            if found is None:
                u, route = u * 0, Route.MANOEUVRE
                break
            u, route = np.array(found[0]), found[2]
            active = {*np.concatenate(owners)[list(found[1])].tolist()} - {-1}
        if route is Route.NOMINAL and u.tolist() != robot._inputs.clip(self._nominal):
            route = Route.LINE
        return (u + 0.0).tolist(), tuple(sorted(active)), route

    def _is_legal(self, u: np.ndarray) -> bool:
        coupled = self._robot._coupled
        if coupled.size and (u.dot(coupled[:-1]) + coupled[-1] < 0).any():
            return False
        return self._box is self._robot._inputs or self._box.clip(u) == u.tolist()

    def _add(self, limits: Limits, rates: np.ndarray, waited: float | np.ndarray) -> None:
        """`rates` bound how fast they can fall. One that cannot bend is not held back."""
        robot = self._robot
        room = limits.values - rates * waited
        held = room - rates * (limits.errors.dot(robot._most) > 1e-6 * rates) * (
            _HOLD * robot._loop.latency
        )
        if self._is_outside:
            limits = limits._replace(errors=limits.errors * (room > 0)[:, None])
        self._parts.append(limits)
        self._allowed.append(robot._gain * np.maximum(room, 0.0))
        self._spare.append(robot._gain * _SPARE * np.maximum(held, 0.0))

    def _add_gaps(self, gaps: Gaps) -> None:
        robot, scene = self._robot, self._sample.scene
        assert scene
        limits, loop = scene.limits(gaps), robot._loop
        rates = (np.abs(limits.slopes) + limits.errors).dot(robot._most)
        waited = (
            loop.latency
            if self.waited == loop.latency
            else np.where(gaps.points >= 0, self.waited, loop.latency)
        )
        tight = limits.values <= rates * waited
        if tight.any() and not self._is_outside and np.isfinite(gaps.distances[tight]).any():
            self._box = robot._crawling
            moves = robot._most * min(self.waited + _CRAWL * loop.age, loop.age)
            limits = limits._replace(
                errors=limits.errors + scene.turning(gaps, moves) * tight[:, None]
            )
        self._add(limits, rates, waited)

"""One step for a robot that stands still. docs/derivation.md derives its guard.

With `room` the least that is left of a limit when this sample's first command acts, u passes if

    slopes.u - errors.|u| >= -gain*max(room, 0).

That is convex in u, and holds at u = 0. The QP gets its faces as rows, and what is still broken
after a few rounds is mended by slowing down. A second row stops the robot while some room is left.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core import timing
from ...core.model import Model
from .. import qp
from ..inputs import Inputs
from ..loop import Loop
from ..projection import Infeasible, onto_rows
from ..recovery import least_violation
from ..result import Choice, Route
from ..rows import Rows
from ..solvers import Solver
from .graph import Graph, reach_of
from .limits import Limits, joined

if TYPE_CHECKING:
    from .body import Body

_UNTIMED_GAIN = 20.0  # per second; any is safe in continuous time, and this suits 100 Hz and more
_HOLD = 0.5  # of what the inputs in flight could take: the room at which the robot is stopped
_CRAWL = 0.1  # of the inputs' limits, while a gap has no room
_HAIR = 1 - 2.0**-30  # a row with room at u = 0 keeps a little of it
_NOISE = 2.0**-38  # of a projection, relative to the command
_ROUNDS = 4
_GOOD_ENOUGH = 0.98  # of an answer: slowing down to this saves a round; less would chatter
_CUSHION = 2.0**-30  # so that the rounding of an answer cannot break a face
_SPARE = 1 - _CUSHION


class Sample(NamedTuple):
    """`u` is the nominal command, clipped. It is good until the next sample is taken.

    So many `gaps` of an arm matter for a `guess` at the answer. Their rows mostly settle the QP.
    """

    margin: float
    relations: Limits
    points: np.ndarray | None
    stretch: float
    u: np.ndarray
    guess: np.ndarray
    gaps: int


class Still:
    def __init__(self, model: Model, inputs: Inputs, solver: Solver, loop: Loop) -> None:
        self._model, self._inputs, self._solver, self._loop = model, inputs, solver, loop
        self._low, self._high = np.array(inputs.low), np.array(inputs.high)
        self._most = most = np.maximum(-self._low, self._high)
        self.gain = float(timing.guard_gain(model.timing)) if model.timing else _UNTIMED_GAIN
        self._waiting = (1 + _HOLD) * loop.latency
        self.body: Body | None = None
        if model.arm:
            from . import body  # numba is for arms alone

            self.body = body.Body(model, model.arm, most, loop.age, self._waiting, self.gain)
        frames = self.body.frame_names if self.body else []
        self._graph = Graph(model, reach_of(model, most, loop.age), frames)
        self._numbers = np.arange(len(model.safe), dtype=float)
        self._coupled = np.reshape(inputs.coupled, (-1, len(most) + 1)).T
        self._last: np.ndarray | None = None  # the last answer, if a limit shaped it

    def reset(self) -> None:
        self._last = None

    def name(self, number: int) -> str:
        safe = self._model.safe
        if self.body and number >= len(safe):
            return self.body.name(number - len(safe))
        return str(safe[number])

    def at(
        self,
        state: Sequence[float],
        points: np.ndarray | None,
        seconds: float = 0.0,
        nominal: Sequence[float] | None = None,
    ) -> Sample:
        """`seconds` is for how long unknown commands may act, if that is more than the latency."""
        x, u = np.array(state, float), np.array(self._inputs.clip(nominal or self._inputs.rest))
        stretch = max(1.0, (seconds + _HOLD * self._loop.latency) / (self._waiting or 1.0))
        values, slopes, errors = self._graph(x, self.body.place(x) if self.body else None)
        guess = u if self._last is None or nominal is None else self._last
        count, least = self.body.screen(guess, points, stretch) if self.body else (0, math.inf)
        if not math.isfinite(values.sum() + errors.sum() + x.dot(x)):
            raise OverflowError
        margin = min(float(values.min(initial=math.inf)), least)
        return Sample(
            margin, Limits(values, slopes, errors, self._numbers), points, stretch, u, guess, count
        )

    def shortfalls(
        self,
        x: Sequence[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
    ) -> tuple[list[int], np.ndarray]:
        """The limits that may fail within so long whatever the points, and the points that may."""
        sample = self.at(x, points, seconds)
        ends = (
            (self._low, self._high)
            if commands is None
            else (commands.min(axis=0), commands.max(axis=0))
        )
        late, limits = np.zeros(0 if points is None else len(points), bool), sample.relations
        of_points = np.full(len(limits.values), -1)
        if self.body:
            gaps = self.body.gaps(sample.gaps, (0.0, 0.0, 0.0))
            limits, of_points = (
                joined([limits, gaps.limits]),
                np.append(of_points, gaps.points).astype(int),
            )
        failing = ~(limits.values > seconds * limits.falls(*ends))
        late[of_points[failing & (of_points >= 0)]] = True
        names = sorted({*map(int, limits.names[failing & (of_points < 0)])})
        is_too_long = seconds > self._loop.age * (1 + 1e-9) > 0  # for the bounds to last
        return names or [0] * is_too_long, late

    def answer(self, sample: Sample, nominal: list[float], unchecked: bool) -> Choice:
        """Inside the set. A command for this sample is `unchecked` if it was for other points."""
        return self._search(sample, nominal, nominal, self._inputs, self._waits(sample, unchecked))

    def _waits(self, sample: Sample, unchecked: bool) -> tuple[float, float, float]:
        """For `kernel.gaps`. Outside the set there is no guarantee to crawl for."""
        latency, age = self._loop.latency, self._loop.age
        return latency, age if unchecked else latency, _CRAWL * age * (sample.margin >= 0)

    def recovered(
        self, sample: Sample, nominal: list[float], speeds: Sequence[float], unchecked: bool
    ) -> Choice:
        """Outside it: each input stays between 0 and the nominal, and no broken limit falls."""
        cap, wanted, waits = np.array(speeds), nominal, self._waits(sample, unchecked)
        low, high = (
            np.minimum(np.minimum(sample.u, 0), -cap),
            np.maximum(np.maximum(sample.u, 0), cap),
        )
        box = self._inputs.between(np.maximum(low, self._low), np.minimum(high, self._high))
        if cap.any():
            limits = joined(
                [
                    sample.relations,
                    *([self.body.gaps(sample.gaps, waits).limits] if self.body else []),
                ]
            )
            rows = np.vstack([limits.slopes.T, self.gain * limits.values])
            gives = np.linalg.norm(limits.slopes, axis=1) * (limits.values < 0)
            if found := least_violation(rows, gives, box, nominal, self._solver):
                wanted = found[0]
        return self._search(sample, nominal, wanted, box, waits)

    def _search(
        self,
        sample: Sample,
        nominal: list[float],
        wanted: list[float],
        box: Inputs,
        waits: tuple[float, float, float],
    ) -> Choice:
        is_outside, is_crawling = sample.margin < 0, False
        relations, coupled, body, last = sample.relations, self._coupled, self.body, self._last
        rates = (np.abs(relations.slopes) + relations.errors).dot(self._most)
        near = (relations.values < rates * (self._waiting + 1 / self.gain)).nonzero()[0]
        u, screened, count = (
            sample.u if wanted is nominal else np.array(wanted),
            sample.guess,
            sample.gaps,
        )
        if not (len(near) or count or coupled.size) and u is screened:
            return u.tolist(), (), Route.NOMINAL
        relations, attempt, route, binding = relations.only(near), 0, Route.NOMINAL, np.empty(0)
        columns, owners = [coupled], [coupled[0] * 0 - 1]
        while True:
            limits, waited = relations, waits[0]
            if body and count:
                gaps = body.gaps(count, waits)
                limits = joined([relations, gaps.limits]) if len(near) else gaps.limits
                if gaps.turns and not is_crawling:
                    low, high = (
                        np.maximum(box.low, _CRAWL * self._low),
                        np.minimum(box.high, _CRAWL * self._high),
                    )
                    box, is_crawling = box.between(low, high), True
                if waits[1] != waits[0]:
                    waited = np.append(near * 0 + waits[0], np.where(gaps.points < 0, *waits[:2]))  # type: ignore[assignment]
            errors, allowed, spare = self._allowances(limits, waited, is_outside)
            plain = limits.slopes.dot(u)
            falls = errors.dot(np.abs(u)) - plain
            broken, is_legal = (falls > allowed).nonzero()[0], self._is_legal(u, box)
            share = (allowed[broken] / falls[broken]).min() * _SPARE if len(broken) else 1.0
            is_good = share >= _GOOD_ENOUGH if attempt else share == 1 and (plain >= -spare).all()
            if attempt == _ROUNDS or (is_legal and is_good):
                if not body or u is screened:
                    break
            else:
                signs = np.sign(u if attempt or last is None else last)
                block = np.empty((len(u) + 1, 2 * len(spare)))
                faces = limits.slopes - (errors + _CUSHION * np.abs(limits.slopes)) * signs
                block[:-1] = np.concatenate([limits.slopes, faces]).T
                block[-1] = np.concatenate([spare, allowed])
                columns.append(block)
                owners += [limits.names] * 2
                u, active, route = self._solved(np.concatenate(columns, axis=1), box, wanted)
                attempt, binding = attempt + 1, np.concatenate(owners).take(active)
            if body:
                screened, count = u, body.screen(u, sample.points, sample.stretch)[0]
        if share < 1 or not is_legal:
            u, binding = u * (share * is_legal), np.append(binding, limits.names[broken])
            route = Route.LINE if u.any() else Route.MANOEUVRE
        self._last = u if attempt else None
        if route is Route.NOMINAL and u.tolist() != self._inputs.clip(nominal):
            route = Route.LINE
        return (u + 0.0).tolist(), tuple(sorted({*map(int, binding.tolist())} - {-1})), route

    def _allowances(
        self, limits: Limits, waited: float | np.ndarray, is_outside: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The errors that count, and how fast each may fall by the check and by the second row.

        A limit that cannot bend can be left for free, and is not held back.
        """
        bends = limits.errors.dot(self._most)
        rates = np.abs(limits.slopes).dot(self._most) + bends
        room = limits.values - rates * waited
        held = room - np.where(bends > 1e-6 * rates, rates, 0.0) * (_HOLD * self._loop.latency)
        errors = limits.errors * (room > 0)[:, None] if is_outside else limits.errors
        return errors, self.gain * np.maximum(room, 0.0), self.gain * np.maximum(held, 0.0)

    def _is_legal(self, u: np.ndarray, box: Inputs) -> bool:
        if self._coupled.size and (u.dot(self._coupled[:-1]) + self._coupled[-1] < 0).any():
            return False
        return box is self._inputs or box.clip(u) == u.tolist()

    def _solved(
        self, rows: np.ndarray, box: Inputs, wanted: list[float]
    ) -> tuple[np.ndarray, Sequence[int], Route]:
        """It only proposes: the next round checks it. An input that is all but 0 becomes 0."""
        rows[-1] *= _HAIR
        with suppress(Infeasible, RuntimeError, ValueError):  # the last two are from `nnls`
            found, binding = onto_rows(rows, box, wanted, wanted, 0.0)
            noise = _NOISE * max(map(abs, wanted))
            u = box.clip([0.0 if abs(value) < noise else value for value in found])
            return np.array(u), binding, Route.ACTIVE_SET
        if answer := qp.solve(Rows(rows), box, wanted, self._solver):
            return np.array(answer[0]), answer[1], answer[2]
        return np.zeros(len(wanted)), [], Route.MANOEUVRE

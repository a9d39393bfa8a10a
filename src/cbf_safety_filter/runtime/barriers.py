"""The engine for a certificate with barriers: choose a piece, and meet its rows and its guard."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.model import Model
from . import qp, start
from .bounds import Span
from .careful import Careful
from .engine import AS_IF_OUTSIDE, OUTSIDE, UNASSUMED, Shortfalls, Step
from .guard import all_clear
from .inputs import Inputs
from .loop import Loop
from .piece import FloatPiece, Place
from .recovery import Recovery
from .relations import Relations
from .result import Choice, Route
from .rows import Rows
from .sampled import Sampled
from .solvers import Solver
from .standing import Standing, can_stand
from .union import Union

_HAIR = 1e-9
_View = tuple[np.ndarray, float, list[Place]]


class Barriers:
    """`speeds` are those at which a robot that can stand may steer back into the set."""

    def __init__(
        self,
        model: Model,
        pieces: Sequence[FloatPiece],
        relations: Relations,
        inputs: Inputs,
        solver: Solver,
        loop: Loop,
        speeds: list[float],
    ) -> None:
        self._model, self._pieces, self._relations, self._inputs = model, pieces, relations, inputs
        self._solver, self._loop, self._speeds = solver, loop, speeds
        self._union = Union(model, pieces) if len(pieces) > 1 or pieces[0].piece.slides else None
        self.can_stand = all(can_stand(piece, inputs) for piece in pieces)
        recovery = Standing if self.can_stand else Recovery
        self._recoveries = [recovery(piece, inputs, solver, loop) for piece in pieces]
        self._guarded = any(piece.is_guarded for piece in pieces)
        self._unlimited = [j for j, ends in enumerate(model.inputs.values()) if ends.box is None]
        self.reset()

    def reset(self) -> None:
        self._current, self._rest = -1, list[float]()
        self._sample: list[float] = []
        self._previous = self._inputs.rest
        self._sent: Span = [], []  # the least and the greatest command for that sample
        self._earlier: Span | None = None  # the same before this step, if it is not the first
        self._view: tuple[bytes, object, _View] | None = None
        self._last: list[Sequence[int]] = [()] * len(self._pieces)

    def new_sample(self) -> None:
        self._sample = []

    def give_up(self) -> None:
        self._sent = self._inputs.low, self._inputs.high

    def step(
        self, x: list[float], nominal: list[float], points: np.ndarray | None, recovering: bool
    ) -> Step:
        # The same state again is the same sample, whose earlier commands may have acted.
        self._earlier = earlier = self._sent if x == self._sample else None
        if points is None:
            margin, places = self._choices(x, None)
        else:
            points, margin, places = self._among(x, points)
        place, recovery, tested = places[0], "", False
        if margin >= 0 and not recovering:
            if len(places) > 1:
                place, choice, tested = self._least_intervention(places, points, nominal)
            else:
                choice = self._within(place, points, nominal)
            if choice is None and self._model.assume:
                recovery = UNASSUMED
        elif not math.isnan(margin):
            recovery = OUTSIDE if margin < 0 else AS_IF_OUTSIDE
        else:
            raise OverflowError
        if recovery:
            choice = self._recovered(place, points, nominal)
        if choice is None or not (
            math.isfinite(sum(choice[0])) and self._inputs.couples(choice[0])
        ):
            return None, margin, "", -1, False
        is_start = not tested and not self._is_current(place)
        self._current, self._rest = place[1].index, place[4][len(x) :]
        self._previous = u = choice[0]
        if earlier:
            self._sent = self._inputs.spanning(*earlier, u)
        elif self._guarded:
            self._sample, self._sent = x, (u, u)
        return choice, margin, recovery, self._current, is_start

    def margin(self, x: list[float], points: np.ndarray | None) -> float:
        return self._choices(x, points)[0]

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        return (self._union or self._pieces[0]).margins(states, points)

    def safety(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        return self._relations.safety(states, points)

    def name(self, piece: int, number: int) -> str:
        return str(self._pieces[piece].piece.barriers[number])

    def shortfalls(
        self,
        x: list[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
        staying: bool,
    ) -> Shortfalls:
        waiting = commands, seconds, self._loop.share
        if staying and self._current >= 0:
            places = [self._pieces[self._current].at(x + self._rest, points)]
        else:
            places = self._choices(x, points)[1]
        if self._is_current(places[0]):
            del places[1:]
        with np.errstate(all="ignore"):
            found = [(*start.shortfalls(p[1], p[4], points, *waiting), p[1].index) for p in places]
        return min(found, key=lambda one: (len(one[0]), one[1].sum()))

    def _choices(self, x: list[float], points: np.ndarray | None) -> tuple[float, list[Place]]:
        if self._union:
            return self._union.choices(x, points, self._current, self._rest)
        place = self._pieces[0].at(x, points)
        return place[0], [place]

    def _is_current(self, place: Place) -> bool:
        return place[1].index == self._current and place[4][len(self._model.states) :] == self._rest

    def _among(self, x: list[float], points: np.ndarray) -> _View:
        """Commands may come much faster than states and scans, so the last view is kept."""
        scan, where = points.tobytes(), (x, self._current, self._rest)
        if self._view is None or scan != self._view[0]:
            self._last = [()] * len(self._pieces)  # those rows were of other points
            points = np.array(points, order="F")
        elif where == self._view[1]:
            return self._view[2]
        else:
            points = self._view[2][0]
        self._view = scan, where, (points, *self._choices(x, points))
        return self._view[2]

    def _least_intervention(
        self, places: list[Place], points: np.ndarray | None, nominal: list[float]
    ) -> tuple[Place, Choice | None, bool]:
        """The best answer in the current piece or one that may be entered. Ties keep the first.

        The flag says whether it is one of those.
        """
        inputs, chosen = self._inputs, places[0]
        best = self._within(chosen, points, nominal, entering=not self._is_current(chosen))
        for place in places[1:]:
            if best and best[2] is Route.NOMINAL:
                break
            to_beat = inputs.cost(best[0], nominal) * (1 - 1e-9) if best else math.inf
            if qp.least_cost(place[3], inputs, nominal) < to_beat:
                choice = self._within(place, points, nominal, entering=True)
                if choice and inputs.cost(choice[0], nominal) < to_beat:
                    chosen, best = place, choice
        if best is None and self._guarded:  # a start too near the edge of every piece
            return chosen, self._within(chosen, points, nominal), False
        return chosen, best, True

    def _within(
        self, place: Place, points: np.ndarray | None, nominal: list[float], entering: bool = False
    ) -> Choice | None:
        """The answer in a piece that holds the state, where one is proved to exist."""
        _, piece, _, rows, x = place
        answer = qp.solve(rows, self._inputs, nominal, self._solver, self._last[piece.index])
        self._last[piece.index] = answer[1] if answer else ()
        if answer is None or (not piece.is_guarded and self._in_doubt(rows, answer, nominal)):
            answer = Careful(piece, x, points, self._inputs).answer(answer, nominal, self._solver)
        if piece.is_guarded:
            windows = piece.guard.windows(x, points, self._earlier)
            if windows is not all_clear or answer is None:
                sampled = Sampled(place, points, nominal, self._inputs, windows)
                if entering and not sampled.may_enter():
                    return None
                return sampled.answer(answer, self._solver)
        if answer is None:
            return None
        u, active, route = answer
        return u, piece.barriers_of(active, points) if active else (), route

    def _recovered(
        self, place: Place, points: np.ndarray | None, nominal: list[float]
    ) -> Choice | None:
        piece, recovery = place[1], self._recoveries[place[1].index]
        if isinstance(recovery, Standing):
            u, active, route = recovery(place, points, nominal, self._speeds, self._previous)
        elif answer := recovery(place, points, nominal):
            u, active, route = answer
            if piece.is_guarded:
                windows = piece.guard.windows(place[4], points, self._earlier)
                u = Sampled(place, points, nominal, self._inputs, windows).restrained(u)
        else:
            return None
        return u, piece.barriers_of(active, points), route

    def _in_doubt(self, rows: Rows, answer: qp.Answer, nominal: list[float]) -> bool:
        """Whether rounding alone may have changed the command, or may have let it pass."""
        u = answer[0]
        if answer[1] and math.dist(u, nominal) <= _HAIR * (1 + math.hypot(*u)):
            return True
        if not self._unlimited:
            return False
        return not rows.lowest(u)[1] >= rows.error * sum([abs(u[j]) for j in self._unlimited])

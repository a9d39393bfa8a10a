"""How early a point must be seen: the furthest that the filter's test of a new point can fail.

This is a seeded search and no proof. The test itself, made for each point, is what counts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .evaluation import dynamics, to_float
from .loop import Loop
from .piece import FloatPiece
from .relations import Relations
from .start import shortfalls

_MOVES, _POINTS = 600, 200  # states that are tried, and points at each
_HORIZON = 1e6  # what reaches a tenth of this is taken to have no end


class Sight(NamedTuple):
    """A point must first reach the filter at least `given` from the states named `origin`.

    Those can move at `speed`, so a sensor that reports once in a period needs a range of `least`.
    The figures are infinite if the certified set does not bound them.
    """

    origin: tuple[str, ...]
    given: float
    speed: float
    least: float


def sight(pieces: Sequence[FloatPiece], relations: Relations, loop: Loop) -> Sight | None:
    """None if there are no points, or they are not positions relative to some of the states."""
    sensing = [piece for piece in pieces if piece.sensed_links]
    searches = [_Search(piece, relations, loop) for piece in sensing]
    if not sensing or any(s.anchors != searches[0].anchors for s in searches):
        return None
    if any(None in piece.anchors for piece in sensing):
        return None
    given, speed = max(s.furthest() for s in searches), max(s.fastest() for s in searches)
    origin = tuple(sensing[0].model.states[i] for i in searches[0].anchors)
    return Sight(origin, given, speed, given + speed * loop.period if loop.period else given)


class _Search:
    def __init__(self, piece: FloatPiece, relations: Relations, loop: Loop) -> None:
        self._piece, self._relations, self._loop = piece, relations, loop
        states, slides = piece.model.states, piece.piece.slides
        self._size = len(states) - len(slides)
        stands_for = [*range(self._size), *map(states.index, slides)]
        self.anchors = [stands_for[i] for i in piece.anchors if i is not None]
        self._random = np.random.default_rng(0)

    def furthest(self) -> float:
        random, shape = self._random, (_POINTS, len(self.anchors))
        best = np.zeros(shape[1])

        def distance(x: np.ndarray) -> float:
            nonlocal best
            reach, rays = math.hypot(*best), random.normal(size=shape)
            if reach:
                offsets = best + reach * rays * 10 ** random.uniform(-4, 0, (_POINTS, 1))
            else:
                offsets = rays * 10 ** random.uniform(-6, 4, (_POINTS, 1))
            lengths, here, loop = np.linalg.norm(offsets, axis=1), x[self.anchors], self._loop
            waiting = None, loop.latency, loop.share
            late = shortfalls(self._piece, x.tolist(), here + offsets, *waiting)[1]
            # Behind a barrier with one side, a point is unsafe however far away it is.
            far = here + offsets * (_HORIZON / lengths[:, None])
            late &= self._relations.safety.at_points(x[: self._size].tolist(), far) >= 0
            found = np.where(late, lengths, 0.0)
            if found.max() > reach:
                best = offsets[found.argmax()]
            return float(found.max())

        return self._climb(distance)

    def fastest(self) -> float:
        model = self._piece.model
        rate = dynamics(model)
        boxes = [*(limits.box for limits in model.inputs.values()), *model.disturbances.values()]
        ends = [(to_float(b.low), to_float(b.high)) if b else (-_HORIZON, _HORIZON) for b in boxes]
        corners = np.array([self._random.choice(pair, _POINTS) for pair in ends]).T
        u, d = np.split(corners.reshape(_POINTS, -1), [len(model.inputs)], axis=1)

        def speed(x: np.ndarray) -> float:
            rates = rate(np.tile(x, (_POINTS, 1)), u, d)
            return float(np.linalg.norm(rates[:, self.anchors], axis=1).max())

        return self._climb(speed)

    def _climb(self, height: Callable[[np.ndarray], float]) -> float:
        """The greatest height among the states that the piece holds when there is no point."""
        piece, random = self._piece, self._random
        x = np.array([to_float(piece.piece.inside[name]) for name in piece.model.states])
        top = height(x)
        for _ in range(_MOVES):
            moved = random.normal(size=len(x)) * (random.uniform(size=len(x)) < 0.5)
            step = moved * 10 ** random.uniform(-2, 0.5) * np.maximum(1.0, np.abs(x))
            for trial in (x + step / 3**n for n in range(4)):
                held = np.abs(trial).max() < _HORIZON and piece.at(trial.tolist(), None)[0] > 0
                if held and not self._relations.broken_assumptions(trial[: self._size]):
                    break
            else:
                trial = x
            if (found := height(trial)) > top:
                x, top = trial, found
        return top if top < _HORIZON / 10 else math.inf

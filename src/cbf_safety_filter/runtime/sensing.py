"""How early a point must be seen: the furthest that the filter's test of a new point can fail.

This is a seeded search and no proof. The test itself, made for each point, is what counts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.barrier import links
from ..core.certificate import Certificate
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.variants import enveloped, rest, sliding
from .evaluation import Table, dynamics, to_float
from .loading import Kernel
from .loop import Loop
from .points import anchors
from .relations import Assumptions, Safety
from .start import Start

_MOVES, _POINTS = 600, 200  # states that are tried, and points at each
_HORIZON = 1e6  # what reaches a tenth of this is taken to have no end
_NEWTON_STEPS = 3


class Sight(NamedTuple):
    """A point must first reach the filter at least `given` from the states named `origin`.

    Those can move at `speed`, so a sensor that reports once in a period needs a range of `least`.
    The figures are infinite if the certified set does not bound them.
    """

    origin: tuple[str, ...]
    given: float
    speed: float
    least: float


def sensed_links(certificate: Certificate) -> list[Poly]:
    """Of all pieces. One that slides is taken to rest where the robot is."""
    model, found = enveloped(certificate.model, certificate.envelope), dict[Poly, None]()
    for piece in certificate.pieces:
        here = {rest(x): Poly.variable(x) for x in piece.slides}
        polys = (k.poly for k in links(sliding(model, piece.slides), piece.barriers))
        found |= dict.fromkeys(p.substitute(here) for p in polys if p.mentions(model.points))
    return list(found)


def sight(certificate: Certificate, kernel: Kernel, loop: Loop) -> Sight | None:
    """None if there are no points, or they are not positions relative to some of the states.

    The kernel runs the certificate, and is the search's own.
    """
    model, sensed = certificate.model, sensed_links(certificate)
    origin = [index for index in anchors(model, sensed) if index is not None]
    if not sensed or len(origin) < len(model.points):
        return None
    search = _Search(certificate, kernel, loop, sensed, origin)
    starts = [np.array([to_float(p.inside[x]) for x in model.states]) for p in certificate.pieces]
    given, speed = max(map(search.furthest, starts)), max(map(search.fastest, starts))
    least = given + speed * loop.period if loop.period else given
    return Sight(tuple(model.states[i] for i in origin), given, speed, least)


class _Centres:
    """For each link, the point that it is lowest at: the middle of the body that it guards."""

    def __init__(self, model: Model, polys: Sequence[Poly]) -> None:
        def slopes(p: Poly) -> list[Poly]:
            return [p.derivative(name) for name in model.points]

        self._size = len(model.points)
        self._tables = [
            Table(model, [*first, *(q for p in first for q in slopes(p))], extra=model.points)
            for first in map(slopes, polys)
        ]

    def __call__(self, x: np.ndarray, start: np.ndarray) -> np.ndarray:
        found = np.tile(start, (len(self._tables), 1))
        for table, point in zip(self._tables, found, strict=True):
            for _ in range(_NEWTON_STEPS):
                values = np.nan_to_num(table.many(np.append(x, point)[None])).reshape(
                    -1, self._size
                )
                point -= np.linalg.lstsq(values[1:], values[0], rcond=None)[0]
        return found


class _Search:
    def __init__(
        self,
        certificate: Certificate,
        kernel: Kernel,
        loop: Loop,
        sensed: Sequence[Poly],
        origin: list[int],
    ) -> None:
        model, near = certificate.model, certificate.pieces[0].inside
        self._kernel, self._loop, self._origin = kernel, loop, origin
        self._model = enveloped(model, certificate.envelope)
        self._safety, self._assumptions = Safety(model, near), Assumptions(model, near)
        self._centres, self._random = _Centres(model, sensed), np.random.default_rng(0)
        self._nominal, self._nothing = [0.0] * len(model.inputs), np.empty((0, len(origin)))

    def furthest(self, start: np.ndarray) -> float:
        """Points are tried about the furthest so far, and about the middle of each body."""
        random, shape = self._random, (_POINTS, len(self._origin))
        best = np.zeros(shape[1])

        def distance(x: np.ndarray) -> float:
            nonlocal best
            here, reach = x[self._origin], math.hypot(*best)
            centres = np.clip(self._centres(x, here) - here, -_HORIZON, _HORIZON)
            sizes = 10 ** random.uniform(*((-4, 0) if reach else (-6, 4)), (_POINTS, 1))
            offsets = (reach or 1.0) * sizes * random.normal(size=shape)
            offsets[::4] += random.choice(centres, _POINTS // 4) - best
            offsets += best
            lengths = np.linalg.norm(offsets, axis=1)
            self._kernel.step(x, self._nominal, self._nothing, False, None)  # takes up a piece
            waiting = None, self._loop.latency, True
            late = Start.tested(self._kernel, x.tolist(), here + offsets, *waiting).late
            # Behind a barrier with one side, a point is unsafe however far away it is.
            far = here + offsets * (_HORIZON / lengths[:, None])
            found = np.where(late & (self._safety.at_points(x.tolist(), far) >= 0), lengths, 0.0)
            if found.max() > reach:
                best = offsets[found.argmax()]
            return float(found.max())

        return self._climb(distance, start)

    def fastest(self, start: np.ndarray) -> float:
        model = self._model
        rate = dynamics(model)
        boxes = [*(limits.box for limits in model.inputs.values()), *model.disturbances.values()]
        ends = [(to_float(b.low), to_float(b.high)) if b else (-_HORIZON, _HORIZON) for b in boxes]
        corners = np.array([self._random.choice(pair, _POINTS) for pair in ends]).T
        u, d = np.split(corners.reshape(_POINTS, -1), [len(model.inputs)], axis=1)

        def speed(x: np.ndarray) -> float:
            rates = rate(np.tile(x, (_POINTS, 1)), u, d)
            return float(np.linalg.norm(rates[:, self._origin], axis=1).max())

        return self._climb(speed, start)

    def _holds(self, x: np.ndarray) -> bool:
        place = self._kernel.deepest(x, None) if np.abs(x).max() < _HORIZON else None
        return place is not None and place[0] > 0 and not self._assumptions.broken(x)

    def _climb(self, height: Callable[[np.ndarray], float], x: np.ndarray) -> float:
        """The greatest height among the states that the set holds when there is no point."""
        random, top = self._random, height(x)
        for _ in range(_MOVES):
            moved = random.normal(size=len(x)) * (random.uniform(size=len(x)) < 0.5)
            step = moved * 10 ** random.uniform(-2, 0.5) * np.maximum(1.0, np.abs(x))
            trial = next(filter(self._holds, (x + step / 3**n for n in range(4))), x)
            if (found := height(trial)) > top:
                x, top = trial, found
            if top > _HORIZON / 10:
                return math.inf
        return top

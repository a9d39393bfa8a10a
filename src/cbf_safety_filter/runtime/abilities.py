"""What a certificate lets a robot do, in its own terms: its manoeuvre, speeds, and nearness.

The figures come from a search along lines through states of rest, and are no part of the proof.
With `timing`, they are of the states that the guard lets the robot reach.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from .. import motion
from ..core.certificate import Certificate
from ..core.model import Relation
from ..core.variants import enveloped
from .evaluation import Table, dynamics, to_float
from .inputs import Inputs
from .loop import Loop
from .piece import FloatPiece
from .relations import Safety
from .start import shortfalls
from .union import Union

_Test = Callable[[np.ndarray], bool]
Range = tuple[float, float]

_LADDER = np.geomspace(1e-3, 1e6, 19)  # distances at which a line is probed; the last has no end
_HALVINGS = 12
_MOST_STATES, _MOST_RELATIONS, _MOST_BASES = 16, 8, 4
_TRIALS = 200  # of the inputs' corners
_ENDLESS = 2000  # times the largest speed that the file names: one that has no limit
_SIDES = 8  # from which a limit is approached
_HOLDING = 1.5  # latencies of room, at which the guard stops a robot
_SHORT = 0.1  # of a state's range: the set ends short if it gives up more


class Abilities:
    """Of a certificate that has been checked."""

    def __init__(self, certificate: Certificate) -> None:
        self._model = model = certificate.model
        steered = enveloped(model, certificate.envelope)
        pieces = [FloatPiece(steered, piece, i) for i, piece in enumerate(certificate.pieces)]
        self._union, self._loop = Union(steered, pieces), Loop.of(steered, pieces)
        self._safety = Safety(model, certificate.pieces[0].inside)
        named = [*model.contains, *(piece.inside for piece in certificate.pieces)]
        self._named = np.array([[to_float(x[name]) for name in model.states] for x in named])
        self._point = np.array([to_float(certificate.pieces[0].inside[n]) for n in model.points])
        moving = model.drivers(model.safe_polys)
        self._states = [x for x in model.states if x in moving][:_MOST_STATES]
        self._speeds = [x for x in motion.speeds(model) if x in self._states]
        angles = model.angles(model.dynamics.values())
        self._places = [x for x in self._states if x not in (*self._speeds, *angles)]

    def top_speeds(self) -> dict[str, tuple[Range, Range]]:
        """For each speed: its range in steady motion, given room, and that in the safe set."""
        return {x: self._ranges[x] for x in self._speeds if x in self._ranges}

    def top_rates(self) -> dict[str, float]:
        """For a robot without such speeds: how fast its inputs can move each place."""
        model, box = self._model, Inputs.of(self._model)
        if not self._bases or not math.isfinite(sum(box.high) - sum(box.low)):
            return {}
        random, count = np.random.default_rng(0), _TRIALS
        inputs = [
            box.admissible(u)
            for u in np.where(
                random.integers(2, size=(count, len(box.low))), box.low, box.high
            ).tolist()
        ]
        turns = (
            np.pi / 2 * random.integers(4, size=(count, 1)) * np.isin(model.states, self._headings)
        )
        states = np.where(np.isin(model.states, self._headings), turns, self._bases[0])
        rates = np.abs(dynamics(model)(states, np.reshape(inputs, (count, -1)))).max(axis=0)
        return {x: float(rates[model.states.index(x)]) for x in self._places}

    def short_ends(self) -> dict[str, tuple[Range, Range]]:
        """The same, for each other state along which the set ends well short of the safe set."""
        found = {}
        for x, (own, safe) in self._ranges.items():
            width = safe[1] - safe[0] if math.isfinite(safe[1] - safe[0]) else math.inf
            gaps = [abs(a - b) for a, b in zip(own, safe, strict=True) if a != b]
            if x not in self._speeds and any(
                gap == math.inf or gap > _SHORT * width for gap in gaps
            ):
                found[x] = own, safe
        return found

    def nearness(self) -> Iterator[tuple[Relation, Range]]:
        """For limits on the place: the least and the greatest gap, by the side and the heading."""
        places = [*self._places, *self._model.points]
        chosen = [
            r
            for r in self._model.safe
            if self._model.behind([r.poly]) & {*places} or not self._speeds
        ]
        for relation in chosen[:_MOST_RELATIONS]:
            if gaps := list(self._gaps(relation)):
                yield relation, (min(gaps), max(gaps) if self._headings else min(gaps))

    def _gaps(self, relation: Relation) -> Iterator[float]:
        model, count = self._model, len(self._model.states)
        names, sensed = [*model.states, *model.points], relation.poly.mentions(model.points)
        moved = model.points if sensed else self._places
        slopes = [
            model.partial(relation.poly, n) if n in model.states else relation.poly.derivative(n)
            for n in names
        ]
        table = Table(model, [relation.poly, *slopes], extra=model.points)
        mask = np.isin(names, moved)

        def usable(y: np.ndarray) -> bool:
            return self._holds(y[:count], y[None, count:] if sensed else None, _HOLDING)

        for base in self._bases[: 1 if sensed else None]:
            for turn in 2 * np.pi * np.arange(_SIDES if self._headings else 1) / _SIDES:
                y = np.append(base + turn * np.isin(model.states, self._headings), self._point)
                for _ in range(60):  # onto the limit, by Newton's method
                    value, *slope = table(y.tolist())
                    if not (length := np.linalg.norm(normal := mask * slope)):
                        break
                    y = y - normal * value / length**2
                if length and abs(value) < 1e-9 * length:
                    away = (y + d * normal / length for d in _LADDER)
                    if (start := next(filter(usable, away), None)) is not None:
                        yield float(np.linalg.norm(_edge(usable, start, y) - y))

    @cached_property
    def _headings(self) -> list[str]:
        """The angles that the set leaves free."""
        angles = self._model.angles(self._model.dynamics.values())
        return [x for x in angles if self._ranges.get(x, [()])[0] == (-math.inf, math.inf)]

    @cached_property
    def _bases(self) -> list[np.ndarray]:
        """States of the set at which the robot is at rest; or, if it cannot be, any."""
        found = [x for x in map(self._at_rest, self._named) if self._holds(x)]
        distinct = {tuple(x): x for x in found or filter(self._holds, self._named)}
        return list(distinct.values())[:_MOST_BASES]

    def _at_rest(self, x: np.ndarray) -> np.ndarray:
        """The nearest equilibrium, or x itself if there is none."""
        rate, box = dynamics(self._model), Inputs.of(self._model)
        start = np.append(x, box.rest)

        def residuals(y: np.ndarray) -> np.ndarray:
            return np.append(rate(y[: len(x)], box.clip(y[len(x) :].tolist())), 1e-6 * (y - start))

        with suppress(ArithmeticError, ValueError):
            fit = least_squares(residuals, start + 1e-9, x_scale="jac", max_nfev=50)
            if np.abs(fit.fun[: len(x)]).max() < 1e-4:
                return np.where(np.abs(fit.x[: len(x)] - x) < 1e-5, x, fit.x[: len(x)].round(5))
        return x

    @cached_property
    def _ranges(self) -> dict[str, tuple[Range, Range]]:
        def is_safe(x: np.ndarray) -> bool:
            return bool(self._safety(x[None], None)[0] >= 0)

        tied = [r.poly for r in self._model.assume if r.equation]
        free = [
            name
            for name in self._states
            if not any(
                self._model.enclose(self._model.partial(p, name), x).magnitude
                for p in tied
                for x in self._model.contains[:1]
            )
        ]
        names = [x for x in free if x not in self._speeds and self._bases]
        found = {
            x: (self._range(self._holds, x, self._bases), self._range(is_safe, x, self._bases))
            for x in names
        }
        axes = dict(zip(self._model.states, np.eye(len(self._model.states)), strict=True))
        open_ways = [
            axes[x] * way
            for x in names
            for way, end in zip((-1, 1), found[x][0], strict=True)
            if x in self._places and math.isinf(end)
        ][:_MOST_BASES]
        ends = {
            x: found[x][0] for x in names if x in self._places and math.isfinite(sum(found[x][0]))
        }
        middles = [
            np.array(
                [
                    np.dot(ends[x], (1 - t, t)) if x in ends else at
                    for x, at in zip(axes, base, strict=True)
                ]
            )
            for base in self._bases[: bool(ends)]
            for t in (0.1, 0.5, 0.9)
        ]
        room = middles, open_ways
        for x in (x for x in free if x in self._speeds and self._bases):
            found[x] = self._speed(self._holds, x, *room), self._speed(is_safe, x, *room)
        return found

    def _speed(
        self,
        holds: _Test,
        name: str,
        middles: Sequence[np.ndarray],
        open_ways: Sequence[np.ndarray],
    ) -> Range:
        """An end that grows with the room that the robot has is no limit."""
        size = max(1.0, np.abs(self._named).max())
        near, far, further = (
            self._range(holds, name, [*self._bases, *filter(holds, more)])
            for more in (
                middles,
                *([self._bases[0] + way * d * size for way in open_ways] for d in (1e2, 1e4)),
            )
        )
        most = _ENDLESS * max(
            1.0, np.abs(self._named[:, np.isin(self._model.states, self._speeds)]).max()
        )
        low, high = (
            math.copysign(math.inf, c)
            if abs(c) > min(most, 3 * max(abs(a), abs(b)))
            else max(a, b, c, key=abs)
            for a, b, c in zip(near, far, further, strict=True)
        )
        return low, high

    def _range(self, holds: _Test, name: str, bases: Sequence[np.ndarray]) -> Range:
        axis, ends = np.eye(len(self._model.states))[self._model.states.index(name)], []
        for way in (-axis, axis):
            furthest = -math.inf
            for base in bases:
                probes = [base, *(base + way * d for d in _LADDER)]
                last = next((i for i in reversed(range(len(probes))) if holds(probes[i])), 0)
                if last == len(_LADDER):
                    furthest = math.inf
                    break
                furthest = max(furthest, float(way @ _edge(holds, *probes[last : last + 2])))
            ends.append(furthest)
        return -ends[0], ends[1]

    def _holds(
        self, x: np.ndarray, points: np.ndarray | None = None, latencies: float = 1.0
    ) -> bool:
        waiting = None, latencies * self._loop.latency, self._loop.share
        try:
            with np.errstate(all="ignore"):
                margin, places = self._union.choices(x.tolist(), points, -1, [])
                found = (shortfalls(place[1], place[4], points, *waiting) for place in places)
                return margin > 0 and any(not links and not late.any() for links, late in found)
        except ArithmeticError:
            return False


def _edge(holds: _Test, good: np.ndarray, bad: np.ndarray) -> np.ndarray:
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good

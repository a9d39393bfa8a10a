"""Drive a robot straight at one limit, and measure how near the filter lets it come."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..core.polynomial import Poly
from ..runtime import SafetyFilter
from .extents import LADDER
from .rests import Rest, can_start, pushes
from .trials import Trial, Trials

_HEADINGS = 72  # that are tried, for the one that faces the limit
_COASTING = 0.2  # a push that closes in by less than this share of the best only steers aside
_STRIDE = 5  # samples between two looks at the gap. Fewer take longer, and miss less.
_RUN_UP = 20  # periods at top speed, from which a run starts. More takes longer.
_CLOSING = 0.7  # a run that ends further off than this share of its start began too near
_AHEAD = 0.9  # the cosine of a turn in the limit's bearing, below which a run is going past it
_MISSING = 0.1  # of its start: a run that goes past or is cut further off than this says nothing
_CREEPING = 0.02  # a run ends when its last third closes less than this share of the gap
_TOUCHING = 1e-5  # or when only this share of its start is left


class Approach(NamedTuple):
    """The least `gap` in a run, and the command that leads `back` from there."""

    gap: float
    back: np.ndarray
    trial: Trial


class Limit:
    """`poly >= 0`. Gaps are distances in the `places`, or in the point's coordinates if it has any.

    Here `y` is a state followed by the position of one point.
    """

    def __init__(
        self, shield: SafetyFilter, poly: Poly, places: Sequence[str], headings: Sequence[str]
    ) -> None:
        self._shield, self._poly = shield, poly
        self._model = model = shield.model
        self._names, self._count = [*model.states, *model.points], len(model.states)
        self._is_sensed = poly.mentions(model.points)
        self._slopes = {x: model.partial(poly, x) for x in places}
        self._slopes |= {name: poly.derivative(name) for name in model.points}
        self._moved = np.isin(self._names, model.points if self._is_sensed else places)
        self._turning = np.isin(model.states, headings)

    def approaches(self, trials: Trials, rest: Rest, speed: float) -> list[Approach]:
        """From `rest`, or from nearer by. `speed` is the robot's top one.

        A point is met along an axis and along a diagonal, since the filter's bounds differ there.
        """
        inside = self._shield.certificate.pieces[0].inside
        y = np.append(rest.x, [float(inside[name]) for name in self._model.points])
        starts = [y]
        if self._is_sensed:
            ways = (self._moved & (np.cumsum(self._moved) <= n) for n in (1, 2))
            starts = [y + LADDER[-1] * way for way in ways][: len(self._model.points)]
        return list(filter(None, (self._approach(trials, rest, speed, y) for y in starts)))

    def _approach(self, trials: Trials, rest: Rest, speed: float, y: np.ndarray) -> Approach | None:
        if (edge := self._onto(y)) is None:
            return None
        turn, commands = self._aim(trials, rest, self._at(edge)[1][: self._count])
        y[: self._count] += turn * self._turning
        if (edge := self._onto(y)) is None:
            return None
        away = self._at(edge)[1] * self._moved
        away /= np.linalg.norm(away)
        furthest = math.inf if self._is_sensed else float(np.linalg.norm(y - edge))
        usable = (d for d in LADDER if self._can_start(edge + d * away, rest.u))
        nearest = max(4 * next(usable, math.inf), _RUN_UP * trials.period * speed)
        distances = [d for d in nearest * 4.0 ** np.arange(3) if d < furthest]
        starts = [edge + d * away for d in distances] + [y] * (not self._is_sensed)
        from_rest = []
        for start in starts:
            for i, command in enumerate(commands if self._can_start(start, rest.u) else ()):
                gap, trial = self._run(trials, start, rest.u, command)
                found = Approach(gap, commands[i - 1], trial)
                if gap < _CLOSING * self._gap(start):
                    return found
                from_rest += [found] if start is y else []
        is_held_far_off = from_rest and all(math.isfinite(found.gap) for found in from_rest)
        return min(from_rest, key=lambda found: found.gap) if is_held_far_off else None

    def _aim(self, trials: Trials, rest: Rest, slope: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """The turn and the command that close in fastest with no filter, and its opposite.

        The opposite is for a robot that must first lean the other way, such as a cart with a pole.
        """
        count = _HEADINGS if self._turning.any() else 1
        turns = 2 * np.pi * np.arange(count) / count
        starts = rest.x + turns[:, None] * self._turning

        def closing(u: np.ndarray) -> np.ndarray:
            return np.nan_to_num((starts - trials.advance(starts, u, trials.period)) @ slope)

        pairs = pushes(self._model, trials.advance, rest)
        effects = np.reshape([closing(a) - closing(b) for a, b in pairs], (-1, count))
        coasting = closing(rest.u)
        if not pairs or (count > 1 and np.abs(effects).max() < _COASTING * coasting.max()):
            return float(turns[coasting.argmax()]), [rest.u]
        turn = effects.max(axis=0).argmax()  # forwards, if it can choose
        shares = effects[:, turn] / (np.abs(effects[:, turn]).max() or 1.0)
        shares[np.abs(shares) < _COASTING] = 0
        # Each push counts as far as it helps, so that a round obstacle is met head on.
        mixed = (
            rest.u
            + sum(abs(s) * (pair[int(s < 0)] - rest.u) for s, pair in zip(way, pairs, strict=True))
            for way in (shares, -shares)
        )
        return float(turns[turn]), list(mixed)

    def _run(
        self, trials: Trials, start: np.ndarray, held: np.ndarray, command: np.ndarray
    ) -> tuple[float, Trial]:
        x, point = np.split(start, [self._count])
        values: list[float] = []

        def look(states: np.ndarray) -> None:
            new = states[len(values) * _STRIDE :: _STRIDE]
            values.extend(self._value(np.append(x, point)) for x in new)

        def goes_on(states: np.ndarray, _: np.ndarray) -> bool:
            look(states)
            first, least, earlier = values[0], min(values), min(values[: len(values) * 2 // 3])
            is_starting = first - least < 0.5 * first and earlier - least > 0.1 * (first - least)
            return least > _TOUCHING * first and (is_starting or least < (1 - _CREEPING) * earlier)

        trial = trials.run(x, held, command, goes_on, self._points(start))
        look(trial.states)
        if not values:
            return math.inf, trial
        at = int(np.argmin(values)) * _STRIDE
        around = (np.append(x, point) for x in trial.states[max(at - _STRIDE, 0) : at + _STRIDE])
        y = min(around, key=self._value)
        gap = self._gap(y) if self._value(y) > 0 else 0.0
        before, after = (self._at(where)[1] * self._moved for where in (start, y))
        is_beside = before @ after < _AHEAD * np.linalg.norm(before) * np.linalg.norm(after)
        has_missed = (is_beside or trial.is_cut) and gap > _MISSING * self._gap(start)
        return math.inf if has_missed or (gap and self._is_walled_off(y)) else gap, trial

    def _is_walled_off(self, y: np.ndarray) -> bool:
        """Whether another limit lies between. The run then says nothing of this one."""
        if self._is_sensed or (edge := self._onto(y)) is None:
            return False
        between = np.linspace(y, edge, 20, endpoint=False)[1:, : self._count]
        return bool((self._shield.safety(between) < 0).any())

    def _points(self, y: np.ndarray) -> np.ndarray | None:
        return y[None, self._count :] if self._is_sensed else None

    def _can_start(self, y: np.ndarray, held: np.ndarray) -> bool:
        return can_start(self._shield, Rest(y[: self._count], held), self._points(y))

    def _gap(self, y: np.ndarray) -> float:
        edge = self._onto(y)
        return math.inf if edge is None else float(np.linalg.norm(edge - y))

    def _onto(self, y: np.ndarray) -> np.ndarray | None:
        """A place on the limit near y, by Newton's method. None if none is found."""
        if not (self._at(y)[1] * self._moved).any():  # as in the middle of a round fence
            y = y + LADDER[0] * (np.cumsum(self._moved) == 1) * self._moved
        for _ in range(60):
            value, slope = self._at(y)
            length = np.linalg.norm(normal := slope * self._moved)
            if not (length and math.isfinite(value)):
                return None
            if abs(value) < length * (1e-9 + 1e-14 * np.abs(y).max()):
                return y
            y = y - normal * value / length**2
        return None

    def _at(self, y: np.ndarray) -> tuple[float, np.ndarray]:
        """The value, and the slopes along the places and the point."""
        slopes = [self._slopes.get(name, Poly()) for name in self._names]
        value, *rest = self._values([self._poly, *slopes], y)
        return value, np.nan_to_num(rest)

    def _value(self, y: np.ndarray) -> float:
        value = self._values([self._poly], y)[0]
        return math.inf if math.isnan(value) else value

    def _values(self, polys: Sequence[Poly], y: np.ndarray) -> list[float]:
        """In fractions, since the terms cancel far from the origin. NaN where undefined."""
        try:
            point = dict(zip(self._names, map(Fraction, y.tolist()), strict=True))
            known = {n: span.middle for n, span in self._model.values(polys, point).items()}
            return [float(p.evaluate(known)) for p in polys]
        except (ArithmeticError, ValueError):
            return [math.nan] * len(polys)

"""The engine for a robot that stands still. It keeps track of which points a sample has had."""

from __future__ import annotations

import numpy as np

from ..engine import AS_IF_OUTSIDE, OUTSIDE, Shortfalls, Step
from .guard import Still


class Sampling:
    """`age` is the loop's, and `speeds` are those at which it may steer back into the set."""

    can_stand = True

    def __init__(self, still: Still, age: float, speeds: list[float]) -> None:
        self.still, self._age, self._speeds = still, age, speeds
        self.reset()

    def reset(self) -> None:
        self.still.reset()
        self._has_begun, self._sample = False, list[float]()
        self._points: np.ndarray | None = None  # for that sample; None once they have changed

    def new_sample(self) -> None:
        self._sample = []

    def give_up(self) -> None:
        """Its bounds hold under any command."""

    def step(
        self, x: list[float], nominal: list[float], points: np.ndarray | None, recovering: bool
    ) -> Step:
        if x != self._sample:
            self._sample, self._points = x, None if points is None else points.copy()
        elif points is None or self._points is None or not np.array_equal(points, self._points):
            self._points = None
        unchecked = points is not None and self._points is None
        sample, recovery = self.still.at(x, points, self._age * unchecked, nominal), ""
        if sample.margin < 0 or recovering:
            choice = self.still.recovered(sample, nominal, self._speeds, unchecked)
            recovery = OUTSIDE if sample.margin < 0 else AS_IF_OUTSIDE
        else:
            choice = self.still.answer(sample, nominal, unchecked)
        is_start, self._has_begun = not self._has_begun, True
        return choice, sample.margin, recovery, 0, is_start

    def margin(self, x: list[float], points: np.ndarray | None) -> float:
        return self.still.at(x, points).margin

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray:
        found = np.full(len(states), np.nan)
        for i in np.flatnonzero(np.abs(states).max(axis=1, initial=0) < 1e50):
            found[i] = self.margin(states[i], points)
        return found

    safety = margins

    def name(self, piece: int, number: int) -> str:
        return self.still.name(number)

    def shortfalls(
        self,
        x: list[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
        staying: bool,
    ) -> Shortfalls:
        return *self.still.shortfalls(x, points, commands, seconds), 0

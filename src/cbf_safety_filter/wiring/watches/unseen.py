"""Motion towards what no sensor sees, as when a robot with a front lidar backs up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import is_, mul
from typing import NamedTuple

import numpy as np

from ...core.model import Model
from ..sensors.coverage import Coverage, widened
from ..sensors.obstacles import Obstacles
from .rates import Rates

_CRAWL = 1e-3  # metres a second, below which the robot has no direction
_BESIDE = 25  # degrees on each side of its direction, that must be seen for the guarantee
_FROM_AHEAD = "degrees from ahead (if one does, set its `no_return` or `field_of_view`)"


class _Bearings(NamedTuple):
    """In degrees from 0 to 359: where the robot must not go, and where it has no guarantee."""

    refused: set[int]
    unknown: set[int]


class UnseenWatch:
    """`plane` has the places of the robot's position. `inputs` numbers those that move it there."""

    def __init__(
        self, model: Model, rates: Rates, obstacles: Obstacles, plane: Sequence[int]
    ) -> None:
        self._rates, self._obstacles, self._plane = rates, obstacles, [*plane]
        direct = set().union(*(model.dynamics[model.states[i]].variables for i in plane))
        named = direct.union(*(model.dynamics[x].variables for x in model.states if x in direct))
        found = [j for j, name in enumerate(model.inputs) if name in named]
        self.inputs = found or [*range(len(model.inputs))]
        # Commands come far more often than scans and states, so what follows from those is kept.
        self._views: list[Coverage] = []
        self._bearings = _Bearings(set(), set())
        self._x: list[float] = []
        self._lines: list[list[float]] = []

    def refusal(self, x: Sequence[float], u: Sequence[float], seconds: float) -> str:
        """Why the robot must not go where u has it going after so many `seconds`."""
        if not (refused := self._unseen().refused):
            return ""
        later = [a + rate * seconds for a, rate in zip(x, self._rates_at(x, u), strict=True)]
        bearing = self._bearing(self._rates.at(later, u).tolist())
        if bearing is None or bearing % 360 not in refused:
            return ""
        return f"motion is refused towards what no sensor sees, at {bearing} {_FROM_AHEAD}"

    def void(self, x: Sequence[float], u: Sequence[float]) -> str:
        if not (unknown := self._unseen().unknown):
            return ""
        if (bearing := self._bearing(self._rates_at(x, u))) is None or bearing % 360 not in unknown:
            return ""
        return f"the robot moves towards what no sensor is known to see, at {bearing} {_FROM_AHEAD}"

    def _unseen(self) -> _Bearings:
        """By all sensors together. Before any scan the robot is stopped for the lack of one."""
        views = [channel.coverage for channel in self._obstacles.channels if channel.coverage]
        if len(views) != len(self._views) or not all(map(is_, views, self._views)):
            may_see, sees = np.any(views, axis=0)
            dark = ~may_see, widened(~sees, 2 * _BESIDE)
            self._bearings = _Bearings(*({*np.flatnonzero(each).tolist()} for each in dark))
            self._views = views
        return self._bearings

    def _rates_at(self, x: Sequence[float], u: Sequence[float]) -> list[float]:
        if x != self._x:
            self._x, self._lines = list(x), self._rates.lines(x).T.tolist()
        return [sum(map(mul, line, u)) + line[-1] for line in self._lines]

    def _bearing(self, rates: Sequence[float]) -> int | None:
        """Of its velocity, in degrees to the left."""
        track = self._obstacles.track
        east, north = rates[self._plane[0]], rates[self._plane[1]]
        if not math.hypot(east, north) > _CRAWL or (pose := track.at(track.newest)) is None:
            return None
        return round(math.degrees(math.remainder(math.atan2(north, east) - pose[5], math.tau)))

"""Motion towards what no sensor sees, as when a robot with a front lidar backs up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.model import Model
from ..sensors.coverage import Coverage
from ..sensors.obstacles import Obstacles
from .rates import Rates

_CRAWL = 1e-3  # metres a second, below which the robot has no direction
_BESIDE = np.arange(-25, 26)  # degrees about its direction, that must be seen for the guarantee
_ALL_ROUND = Coverage(*np.ones((2, 360), bool))
_FROM_AHEAD = "degrees from ahead (if one does, set its `no_return` or `field_of_view`)"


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

    def refusal(self, x: Sequence[float], u: Sequence[float], seconds: float) -> str:
        """Why the robot must not go where u has it going after so many `seconds`."""
        if (covered := self._covered().may_see).all():
            return ""
        bearing = self._bearing(x + self._rates.at(x, u) * seconds, u)
        if bearing is None or covered[bearing]:
            return ""
        return f"motion is refused towards what no sensor sees, at {bearing} {_FROM_AHEAD}"

    def void(self, x: Sequence[float], u: Sequence[float]) -> str:
        if (covered := self._covered().sees).all():
            return ""
        if (bearing := self._bearing(x, u)) is None or covered[bearing + _BESIDE].all():
            return ""
        return f"the robot moves towards what no sensor is known to see, at {bearing} {_FROM_AHEAD}"

    def _covered(self) -> Coverage:
        """By all sensors together. Before any scan the robot is stopped for the lack of one."""
        views = [channel.coverage for channel in self._obstacles.channels if channel.coverage]
        if len(views) < 2:
            return views[0] if views else _ALL_ROUND
        return Coverage(*np.any(views, axis=0))

    def _bearing(self, x: Sequence[float] | np.ndarray, u: Sequence[float]) -> int | None:
        """Of its velocity, in degrees to the left."""
        track = self._obstacles.track
        east, north = self._rates.at(x, u)[self._plane]
        if not math.hypot(east, north) > _CRAWL or (pose := track.at(track.newest)) is None:
            return None
        return round(math.degrees(math.remainder(math.atan2(north, east) - pose[5], math.tau)))

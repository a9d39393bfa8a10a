"""The points of all sensors, and those of them that the filter needs."""

from __future__ import annotations

from operator import is_

import numpy as np

from ...core.errors import BadInput
from ...runtime import SafetyFilter
from ..channels import Now
from ..parameters import Settings
from .arm import ArmTrack
from .poses import FixedBase
from .sensor import ScanChannel
from .state import State
from .view import View

_MANY = 500  # points, from which it pays to leave out those that cannot matter


class Obstacles:
    """All scans. A certificate without `points` has none."""

    def __init__(self, settings: Settings, shield: SafetyFilter, state: State) -> None:
        names, self._size = settings.groups("scans"), len(shield.model.points)
        self.channels: list[ScanChannel] = []
        self._horizon, self._parts = shield.horizon(), list[np.ndarray]()
        self._all = np.empty((0, self._size))
        self._near: tuple[list[float], np.ndarray] | None = None  # a state, and the points for it
        if not self._size:
            if names or settings.under("base"):
                raise BadInput(
                    "the certificate has no `points`, so it cannot use `scans` or `base`"
                )
            return
        if self._size not in (2, 3):
            raise BadInput(f"a scan gives points of 2 or 3 coordinates, not {self._size}")
        view = ArmTrack(shield.model, state) if shield.body else View(shield)
        self.track = track = (
            FixedBase(0.0) if shield.body else state.track_pose(settings.under("base"))
        )
        self.channels = [
            ScanChannel(n, settings, state, track, view, shield) for n in names or ["scan"]
        ]
        if isinstance(view, View) and not all(channel.is_large for channel in self.channels):
            _ = view.sight  # now, and not in the loop

    @property
    def doubt(self) -> str:
        """Why the points may be wrong."""
        return next((channel.doubt for channel in self.channels if channel.doubt), "")

    def shortfall(self, now: Now) -> str:
        """Why a sensor's view is not what the guarantee needs."""
        return next(filter(None, (channel.shortfall(now) for channel in self.channels)), "")

    def points(self) -> np.ndarray | None:
        if not self.channels:
            return None
        for channel in self.channels:
            channel.settle()
        parts = [channel.points for channel in self.channels]
        if not (self._parts and all(map(is_, parts, self._parts))):
            self._all = np.concatenate([part[:, : self._size] for part in parts])
            self._parts, self._near = parts, None
        return self._all

    def near(self, x: list[float]) -> np.ndarray | None:
        """All that can matter at this state."""
        points, horizon = self.points(), self._horizon
        if points is None or horizon is None or len(points) <= _MANY:
            return points
        if self._near and (x == self._near[0] or horizon.holds(x)):
            points = self._near[1]
        else:
            self._near = None  # should this fail, the horizon has moved all the same
            points = points[horizon.relevant(x, points)]
        self._near = x.copy(), points
        return points

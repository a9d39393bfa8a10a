"""A set of states as triangles in the plane of two states, for markers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..core.errors import BadInput
from ..runtime import SafetyFilter
from .parameters import Settings

_CELLS = 80  # along each side
_AROUND_ROBOT = 2.0  # half the side of the picture, along a state that the safe set leaves open
_REACHES = np.geomspace(1e-3, 1e4, 140)

Extent = Sequence[float]
"""left, right, bottom, top"""


class Slice:
    """A model with one state is drawn as a band."""

    def __init__(self, shield: SafetyFilter, settings: Settings) -> None:
        states = shield.model.states
        self.inner = [float(shield.certificate.pieces[0].inside[state]) for state in states]
        self._shield, self._extent = shield, settings["markers.range"]
        keys = ("markers.horizontal", "markers.vertical")
        names = [settings[key] or default for key, default in zip(keys, states, strict=False)]
        if not set(names) <= set(states) or len(set(names)) < len(names):
            raise BadInput(f"`{keys[0]}` and `{keys[1]}` must be two of: {', '.join(states)}")
        self._axes = [states.index(name) for name in names]

    def project(self, x: Sequence[float]) -> tuple[float, float]:
        return x[self._axes[0]], x[self._axes[1]] if len(self._axes) > 1 else 0.0

    def extent(self, x: np.ndarray) -> Extent:
        if self._extent:
            return self._extent
        ends = [end for axis in self._axes for end in self._span(axis, x[axis])]
        return (
            ends if len(ends) == 4 else [*ends, (ends[0] - ends[1]) / 20, (ends[1] - ends[0]) / 20]
        )

    def triangles(
        self, function: Callable, x: np.ndarray, points: np.ndarray | None, extent: Extent
    ) -> Iterator[list[tuple[float, float]]]:
        """For each row of cells, the corners of triangles that cover `function >= 0`."""
        across = np.linspace(extent[0], extent[1], _CELLS + 1)
        up = np.linspace(extent[2], extent[3], _CELLS + 1).tolist()
        states = np.tile(x, (_CELLS, 1))
        states[:, self._axes[0]] = (across[:-1] + across[1:]) / 2
        for low, high in itertools.pairwise(up):
            states[:, self._axes[1:]] = (low + high) / 2
            inside = function(states, points) >= 0
            edges = across[np.flatnonzero(np.diff(inside, prepend=False, append=False))].tolist()
            yield [
                corner
                for a, b in zip(edges[::2], edges[1::2], strict=True)
                for corner in ((a, low), (b, low), (b, high), (a, low), (b, high), (a, high))
            ]

    def _span(self, axis: int, now: float) -> tuple[float, float]:
        """The safe part of the line through the inner state, and some more."""
        states = np.tile(self.inner, (2 * len(_REACHES), 1))
        states[:, axis] += np.concatenate([-_REACHES[::-1], _REACHES])
        nothing_sensed = np.empty((0, len(self._shield.model.points)))
        safe = (
            self._shield.safety(states, nothing_sensed if self._shield.model.points else None) >= 0
        )
        if self._shield.model.points or safe[0] or safe[-1] or safe.sum() < 2:
            return now - _AROUND_ROBOT, now + _AROUND_ROBOT
        low, high = states[safe, axis][[0, -1]].tolist()
        return low - (high - low) / 4, high + (high - low) / 4

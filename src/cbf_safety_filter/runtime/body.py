"""Where the parts of an arm are."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.arm import Arm
from ..core.model import Model
from .evaluation import Function
from .tables.arm import frames_of
from .tables.graph import Graph


class Body:
    """From the time of a call `blur(radius)`, the filter keeps clear of all so near to a point."""

    def __init__(self, model: Model, arm: Arm, blur: Callable[[float], None]) -> None:
        frames = frames_of(graph := Graph(), model, arm)
        entries = [entry for frame in frames for line in frame for entry in line]
        self._frames, self.blur = Function(graph, len(model.states), entries), blur
        self._owners = [i for i, part in enumerate(arm.parts) for _ in part.spheres]
        self._spheres = np.array([s for p in arm.parts for s in p.spheres], float).reshape(-1, 4)

    def spheres(self, x: Sequence[float]) -> np.ndarray:
        """The cover at a state, as lines of x, y, z and a radius."""
        frames, own = self._placed(x)[self._owners], self._spheres
        centres = np.einsum("nij,nj->ni", frames[:, :, :3], own[:, :3]) + frames[:, :, 3]
        return np.column_stack([centres, own[:, 3]])

    def origins(self, x: Sequence[float]) -> np.ndarray:
        """Of all parts."""
        return self._placed(x)[:, :, 3]

    def _placed(self, x: Sequence[float]) -> np.ndarray:
        return self._frames.many(np.array([x], float)).reshape(-1, 3, 4)

"""How fast the points of an arm can move, and how fast that can change, in any pose.

For joints j and k on the way to a point, with j nearer to the root, the point's second derivative
by the two is at most its `lever` about k: its greatest distance from that axis, or 1 if k slides.
It is 0 if j slides.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import still
from ...core.arm import Arm, Part
from ...core.model import Model

_SHORTEST = 1e-12  # lever, so that a joint on the way never has none


def _floats(values: object) -> np.ndarray:
    return np.array(values, dtype=float)


class Kinematics:
    """Frame 0 is the world, and frame j + 1 the part after the moving joint j.

    Each part is fixed in one of those: `owners` says which, and `offsets` where.
    """

    def __init__(self, model: Model, arm: Arm) -> None:
        self.owners: list[int] = []
        self.offsets: list[np.ndarray] = []
        moving, self._parents, origins = list[Part](), list[int](), []
        for part in arm.parts:
            origin, owner = np.eye(4), 0 if part.parent is None else self.owners[part.parent]
            origin[:3, :3] = Rotation.from_euler("xyz", _floats(part.angles)).as_matrix()
            origin[:3, 3] = _floats(part.position)
            origin = origin if part.parent is None else self.offsets[part.parent] @ origin
            own = origin @ _motions(part)
            if part.state:
                moving.append(part)
                origins.append(origin[:3, 3])
                self._parents.append(owner)
            self.owners.append(len(moving) if part.state else owner)
            held = np.tensordot(_weights(_floats([part.offset]))[0], own, 1)
            self.offsets.append(np.eye(4) if part.state else held)
        self.count, self._origins = len(moving), origins
        axes = _floats([part.axis for part in moving])
        self.axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self._turns = _floats([not part.slides for part in moving])[:, None]
        of_state = _floats([[p.factor * (p.state == x) for x in model.states] for p in moving])
        rates = [
            [model.dynamics[x].derivative(u).constant for u in model.inputs] for x in model.states
        ]
        self.of_input = of_state @ _floats(rates)
        """From the inputs to the joints' speeds."""
        self.travels = [
            float((still.travel(model, p.state) * p.factor + p.offset).magnitude)
            if p.slides
            else 0.0
            for p in moving
        ]
        self.lines = np.zeros((self.count + 1, self.count))
        """For each frame, 1 for the joints that move it."""
        for j, parent in enumerate(self._parents):
            self.lines[j + 1] = self.lines[parent]
            self.lines[j + 1, j] = 1.0

    def levers(self, frame: int, places: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Of some points in a frame, for each joint. A sliding one may overrun by its `moves`."""
        found, further = np.zeros(self.count), 0.0
        while frame:
            j = frame - 1
            across = np.linalg.norm(np.cross(places, self.axes[j]), axis=1).max(initial=0.0)
            found[j] = across + further + _SHORTEST if self._turns[j, 0] else 1.0
            further += np.linalg.norm(places, axis=1).max(initial=0.0)
            further += 0.0 if self._turns[j, 0] else self.travels[j] + moves[j]
            frame, places = self._parents[j], self._origins[j][None]
        return found

    def bends(self, levers: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """By how much each joint's effect on the points can change, if the joints move so far.

        Only the joints with a lever count.
        """
        j = np.arange(self.count)
        first, last = np.minimum.outer(j, j), np.maximum.outer(j, j)
        counts = self.lines[last + 1, first] * (self._turns[first, 0] * (levers[first] > 0))
        return np.asarray((counts * levers[last]).dot(moves))


def _weights(q: np.ndarray) -> np.ndarray:
    return np.array([q * 0 + 1, np.sin(q), np.cos(q), q]).T


def _motions(part: Part) -> np.ndarray:
    """The four matrices whose sum, by `_weights`, is the joint's transform."""
    found, axis = np.zeros((4, 4, 4)), _floats(part.axis) / np.linalg.norm(_floats(part.axis))
    found[0] = np.eye(4)
    if part.slides:
        found[3, :3, 3] = axis
    else:
        found[0, :3, :3] = np.outer(axis, axis)
        found[1, :3, :3] = np.cross(np.eye(3), axis)
        found[2, :3, :3] = np.eye(3) - np.outer(axis, axis)
    return found

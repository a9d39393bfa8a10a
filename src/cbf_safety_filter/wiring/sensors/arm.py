"""Where an arm's links were at a recent time, in the frame of its root."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.model import Model
from ..fields import Unusable
from .poses import matrix_of
from .state import State


class ArmTrack:
    def __init__(self, model: Model, state: State) -> None:
        assert model.arm
        self._arm, self._states = model.arm, model.states
        self.links = {part.name: number for number, part in enumerate(model.arm.parts)}
        self._tracks = [(channel.places, channel.track_values()) for channel in state.channels]

    def joints(self, time: float) -> list[float]:
        x = [0.0] * len(self._states)
        for places, track in self._tracks:
            if (values := track.at(time)) is None:
                raise Unusable("cannot be placed: there is no state near its stamp")
            for place, value in zip(places, values, strict=True):
                x[place] = value
        return x

    def link(self, name: str, time: float) -> np.ndarray:
        """From coordinates in a link's frame, to those in the root's."""
        pose, parts = np.eye(4), [self._arm.parts[i] for i in self._arm.line(self.links[name])]
        x = self.joints(time) if any(part.state for part in parts) else []
        for part in parts:
            travel = float(part.offset)
            if part.state:
                travel += float(part.factor) * x[self._states.index(part.state)]
            axis, motion = np.array(part.axis, float), np.eye(4)
            along = travel * axis / np.linalg.norm(axis)
            if part.slides:
                motion[:3, 3] = along
            elif travel:
                motion[:3, :3] = Rotation.from_rotvec(along).as_matrix()
            pose = pose @ matrix_of([*map(float, (*part.position, *part.angles))]) @ motion
        return pose

"""Where a sensor is on the robot: by its `pose`, by TF, or by an arm's own chain of links."""

from __future__ import annotations

import math

import numpy as np

from ..parameters import Settings
from .arm import ArmTrack
from .poses import matrix_of
from .state import State

_SAME_PLACE, _SAME_TURN = 0.02, 0.035  # metres and radians by which TF may differ from `pose`


class Mount:
    """`own` is how the sensor's parameters begin. `warning` says if TF disagrees with `given`."""

    def __init__(self, own: str, settings: Settings, state: State, arm: ArmTrack | None) -> None:
        self._own, self._state, self._arm, self.warning = own, state, arm, ""
        pose = settings[own + "pose"]
        self._is_flat = pose is not None and len(pose) == 3
        self.given = pose and matrix_of((*pose[:2], 0, 0, 0, pose[2]) if self._is_flat else pose)

    def at(self, frame: str, time: float, pose: np.ndarray) -> np.ndarray | None:
        """From a message's frame to that of the robot at `pose`, or of an arm's root."""
        base = self._state.frames[0]
        if self._arm:
            known = self._on_arm(self._arm, frame or base, time)
        else:
            known = self._on_base(frame or base, time, pose)
        if self.given is None:
            return known
        is_on_a_link = self._arm and base in self._arm.links
        given = (
            self._arm.link(base, time) @ self.given if self._arm and is_on_a_link else self.given
        )
        self.warning = self._disagreement(given, known, frame) if frame else ""
        return np.asarray(given)

    def lags(self, frame: str, time: float) -> bool:
        """Whether a transform on the way has yet to report for that time."""
        base = self._state.frames[0]
        link = self._nearest_link(self._arm, frame or base) if self._arm else base
        return self._state.transforms.lags(link, frame or base, time)

    def why_unknown(self, frame: str) -> str:
        base = self._state.frames[0]
        if self._state.transforms.passes(frame, base, frame):
            return f"the TF from `{frame}` to `{base}` is stale"
        return f"TF does not link `{frame}` to `{base}`, and `{self._own}pose` is not set"

    def _on_base(self, frame: str, time: float, pose: np.ndarray) -> np.ndarray | None:
        (base, world), tree = self._state.frames, self._state.transforms
        if world and world != base and (frame == world or tree.passes(world, base, frame)):
            fixed = tree.between(world, frame, time)  # it is not on the robot
            return None if fixed is None else np.linalg.solve(pose, fixed)
        return tree.between(base, frame, time, is_mount=True)

    def _on_arm(self, arm: ArmTrack, frame: str, time: float) -> np.ndarray | None:
        """The certificate's chain counts as far as it goes, since the proof is about that one."""
        link = self._nearest_link(arm, frame)
        known = self._state.transforms.between(link, frame, time, is_mount=True)
        return arm.link(link, time) @ known if known is not None and link in arm.links else known

    def _nearest_link(self, arm: ArmTrack, frame: str) -> str:
        """A `tf.base_frame` that is no link is another name for the root."""
        base, tree = self._state.frames[0], self._state.transforms
        links = [*arm.links] if base in arm.links else [base]
        above = (name for name in tree.ancestors(frame) if name in links)
        beside = (name for name in links if tree.passes(name, name, frame))
        return next(above, None) or next(beside, base)

    def _disagreement(self, given: np.ndarray, known: np.ndarray | None, frame: str) -> str:
        if known is None:
            return ""
        shift = float(np.linalg.norm((known - given)[: 3 - self._is_flat, 3]))
        turn = math.acos(min(max((np.sum(known[:3, :3] * given[:3, :3]) - 1) / 2, -1), 1))
        if shift <= _SAME_PLACE and turn <= _SAME_TURN:
            return ""
        return (
            f"`{self._own}pose` is used, but TF has `{frame}` {shift:.2f} m and "
            f"{math.degrees(turn):.0f} degrees from it"
        )

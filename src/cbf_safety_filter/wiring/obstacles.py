"""Sensed points: from each sensor's frame, through the robot's, into that of the state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import cKDTree

from ..core.errors import BadInput
from ..runtime import SafetyFilter
from .channels import Channel, Now
from .fields import Unusable
from .messages import frame_of
from .parameters import Settings
from .poses import FixedBase, PoseTrack, matrix_of, transformed
from .scans import cloud_points, scan_points
from .state import State
from .view import AROUND, BALL, View, outline, within

if TYPE_CHECKING:
    from ..runtime.still.body import Body

_SAME_PLACE, _SAME_TURN = 0.02, 0.035  # metres and radians by which TF may differ from `pose`
_FAR = 1e3  # metres; stands for no limit on a height


class ScanChannel(Channel):
    """`points` are those of the last good scan, however old that is.

    `void` says why they are not what the guarantee needs, and `warning` what else is amiss.
    """

    depth = 1

    def __init__(
        self,
        name: str,
        settings: Settings,
        state: State,
        track: PoseTrack,
        view: View | None,
        body: Body | None,
    ) -> None:
        self._own = own = f"scans.{name}."
        self._kind, pose = settings[own + "type"], settings[own + "pose"]
        topic, stamps = settings[own + "topic"] or name, settings.checks_stamps(own[:-1])
        super().__init__("scan", topic, self._kind, settings["scan_timeout"], stamps)
        self._is_flat = pose is not None and len(pose) == 3
        self._given = pose and matrix_of((*pose[:2], 0, 0, 0, pose[2]) if self._is_flat else pose)
        low, high = settings[own + "min_height"], settings[own + "max_height"]
        self._low = -math.inf if low is None else low
        self._high = math.inf if high is None else high
        if self._low >= self._high:
            raise BadInput(f"`{own}min_height` must be below `{own}max_height`")
        if pose and self._misses_its_plane(self._given):
            raise BadInput(f"the heights of `scans.{name}` leave out the plane of its sensor")
        self._mask = _polygon(settings[own + "mask"], own + "mask")
        self._least, self._no_return = settings[own + "min_range"], settings[own + "no_return"]
        self._is_judged = not settings[own + "supplementary"]
        self._state, self._track, self._view, self._body = state, track, view, body
        self.points = self._on_robot = np.empty((0, 3))
        self._provisional, self.void, self.warning = False, "", ""
        self._blind: tuple[object, str] = None, ""
        self._gap = 0.0
        self._frames: dict[str, float] = {}

    def accept(self, message: Any, sampled: Now) -> None:
        if (pose := self._track.at(sampled.ros)) is None:
            raise Unusable("cannot be placed: there is no state near its stamp")
        frame, placement = frame_of(message), matrix_of(pose)
        mount, unknown = self._mount(frame, sampled.ros, placement)
        if self._misses_its_plane(mount):
            raise Unusable("is in a plane that its `min_height` and `max_height` leave out")
        read = scan_points if self._kind == "LaserScan" else cloud_points
        points = transformed(read(message, self._no_return, partial(self._is_own, mount)), mount)
        self._on_robot = points[(points[:, 2] >= self._low) & (points[:, 2] <= self._high)]
        self.points = transformed(self._on_robot, placement)
        self._provisional = sampled.ros > self._track.newest
        if 0 < (gap := sampled.ros - self.sampled.ros) <= self.timeout:
            self._gap = max(gap, 0.9 * self._gap)
        unknown = self._mixture(frame, sampled) or unknown
        self.void = unknown or (self._shortfall(message, mount) if self._is_judged else "")

    def settle(self) -> None:
        """Place a scan that came before its state again, once that state is here."""
        if self._provisional and self.sampled.ros <= self._track.newest:
            self._provisional = False
            if pose := self._track.at(self.sampled.ros):
                self.points = transformed(self._on_robot, matrix_of(pose))

    def _is_own(self, mount: np.ndarray, points: np.ndarray) -> np.ndarray:
        found = np.einsum("ij,ij->i", points, points) < self._least**2
        if len(self._mask):
            found |= within(self._mask, transformed(points, mount))
        if self._body:
            found |= self._on_the_arm(self._body, transformed(points, mount))
        return found

    def _mixture(self, frame: str, sampled: Now) -> str:
        """Each scan replaces the last, so two sensors on one topic would hide each other's."""
        recent = {f: t for f, t in self._frames.items() if sampled.steady - t <= self.timeout}
        self._frames = recent | {frame: sampled.steady}
        if len(self._frames) == 1:
            return ""
        frames = " and ".join(f"`{name}`" for name in sorted(self._frames))
        return f"{self} comes from {frames}: give each sensor a topic of its own, under `scans`"

    def _on_the_arm(self, body: Body, points: np.ndarray) -> np.ndarray:
        """Nothing else can be within its cover."""
        if not np.isfinite(self._state.x).all():
            raise Unusable("cannot be placed: the joints are not known yet")
        found, spheres = np.zeros(len(points), bool), body.spheres(self._state.x)
        for numbers in cKDTree(points).query_ball_point(spheres[:, :3], spheres[:, 3]):
            found[numbers] = True
        return found

    def _mount(self, frame: str, time: float, pose: np.ndarray) -> tuple[np.ndarray, str]:
        """Where the message's frame is on the robot; and why that is only a guess, if it is."""
        base, world = self._state.frames
        known = self._state.transforms.between(base, frame or base, time)
        if frame and frame == world != base:
            known = np.linalg.inv(pose)
        if self._given is not None:
            self.warning = self._disagreement(known, frame) if frame else ""
            return self._given, ""
        if known is not None:
            return known, ""
        return np.eye(4), (
            f"the mount of {self} is unknown: TF does not link `{frame}` to `{base}`, and "
            f"`{self._own}pose` is not set"
        )

    def _disagreement(self, known: np.ndarray | None, frame: str) -> str:
        if known is None:
            return ""
        shift = float(np.linalg.norm((known - self._given)[: 3 - self._is_flat, 3]))
        turn = math.acos(min(max((np.sum(known[:3, :3] * self._given[:3, :3]) - 1) / 2, -1), 1))
        if shift <= _SAME_PLACE and turn <= _SAME_TURN:
            return ""
        return (
            f"`{self._own}pose` is used, but TF has `{frame}` {shift:.2f} m and "
            f"{math.degrees(turn):.0f} degrees from it"
        )

    def _misses_its_plane(self, mount: np.ndarray) -> bool:
        return self._kind == "LaserScan" and not self._low <= mount[2, 3] <= self._high

    def _shortfall(self, message: Any, mount: np.ndarray) -> str:
        if self._view is None:
            return ""
        near, far, angles = self._least, math.inf, AROUND
        if self._kind == "LaserScan":
            near, far = max(near, message.range_min), message.range_max
            last = message.angle_min + message.angle_increment * (len(message.ranges) - 1)
            angles = np.linspace(message.angle_min, last, len(AROUND))
        key = near, angles[0], angles[-1], mount.round(2).tobytes()
        if key != self._blind[0] and (pose := self._track.at(self._track.newest)):
            x = np.nan_to_num(self._state.x).tolist()
            self._blind = key, self._blind_zone(x, matrix_of(pose), mount, near, angles)
        if self._blind[1] or far == math.inf:
            return self._blind[1]
        needed = self._view.least_range(math.hypot(*mount[:2, 3]), self._gap)
        if far >= needed:
            return ""
        need = f"{needed:.3g} m" if needed < math.inf else "more: limit the speed under `safe`"
        return f"{self} has a `range_max` of {far:.3g} m, and the certificate needs {need}"

    def _blind_zone(
        self, x: list[float], pose: np.ndarray, mount: np.ndarray, near: float, angles: np.ndarray
    ) -> str:
        assert self._view
        if self._kind == "LaserScan":
            ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
            blind = transformed(near * ring, mount)
        else:
            blind = near * BALL + mount[:3, 3]
        if near and self._view.allows(x, transformed(blind, pose)):
            return (
                f"{self} is blind within {near:.3g} m (its `range_min`, or `min_range`), and the "
                "certificate lets obstacles come nearer than that"
            )
        heights = np.clip([self._low, 0, self._high], -_FAR, _FAR) * (self._view.size == 3)
        edge = np.array([(*corner, z) for corner in outline(self._mask) for z in heights])
        if len(edge) and self._view.allows(x, transformed(edge, pose)):
            return f"`{self._own}mask` hides places where the certificate lets obstacles be"
        return ""


def _polygon(numbers: Sequence[float] | None, where: str) -> np.ndarray:
    if numbers is None:
        return np.empty((0, 2))
    if len(numbers) == 4 and numbers[0] < numbers[1] and numbers[2] < numbers[3]:
        back, front, right, left = numbers
        return np.array([(back, right), (front, right), (front, left), (back, left)])
    if len(numbers) < 6 or len(numbers) % 2:
        raise BadInput(f"`{where}` must be [x min, x max, y min, y max], or three or more x, y")
    return np.reshape(numbers, (-1, 2))


class Obstacles:
    """All scans. A certificate without `points` has none."""

    def __init__(self, settings: Settings, shield: SafetyFilter, state: State) -> None:
        names, self._size = settings.groups("scans"), len(shield.model.points)
        self.channels: list[ScanChannel] = []
        if not self._size:
            if names or settings.under("base"):
                raise BadInput(
                    "the certificate has no `points`, so it cannot use `scans` or `base`"
                )
            return
        if self._size not in (2, 3):
            raise BadInput(f"a scan gives points of 2 or 3 coordinates, not {self._size}")
        view = None if shield.body else View(shield)
        track = FixedBase(0.0) if shield.body else state.track_pose(settings.under("base"))
        self.channels = [
            ScanChannel(n, settings, state, track, view, shield.body) for n in names or ["scan"]
        ]
        if view and any(channel.message_type.endswith("LaserScan") for channel in self.channels):
            _ = view.sight  # now, and not in the loop

    @property
    def void(self) -> str:
        return next((channel.void for channel in self.channels if channel.void), "")

    def points(self) -> np.ndarray | None:
        if not self.channels:
            return None
        for channel in self.channels:
            channel.settle()
        return np.concatenate([channel.points[:, : self._size] for channel in self.channels])

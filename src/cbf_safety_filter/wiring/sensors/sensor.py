"""One sensor's points: from its own frame, through the robot's, into that of the state."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...core.errors import BadInput
from ...runtime import SafetyFilter
from ..channels import Channel, Now, finished
from ..fields import Unusable
from ..messages import frame_of
from ..parameters import Settings
from . import coverage
from .arm import ArmTrack
from .lattice import PLAY, Lattice, coarsest
from .mounts import Mount
from .poses import PoseTrack, matrix_of, transformed
from .repeats import Repeats
from .scans import Others, Own, cloud_points, scan_points
from .state import State
from .view import AROUND, BALL, View, outline, within

_DENSE = 5000  # points in a cloud, from which it is thinned
_ARMS_SPACING = 0.01  # metres
_Reading = Generator[None, None, tuple[np.ndarray, list[np.ndarray]]]
"""It gives the points; and if those are thinned, the parts that they stand for."""
_FAR = 1e3  # metres; stands for no limit on a height
_LEVEL = 1e-12  # radians: rounding alone
_VANISHED = "has lost its near returns all at once: is it covered, or dead?"


class _Early(NamedTuple):
    """A scan as first placed. `lags` says whether the state, and TF, were short of its stamp."""

    frame: str
    time: float
    placement: np.ndarray
    mount: np.ndarray
    points: np.ndarray
    whole: list[np.ndarray]
    lags: tuple[bool, bool]


class ScanChannel(Channel):
    """`points` are those of the last good scan, however old that is.

    `doubt` says why they may be wrong, and `coverage` in which directions they were looked for.
    """

    depth = 1

    def __init__(
        self,
        name: str,
        settings: Settings,
        state: State,
        track: PoseTrack,
        view: View | ArmTrack,
        shield: SafetyFilter,
    ) -> None:
        self._own = own = f"scans.{name}."
        self._kind = settings[own + "type"]
        topic, stamps = settings[own + "topic"] or name, settings.checks_stamps(own[:-1])
        super().__init__("scan", topic, self._kind, settings["scan_timeout"], stamps)
        self.is_large = self._kind == "PointCloud2"
        self._view = view if isinstance(view, View) else None
        self._arm = view if isinstance(view, ArmTrack) else None
        self._mount = Mount(own, settings, state, self._arm)
        low, high = settings[own + "min_height"], settings[own + "max_height"]
        self._low = -math.inf if low is None else low
        self._high = math.inf if high is None else high
        if self._low >= self._high:
            raise BadInput(f"`{own}min_height` must be below `{own}max_height`")
        if self._mount.given is not None and self._misses_its_plane(self._mount.given):
            raise BadInput(f"the heights of `scans.{name}` leave out the plane of its sensor")
        self._mask = _polygon(settings[own + "mask"], own + "mask")
        self._least, self._no_return = settings[own + "min_range"], settings[own + "no_return"]
        self._is_judged = not settings[own + "supplementary"]
        self._state, self._track, self._body = state, track, shield.body
        self._size = len(shield.model.points)
        self._spacing = _spacing(settings[own + "resolution"], own + "resolution", shield)
        self.points, self._is_dense, self.doubt = np.empty((0, 3)), False, ""
        self.repeats = Repeats()
        self.coverage: coverage.Coverage | None = None
        if (width := settings[own + "field_of_view"]) and not self.is_large:
            raise BadInput(f"`{own}field_of_view` is for a cloud: a LaserScan gives its own")
        self._directions = coverage.CloudCoverage(width)
        self._beams = coverage.ScanCoverage(self._no_return)
        self._early: _Early | None = None
        self._blind: tuple[object, str] = None, ""
        self._age = 0.0  # that the points lately reach before the next scan replaces them
        self._far, self._offset = math.inf, 0.0
        self._frames: dict[str, float] = {}

    @property
    def warning(self) -> str:
        return self._mount.warning

    def is_slow(self, message: Any) -> bool:
        return self.is_large and message.height * message.width > _DENSE

    def accept(self, message: Any, sampled: Now) -> Iterator[None]:
        if (pose := self._track.at(time := sampled.ros)) is None:
            raise Unusable("cannot be placed: there is no state near its stamp")
        frame, placement = frame_of(message), matrix_of(pose)
        lags, known = self._lags(frame, time), self._mount.at(frame, time, placement)
        mount = np.eye(4) if known is None else known
        if self._misses_its_plane(mount):
            raise Unusable("is in a plane that its `min_height` and `max_height` leave out")
        read = scan_points if self._kind == "LaserScan" else cloud_points
        own = self._own_returns(mount, time)

        def returns() -> np.ndarray:
            parts = read(message, self._no_return, lambda points: _only(~own(points), points))
            return np.concatenate([*parts])

        with self.repeats.reading(message):
            if not self.repeats.is_old(placement @ mount, returns):
                parts = read(message, self._no_return, self._of_others(message, mount, own))
                parts = (self._placed(part, mount, placement) for part in parts)
                self._is_dense |= self.is_slow(message)  # for good, lest obstacles grow and shrink
                self.points, whole = yield from self._gathered(parts, placement)
                early = _Early(frame, time, placement, mount, self.points, whole, lags)
                self._early = early if any(lags) else None
        gap = time - self.sampled.ros
        self._age = max(self.delay + (gap if 0 < gap <= self.timeout else 0), 0.9 * self._age)
        self.doubt = self._mixture(frame, sampled)
        if known is None:
            self.doubt = f"the mount of {self} is unknown: {self._mount.why_unknown(frame)}"
        elif self.repeats.is_frozen:
            self.doubt = f"{self} is frozen: it stays the same while the robot moves"
        if self._view:
            self._judge(self._view, message, mount, placement, own)
        if self._beams.vanishing.is_total and self._is_judged and not self.doubt:
            self.doubt = f"{self} {_VANISHED}"

    def settle(self) -> None:
        """Place a scan that came before its state or its transforms again, as they get here."""
        early = self._early
        if early is None or (lags := self._lags(early.frame, early.time)) == early.lags:
            return
        self._early = early._replace(lags=lags) if any(lags) else None
        if pose := self._track.at(early.time):
            mount = self._mount.at(early.frame, early.time, placement := matrix_of(pose))
            sensor = placement @ (early.mount if mount is None else mount)
            self.points = self._moved(early, sensor @ np.linalg.inv(early.placement @ early.mount))

    def shortfall(self, now: Now) -> str:
        """Why its view is not what the guarantee needs. The older a scan, the less it covers."""
        if not self._view or not self._is_judged:
            return ""
        if self._beams.vanishing.lost is not None:
            return "" if _VANISHED in self.doubt else f"{self} {_VANISHED}"
        if self._blind[1] or self._far == math.inf:
            return self._blind[1]
        age = max(self._age, now.ros - self.sampled.ros)
        if self._far >= (needed := self._view.least_range(self._offset, min(age, self.timeout))):
            return ""
        need = f"{needed:.3g} m for scans that get {age:.2f} s old"
        need = need if needed < math.inf else "more: limit the speed under `safe`"
        return f"{self} has a `range_max` of {self._far:.3g} m, and the certificate needs {need}"

    def _lags(self, frame: str, time: float) -> tuple[bool, bool]:
        return time > self._track.newest, self._mount.lags(frame, time)

    def _own_returns(self, mount: np.ndarray, time: float) -> Own:
        """An arm's are those within its cover as it was then, wherever it has gone since."""
        spheres = self._body.spheres(self._arm.joints(time)) if self._body and self._arm else None

        def own(points: np.ndarray) -> np.ndarray:
            found = np.zeros(len(points), bool)
            if self._least:
                found |= np.einsum("ij,ij->i", points, points) < self._least**2
            if len(self._mask):
                found |= within(self._mask, transformed(points, mount))
            if spheres is not None:
                found |= _in_a_sphere(spheres, transformed(points, mount))
            return found

        return own

    def _of_others(self, message: Any, mount: np.ndarray, own: Own) -> Others:
        def others(points: np.ndarray) -> np.ndarray:
            points = _only(~own(points), points)
            if self.is_large and self._view:
                self._directions.note(points, mount, message.height * message.width)
            return points

        return others

    def _placed(self, points: np.ndarray, mount: np.ndarray, placement: np.ndarray) -> np.ndarray:
        heights = mount[2, :3] @ points.T + mount[2, 3]
        wanted = (heights >= self._low) & (heights <= self._high)
        return transformed(_only(wanted, points), placement @ mount)

    def _gathered(self, parts: Iterable[np.ndarray], placement: np.ndarray) -> _Reading:
        """An arm's margin is widened by how far a point is moved. For others, see `lattice`."""
        whole, lattice = [np.empty((0, 3))], None
        if self._spacing and self._is_dense:
            lattice = Lattice(self._spacing, placement[: self._size, 3].tolist())
        for part in parts:
            whole.append(part)
            if lattice:
                lattice.add(part[:, : self._size])
            yield
        few = None
        if lattice:
            few = lattice.nearest() if self._body else (yield from lattice.cover())
        if few is None:
            return np.concatenate(whole), []
        if self._body:
            self._body.blur(self._spacing * math.sqrt(3) / 2)
        return np.column_stack([few, np.full((len(few), 3 - self._size), placement[2, 3])]), whole

    def _moved(self, early: _Early, motion: np.ndarray) -> np.ndarray:
        """A cloud that is thinned in a plane has lost its heights, which a tilt brings into it."""
        if (tilt := math.hypot(*motion[:2, 2])) > _LEVEL and self._size == 2:
            heights = (np.abs(p[:, 2] - early.placement[2, 3]).max(initial=0) for p in early.whole)
            if tilt * max(heights, default=0) > PLAY * self._spacing:
                parts = (transformed(part, motion) for part in early.whole)
                return finished(self._gathered(parts, motion @ early.placement))[0]
        return transformed(early.points, motion)

    def _mixture(self, frame: str, sampled: Now) -> str:
        """Each scan replaces the last, so two sensors on one topic would hide each other's."""
        recent = {f: t for f, t in self._frames.items() if sampled.steady - t <= self.timeout}
        self._frames = recent | {frame: sampled.steady}
        if len(self._frames) == 1:
            return ""
        frames = " and ".join(f"`{name}`" for name in sorted(self._frames))
        return f"{self} comes from {frames}: give each sensor a topic of its own, under `scans`"

    def _misses_its_plane(self, mount: np.ndarray) -> bool:
        return self._kind == "LaserScan" and not self._low <= mount[2, 3] <= self._high

    def _judge(
        self, view: View, message: Any, mount: np.ndarray, placement: np.ndarray, own: Own
    ) -> None:
        """Note how near, how far and in which directions the sensor sees."""
        near, angles, self._offset = self._least, AROUND, math.hypot(*mount[:2, 3])
        if self._kind == "LaserScan":
            near, self._far = max(near, message.range_min), message.range_max
            last = message.angle_min + message.angle_increment * (len(message.ranges) - 1)
            angles = np.linspace(message.angle_min, last, len(AROUND))
        key = near, angles[0], angles[-1], mount.round(2).tobytes()
        pose = self._track.at(self._track.newest)
        if self._is_judged and key != self._blind[0] and pose:
            x = np.nan_to_num(self._state.x).tolist()
            self._blind = key, self._blind_zone(x, matrix_of(pose), mount, near, angles)
        if self.is_large:
            self.coverage = self._directions.at(mount)
        else:
            losing = near + view.travel(self._age) if self._blind[1] else 0.0
            self.coverage = self._beams.of(message, mount, placement, own, losing)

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


def _only(wanted: np.ndarray, points: np.ndarray) -> np.ndarray:
    """It keeps each coordinate in one run of memory, which makes what follows quicker."""
    return points if wanted.all() else points.T.compress(wanted, axis=1).T


def _in_a_sphere(spheres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Nothing but an arm itself can be within its cover."""
    centres, radii = spheres[:, :3], spheres[:, 3]
    low, high = centres.min(axis=0) - radii.max(), centres.max(axis=0) + radii.max()
    (near,) = ((points >= low) & (points <= high)).all(axis=1).nonzero()
    found, tree = np.zeros(len(points), bool), cKDTree(points[near], balanced_tree=False)
    for numbers in tree.query_ball_point(centres, radii) if len(near) else ():
        found[near[numbers]] = True
    return found


def _spacing(given: float | None, where: str, shield: SafetyFilter) -> float:
    """Of the lattice for a dense cloud; 0 for none."""
    if shield.body:
        return _ARMS_SPACING if given is None else given
    most = coarsest(shield.certificate)
    if given and given > most * (1 + 1e-6):
        why = (
            f"at most {most:.3g}" if most else "0, as it does not keep points out of a round shape"
        )
        raise BadInput(f"for this certificate, `{where}` must be {why}")
    return most / 2 if given is None else min(given, most)


def _polygon(numbers: Sequence[float] | None, where: str) -> np.ndarray:
    if numbers is None:
        return np.empty((0, 2))
    if len(numbers) == 4 and numbers[0] < numbers[1] and numbers[2] < numbers[3]:
        back, front, right, left = numbers
        return np.array([(back, right), (front, right), (front, left), (back, left)])
    if len(numbers) < 6 or len(numbers) % 2:
        raise BadInput(f"`{where}` must be [x min, x max, y min, y max], or three or more x, y")
    return np.reshape(numbers, (-1, 2))

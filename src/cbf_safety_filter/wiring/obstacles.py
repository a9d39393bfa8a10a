"""Sensed points: out of LaserScan and PointCloud2 messages, and into the frame of the state."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.errors import BadInput
from ..core.model import Model
from .channels import Channel, Now
from .messages import Unusable
from .parameters import Settings
from .poses import PoseTrack, transformed
from .state import State

_FLOATS = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64


def scan_points(scan: Any) -> np.ndarray:
    """The returns of a LaserScan in the sensor's frame, of shape (N, 3), by REP 117.

    -inf is an object too close to measure, and is put at `range_min`. +inf, or a reading past
    `range_max`, is no object. NaN, or a reading below `range_min`, says nothing.
    """
    near, far = float(scan.range_min), float(scan.range_max)
    if not (0 <= near < far and math.isfinite(scan.angle_min + scan.angle_increment)):
        raise Unusable("has unusable angles or range limits")
    ranges = np.array(scan.ranges, dtype=float)
    if len(ranges) > 1 and scan.angle_increment == 0:
        raise Unusable("has an `angle_increment` of 0")
    too_close = np.isneginf(ranges)
    ranges[too_close] = near
    valid = too_close | ((ranges >= near) & (ranges > 0))
    if not valid.any():
        raise Unusable("has no valid reading")
    (beams,) = np.nonzero(valid & (ranges <= far) & np.isfinite(ranges))
    angles, hits = scan.angle_min + scan.angle_increment * beams, ranges[beams]
    return np.column_stack([hits * np.cos(angles), hits * np.sin(angles), np.zeros(len(hits))])


def cloud_points(cloud: Any) -> np.ndarray:
    """The finite points of a PointCloud2 in the sensor's frame, of shape (N, 3)."""
    shape = (cloud.height, cloud.width)
    if 0 in shape:
        return np.empty((0, 3))
    fields, data = {field.name: field for field in cloud.fields}, memoryview(cloud.data)
    row_step = cloud.row_step or cloud.width * cloud.point_step
    if not 0 < cloud.width * cloud.point_step <= row_step <= data.nbytes / cloud.height:
        raise Unusable("has less data than its size says")
    columns = []
    for axis in "xyz":
        if axis not in fields or fields[axis].datatype not in _FLOATS:
            raise Unusable(f"has no floating-point field `{axis}`")
        dtype = (">" if cloud.is_bigendian else "<") + _FLOATS[fields[axis].datatype]
        column = np.ndarray(shape, dtype, data, fields[axis].offset, (row_step, cloud.point_step))
        columns.append(column.astype(float).ravel())
    points = np.column_stack(columns)
    if np.isnan(points).any(axis=1).all():
        raise Unusable("has no valid reading")
    return points[np.isfinite(points).all(axis=1)]


class ScanChannel(Channel):
    """`points` are those of the last good scan, however old that is."""

    def __init__(self, name: str, settings: Settings, track: PoseTrack) -> None:
        own = f"scans.{name}."
        kind, pose = settings[own + "type"], settings[own + "pose"]
        topic = settings[own + "topic"] or name
        super().__init__("scan", topic, kind, settings["scan_timeout"], settings["check_stamps"])
        self._read = scan_points if kind == "LaserScan" else cloud_points
        self._mount = pose if len(pose) == 6 else (pose[0], pose[1], 0.0, 0.0, 0.0, pose[2])
        low, high = settings[own + "min_height"], settings[own + "max_height"]
        self._low, self._high = (
            -math.inf if low is None else low,
            math.inf if high is None else high,
        )
        if self._low >= self._high:
            raise BadInput(f"`{own}min_height` must be below `{own}max_height`")
        if kind == "LaserScan" and not self._low <= self._mount[2] <= self._high:
            raise BadInput(f"the heights of `scans.{name}` leave out the plane of its sensor")
        self._track = track
        self.points = self._on_robot = np.empty((0, 3))
        self._provisional = False

    def accept(self, message: Any, sampled: Now) -> None:
        points = transformed(self._read(message), self._mount)
        pose = self._track.at(sampled.ros)
        if pose is None:
            raise Unusable("cannot be placed: there is no state near its stamp")
        self._on_robot = points[(points[:, 2] >= self._low) & (points[:, 2] <= self._high)]
        self.points = transformed(self._on_robot, pose)
        self._provisional = sampled.ros > self._track.newest

    def settle(self) -> None:
        """Place a scan that came before its state again, once that state is here."""
        if self._provisional and self.sampled.ros <= self._track.newest:
            self._provisional = False
            if pose := self._track.at(self.sampled.ros):
                self.points = transformed(self._on_robot, pose)


class Obstacles:
    """All scans. A certificate without `points` has none."""

    def __init__(self, settings: Settings, model: Model, state: State) -> None:
        names, self._size = settings.groups("scans"), len(model.points)
        self.channels: list[ScanChannel] = []
        if not model.points:
            if names or settings.under("base"):
                raise BadInput(
                    "the certificate has no `points`, so it cannot use `scans` or `base`"
                )
            return
        if self._size not in (2, 3):
            raise BadInput(f"a scan gives points of 2 or 3 coordinates, not {self._size}")
        track = state.track_pose(settings.under("base"))
        self.channels = [ScanChannel(name, settings, track) for name in names or ["scan"]]

    def points(self) -> np.ndarray | None:
        if not self.channels:
            return None
        for channel in self.channels:
            channel.settle()
        return np.concatenate([channel.points[:, : self._size] for channel in self.channels])

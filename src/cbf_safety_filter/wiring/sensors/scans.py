"""The points of a LaserScan or a PointCloud2, in parts of shape (N, 3).

A message in which no beam says anything is from a broken sensor. `no_return` says which beams
without a return are open space: under `standard` +inf, by REP 117; under `clear` 0 too; under
`always_clear` NaN too; and under `blind` none. Returns that are the robot's own are
dropped, and say nothing: a blinded sensor may still see its own posts.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..fields import Unusable
from ..parameters import NO_RETURN

_FLOATS = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64

# Points of a cloud that are read in one go. More cost less in all, and keep a command waiting.
_PART = 10_000

Others = Callable[[np.ndarray], np.ndarray]
"""From points in the sensor's frame, to those that are not the robot's own."""
Own = Callable[[np.ndarray], np.ndarray]
"""Which of some points in the sensor's frame are the robot's own."""


def scan_points(
    scan: Any, no_return: str = "standard", others: Others = np.asarray
) -> Iterator[np.ndarray]:
    """-inf is an object too close to measure, and is put at `range_min`."""
    near, far = float(scan.range_min), float(scan.range_max)
    if not (0 <= near < far and math.isfinite(scan.angle_min + scan.angle_increment)):
        raise Unusable("has unusable angles or range limits")
    ranges = np.array(scan.ranges, dtype=float)
    if len(ranges) > 1 and scan.angle_increment == 0:
        raise Unusable("has an `angle_increment` of 0")
    too_close = np.isneginf(ranges)
    ranges[too_close] = near
    valid = too_close | ((ranges >= near) & (ranges > 0))
    (beams,) = np.nonzero(valid & (ranges <= far) & np.isfinite(ranges))
    angles, hits = scan.angle_min + scan.angle_increment * beams, ranges[beams]
    points = np.column_stack([hits * np.cos(angles), hits * np.sin(angles), np.zeros(len(hits))])
    return _of_others([(points, valid, ~np.isnan(ranges))], others, no_return)


def telling_beams(ranges: np.ndarray, near: float, no_return: str) -> np.ndarray:
    """Those that say what is there, be it open space. A lidar that is `blind` without any return
    still writes +inf for what is out of its range."""
    if no_return == "always_clear":
        return np.ones(len(ranges), bool)
    if no_return == "clear":
        return ~np.isnan(ranges)
    return np.asarray(np.isneginf(ranges) | ((ranges >= near) & (ranges > 0)))


def cloud_points(
    cloud: Any, no_return: str = "standard", others: Others = np.asarray
) -> Iterator[np.ndarray]:
    """Many drivers write (0, 0, 0) for no return."""
    shape = (cloud.height, cloud.width)
    if 0 in shape:
        _require_a_reading(no_return, 0, 1, 1, 1)
        return iter([np.empty((0, 3))])
    fields, data = {field.name: field for field in cloud.fields}, memoryview(cloud.data)
    row_step = cloud.row_step or cloud.width * cloud.point_step
    if not 0 < cloud.width * cloud.point_step <= row_step <= data.nbytes / cloud.height:
        raise Unusable("has less data than its size says")
    columns = []
    for axis in "xyz":
        if axis not in fields or fields[axis].datatype not in _FLOATS:
            raise Unusable(f"has no floating-point field `{axis}`")
        dtype = (">" if cloud.is_bigendian else "<") + _FLOATS[fields[axis].datatype]
        strides = row_step, cloud.point_step
        columns.append(np.ndarray(shape, dtype, data, fields[axis].offset, strides))
    return _of_others(_beams(columns), others, no_return)


_Beams = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The returns; and for each beam, whether it is valid, and whether it is a number."""


def _beams(columns: list[np.ndarray]) -> Iterator[_Beams]:
    height, width = columns[0].shape
    rows = max(1, _PART // width)
    for top, left in itertools.product(range(0, height, rows), range(0, width, _PART)):
        part = np.array([c[top : top + rows, left : left + _PART] for c in columns], dtype=float)
        part = part.reshape(3, -1)
        size = np.abs(part).max(axis=0)  # NaN if a coordinate is
        valid = size > 0
        kept = valid & (size < math.inf)
        yield (part if kept.all() else part.compress(kept, axis=1)).T, valid, size == size


def _of_others(parts: Iterable[_Beams], others: Others, no_return: str) -> Iterator[np.ndarray]:
    found = np.zeros(len(NO_RETURN), int)
    for points, valid, numbers in parts:
        yield (kept := others(points))
        own = len(points) - len(kept)
        found += (
            len(kept),
            np.count_nonzero(valid) - own,
            np.count_nonzero(numbers) - own,
            len(valid),
        )
    _require_a_reading(no_return, *found)


def _require_a_reading(no_return: str, *found: object) -> None:
    """Whether any beam has a return, is valid, is a number, and exists: one for each choice."""
    if not found[NO_RETURN.index(no_return)]:
        if no_return == "blind":
            raise Unusable("has no return at all, so the sensor may be blinded")
        raise Unusable("has no valid reading (if that is open space, set its `no_return`)")

"""The points of a LaserScan or a PointCloud2, in the sensor's frame and of shape (N, 3).

A message in which no beam says anything is from a broken sensor. `no_return` says which beams
without a return are open space: under `standard` +inf, by REP 117; under `clear` 0 too; under
`always_clear` NaN too; and under `blind` none. Returns that `is_own` marks as the robot's are
dropped, and say nothing: a blinded sensor may still see its own posts.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .fields import Unusable
from .parameters import NO_RETURN

_FLOATS = {7: "f4", 8: "f8"}  # PointField.FLOAT32 and FLOAT64

Own = Callable[[np.ndarray], np.ndarray]


def scan_points(scan: Any, no_return: str = "standard", is_own: Own | None = None) -> np.ndarray:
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
    return _of_others(points, is_own, no_return, valid, ~np.isnan(ranges))


def cloud_points(cloud: Any, no_return: str = "standard", is_own: Own | None = None) -> np.ndarray:
    """Many drivers write (0, 0, 0) for no return."""
    shape = (cloud.height, cloud.width)
    if 0 in shape:
        _require_a_reading(no_return, 0, 1, 1, 1)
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
        columns.append(column.ravel())
    x, y, z = columns
    numbers = ~(np.isnan(x) | np.isnan(y) | np.isnan(z))
    valid = numbers & ((x != 0) | (y != 0) | (z != 0))
    kept = valid & np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
    points = np.array([x[kept], y[kept], z[kept]], dtype=float).T
    return _of_others(points, is_own, no_return, valid, numbers)


def _of_others(
    points: np.ndarray, is_own: Own | None, no_return: str, valid: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """`valid` and `numbers` have a truth value for each beam."""
    others = points[~is_own(points)] if is_own else points
    if not len(others):
        own = len(points)
        _require_a_reading(no_return, 0, valid.sum() - own, numbers.sum() - own, len(valid))
    return others


def _require_a_reading(no_return: str, *found: object) -> None:
    """Whether any beam has a return, is valid, is a number, and exists: one for each choice."""
    if not found[NO_RETURN.index(no_return)]:
        if no_return == "blind":
            raise Unusable("has no return at all, so the sensor may be blinded")
        raise Unusable("has no valid reading (if that is open space, set its `no_return`)")

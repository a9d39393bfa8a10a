"""A caller's state, command and points as floats, or the reason why they cannot be used."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

_FARTHEST_POINT = 1e15


class Unusable(ValueError):
    """An argument has the wrong shape, or is not finite."""


def vector(value: Any, names: Collection[str], what: str) -> list[float]:
    """One finite float for each name. A lone number will do for a single name."""
    value = _array(value, what)
    if value.ndim != 1:
        if value.size != max(value.shape, default=1):
            raise Unusable(f"{what} has the shape {value.shape}, and is not a vector")
        value = value.ravel()
    entries: list[float] = value.tolist()
    if len(entries) != len(names):
        raise Unusable(f"{what} has {value.size} values, not one for each of: {', '.join(names)}")
    if not math.isfinite(sum(entries)):
        for name, entry in zip(names, entries, strict=True):
            if not math.isfinite(entry):
                raise Unusable(f"{what} is not finite: {name} = {entry}")
    return entries


def table(value: Any, names: Collection[str], what: str) -> np.ndarray:
    """An array with one column for each name."""
    array = _array(value, what)
    if array.size == 0:
        return array.reshape(0, len(names))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise Unusable(f"{what} have the shape {array.shape}, not (N, {len(names)})")
    return np.require(array, float, ["C", "A"])


def point_table(value: Any, names: Collection[str]) -> np.ndarray | None:
    """The points, or None if there are none."""
    if value is None:
        return None
    if not names and _array(value, "the points").size:
        raise Unusable("points were given, but the certificate says nothing about points")
    points = table(value, names, "the points")
    if not len(points):
        return None
    if not np.abs(points).max() < _FARTHEST_POINT:
        raise Unusable("a point is not finite, or is absurdly far away")
    return points


def instant(value: Any) -> float | None:
    if value is None:
        return None
    return vector(value, ["seconds"], "the time")[0]


def _array(value: Any, what: str) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO" and value is not None:
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise Unusable(f"{what} must be real numbers")

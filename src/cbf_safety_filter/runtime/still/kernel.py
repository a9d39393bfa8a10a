"""The loops over an arm's spheres, compiled by numba. `body.py` has the argument behind them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

_F = TypeVar("_F", bound=Callable[..., Any])

VALUE, NAME, POINT, TURNS, RATES = range(5)
"""The columns of a gap. From `RATES` on come its slopes, and then its errors."""


class Tables(NamedTuple):
    """Frame 0 is the world. In a table by parts, so is the last one.

    A cluster is a run of spheres of one part. Its first is within `extents` of all of the others.
    """

    pieces: (
        np.ndarray
    )  # (joints, 4, 3, 4): times 1, sin, cos and the value, they add up to a transform
    parents: np.ndarray
    axes: np.ndarray  # (joints, 6): a unit twist in the joint's own frame
    of_state: np.ndarray  # (joints, states + 1): the last column is the offset
    of_input: np.ndarray  # (joints, inputs)
    balls: np.ndarray  # (spheres, 4): in their frames. The last ones stand for the named frames.
    owners: np.ndarray  # the frame of each
    clusters: np.ndarray  # (clusters, 3): the first sphere, the one past the last, and the part
    extents: np.ndarray
    pairs: np.ndarray  # (pairs, 2) of clusters
    threats: np.ndarray  # (entries, 2): a cluster, and an obstacle; the last obstacle is the points
    obstacles: np.ndarray  # (obstacles + 1, 8): low, high, the radius, and 1 if it is flat
    signs: np.ndarray  # (parts, parts, joints): 1 if it moves the first alone, -1 if the second
    errors: np.ndarray  # (parts, parts, inputs)
    deltas: np.ndarray  # (parts, parts)
    most: np.ndarray


def _compiled(function: _F) -> _F:
    try:
        return numba.njit(cache=True, error_model="numpy")(function)  # type: ignore[return-value]
    except RuntimeError:  # there is no folder for a cache
        return numba.njit(error_model="numpy")(function)  # type: ignore[return-value]


@_compiled
def place(
    t: Tables, x: np.ndarray, frames: np.ndarray, twists: np.ndarray, centres: np.ndarray
) -> None:
    """A twist (w, v) moves a point p at w x p + v."""
    for j in range(len(t.parents)):
        q = t.of_state[j, -1]
        for i in range(len(x)):
            q += t.of_state[j, i] * x[i]
        s, c, parent, f = math.sin(q), math.cos(q), t.parents[j], j + 1
        for r in range(3):
            for k in range(4):
                total = frames[parent, r, 3] * (k == 3)
                for i in range(3):
                    p = t.pieces
                    local = (
                        p[j, 0, i, k] + s * p[j, 1, i, k] + c * p[j, 2, i, k] + q * p[j, 3, i, k]
                    )
                    total += frames[parent, r, i] * local
                frames[f, r, k] = total
        for r in range(6):
            twists[j, r] = 0.0
            for i in range(3):
                twists[j, r] += frames[f, r % 3, i] * t.axes[j, i + r - r % 3]
        for r in range(3):
            a, b = (r + 1) % 3, (r + 2) % 3
            twists[j, 3 + r] += frames[f, a, 3] * twists[j, b] - frames[f, b, 3] * twists[j, a]
    for i in range(len(t.balls)):
        for r in range(3):
            centres[i, r] = frames[t.owners[i], r, 3]
            for k in range(3):
                centres[i, r] += frames[t.owners[i], r, k] * t.balls[i, k]


@_compiled
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@_compiled
def _moved(twists: np.ndarray, j: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        twists[j, 1] * z - twists[j, 2] * y + twists[j, 3],
        twists[j, 2] * x - twists[j, 0] * z + twists[j, 4],
        twists[j, 0] * y - twists[j, 1] * x + twists[j, 5],
    )


@_compiled
def frame_slopes(
    t: Tables, twists: np.ndarray, centres: np.ndarray, named: np.ndarray, out: np.ndarray
) -> None:
    """Each line of `named` is a sphere, an axis and a part. `out` gets a value, and then slopes."""
    for k in range(len(named)):
        i, axis = named[k, 0], named[k, 1]
        out[k, 0] = centres[i, axis]
        for n in range(len(t.most)):
            out[k, 1 + n] = 0.0
        for j in range(len(twists)):
            rate = _moved(twists, j, centres[i, 0], centres[i, 1], centres[i, 2])[axis]
            for n in range(len(t.most)):
                out[k, 1 + n] += rate * t.signs[named[k, 2], -1, j] * t.of_input[j, n]


@_compiled
def screen(
    t: Tables,
    twists: np.ndarray,
    centres: np.ndarray,
    u: np.ndarray,
    points: np.ndarray,
    stretch: float,
    found: np.ndarray,
) -> tuple[int, float]:
    """How many gaps have h < delta, or h + h' < delta under u; and the least h of all.

    As far as `found` has room, it gets for each: h, the normal, the distance (infinite for a flat
    obstacle), the sphere, the two parts, the other thing, and the point.
    """
    own, ahead = np.zeros((len(twists) + 1, 6)), np.empty((len(centres), 3))
    for j in range(len(twists)):
        speed = 0.0
        for n in range(len(u)):
            speed += t.of_input[j, n] * u[n]
        for r in range(6):
            own[j + 1, r] = own[t.parents[j], r] + speed * twists[j, r]
    spreads = np.zeros(len(t.clusters))
    for k in range(len(t.clusters)):
        a = t.clusters[k, 0]
        for i in range(a, t.clusters[k, 1]):
            ahead[i, 0], ahead[i, 1], ahead[i, 2] = _moved(
                own, t.owners[i], centres[i, 0], centres[i, 1], centres[i, 2]
            )
            apart = _length(
                ahead[i, 0] - ahead[a, 0], ahead[i, 1] - ahead[a, 1], ahead[i, 2] - ahead[a, 2]
            )
            spreads[k] = max(spreads[k], apart)
    count, least, world = 0, math.inf, len(t.deltas) - 1
    for e in range(len(t.pairs) + len(t.threats)):
        is_pair = e < len(t.pairs)
        k = t.pairs[e, 0] if is_pair else t.threats[e - len(t.pairs), 0]
        o = t.pairs[e, 1] if is_pair else t.threats[e - len(t.pairs), 1]
        is_sensed = not is_pair and o == len(t.obstacles) - 1
        a, part, other = t.clusters[k, 0], t.clusters[k, 2], t.clusters[o, 2] if is_pair else world
        delta = stretch * t.deltas[part, other]
        b, end = (t.clusters[o, 0], t.clusters[o, 1]) if is_pair else (0, 1)
        if is_pair:
            extent = t.extents[k] + t.extents[o]
            closing = _length(
                ahead[a, 0] - ahead[b, 0], ahead[a, 1] - ahead[b, 1], ahead[a, 2] - ahead[b, 2]
            )
            closing += spreads[k] + spreads[o]
        else:
            extent = t.extents[k] + t.obstacles[o, 6]
            closing = _length(ahead[a, 0], ahead[a, 1], ahead[a, 2]) + spreads[k]
        for point in range(len(points) if is_sensed else 1):
            for i in range(a, t.clusters[k, 1]):
                for j in range(b, end):
                    x, y, z = centres[i, 0], centres[i, 1], centres[i, 2]
                    if is_pair:
                        x, y, z = x - centres[j, 0], y - centres[j, 1], z - centres[j, 2]
                    elif is_sensed:
                        x, y, z = x - points[point, 0], y - points[point, 1], z - points[point, 2]
                    else:
                        x -= min(max(x, t.obstacles[o, 0]), t.obstacles[o, 3])
                        y -= min(max(y, t.obstacles[o, 1]), t.obstacles[o, 4])
                        z -= min(max(z, t.obstacles[o, 2]), t.obstacles[o, 5])
                    distance = _length(x, y, z)
                    if i == a and j == b and distance - extent > max(delta + closing, least):
                        break  # nothing in the two clusters can matter
                    h = distance - t.balls[i, 3] - (t.balls[j, 3] if is_pair else t.obstacles[o, 6])
                    if distance == 0 and not is_pair and not is_sensed:
                        depth, x, y, z = _way_out(t.obstacles, o, centres, i)
                        h, distance = h - depth, 1.0
                    least = min(least, h)
                    if h >= delta + closing:
                        continue
                    rate = x * ahead[i, 0] + y * ahead[i, 1] + z * ahead[i, 2]
                    if is_pair:
                        rate -= x * ahead[j, 0] + y * ahead[j, 1] + z * ahead[j, 2]
                    if h >= delta and (h - delta) * distance + rate >= 0:
                        continue
                    if count < len(found):
                        line, scale = found[count], 1 / max(distance, 1e-300)
                        line[0], line[1], line[2], line[3] = h, x * scale, y * scale, z * scale
                        line[4] = math.inf if not is_pair and t.obstacles[o, 7] else distance
                        line[5], line[6], line[7] = i, part, other
                        line[8], line[9] = (
                            other if is_pair else world + o,
                            point if is_sensed else -1,
                        )
                    count += 1
                else:
                    continue
                break
    return count, least


@_compiled
def _way_out(
    obstacles: np.ndarray, o: int, centres: np.ndarray, i: int
) -> tuple[float, float, float, float]:
    """From within a box: the depth, and the normal of the nearest face."""
    depths = np.empty(6)
    for face in range(6):
        depths[face] = min(abs(obstacles[o, face] - centres[i, face % 3]), 1e9)
    nearest = 0
    for face in range(6):
        nearest = face if depths[face] < depths[nearest] else nearest
    sign = 1.0 if nearest > 2 else -1.0
    return (
        depths[nearest],
        sign * (nearest % 3 == 0),
        sign * (nearest % 3 == 1),
        sign * (nearest % 3 == 2),
    )


@_compiled
def gaps(
    t: Tables,
    twists: np.ndarray,
    centres: np.ndarray,
    found: np.ndarray,
    first: int,
    waits: tuple[float, float, float],
) -> np.ndarray:
    """A line for each that was found, with the columns that are named above.

    `waits` are the seconds of unknown input for a fixed thing and for a point, and of a crawl.
    A gap that those may use up `TURNS`: its errors then allow for its normal to turn, in a crawl.
    """
    m = len(t.most)
    out, speeds = np.zeros((len(found), RATES + 2 * m)), np.empty(m)
    for k in range(len(found)):
        nx, ny, nz, distance = found[k, 1], found[k, 2], found[k, 3], found[k, 4]
        i, part, other = int(found[k, 5]), int(found[k, 6]), int(found[k, 7])
        out[k, VALUE], out[k, POINT] = found[k, 0], found[k, 9]
        out[k, NAME] = first + part * (len(t.deltas) - 1 + len(t.obstacles)) + found[k, 8]
        for n in range(m):
            speeds[n] = t.errors[part, other, n]
            out[k, RATES + m + n] = speeds[n]
        for j in range(len(twists)):
            sign = t.signs[part, other, j]
            if sign != 0:
                back = distance if sign < 0 else 0.0  # to the centre that this joint moves
                x, y, z = _moved(
                    twists,
                    j,
                    centres[i, 0] - back * nx,
                    centres[i, 1] - back * ny,
                    centres[i, 2] - back * nz,
                )
                for n in range(m):
                    out[k, RATES + n] += sign * (x * nx + y * ny + z * nz) * t.of_input[j, n]
                    speeds[n] += _length(x, y, z) * abs(t.of_input[j, n])
        wait, fall, moved = waits[1] if found[k, 9] >= 0 else waits[0], 0.0, 0.0
        for n in range(m):
            fall += wait * (abs(out[k, RATES + n]) + out[k, RATES + m + n]) * t.most[n]
            moved += (wait + waits[2]) * speeds[n] * t.most[n]
        if waits[2] and distance < math.inf and found[k, 0] <= fall * (1 + 1e-9):
            out[k, TURNS] = 1.0
            turn = 2 * moved / (2 * distance - moved) if moved < distance else 2.0
            for n in range(m):
                out[k, RATES + m + n] += turn * speeds[n]
    return out

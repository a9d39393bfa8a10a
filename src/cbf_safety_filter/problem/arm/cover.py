"""Spheres that hold a link: each triangle of its surface, once cut small, lies within one of them.

The spheres are proposed from the middle of the solid, each as large as sticks out by the tolerance,
and picked greedily. None of that needs to be right: `_confirmed` tests the result.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
import trimesh
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ...core.arm import Vector
from ...core.errors import BadInput
from . import meshes
from .urdf import Shape

_GRID = 10**6  # a stored sphere is in whole micrometres
_SIDES = 32  # of the prism that holds a cylinder
_EDGE, _VOXEL = 0.7, 0.4  # of the tolerance
_MOST_VOXELS, _MOST_CANDIDATES, _MOST_SPHERES = 2_000_000, 2500, 80
_MOST_AREA = 4000  # in squares of the tolerance; more would take gigabytes, and too many spheres
_MOST_PIECES = 4_000_000  # that cutting may add. Long slivers pass it, and would take minutes.
_CHUNK = 50_000  # triangles that are measured at once. More take more memory.
_COARSER = 1.3


def _unheard(*_: str) -> None:
    pass


def triangles(shape: Shape, remark: meshes.Remark = _unheard) -> np.ndarray:
    """Of shape (N, 3, 3), in the link's frame. For a round shape, they enclose it."""
    sizes = [*map(float, shape.sizes)]
    if shape.file:
        found = meshes.triangles(shape.file, remark) * sizes
    elif shape.kind == "box":
        found = trimesh.creation.box(sizes).triangles
    elif shape.kind == "sphere":
        found = trimesh.creation.icosphere(2, 1.02 * sizes[0]).triangles
    else:
        prism = trimesh.creation.cylinder(sizes[0] / math.cos(math.pi / _SIDES), sizes[1], _SIDES)
        found = prism.triangles
    turn = Rotation.from_euler("xyz", [*map(float, shape.angles)]).as_matrix()
    return np.asarray(found @ turn.T + [*map(float, shape.position)])


def cover(
    shapes: Sequence[Shape], tolerance: float, remark: meshes.Remark = _unheard
) -> tuple[Vector, ...]:
    """A link that would need too many spheres gets a coarser cover."""
    balls, solid = [np.empty((0, 4))], []
    for shape in shapes:
        if shape.kind in ("sphere", "capsule"):
            half = float(shape.sizes[1]) / 2 if shape.sizes[1:] else 0.0
            along = Rotation.from_euler("xyz", [*map(float, shape.angles)]).apply([0, 0, half])
            for side in (1, -1)[: 1 + bool(half)]:
                balls.append(
                    np.append(side * along + [*map(float, shape.position)], float(shape.sizes[0]))[
                        None
                    ]
                )
        if shape.kind != "sphere":
            solid.append(triangles(shape, remark))
    own = np.concatenate(balls)
    own[:, 3] += 2 / _GRID
    return _cover(own.tobytes(), np.concatenate([np.empty((0, 3, 3)), *solid]).tobytes(), tolerance)


@lru_cache(maxsize=64)
def _cover(ball_data: bytes, surface_data: bytes, tolerance: float) -> tuple[Vector, ...]:
    balls, surface = (
        np.frombuffer(ball_data).reshape(-1, 4),
        np.frombuffer(surface_data).reshape(-1, 3, 3),
    )
    if not len(surface):
        return _confirmed(balls, surface)
    sides = np.ptp(surface.reshape(-1, 3), axis=0)
    area = np.linalg.norm(np.cross(*np.diff(surface, axis=1).transpose(1, 0, 2)), axis=1).sum() / 2
    tolerance = max(tolerance, math.sqrt(area / _MOST_AREA))
    while np.prod(sides / (_VOXEL * tolerance) + 5) > _MOST_VOXELS:
        tolerance *= _COARSER
    while True:
        if (small := _cut(surface, _EDGE * tolerance)) is None:
            tolerance *= 2
            continue
        left = small[~_held(balls, small).any(axis=0)]
        picked = _picked(_candidates(small, tolerance), left) if len(left) else balls[:0]
        if len(picked) <= _MOST_SPHERES:
            return _confirmed(np.concatenate([balls, picked]), small)
        tolerance *= _COARSER


def _cut(surface: np.ndarray, longest: float) -> np.ndarray | None:
    """Halve each triangle's longest side until none is longer. None if that makes too many."""
    done, most = list[np.ndarray](), 2 * len(surface) + _MOST_PIECES
    while len(surface):
        if len(surface) + sum(map(len, done)) > most:
            return None
        lengths = np.linalg.norm(surface - np.roll(surface, -1, axis=1), axis=2)
        done.append(surface[(fits := lengths.max(axis=1) <= longest)])
        order = (lengths[~fits].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(surface[~fits], order[:, :, None], axis=1).transpose(1, 0, 2)
        surface = np.concatenate(
            [np.stack(t, axis=1) for t in ((a, (a + b) / 2, c), ((a + b) / 2, b, c))]
        )
    return np.concatenate(done)


def _candidates(small: np.ndarray, tolerance: float) -> np.ndarray:
    """Deep places are preferred. In a surface that is not closed, there are only shallow ones."""
    step, points = _VOXEL * tolerance, np.unique(small.reshape(-1, 3), axis=0)
    points = np.concatenate([points, small.mean(axis=1)])
    corner = points.min(axis=0) - 3 * step
    cells = ((points - corner) / step).round().astype(int)
    shell = np.zeros(cells.max(axis=0) + 4, bool)
    shell[tuple(cells.T)] = True
    solid = (
        ndimage.binary_erosion(ndimage.binary_fill_holes(ndimage.binary_dilation(shell))) | shell
    )
    depths = ndimage.distance_transform_edt(solid)
    ridges = (depths - ndimage.uniform_filter(depths, 3))[solid]
    weights = (ridges.clip(0) + 0.01) ** 2 * depths[solid]
    count = min(_MOST_CANDIDATES, len(weights))
    chosen = np.random.default_rng(0).choice(
        len(weights), count, replace=False, p=weights / weights.sum()
    )
    centres = np.argwhere(solid)[chosen] * step + corner
    inner = ndimage.binary_erosion(solid)
    outside = (
        np.argwhere(solid & ~inner) * step + corner
    )  # so that no surface within the solid counts
    return np.column_stack([centres, cKDTree(outside).query(centres)[0] + tolerance])


def _held(balls: np.ndarray, small: np.ndarray) -> np.ndarray:
    """Whether each sphere has all three corners of each triangle, and so the whole of it."""
    held = np.ones((len(balls), len(small)), bool)
    for start in range(0, len(small), _CHUNK):
        some = slice(start, start + _CHUNK)
        held[:, some] = _furthest(balls, small[some]) <= balls[:, 3:]
    return held


def _furthest(balls: np.ndarray, small: np.ndarray) -> np.ndarray:
    """From each sphere's centre, to the furthest corner of each triangle."""
    return np.asarray(np.maximum.reduce([cdist(balls[:, :3], small[:, k]) for k in range(3)]))


def _picked(candidates: np.ndarray, small: np.ndarray) -> np.ndarray:
    """Greedily, on one triangle of each neighbourhood. The others then join the nearest sphere."""
    middles = small.mean(axis=1)
    spacing = np.linalg.norm(small[:, 0] - small[:, 1], axis=1).max() / 2 or 1.0
    few = middles[np.unique((middles / spacing).round(), axis=0, return_index=True)[1]]
    chunks = np.array_split(candidates, 32)
    held = np.concatenate([cdist(c[:, :3], few) <= c[:, 3:] - spacing / 2 for c in chunks])
    left, chosen = np.asarray(held.any(axis=0)), list[int]()
    queue = [(-int(count), i) for i, count in enumerate(held.sum(axis=1))]
    heapq.heapify(queue)
    while left.any() and len(chosen) <= 4 * _MOST_SPHERES:
        i = heapq.heappop(queue)[1]
        if (gain := int(held[i, left].sum())) and (not queue or gain >= -queue[0][0]):
            chosen.append(i)
            left &= ~held[i]
        elif gain:
            heapq.heappush(queue, (-gain, i))
    for i in chosen[::-1]:
        if len(chosen) > 1 and held[[k for k in chosen if k != i]][:, held[i]].any(axis=0).all():
            chosen.remove(i)
    balls = candidates[chosen or [0]]
    radii = np.full(len(balls), -1.0)
    for start in range(0, len(small), _CHUNK):
        furthest = _furthest(balls, small[start : start + _CHUNK])
        owners = (furthest - balls[:, 3:]).argmin(axis=0)
        np.maximum.at(radii, owners, furthest[owners, np.arange(len(owners))])
    balls[:, 3] = radii + 3 / _GRID
    return np.asarray(balls[balls[:, 3] > 0])


def _confirmed(balls: np.ndarray, small: np.ndarray) -> tuple[Vector, ...]:
    """As they are stored. The test leaves a tenth of a micrometre for its own rounding."""
    whole = np.column_stack([(balls[:, :3] * _GRID).round(), np.ceil(balls[:, 3] * _GRID) + 2])
    if not _held((whole - [0, 0, 0, 0.1]) / _GRID, small).any(axis=0).all():
        raise BadInput("no cover was found that holds every triangle")
    return tuple(tuple(Fraction(int(n), _GRID) for n in ball) for ball in whole)

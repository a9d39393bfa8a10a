"""The paper's method for a linear system among convex obstacles, as a union of convex cells.

Each obstacle is wrapped in a polytope. A cell takes one face of each, as half-space barriers with
equal gains. Neighbouring cells overlap, so the filter can hand the robot from one to the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...core.certificate import Piece
from ...core.polynomial import Poly
from ...numerics.directions import random_directions
from ...numerics.functions import Functions, highest
from ...sos.rationals import significant
from ...specification import Candidate
from .. import structure
from ..search import NotApplicable, Search
from .constraints import proved_relations, tunings

_GAP = 0.01  # between a face and its obstacle, in units of the obstacle's width along the normal
_MOST_CELLS = 120


@dataclass(frozen=True)
class Polytope:
    """Free space is where normals[i].z >= offsets[i] for some i. `seeds[i]` is just off face i."""

    normals: np.ndarray
    offsets: np.ndarray
    seeds: np.ndarray


def obstacles(search: Search) -> dict[int, np.ndarray]:
    """The safe relations that keep the state out of a bounded convex set, with a point in each."""
    model, found = search.model, {}
    if model.points or any(
        rate.degree_in([*model.states, *model.inputs]) > 1
        or rate.mentions(model.state_variables.difference(model.states, model.constants))
        for rate in model.dynamics.values()
    ):
        return {}
    a, b = search.safe.scattered(400, -1, 2).reshape(2, 200, -1)
    for index, relation in enumerate(model.safe):
        h = search.safe.functions([relation.poly])
        used = np.array([x in relation.poly.variables for x in model.states])
        chord = (h(a) + h(b)) / 2
        if relation.poly.degree > 1 and (h((a + b) / 2) <= chord + 1e-9 * np.abs(chord)).all():
            lowest = minimize(lambda z, h=h: tuple(p[0] for p in h.at(z)), 0 * a[0], jac=True).x
            far = lowest + 1e4 * np.vstack([np.diag(used)[used], -1.0 * np.diag(used)[used]])
            if h(lowest[None])[0, 0] < 0 and (h(far) > 0).all():
                found[index] = lowest
    return found


def suits(search: Search) -> bool:
    return not search.best and bool(obstacles(search))


def suits_with_relations(search: Search) -> bool:
    """With an open input, no speed is too high for the relations themselves."""
    if structure.is_limited(search.model):
        return False
    orders = structure.orders(search.model)
    return any(orders[i] > 1 for i in obstacles(search))


def run_with_relations(search: Search) -> None:
    """The safe relations themselves as one more piece.

    That piece holds the most and has no flat face to stop at. The cells' corners in turn steer a
    robot aside that meets an obstacle exactly head-on.
    """
    whole = proved_relations(search)
    if whole:
        search.keep("constraints", (whole,))
    run(search, whole)


def run(search: Search, whole: Piece | None = None) -> None:
    model, centres = search.model, obstacles(search)
    if not centres:
        raise NotApplicable(
            "`half-spaces` needs linear dynamics and safe relations that keep the state out of "
            "bounded convex obstacles"
        )
    faces = int(np.clip(48 // len(centres), 6, 12))
    polytopes = [_wrapped(search, model.safe[i].poly, z, faces) for i, z in centres.items()]
    others = [Candidate(r.poly) for i, r in enumerate(model.safe) if i not in centres]
    cells = [
        [*(Candidate(_face(search, polytopes[k], face)) for k, face in enumerate(cell)), *others]
        for cell in _cells(search, polytopes)
    ]
    tuned = next(filter(None, (tunings(search, cell) for cell in cells[:3])), None)
    if not tuned:
        raise NotApplicable("no gains keep the half-spaces; is the system controllable?")
    pieces = []
    try:
        for number, cell in enumerate(cells, start=1):
            if number % 10 == 1:
                search.progress(f"half-spaces: proving cell {number} of {len(cells)}")
            proofs = (search.prove(t.barriers(search, cell), efforts=1) for t in tuned[:2])
            if piece := next(filter(None, proofs), None):
                pieces.append(piece)
    finally:
        if pieces and whole:
            search.forget()
            search.keep("constraints, half-spaces", (whole, *pieces))
        elif pieces:
            search.keep("half-spaces", tuple(pieces))


def _wrapped(search: Search, h: Poly, centre: np.ndarray, faces: int) -> Polytope:
    """Normals are spread evenly, and off the axes so that a head-on approach meets a corner."""
    model, chart = search.model, search.chart
    used = [i for i, x in enumerate(model.states) if x in h.variables]
    if len(used) == 1:
        directions = np.array([[1.0], [-1.0]])
    elif len(used) == 2:
        angles = 2 * np.pi * (np.arange(faces) + 0.45) / faces
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        directions = _spread(len(used), 2 * faces)
    radii = np.array([float(span.radius) for span in chart.ranges.values()])
    normals = np.zeros((len(directions), len(centre)))
    normals[:, used] = directions * radii[used] / radii[used].max()
    normals = normals.round(3)
    inside, nothing = Functions(model, chart, [-h]), Functions(model, chart, [])
    reach = np.array(
        [
            highest(Functions(model, chart, [_linear(search, n)]), inside, nothing, centre)
            for n in normals
        ]
    )
    width = reach - normals @ centre
    seeds = centre + normals * (1.1 * width / (normals**2).sum(axis=1))[:, None]
    return Polytope(normals, reach + _GAP * width, seeds)


def _spread(dimension: int, count: int) -> np.ndarray:
    """Unit vectors, each as far as can be from those before it."""
    pool = random_directions(2000, dimension)
    chosen = pool[:1]
    while len(chosen) < count:
        chosen = np.vstack([chosen, pool[np.argmin((pool @ chosen.T).max(axis=1))]])
    return chosen


def _cells(search: Search, polytopes: Sequence[Polytope]) -> Iterator[tuple[int, ...]]:
    """One cell off each face, and then one for each free sample that no cell holds."""
    named = [search.chart.locate(state) for state in search.model.contains]
    seeds = np.vstack([*named, *(polytope.seeds for polytope in polytopes)])
    near = [
        p.seeds.mean(axis=0) + (p.seeds - p.seeds.mean(axis=0)) * k
        for p in polytopes
        for k in (1.5, 3, 8)
    ]
    points = np.vstack([seeds, *near, search.safe.samples])
    clearances = [
        (points @ p.normals.T - p.offsets) / np.linalg.norm(p.normals, axis=1) for p in polytopes
    ]
    free = (search.safe.above(points) > 0).all(axis=1)
    free &= np.all([c.max(axis=1) > 0 for c in clearances], axis=0)
    held = np.zeros(len(points), dtype=bool)
    seen: set[tuple[int, ...]] = set()
    for i in np.flatnonzero(free):
        cell = tuple(int(c[i].argmax()) for c in clearances)
        if cell not in seen and len(seen) < _MOST_CELLS and (i < len(seeds) or not held[i]):
            seen.add(cell)
            held |= np.all([c[:, f] > 0 for c, f in zip(clearances, cell, strict=True)], axis=0)
            yield cell


def _face(search: Search, polytope: Polytope, face: int) -> Poly:
    return _linear(search, polytope.normals[face]) - significant(polytope.offsets[face], 7)


def _linear(search: Search, normal: np.ndarray) -> Poly:
    pairs = zip(search.chart.names, normal, strict=True)
    return Poly.sum(search.chart.coordinate(x) * significant(c, 4) for x, c in pairs if c)

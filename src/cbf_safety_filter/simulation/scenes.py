"""Points for a closed loop when the user gives none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.certificate import Certificate
from ..runtime import SafetyFilter
from ..runtime.points import Lowest, anchors
from ..runtime.sensing import sensed_links

_DISTANCES = np.geomspace(1e-4, 1e5, 200)
_SPREAD = 6.0  # of the scatter, in units of the room that the robot needs


def points_about(
    shield: SafetyFilter, start: Sequence[float], random: np.random.Generator
) -> np.ndarray:
    """Points at random, of the kind that suits the robot."""
    if shield.body:
        return around_an_arm(shield, start, random)
    return scattered_points(shield.certificate, start, random)


def scattered_points(
    certificate: Certificate, start: Sequence[float], random: np.random.Generator, count: int = 20
) -> np.ndarray:
    """Points at random around the robot that leave the start well inside the first piece."""
    model, piece = certificate.model, certificate.pieces[0]
    sensed = sensed_links(replace(certificate, pieces=(piece,)))
    inside = np.array([[float(piece.inside[name]) for name in model.points]])
    if not sensed:
        return inside
    lowest, origin = Lowest(model, sensed), anchors(model, sensed)
    centre = np.array(
        [p if k is None else start[k] for p, k in zip(inside[0], origin, strict=True)]
    )

    def is_clear(offsets: np.ndarray) -> np.ndarray:
        return lowest.at_points(start, centre + offsets) > 0

    rays = np.vstack([np.eye(len(centre)), -np.eye(len(centre))])
    first_clear = [is_clear(_DISTANCES[:, None] * ray).argmax() for ray in rays]
    room = _DISTANCES[max(first_clear)] if any(first_clear) else 1.0
    offsets = random.uniform(-_SPREAD * room, _SPREAD * room, (10 * count, len(centre)))
    return centre + offsets[is_clear(offsets) & is_clear(offsets / 1.5)][:count]


def around_an_arm(
    shield: SafetyFilter, start: Sequence[float], random: np.random.Generator, count: int = 20
) -> np.ndarray:
    """Points at random within its reach, that are clear of it at the start."""
    assert shield.body
    reach = np.linalg.norm(shield.body.spheres(start)[:, :3], axis=1).max(initial=0.1)
    points = random.uniform(-reach, reach, (5 * count, 3))
    return points[~shield.late_points(start, points)][:count]

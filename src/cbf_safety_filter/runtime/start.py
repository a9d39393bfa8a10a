"""Whether the guarantee can begin at a state, or take in a point that is new to the filter.

The state must be strictly inside a piece. With `timing` it must stay there until the first command
that knows of it acts, whatever the commands in flight do meanwhile. A piece of format 1 must also
keep most of each link.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.barrier import NO_LINK
from .piece import FloatPiece


def shortfalls(
    piece: FloatPiece,
    x: list[float],
    points: np.ndarray | None,
    commands: np.ndarray | None,
    seconds: float,
    share: float,
) -> tuple[list[int], np.ndarray]:
    """The barriers that fail whatever the points, and for each point whether one fails for it.

    `commands` are those that may be in force, if known. Each link must keep a `share` of itself.
    """
    count = 0 if points is None else len(points)
    links, split = np.asarray(piece.at(x, points)[2]), len(piece.fixed_links)
    failing = [link for link, v in zip(piece.fixed_links, links, strict=False) if not v > 0]
    late = np.asarray(~(links[split:] > 0).reshape(len(piece.sensed_links), count).all(axis=0))
    if piece.model.timing and piece.groups:
        span = piece.guard.limits
        if commands is not None:
            span = commands.min(axis=0).tolist(), commands.max(axis=0).tolist()
        if (falling := piece.guard.falling(x, points, span, seconds, share)) is None:
            failing += [
                row.link
                for group, _ in piece.groups
                for row in group.rows
                if row.link is not NO_LINK
            ]
            late[:] = True
        for near in falling or ():
            if near.points is None:
                failing.append(near.link)
            else:
                late[near.points] = True
    return sorted({link.barrier for link in failing}), late


def seen_late(points: Any, late: np.ndarray) -> str:
    """Names the first of the points that are late; empty if none is."""
    if not late.any():
        return ""
    where = ", ".join(f"{value:.4g}" for value in np.asarray(points, dtype=float)[late.argmax()])
    return f"the point ({where}) was seen too late"

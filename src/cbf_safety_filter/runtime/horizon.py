"""Which points cannot matter for as long as the robot stays near where it is.

In a box about the state, such a point's links are well above zero, and every input meets its rows.
Leaving it out then changes no command. It comes back before the robot can get out of the box.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .bounds import middle_and_swing
from .enclosure import Enclosures
from .inputs import Inputs, affine_parts
from .loop import Loop
from .piece import FloatPiece
from .reach import Box, Reach

_AHEAD, _AGES = 0.15, 3  # the box is the reach in so many seconds, or ages of the loop if more
_CLEAR = 2.0  # times what a link can lose in the box; the guard would pass such a link


class Horizon:
    """Call `relevant`, and again whenever `holds` is false."""

    def __init__(self, pieces: Sequence[FloatPiece], loop: Loop) -> None:
        model, self._age = pieces[0].model, loop.age
        self._seconds, box = max(_AHEAD, _AGES * loop.age), Inputs.of(model)
        self._motion = middle_and_swing((box.low, box.high))
        sensing = [piece for piece in pieces if piece.sensed_links]
        polys = [
            [
                *(link.poly for link in piece.sensed_links),
                *affine_parts(model.inputs, [row.poly for row in piece.sensed_rows]),
            ]
            for piece in sensing
        ]
        self._reach = Reach(model, [p for own in polys for p in own], pieces[0].centre)
        self._parts = [
            (Enclosures(model, own, self._reach.names, piece.centre), _floors(piece))
            for piece, own in zip(sensing, polys, strict=True)
        ]
        self._box: Box | None = None

    @staticmethod
    def suits(pieces: Sequence[FloatPiece]) -> bool:
        """A set that slides is about its rest too, which can move by any amount in a step."""
        is_limited = all(ends.box for piece in pieces for ends in piece.model.inputs.values())
        has_points = any(piece.sensed_links for piece in pieces)
        return has_points and is_limited and not any(piece.piece.slides for piece in pieces)

    def holds(self, x: list[float]) -> bool:
        """Whether the last answer of `relevant` serves for a sample at x."""
        radii = self._reach(x, *self._motion, self._age)
        return self._box is not None and radii is not None and self._box.holds(x, radii)

    def relevant(self, x: list[float], points: np.ndarray) -> np.ndarray:
        """A truth value for each point. Each link's lowest is among them, for the margin's sake."""
        radii = self._reach(x, *self._motion, self._seconds)
        self._box = None if radii is None else self._reach.box(x, radii)
        if radii is None or not len(points) or not self.holds(x):
            return np.ones(len(points), bool)
        found, (middle, swing) = np.zeros(len(points), bool), np.array(self._motion)
        for enclosures, floors in self._parts:
            monomials = enclosures.table.monomials(x, points)
            values, spreads = enclosures(x, radii)
            values, spreads = values.dot(monomials), spreads.dot(np.abs(monomials))
            count, shape = len(floors), (len(middle) + 1, -1, len(points))
            rows, doubts = values[count:].reshape(shape), spreads[count:].reshape(shape)
            least = rows[-1] - doubts[-1] + np.tensordot(middle, rows[:-1], 1)
            least -= np.tensordot(swing, np.abs(rows[:-1]), 1)
            least -= np.tensordot(swing + np.abs(middle), doubts[:-1], 1)
            is_clear = values[:count] > _CLEAR * spreads[:count] + floors
            found |= ~(is_clear.all(axis=0) & (least > 0).all(axis=0))
            found[values[:count].argmin(axis=1)] = True
        return found


def _floors(piece: FloatPiece) -> np.ndarray:
    known = piece.guard.floors if piece.is_guarded else {}
    return np.array([[known.get(link, 0.0)] for link in piece.sensed_links])

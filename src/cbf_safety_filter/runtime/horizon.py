"""Which points cannot matter for as long as the robot stays near where it is.

Leaving such a point out changes no command. kernel/horizon.c has the test.
"""

from __future__ import annotations

import numpy as np

from ..core.certificate import Certificate
from .loading import Kernel
from .loop import Loop

_AHEAD, _AGES = 0.15, 3  # the box is the reach in so many seconds, or ages of the loop if more


class Horizon:
    """Call `relevant`, and again whenever `holds` is false. The kernel is its own."""

    def __init__(self, kernel: Kernel, loop: Loop) -> None:
        self._kernel, self._seconds = kernel, max(_AHEAD, _AGES * loop.age)

    @staticmethod
    def suits(certificate: Certificate) -> bool:
        """A set that slides is about its rest too, which can move by any amount in a step."""
        model, pieces = certificate.model, certificate.pieces
        is_limited = all(ends.box for ends in model.inputs.values())
        has_points = any(own.b.mentions(model.points) for p in pieces for own in p.barriers)
        return has_points and is_limited and not any(piece.slides for piece in pieces)

    def holds(self, x: list[float]) -> bool:
        """Whether the last answer of `relevant` serves for a sample at x."""
        return self._kernel.still_near(np.array(x, float))

    def relevant(self, x: list[float], points: np.ndarray) -> np.ndarray:
        """A truth value for each point. The nearest is among them, for the margin's sake."""
        points = np.require(points, float, ["C", "A"])
        marks = self._kernel.relevant_points(np.array(x, float), points, self._seconds)
        return np.frombuffer(marks, bool)

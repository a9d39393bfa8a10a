"""Whether the guarantee can begin at a state, or take in a point that is new to the filter.

kernel/start.c has the test.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .arguments import Unusable
from .loading import Kernel


class Start(NamedTuple):
    """`barrier` is one of `piece` that rules out the start whatever the points, or -1. `late` says
    for each point whether it does, and `in_envelope` whether the commands are known to be, and
    within the limits. The wait `is_too_long` if an arm's bounds do not last for it."""

    piece: int
    barrier: int
    late: np.ndarray
    in_envelope: bool
    is_too_long: bool

    @staticmethod
    def tested(
        kernel: Kernel,
        x: list[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
        staying: bool,
    ) -> Start:
        """If `staying`, in the piece in use; otherwise in each that a step may take."""
        if (found := kernel.test_start(x, points, commands, seconds, staying)) is None:
            raise Unusable("the state, a command or the wait is too large or not finite")
        piece, barrier, late, in_envelope, is_too_long = found
        return Start(
            piece, barrier, np.frombuffer(late, bool), bool(in_envelope), bool(is_too_long)
        )


def seen_late(points: Any, late: np.ndarray) -> str:
    """Names the first of the points that are late; empty if none is."""
    if not late.any():
        return ""
    where = ", ".join(f"{value:.4g}" for value in np.asarray(points, dtype=float)[late.argmax()])
    return f"the point ({where}) was seen too late"

"""What one step of the filter returns."""

from enum import Enum
from typing import NamedTuple

import numpy as np


class Status(str, Enum):
    PASSED = "passed"  # the nominal command meets every row and limit
    FILTERED = "filtered"  # it was changed so that it does
    RECOVERING = "recovering"  # the state is outside the certified set, or of its assumptions
    FAULT = "fault"  # an argument is unusable, or no input could be confirmed

    def __str__(self) -> str:
        return self.value


class Route(str, Enum):
    """How the input was found, in the order of `cbf_route` in kernel/cbf.h."""

    NOMINAL = "nominal"  # the nominal command, clipped to the limits
    ONE_ROW = "one row"
    ACTIVE_SET = "active set"
    SOLVER = "solver"
    FALLBACK = "fallback"
    LINE = "line"  # with `timing`: between the QP's answer and a command known to be safe
    MANOEUVRE = "manoeuvre"  # with `timing`: what the certificate proves the robot can always do
    NONE = "none"  # nothing was confirmed: the input is the one nearest to zero

    def __str__(self) -> str:
        return self.value


OUTSIDE = "the state is outside the certified set"
OUTCOMES = (
    (Status.PASSED, ""),
    (Status.FILTERED, "the nominal command is past a limit"),
    (Status.FILTERED, "the nominal command is outside the certified envelope"),
    (Status.FILTERED, "the nominal command breaks a row"),
    (Status.FILTERED, "the proof is so tight here that the rows are met only up to rounding"),
    (Status.FILTERED, "the manoeuvre is the nearest command known to be safe"),
    (Status.RECOVERING, OUTSIDE),
    (Status.RECOVERING, "the state is taken to be outside the certified set"),
    (Status.RECOVERING, "no input meets the rows, so an assumption does not hold"),
    (Status.FAULT, "the nominal command is unusable"),
    (Status.FAULT, "the state is too large"),
    (Status.FAULT, "the rows cannot be evaluated: a division by zero or an overflow"),
    (Status.FAULT, "no input could be confirmed against the rows"),
)
"""The status and the reason for each `cbf_outcome` of kernel/cbf.h."""


class Result(NamedTuple):
    """`u` has one entry per input, and is finite and within the limits whatever the status.

    `margin` is NaN where it could not be evaluated. `piece` is the index of the piece whose rows
    were enforced (-1 for none), and `active` lists the barriers of that piece that shaped `u`.
    A step `is_start` if the filter had to take up a piece, or a rest, that it has not tested.
    """

    u: np.ndarray
    status: Status
    margin: float
    reason: str = ""
    piece: int = -1
    active: tuple[int, ...] = ()
    route: Route = Route.NONE
    is_start: bool = False

"""What a watch reports, and for how long that counts."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..channels import Now

SHOWN_FOR = 1.0  # seconds, so that a single late state or point is seen
# Seconds for which readings must agree before the node believes them again, or at all. More
# outlasts a longer burst of bad ones, and keeps the robot waiting after each.
CONFIRMING = 0.2
# Seconds for which a robot that does not follow stands before it is tried again, at first and at
# most. More moves it less while its readings are dead, and restarts a freed drive later.
_PAUSE, _LONGEST_PAUSE = 1.0, 2.0


class Weight(Enum):
    LAPSE = "it voids the guarantee"
    GLITCH = "the robot also stops, until its readings agree"
    BLIND = "it stops for longer, since only moving can show whether this has passed"


class Finding(NamedTuple):
    """`owed` marks the states that may have gone further than their readings say."""

    reason: str
    weight: Weight
    owed: np.ndarray | None = None


def not_followed(name: str, reading: float, sent: float) -> str:
    return f"the drive does not follow its setpoint: `{name}` is {reading:.3g}, not {sent:.3g}"


class Findings:
    """The recent ones. After a stop, the guarantee stays void for long enough to find it again."""

    def __init__(self, stops: bool, lag: float) -> None:
        self._stops, self._trial = stops, max(SHOWN_FOR, 2 * lag)
        self._void, self._void_until = "", -math.inf
        self._blind, self._blind_until = "", -math.inf
        self._tried_until = -math.inf
        self._trial_span = 0.0, 0.0  # by the clock of ROS, as a slow simulation takes longer

    def add(self, finding: Finding | None, now: Now) -> None:
        if finding is None:
            return
        stop, shown = 0.0, SHOWN_FOR
        if self._stops and finding.weight is Weight.GLITCH:
            stop = CONFIRMING
        elif self._stops and finding.weight is Weight.BLIND:
            has_failed_again = self._blind_until <= now.steady < self._tried_until
            stop = _LONGEST_PAUSE if has_failed_again else _PAUSE
            shown = stop + self._trial
            self._tried_until, self._trial_span = now.steady + shown, (now.ros, now.ros + shown)
        if stop and now.steady + stop > self._blind_until:
            self._blind, self._blind_until = finding.reason, now.steady + stop
        if now.steady + shown > self._void_until:
            self._void, self._void_until = finding.reason, now.steady + shown

    def blind(self, now: Now) -> str:
        """Why the robot must stop."""
        return self._blind if now.steady < self._blind_until else ""

    def void(self, now: Now) -> str:
        start, end = self._trial_span
        return self._void if now.steady < self._void_until or start <= now.ros < end else ""

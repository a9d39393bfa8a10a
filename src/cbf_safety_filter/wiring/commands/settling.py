"""Noise at the edge of the certified set must not make the status or the command flicker.

So a recovery lasts until the state has been inside for a while, and for twice as long whenever
another soon follows. A robot that can stand loses motion at once, and gets it back gradually.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...runtime import Result, SafetyFilter, Status
from ..channels import Now

_LONGEST = 8  # times the settling time
_BACK = "the state has only just come back into the certified set"

Step = Callable[[Sequence[float], bool, Now], Result]
"""Filters a command at the present state, as if it were outside the certified set or not."""


class Settling:
    def __init__(self, shield: SafetyFilter, seconds: float) -> None:
        self._shield, self._seconds, self._rest = shield, seconds, shield.idle
        self.restart()

    def restart(self) -> None:
        self._until = self._time = -math.inf
        self._wait = self._seconds
        self._shares = self._asked = np.ones(len(self._rest))

    def step(self, wanted: Sequence[float], step: Step, instant: Now) -> Result:
        """Calls `step` once."""
        shield, now = self._shield, instant.steady
        if now >= self._until:
            result = step(wanted, False, instant)
            if result.status is not Status.RECOVERING or not self._seconds:
                return result
            longest = _LONGEST * self._seconds
            self._wait = (
                min(2 * self._wait, longest) if now < self._until + longest else self._seconds
            )
            self._shares, asked = np.ones(len(self._rest)), wanted - self._rest
        elif shield.can_stand:
            asked = wanted - self._rest
            regained = np.minimum(self._shares + (now - self._time) / self._seconds, 1.0)
            self._shares = np.where(asked * self._asked > 0, regained, 1.0)
            eased = np.where(self._shares < 1, self._rest + self._shares * asked, wanted)
            result = step(eased.tolist(), True, instant)
        else:
            result, asked = step(wanted, False, instant), self._asked
        if result.status is Status.FAULT:
            return result
        with np.errstate(all="ignore"):
            kept = np.clip((result.u - self._rest) / asked, 0, 1)
        self._shares = np.where(kept < self._shares - 1e-9, kept, self._shares)
        self._asked, self._time = asked, now
        if result.margin < 0 or (result.status is Status.RECOVERING and not shield.can_stand):
            self._until = now + self._wait
            return result
        return result._replace(
            status=Status.RECOVERING, reason=result.reason if now >= self._until else _BACK
        )

"""Noise at the edge of the certified set must not make the status or the command flicker.

So a recovery lasts until the state has been inside for a while, and for twice as long whenever
another soon follows. A robot that can stand loses motion at once, and gets it back gradually.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import sub

from ...runtime import Result, SafetyFilter, Status
from ..channels import Now

_LONGEST = 8  # times the settling time
_BACK = "the state has only just come back into the certified set"

Step = Callable[[Sequence[float], bool, Now], Result]
"""Filters a command at the present state, as if it were outside the certified set or not."""


class Settling:
    def __init__(self, shield: SafetyFilter, seconds: float) -> None:
        self._shield, self._seconds, self._rest = shield, seconds, shield.idle.tolist()
        self.restart()

    def restart(self) -> None:
        self._until = self._time = -math.inf
        self._wait = self._seconds
        self._shares = self._asked = [1.0] * len(self._rest)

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
            self._shares, asked = [1.0] * len(self._rest), self._from_rest(wanted)
        elif shield.can_stand:
            asked = self._from_rest(wanted)
            result = step(self._eased(wanted, asked, now), True, instant)
        else:
            result, asked = step(wanted, False, instant), self._asked
        if result.status is Status.FAULT:
            return result
        given = zip(self._from_rest(result.u.tolist()), asked, self._shares, strict=True)
        self._shares = [_kept(*each) for each in given]
        self._asked, self._time = asked, now
        if result.margin < 0 or (result.status is Status.RECOVERING and not shield.can_stand):
            self._until = now + self._wait
            return result
        return result._replace(
            status=Status.RECOVERING, reason=result.reason if now >= self._until else _BACK
        )

    def _from_rest(self, u: Sequence[float]) -> list[float]:
        return [*map(sub, u, self._rest)]

    def _eased(self, wanted: Sequence[float], asked: Sequence[float], now: float) -> list[float]:
        """Each input regains its share of what is asked, and all of it if that has turned round."""
        regained, eased, shares = (now - self._time) / self._seconds, list(wanted), []
        for j, share in enumerate(self._shares):
            shares.append(min(share + regained, 1.0) if asked[j] * self._asked[j] > 0 else 1.0)
            if shares[j] < 1:
                eased[j] = self._rest[j] + shares[j] * asked[j]
        self._shares = shares
        return eased


def _kept(given: float, asked: float, share: float) -> float:
    """An input's share of what is asked, after the filter has given it so much."""
    kept = max(given / asked, 0.0) if asked else share
    return kept if kept < share - 1e-9 else share

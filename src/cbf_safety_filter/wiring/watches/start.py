"""Whether the guarantee can begin, under the commands that are still on their way."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...runtime import SafetyFilter
from ...runtime.start import seen_late
from ..channels import Now
from .findings import SHOWN_FOR


class StartWatch:
    """The guarantee begins anew after any break in it, in each piece, and for each new point.

    The node knows what it has sent, so it tests the start under those commands and not under all.
    """

    def __init__(self, shield: SafetyFilter) -> None:
        self._shield, self._loop = shield, shield.loop
        self._sent: deque[tuple[float, Sequence[float]]] = deque()
        self._points: np.ndarray | None = None
        self._piece = -1  # for which the guarantee has begun
        self._late, self._until = "", -math.inf
        self._since = math.inf  # before this, something else may have driven the robot

    def take_over(self, stop: Sequence[float], now: float) -> None:
        """The node begins with the stop, after it was inactive."""
        self._since = now
        self.sending(stop, now)

    def interrupt(self) -> None:
        self._piece = -1

    def sending(self, u: Sequence[float], now: float) -> None:
        sent = self._sent
        if sent and sent[-1][0] > now:  # the clock went back
            sent = self._sent = deque((now, earlier) for _, earlier in sent)
            self._since = min(self._since, now)
        if not sent or sent[-1][1] != u:
            sent.append((now, u))
        while len(sent) > 1 and sent[1][0] < now - self._loop.age - self._loop.latency:
            sent.popleft()

    def problem(
        self,
        x: Sequence[float],
        points: np.ndarray | None,
        piece: int,
        sampled: float,
        is_new: bool,
        now: Now,
    ) -> str:
        """Call before a filtered command is sent. `sampled` is when x was measured."""
        known, self._points = self._points, points
        seen = points is known or points is None or known is None or np.array_equal(points, known)
        begun, self._piece = piece == self._piece, piece
        if not begun or not seen:
            waiting = self._waiting(sampled, is_new, now)
            if points is not None and known is not None and not seen:
                late = self._shield.late_points(x, points, *waiting)
                for index in np.flatnonzero(late):
                    late[index] = not (known == points[index]).all(axis=1).any()
                if late.any():
                    self._late, self._until = seen_late(points, late), now.steady + SHOWN_FOR
                    begun = False
            if not begun and (reason := self._shield.broken_start(x, points, *waiting)):
                self.interrupt()
                return reason
        return self._late if now.steady < self._until else ""

    def _waiting(
        self, sampled: float, is_new: bool, now: Now
    ) -> tuple[list[Sequence[float]] | None, float]:
        """The commands that may be in force from the sample until the next acts, and how long."""
        loop, waited = self._loop, max(0.0, now.ros - sampled)
        seconds = max(loop.latency, waited) if is_new else loop.latency + waited
        if sampled < self._since + loop.latency:
            return None, min(seconds, loop.age)
        replaced = [*(time for time, _ in self._sent), math.inf][1:]
        pairs = zip(self._sent, replaced, strict=False)
        return [u for (_, u), end in pairs if end + loop.latency > sampled], min(seconds, loop.age)

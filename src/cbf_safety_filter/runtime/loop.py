"""The loops that a certificate covers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core import format_1, timing
from ..core.certificate import Piece
from ..core.checker import claims_of
from ..core.model import Model
from .evaluation import to_float

STEP_SHARE = 1 / 5
"""Of the latency: what a step may take. The rest is left to the sensors and the drive."""


@dataclass(frozen=True)
class Loop:
    """States come at most `period` apart, and no input is in force once its state is `age` old.

    A command acts within `latency` of its state. Until the first one does, each link must keep a
    `share` of itself. Without `timing` all of these are 0.
    """

    period: float = 0.0
    latency: float = 0.0
    age: float = 0.0
    share: float = 0.0
    _decay: float = math.nan

    @staticmethod
    def of(model: Model, pieces: Sequence[Piece]) -> Loop:
        if (loop := model.timing) is None:
            return Loop()
        old = (claims_of(model, piece) for piece in pieces if isinstance(piece, format_1.OldPiece))
        decays = [claims.decay() for claims in old if isinstance(claims, format_1.OldClaims)]
        if not decays:
            loop = timing.covered(loop)
            return Loop(to_float(loop.period), to_float(loop.latency), to_float(loop.age))
        decay, age = to_float(max(decays)), to_float(loop.age)
        share = to_float(format_1.start_share(max(decays), loop))
        if loop.latency:
            return Loop(to_float(loop.period), to_float(loop.latency), age, share)
        latency = min(format_1.longest_latency(decay, share, age), age)
        return Loop(age, latency, age, share, decay)

    def covers(self, period: float, latency: float) -> bool:
        age = period + latency
        in_time = period <= self.period and age <= self.age * (1 + 1e-12)
        return in_time and latency <= self.longest_latency(age)

    def longest_latency(self, age: float) -> float:
        """In a loop whose inputs never get older than `age`.

        Format 1 without a latency proves only a rate of decay, which bears more in a faster loop.
        """
        if math.isnan(self._decay) or age >= self.age:
            return self.latency
        return format_1.longest_latency(self._decay, self.share, age)

"""How late a drive is whose commands are the rates of its states, such as an arm's velocities.

Such a robot goes the same way however late it is. So if one delay explains its motion much better
than the certified latency does, the filter is given the state that the commands on their way lead
to. Otherwise a fast loop would let it run on past a limit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.model import Model
from ..history import History
from .findings import Finding, Weight
from .model import Stride
from .rates import Rates

_GRID = 0.002  # seconds between the delays that are tried
_MEMORY = 1.0  # seconds of changing commands; more evens out jitter, and follows a change later
_BETTER = 4  # times less error than on time, and than no motion at all, before a delay is believed


class LatenessWatch:
    def __init__(
        self, model: Model, rates: Rates, noise: np.ndarray, latency: float, lag: float
    ) -> None:
        self._noise, self._latency = noise, latency
        self._delays = np.arange(0, latency + lag, _GRID)
        self._errors, self._motion = np.zeros(len(self._delays)), 0.0
        self._sent, self._delay = History(len(model.inputs), latency + lag + 1), 0.0
        rest = np.zeros(len(noise))
        self._effects = np.array([rates.at(rest, u) for u in np.eye(len(model.inputs))])

    @staticmethod
    def suits(model: Model) -> bool:
        rates = model.dynamics.values()
        return all(p.variables <= model.inputs.keys() and not p.constant for p in rates)

    def sending(self, u: Sequence[float] | None, now: float) -> None:
        self._sent.add(now, u)

    def note(self, stride: Stride) -> None:
        ends = stride.time - self._delays
        ways = self._sent.integrals(ends - stride.seconds, ends) @ self._effects
        if np.ptp(ways, axis=0).max() < 1e-9:  # steady commands say nothing of a delay
            return
        kept = math.exp(-stride.seconds / _MEMORY)
        self._errors = kept * self._errors + (((ways - stride.moved) / self._noise) ** 2).sum(
            axis=1
        )
        self._motion = kept * self._motion + float(((stride.moved / self._noise) ** 2).sum())
        on_time = self._errors[self._delays <= self._latency + _GRID].min()
        is_late = _BETTER * self._errors.min() < min(on_time, self._motion) - 1e-9
        self._delay = float(self._delays[self._errors.argmin()]) * is_late

    def ahead(self, x: list[float], time: float) -> tuple[list[float], Finding | None]:
        """The state that a drive which was on time would have at this sample."""
        if not self._delay:
            return x, None
        start, end = np.array([[time - self._delay], [time - self._latency]])
        way = self._sent.integrals(start, end)[0] @ self._effects
        reason = (
            f"the drive follows about {self._delay * 1e3:.0f} ms late, past the certified latency "
            f"of {self._latency * 1e3:.4g} ms"
        )
        matters = (np.abs(way) > self._noise).any()
        return (x + way).tolist(), Finding(reason, Weight.LAPSE) if matters else None

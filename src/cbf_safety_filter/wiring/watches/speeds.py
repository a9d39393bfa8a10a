"""Whether the drive follows a speed that it is sent, and how fast the robot really goes.

A reading that lags its setpoint may be of a slow drive, or be an average, as that of
`diff_drive_controller` is. The other states tell which. The speed is taken to be

    reading + share * (setpoint - reading),    0 <= share <= 1,

with the share that best explains, by least squares, how they have moved.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..commands.ramp import Setpoint
from .findings import Finding, Weight, not_followed
from .rates import Rates
from .scatter import Scatter

_MEMORY = 0.2  # seconds of disagreement; more evens out a noisy pose, and learns more slowly
_DOUBT = 1e-4  # added to the evidence, in noises squared, so that without any the reading counts
_SHARE = 0.25  # by which a drive may miss its speed before it is stopped
_LASTING = 0.1  # seconds for which it must do so: one bad reading is no stall
_SMALL = 0.2  # of its limit: a speed that a drive may ignore, while the robot moves in another way


class SpeedWatch:
    """`others` weighs each state by its noise, and is 0 for those that are setpoints."""

    def __init__(
        self,
        point: Setpoint,
        rates: Rates,
        noise: float,
        others: np.ndarray,
        scatter: Scatter,
        deadband: float,
    ) -> None:
        self._scatter, self._deadband, self._lost_reading = scatter, deadband, math.nan
        top = max(map(abs, point.limits))
        self._small = _SMALL * top if top < math.inf else point.lead / 2
        self.point, self._rates, self._noise, self._others = point, rates, noise, others
        self._last: tuple[float, list[float], float] | None = None  # a time, a state, a setpoint
        self._fit = self._evidence = 0.0
        self._was_late, self._lost_at, self._excused_until = False, math.inf, -math.inf

    def estimate(self, x: Sequence[float], time: float, sent: float, u: Sequence[float]) -> float:
        """At a new sample, when `sent` was the setpoint. It is NaN if there was none."""
        reading, last = x[self.point.place], self._last
        self._last = None if math.isnan(sent) else (time, list(x), sent)
        if last is None or self._last is None:
            return reading
        then, before, sent_before = last
        gap = (sent + sent_before - reading - before[self.point.place]) / 2
        if abs(gap) > self._noise / 2 and time > then:
            middle, step = np.add(x, before) / 2, time - then
            by_reading = self._rates.at(middle, u) * step
            middle[self.point.place] += gap
            further = (self._rates.at(middle, u) * step - by_reading) * self._others
            seen = (np.subtract(x, before) - by_reading) * self._others
            if np.isfinite(further + seen).all():
                kept = math.exp(-step / _MEMORY)
                self._fit = kept * self._fit + further @ seen
                self._evidence = kept * self._evidence + further @ further
        share = min(max(self._fit / (self._evidence + _DOUBT), 0.0), 1.0)
        return float(reading + share * (sent - reading))

    def skip(self) -> None:
        """The state has jumped, so its change says nothing of the speed."""
        self._last = None

    def excuse(self, time: float, lag: float) -> None:
        """After a stop, which is a step, the drive needs time to get to its setpoint."""
        self._excused_until = time + lag + abs(self.point.ahead) / self.point.top_rate
        self._was_late, self._lost_at = False, math.inf

    def judge(
        self, reading: float, time: float, in_time: np.ndarray, lately: np.ndarray, moves: bool
    ) -> Finding | None:
        """The setpoints are those that a drive may still be following: `in_time` by the
        certificate, and `lately` with all the lag that is put up with. The robot `moves` if
        another of its speeds is not zero."""
        point, allowed = self.point, 2 * self._noise
        was_late, self._was_late = self._was_late, _gap(point.measured, in_time) > allowed
        is_lost = self._is_lost(reading, lately, moves)
        is_lost = is_lost and not time < self._excused_until <= time + 60
        closing = (reading - self._lost_reading) * math.copysign(1, lately[-1] - reading)
        if self._lost_at == math.inf or closing > allowed:  # a slow drive is on its way
            self._lost_at, self._lost_reading = math.inf, reading
        self._lost_at = min(self._lost_at, time) if is_lost else math.inf
        is_blind = time - self._lost_at >= _LASTING
        if not (is_blind or (was_late and self._was_late)):
            return None
        reason = not_followed(point.name, reading, lately[-1])
        if abs(reading) <= allowed:
            reason += f" (if it needs more to start, set `deadband.{point.name}`)"
        return Finding(reason, Weight.BLIND if is_blind else Weight.LAPSE)

    def _is_lost(self, reading: float, lately: np.ndarray, moves: bool) -> bool:
        sent = np.abs(lately).max()
        miss = _gap(reading, lately) - _SHARE * sent
        if not miss > 2 * self._noise:
            return False
        allowed = 2 * self._scatter.noise()[self.point.place]
        stands = max(abs(reading), abs(self.point.measured)) <= allowed  # by the other states too
        if stands and np.abs(lately).min() <= max(self._deadband, self._small * moves):
            return False
        return bool(miss > allowed)


def _gap(value: float, among: np.ndarray) -> float:
    """NaN if they are not known."""
    return float(np.maximum(among.min() - value, value - among.max()))

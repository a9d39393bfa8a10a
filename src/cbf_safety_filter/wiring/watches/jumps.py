"""Whether each reading can follow from the one before it, under any input at all.

Every message counts, however close to the last, and whether or not a command was based on it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..channels import Now
from ..sensors.state import Reading, State, StateChannel
from .findings import CONFIRMING, SHOWN_FOR, Finding, Weight
from .rates import Rates
from .scatter import Scatter

_LONGEST_GAP = 1.0  # seconds, after which a reading is not compared with the last
_TICK = 0.2  # seconds; the longest for which a coarse clock gives messages the same stamp
# In units of the noise. A localisation corrects a pose by up to 12 cm, and the robot must not stop
# for that. It does stop for a large jump, and for the third clear one within a second.
_CLEAR, _LARGE, _OFTEN = 4, 10, 3


class JumpWatch:
    """`count` counts the jumps. `latency` is how far apart in time two stamps may really be."""

    def __init__(
        self,
        names: Sequence[str],
        rates: Rates,
        state: State,
        noise: np.ndarray,
        latency: float,
        scatter: Scatter,
    ) -> None:
        self._names, self._rates, self._state = names, rates, state
        self._noise, self._latency, self._scatter = noise, latency, scatter
        self._stamped_at = dict.fromkeys(state.channels, 0.0)  # when its latest stamp first came
        self._repeated_at = dict.fromkeys(state.channels, -math.inf)  # when one last came again
        self._allowed = {c: (2 * noise[c.places]).tolist() for c in state.channels}
        self._last: dict[StateChannel, Reading] = {}
        self._since = dict.fromkeys(state.channels, math.inf)  # when two readings first agreed
        self._clear: deque[float] = deque(maxlen=_OFTEN)
        self.count = 0
        self.roughness: Finding | None = None
        """Of the latest `check`: a change that only more noise than is declared explains."""

    @property
    def is_confirmed(self) -> bool:
        """Whether the latest reading of each source agrees with the one before it."""
        return max(self._since.values()) < math.inf

    @property
    def is_steady(self) -> bool:
        """Whether they have agreed for a while."""
        return all(c.sampled.steady >= since + CONFIRMING for c, since in self._since.items())

    def check(self, now: Now) -> list[Finding]:
        """Of the messages that have come since the last call."""
        found, self.roughness = [], None
        for channel in self._state.channels:
            while channel.readings:
                before, self._last[channel] = self._last.get(channel), channel.readings.popleft()
                reading = self._last[channel]
                self._scatter.add(channel, reading)
                if before is None or reading.time != before.time:
                    self._stamped_at[channel] = now.steady
                elif now.steady > self._stamped_at[channel]:
                    self._repeated_at[channel] = now.steady
                if before is None or abs(reading.time - before.time) > _LONGEST_GAP:
                    self._since[channel] = math.inf
                elif jump := self._jump(channel, before, reading, now):
                    self._since[channel], self.count = math.inf, self.count + 1
                    found.append(jump)
                else:
                    self._since[channel] = min(self._since[channel], now.steady)
        return found

    def _jump(self, channel: StateChannel, a: Reading, b: Reading, now: Now) -> Finding | None:
        changes = zip(a.values, b.values, self._allowed[channel], strict=True)
        if all(abs(p - q) <= allowed for p, q, allowed in changes):
            return None
        a, b = (b, a) if b.time < a.time else (a, b)
        ends = np.nan_to_num([self._state.sample] * 2)
        ends[:, channel.places] = a.values, b.values
        moved, step = ends[1] - ends[0], b.time - a.time
        step = step or min(now.steady - self._stamped_at[channel], _TICK)
        moved[channel.angles] = (moved[channel.angles] + math.pi) % math.tau - math.pi
        parts = np.stack([self._rates.parts(x) for x in ends])
        rates = self._rates.bounds(parts, self._rates.anything)
        with np.errstate(invalid="ignore"):  # an input without limits explains any motion
            reach = rates * step
            if now.steady - self._repeated_at[channel] <= _TICK:  # less time may have passed
                reach = np.maximum(reach, 0)
            reach += np.abs(rates) * self._latency
        sizes = np.nan_to_num(np.array([moved, -moved]) - reach, nan=0).max(axis=0) / self._noise
        roughest = channel.places[int(sizes[channel.places].argmax())]
        if sizes[roughest] <= 2:
            return None
        sizes *= self._noise / self._scatter.noise()
        i = channel.places[int(sizes[channel.places].argmax())]
        if sizes[i] <= 2:
            name = self._names[roughest]
            reason = f"`{name}` is noisier than `noise.{name}` allows"
            self.roughness = Finding(reason, Weight.LAPSE)
            return None
        weight = Weight.GLITCH if sizes[i] > _LARGE else Weight.LAPSE
        if sizes[i] > _CLEAR:
            self._clear.append(now.steady)
            if len(self._clear) == _OFTEN and now.steady - self._clear[0] < SHOWN_FOR:
                weight = Weight.BLIND
        return Finding(
            f"`{self._names[i]}` jumped by {moved[i]:.3g} in {step * 1e3:.0f} ms, which no input "
            "explains: a corrected pose, or two publishers?",
            weight,
        )

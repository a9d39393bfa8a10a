"""Whether the robot moves as the model says, under the commands that it was sent.

Between two samples, each state's rate is bounded over both ends, the commands that may have been in
force, and the disturbances. Over any stretch of the last second, the state must keep to the sum of
those bounds, give or take its noise.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from ...runtime import SafetyFilter
from ...runtime.evaluation import Table
from ...runtime.inputs import Inputs, affine_parts

_WINDOW, _SPACING = 1.0, 0.02  # seconds; a longer window finds a slower drift, and shows it later
_LATENCY = 0.05  # seconds, for a certificate without `timing`


class ModelWatch:
    """`wrapped` are the states whose readings jump by a turn.

    `needed` is, for each state, the further disturbance on its rate that would explain all so far.
    """

    def __init__(
        self, shield: SafetyFilter, noise: Sequence[float], wrapped: Collection[int]
    ) -> None:
        model = shield.model
        corners = [[*model.corners(model.dynamics[x])] for x in model.states]
        self._starts = [0, *itertools.accumulate(map(len, corners))][:-1]
        self._table = Table(model, affine_parts(model.inputs, [*itertools.chain(*corners)]))
        self._states, self._noise, self._wrapped = model.states, np.array(noise), [*wrapped]
        self._latency, inputs = shield.loop.latency or _LATENCY, Inputs.of(model)
        self._anything = np.array([inputs.low, inputs.high])
        self._sent: deque[tuple[float, Sequence[float] | None]] = deque([(-math.inf, None)])
        self.needed, self.jumps = np.zeros(len(noise)), 0
        self._x: np.ndarray
        self._parts: np.ndarray
        self.restart()

    def restart(self) -> None:
        self._time, self._x, self._parts = -math.inf, np.empty(0), np.empty(0)
        self._times, self._sums = np.empty(0), np.empty((0, 2, len(self._states)))

    def sending(self, u: Sequence[float] | None, now: float) -> None:
        """None stands for any command, as while something else drives the robot."""
        sent = self._sent
        if sent[-1][0] > now:  # the clock went back
            sent = self._sent = deque([(-math.inf, None)])
        if sent[-1][1] != u:
            sent.append((now, u))
        oldest = max(self._time, now - 2 * _WINDOW) - self._latency
        while len(sent) > 1 and sent[1][0] < oldest:
            sent.popleft()

    def surprise(self, sample: Sequence[float], time: float) -> str:
        """Note a new sample, and say what the model cannot explain."""
        if 0 <= (step := time - self._time) < _SPACING:
            return ""
        try:
            parts = self._table(sample).reshape(self._anything.shape[1] + 1, -1)
        except ArithmeticError:
            return ""
        x, before, both = np.array(sample), self._x, self._parts
        self._time, self._x, self._parts = time, x, parts
        if not 0 < step <= _WINDOW:
            return self._begin()
        moved, both = x - before, np.stack([both, parts])
        moved[self._wrapped] = (moved[self._wrapped] + math.pi) % math.tau - math.pi
        rates = self._rates(both, self._commands(time - step, time))
        if not np.isfinite(rates).all():
            return self._begin()
        slack = 2 * self._noise + np.abs(rates).max(axis=0) * self._latency
        excess = np.array([moved, -moved]) - rates * step
        if (excess > slack).any():
            ever = np.array([moved, -moved]) - self._rates(both, self._anything) * step
            if (jumped := ((ever > slack) & (excess > slack)).any(axis=0)).any():
                self.jumps, i = self.jumps + 1, int(jumped.argmax())
                return self._begin() or (
                    f"`{self._states[i]}` jumped by {moved[i]:.3g} in {step * 1e3:.0f} ms, which "
                    "no input explains: a corrected pose, or two publishers?"
                )
        recent = self._times >= time - _WINDOW
        total = self._sums[-1] + excess
        spans, over = time - self._times[recent], (total - self._sums[recent]).max(axis=1) - slack
        self._times = np.append(self._times[recent], time)
        self._sums = np.concatenate([self._sums[recent], total[None]])
        if not (over > 0).any():
            return ""
        self.needed = np.maximum(self.needed, (over / spans[:, None]).max(axis=0))
        k, i = (int(n) for n in np.unravel_index((over / slack).argmax(), over.shape))
        return (
            f"the robot does not follow its commands: within {spans[k]:.2f} s, `{self._states[i]}` "
            f"went {over[k, i] + slack[i]:.3g} from where the model has it"
        )

    def _begin(self) -> str:
        self._times, self._sums = np.array([self._time]), np.zeros((1, 2, len(self._states)))
        return ""

    def _commands(self, start: float, end: float) -> np.ndarray:
        """The least and the greatest of those that may have been in force."""
        ends = [*(time for time, _ in self._sent), math.inf][1:]
        pairs = zip(self._sent, ends, strict=True)
        found = [u for (time, u), until in pairs if time <= end and until + self._latency > start]
        if not found or None in found:
            return self._anything
        table = np.array(found)
        return np.array([table.min(axis=0), table.max(axis=0)])

    def _rates(self, parts: np.ndarray, commands: np.ndarray) -> np.ndarray:
        """The greatest rate of each state, and of its negative."""
        signed = np.stack([parts, -parts])
        slopes = signed[:, :, :-1]
        ends = np.where(slopes > 0, commands[1, :, None], np.where(slopes, commands[0, :, None], 0))
        highest = ((slopes * ends).sum(axis=2) + signed[:, :, -1]).max(axis=1)
        return np.asarray(np.maximum.reduceat(highest, self._starts, axis=1))

"""Runs of the filter under one constant command, each until it shows nothing new.

The plant is the certificate's model, with each disturbance in the middle of its range, in the
slowest loop that is certified. All settings of these runs are here.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..runtime import SafetyFilter
from .integration import Integrator

# More samples give the figures of a sluggish robot in a fast loop, and make every verdict wait.
_MOST_SAMPLES = 1500  # in one run
_ALL_SAMPLES = 12_000  # in all runs together. Each gets at most a quarter of what is left.
_FEWEST_SAMPLES = 30
_STRIDE = 10  # samples between two looks at whether a run may end

_PROGRESS = 0.01  # a run goes on while its last third gains this share. Less is slower, and finer.
_UNTIMED = 0.2  # without `timing`: the period times the largest gain. More overshoots the set.
_LONGEST_UNTIMED = 0.02  # seconds
_STIFFNESS = 0.3  # an integration step times the model's quickest rate. More is less accurate.


@dataclass(frozen=True, eq=False)
class Trial:
    """A line for each sample: the state, and the command that the filter gave for it.

    One that `is_cut` was still gaining when its samples ran out.
    """

    states: np.ndarray
    sent: np.ndarray
    is_cut: bool


Progress = Callable[[np.ndarray, np.ndarray], bool]
"""Whether a run should go on, from its states and commands so far."""


def is_spreading(values: np.ndarray) -> bool:
    """Whether the last third of the lines widens the range of some column."""
    whole = np.ptp(values, axis=0)
    earlier = np.ptp(values[: len(values) * 2 // 3], axis=0)
    return bool((whole - earlier > _PROGRESS * whole + 1e-12).any())


class Trials:
    """`x` and `u` are a typical state and input, at which the model's quickest rate is taken."""

    def __init__(self, shield: SafetyFilter, x: np.ndarray, u: np.ndarray) -> None:
        self._shield, self._left = shield, _ALL_SAMPLES
        self.period = shield.loop.period or _untimed_period(shield)
        rate = Integrator(shield.model).rate
        slopes = (rate(x + 1e-6 * np.eye(len(x)), u) - rate(x, u)) / 1e-6
        quickest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes))).max()
        step = _STIFFNESS / max(quickest, _STIFFNESS / self.period)
        self.advance = Integrator(shield.model, max(step, self.period / 100))

    def run(
        self,
        start: np.ndarray,
        held: np.ndarray,
        command: np.ndarray,
        goes_on: Progress,
        points: np.ndarray | None = None,
    ) -> Trial:
        """Ask for `command` from `start` on. `held` acts until the first filtered command does."""
        most = max(min(_MOST_SAMPLES, self._left // 4), _FEWEST_SAMPLES)
        states, sent, is_cut = np.empty((most, len(start))), np.empty((most, len(held))), False
        count = 0
        for x, u in self._samples(start, held, command, points):
            states[count], sent[count] = x, u
            count += 1
            looks = count >= _FEWEST_SAMPLES and count % _STRIDE == 0
            if looks and not goes_on(states[:count], sent[:count]):
                break
            if is_cut := count == most:
                break
        self._left -= count
        return Trial(states[:count], sent[:count], is_cut)

    def most_sent(self, start: np.ndarray, command: np.ndarray) -> np.ndarray:
        """For a robot that stands: the command nearest to the one asked for, in a short run."""
        best = self._shield.idle
        for _, u in itertools.islice(self._samples(start, best, command, None), _STRIDE):
            best = min(best, u, key=lambda v: float(np.linalg.norm(v - command)))
            if np.allclose(best, command):
                break
        return best

    def _samples(
        self, x: np.ndarray, held: np.ndarray, command: np.ndarray, points: np.ndarray | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """It ends at a fault, or if the state runs off to infinity."""
        shield, period = self._shield, self.period
        if points is None and shield.model.points:
            points = np.empty((0, len(shield.model.points)))
        whole, share = divmod(round(min(shield.loop.latency / period, _MOST_SAMPLES), 9), 1.0)
        acting = deque([held] * (int(whole) + 1))
        shield.reset()
        for count in itertools.count():
            result = shield.step(x, command, points, time=count * period)
            if result.status == "fault":
                return
            yield x, result.u
            acting.append(result.u)
            older = acting.popleft()
            try:
                x = self.advance(x, older, share * period) if share else x
                x = self.advance(x, acting[0], (1 - share) * period)
            except ArithmeticError:
                return


def _untimed_period(shield: SafetyFilter) -> float:
    barriers = [barrier for piece in shield.certificate.pieces for barrier in piece.barriers]
    gains = [float(c) for barrier in barriers for g in barrier.gains for c in g.terms.values()]
    return min(_UNTIMED / max(gains, default=math.ulp(1.0)), _LONGEST_UNTIMED)

"""Whether the robot moves as the model says, under the commands that it was sent.

Between two samples, each state's rate is bounded over both ends, the commands that may have been in
force, and the disturbances. There are two tests of what the state does beyond those bounds.

- The guarantee needs that to be within the noise, over any stretch of the last second.
- No real drive is that exact, and one that is a little late or weak must not be stopped. So the
  node is blind only if it adds up under bounds that are much wider. A state that goes the right
  way, but less far than its input says, may be of a weak drive, and is left to the reckoning.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...core.model import Model
from ..history import History
from .findings import Finding, Weight
from .rates import Rates
from .scatter import Scatter

_WINDOW, _SPACING = 1.0, 0.02  # seconds; a longer window finds a slower drift, and shows it later
# The wider bounds. Less stops a sloppy robot, and more lets one with dead readings go further.
_SHARE = 0.25  # of each rate; and in radians, of each angle that a rate depends on
_CRAWL = 0.03  # of the rate that the inputs can give, as within a drive's deadband
_DRIFT = 0.5  # times the noise, each second
_WEAK = 0.65  # of a rate, that a weak drive may lack
_RAMP = 8  # times `drive_lag`, that a drive may take to get from rest to an input's limit
_NOISES = 3  # times the noise, in all


class Stride(NamedTuple):
    """The motion between two samples."""

    time: float
    seconds: float
    moved: np.ndarray


class ModelWatch:
    """The readings of `angles` may jump by a turn. Another watch judges the `skipped` states.

    `needed` is, for each state, the further disturbance on its rate that would explain all so far.
    The rates of the `unforced` states have no input in them.
    """

    def __init__(
        self,
        model: Model,
        rates: Rates,
        noise: np.ndarray,
        angles: Collection[int],
        skipped: Collection[int],
        latency: float,
        lag: float,
        scatter: Scatter,
        deadbands: np.ndarray,
    ) -> None:
        self._scatter, self._deadbands = scatter, deadbands
        is_forced = np.array(
            [bool(model.dynamics[x].variables & {*model.inputs}) for x in model.states]
        )
        self.unforced: list[int] = np.flatnonzero(~is_forced).tolist()
        self._shortfalls = np.array(
            [np.full(len(noise), _SHARE), np.where(is_forced, _WEAK, _SHARE)]
        )[:, None]
        self._states, self._rates, self._noise, self._angles = model.states, rates, noise, [*angles]
        self._is_judged = np.array([i not in skipped for i in range(len(noise))])
        self._latency, self._lag = latency, latency + lag
        self._slew = np.diff(rates.anything, axis=0)[0] / (2 * _RAMP * lag)
        self._ramped = np.full_like(rates.anything, math.nan)
        self._sent = History(len(model.inputs), _WINDOW + self._lag)
        turning = model.angles(model.dynamics.values())
        used = set().union(*map(model.states_in, model.dynamics.values()))
        errors = np.diag([_SHARE if x in turning else noise[i] for i, x in enumerate(model.states)])
        self._errors = errors[[x in used for x in model.states]]
        others = [
            set().union(*(model.states_in(model.dynamics[y]) for y in model.states if y != x))
            for x in model.states
        ]
        self._is_unchecked = np.array(
            [x not in seen for x, seen in zip(model.states, others, strict=True)]
        )
        self.needed = np.zeros(len(noise))
        self.restart()

    def restart(self) -> None:
        self._time = -math.inf
        self._x = self._parts = self._times = self._sums = self._beyond = np.empty(0)

    def sending(self, u: Sequence[float] | None, now: float) -> None:
        """None stands for any command, as while something else drives the robot."""
        self._sent.add(now, u)

    def note(self, sample: Sequence[float], time: float) -> tuple[Stride | None, Finding | None]:
        """Take a new sample, and say what the model cannot explain."""
        if 0 <= (step := time - self._time) < _SPACING:
            return None, None
        x, before, earlier = np.array(sample), self._x, self._parts
        self._time, self._x, self._parts = time, x, self._rates.parts(sample)
        if not 0 < step <= _WINDOW:
            self._begin()
            return None, None
        moved, both = x - before, np.stack([earlier, self._parts])
        moved[self._angles] = (moved[self._angles] + math.pi) % math.tau - math.pi
        stride = Stride(time, step, moved)
        if not self._is_judged.any():
            return stride, None
        sent = self._sent.between(time - step - self._latency, time)
        if not np.isfinite(rates := self._rates.bounds(both, sent)).all():
            self._begin()
            return stride, None
        late = np.abs(rates).max(axis=0) * self._latency
        lapse = self._past_the_noise(stride, rates, 2 * self._noise + late)
        self._ramp_on(sent, step)
        if not self._added(stride, rates, _DRIFT * self._noise).any():  # nor under wider bounds
            self._beyond = np.zeros_like(self._beyond)
            return stride, lapse
        return stride, self._past_all_excuse(stride, both, late) or lapse

    def _begin(self) -> None:
        self._beyond = np.zeros((2, 2, len(self._states)))
        self._times, self._sums = np.array([self._time]), np.zeros((1, 2, len(self._states)))

    def _past_the_noise(
        self, stride: Stride, rates: np.ndarray, slack: np.ndarray
    ) -> Finding | None:
        time, step, moved = stride
        recent = self._times >= time - _WINDOW
        total = self._sums[-1] + (np.array([moved, -moved]) - rates * step) * self._is_judged
        spans, over = time - self._times[recent], (total - self._sums[recent]).max(axis=1) - slack
        self._times = np.append(self._times[recent], time)
        self._sums = np.concatenate([self._sums[recent], total[None]])
        if not (over > 0).any():
            return None
        self.needed = np.maximum(self.needed, (over / spans[:, None]).max(axis=0))
        k, i = (int(n) for n in np.unravel_index((over / slack).argmax(), over.shape))
        return Finding(
            f"the robot does not follow its commands: within {spans[k]:.2f} s, `{self._states[i]}` "
            f"went {over[k, i] + slack[i]:.3g} from where the model has it",
            Weight.LAPSE,
        )

    def _past_all_excuse(
        self, stride: Stride, both: np.ndarray, late: np.ndarray
    ) -> Finding | None:
        nearby = [self._rates.parts(self._x + way * e) for e in self._errors for way in (1, -1)]
        parts = np.stack([*both, *(p for p in nearby if np.isfinite(p).all())])
        lately = self._sent.between(stride.time - stride.seconds - self._lag, stride.time)
        if (np.abs(stride.moved) > _DRIFT * self._noise * stride.seconds).any():
            lately = np.concatenate([lately, self._ramped])  # however slow its ramp, it has begun
        lately = np.concatenate([lately, np.where(np.abs(lately) <= self._deadbands, 0.0, lately)])
        rates = self._rates.bounds(parts, lately)
        span = self._rates.bounds(both[1:], self._rates.anything).sum(axis=0) / 2
        floor = np.maximum(_CRAWL * np.where(np.isfinite(span), span, 0), _DRIFT * self._noise)
        self._beyond = self._added(stride, rates, floor)
        beyond = self._beyond.max(axis=1)
        if not (beyond > _NOISES * self._noise + late).any():
            return None
        weak, shares = beyond / (_NOISES * self._scatter.noise() + late)
        if not shares.max() > 1:
            return self._weakness(weak)
        name, self._beyond = self._states[shares.argmax()], np.zeros_like(self._beyond)
        return Finding(
            f"the robot does not follow its commands, or its readings are wrong: `{name}` does "
            f"not move as the model has it (for a slow drive or a noisy sensor, raise `drive_lag` "
            f"or `noise.{name}`)",
            Weight.BLIND,
        )

    def _weakness(self, shares: np.ndarray) -> Finding | None:
        """Nothing is owed of a state that others depend on, as their readings bear it out."""
        if not shares.max() > 1:
            return None
        self._beyond[0][:, shares > 1] = 0
        return Finding(
            f"the robot does not follow its commands: `{self._states[shares.argmax()]}` moves "
            "less than the model has it",
            Weight.LAPSE,
            (shares > 1) & self._is_unchecked,
        )

    def _added(self, stride: Stride, rates: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """How far each state has gone beyond the bounds, either way, with this stride: first
        for a drive that is as strong as the model's, and then for one that may be weak."""
        moves = np.abs(stride.moved) > _DRIFT * self._noise * stride.seconds
        shares = np.where((rates < 0) & moves, self._shortfalls, _SHARE)
        allowed = (rates + shares * np.abs(rates) + floor) * stride.seconds
        excess = np.array([stride.moved, -stride.moved]) - allowed
        return np.maximum(self._beyond + np.where(self._is_judged, excess, 0), 0)

    def _ramp_on(self, sent: np.ndarray, step: float) -> None:
        """Keep the least and the greatest input that a drive with a slow ramp may have got to.

        After commands that are not known, it is taken to be at the first that is.
        """
        with np.errstate(invalid="ignore"):  # an input without limits has no ramp
            low, high = self._ramped + np.outer([step, -step], self._slew)
        self._ramped = np.array([np.fmin(low, sent.min(axis=0)), np.fmax(high, sent.max(axis=0))])
        if np.isnan(sent).any():
            self._ramped[:] = math.nan

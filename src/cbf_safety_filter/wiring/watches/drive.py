"""The setpoints that were published, against the readings that come back."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...runtime import SafetyFilter
from ..commands.setpoints import Setpoints
from ..history import History
from .findings import Finding, Weight, not_followed
from .positions import PositionWatch
from .rates import Rates
from .scatter import Scatter
from .speeds import SpeedWatch

# Seconds for which a doubtful position must stand before it is sent: one that came by a leap, or is
# outside the certified set. More outlasts a longer fault, and keeps an arm waiting that is there.
_DOUBTFUL = 2.0
_ZEROS = 0.6  # the same for a start at exactly zero, which is also where simulations start
_HELD = 0.5  # seconds for which positions are repeated without a state, lest the stop is lost
_BLANK = "has leapt to exactly 0: if it really is there, deactivate and activate the node"


class Trust(NamedTuple):
    """What decides whether a sample may become the setpoint. `is_inside` the certified set."""

    is_steady: bool
    has_nominal: bool
    is_inside: Callable[[], bool]


class DriveWatch:
    """After `note`, `estimate` is the state as far as it is known, and `x` is what to filter at.

    They differ where the drive has yet to do what it was told, which the filter must count on:

    - A speed is at least what it should be by now, lest it wind up on a drive that sticks.
    - If all states are positions that are sent, a late drive only follows the same path later. Each
      is then its reading, plus the way that it has still to go.
    """

    def __init__(
        self,
        shield: SafetyFilter,
        setpoints: Setpoints,
        rates: Rates,
        noise: np.ndarray,
        lag: float,
        scatter: Scatter,
    ) -> None:
        self._setpoints, self._noise, self._has_points = setpoints, noise, bool(shield.model.points)
        self._age, self._lag = setpoints.age, setpoints.age + lag
        self._sent = History(len(shield.model.inputs), self._lag + 1)
        others = 1 / noise
        others[[point.place for point in setpoints.sent.values()]] = 0
        read = {j: p for j, p in setpoints.sent.items() if p.name not in setpoints.own}
        self._speeds = {
            j: SpeedWatch(p, rates, noise[p.place], others, scatter, setpoints.deadbands[p.name])
            for j, p in read.items()
            if p.is_speed
        }
        self._positions = {
            j: PositionWatch(p, noise[p.place], lag) for j, p in read.items() if not p.is_speed
        }
        self._places = [watch.point.place for watch in self._positions.values()]
        self._is_a_path = shield.can_stand and len(self._positions) == len(noise)
        self._is_all_positions = len(self._positions) == len(shield.model.inputs)
        self.estimate = self.x = [math.nan] * len(noise)
        self._unread_since, self._is_unread, self._was_put_outside = math.inf, False, False

    @property
    def is_withheld(self) -> bool:
        """Whether nothing may be published. A message with a speed must still carry the stop."""
        return self._is_all_positions and (
            self._is_unread or any(w.is_away for w in self._positions.values())
        )

    def note_outage(self, has_no_state: bool, now: float) -> None:
        """Without readings the robot may be moved unseen, and must not be sent back."""
        self._unread_since = min(self._unread_since, now) if has_no_state else math.inf
        self._is_unread = now - self._unread_since > _HELD

    def sending(self, values: Sequence[float] | None, now: float) -> None:
        if self._setpoints.sent and (values is not None or not self.is_withheld):
            self._sent.add(now, values)

    def skip(self) -> None:
        for watch in self._speeds.values():
            watch.skip()

    def ignore(self, sample: list[float]) -> None:
        """In place of `note`, for a robot that does not get the commands."""
        self.estimate = self.x = sample
        for point in (
            p for p in self._setpoints.sent.values() if p.name not in self._setpoints.own
        ):
            point.measured = sample[point.place]
            point.forget()
            point.go_on(-math.inf, point.measured)

    def note(
        self,
        sample: list[float],
        time: float,
        now: float,
        u: Sequence[float],
        trust: Trust,
    ) -> list[Finding | None]:
        self.estimate = self.x = sample
        if not (self._speeds or self._positions):
            return []
        self.estimate, self.x = sample.copy(), sample.copy()
        in_time, lately = (self._sent.between(time - s, time) for s in (self._age, self._lag))
        found = [self._speed(j, sample, time, u, in_time, lately) for j in self._speeds]
        if self._positions:
            found.append(self._strayed(sample, in_time, lately))
            found.append(self._moved(sample, time, now, lately, trust))
        return found

    def _speed(
        self,
        j: int,
        sample: list[float],
        time: float,
        u: Sequence[float],
        in_time: np.ndarray,
        lately: np.ndarray,
    ) -> Finding | None:
        watch, sent = self._speeds[j], float(lately[-1, j])
        point = watch.point
        speed = point.measured = self.estimate[point.place] = watch.estimate(sample, time, sent, u)
        point.ahead = 0.0 if math.isnan(sent) else sent - speed
        due = float(np.clip(speed, in_time[:, j].min(), in_time[:, j].max()))
        self.x[point.place] = due if abs(due) > abs(speed) else speed
        if self._setpoints.is_halted:
            watch.excuse(time, self._lag)
            return None
        others = (w.point.place for w in self._speeds.values() if w is not watch)
        moves = any(abs(sample[i]) > 2 * self._noise[i] for i in others)
        return watch.judge(sample[point.place], time, in_time[:, j], lately[:, j], moves)

    def _strayed(
        self, sample: list[float], in_time: np.ndarray, lately: np.ndarray
    ) -> Finding | None:
        """The readings must be near one message. On a path, only a new point minds how old."""
        messages = lately if self._is_a_path and not self._has_points else in_time
        columns, readings = [*self._positions], np.take(sample, self._places)
        allowed = 2 * self._noise[self._places]
        if (np.abs(messages[-1, columns] - readings) <= allowed).all():
            return None
        path = messages[:, columns]
        allowed += np.abs(np.diff(path, axis=0)).max(axis=0, initial=0)
        gaps = np.abs(path - readings) / allowed
        if not gaps.max(axis=1).min() > 1:
            return None
        k = int(gaps[gaps.max(axis=1).argmin()].argmax())
        point = [*self._positions.values()][k].point
        return Finding(not_followed(point.name, sample[point.place], path[-1, k]), Weight.LAPSE)

    def _moved(
        self,
        sample: list[float],
        time: float,
        now: float,
        lately: np.ndarray,
        trust: Trust,
    ) -> Finding | None:
        """Put each position where the robot is, if it has left its setpoint or has none."""
        low, high = np.fmin.reduce(lately).tolist(), np.fmax.reduce(lately).tolist()
        moved, finding = {}, None
        for j, watch in self._positions.items():
            point, reading = watch.point, sample[watch.point.place]
            sent, gap = reading, 0.0
            if point.is_known:
                sent = point.at(time)
                gap = reading - min(max(reading, min(sent, low[j])), max(sent, high[j]))
            point.measured, point.ahead = reading, sent - reading
            if watch.must_move(reading, gap, time):
                moved[j] = watch
                if watch.is_blank:
                    finding = Finding(f"the reading of `{point.name}` {_BLANK}", Weight.BLIND)
                elif abs(gap) > 2 * self._noise[point.place]:
                    reason = (
                        f"{not_followed(point.name, reading, sent)}: is it off, or was it moved?"
                    )
                    finding = Finding(reason, Weight.BLIND)
            elif self._is_a_path:
                self.x[point.place] = sent + gap
        if moved and self._may_hold(moved.values(), trust):
            self._was_put_outside = not trust.is_inside()
            for watch in moved.values():
                watch.put(time, now)
            self._sent.replace({j: watch.point.measured for j, watch in moved.items()})
        return finding

    def _may_hold(self, moved: Collection[PositionWatch], trust: Trust) -> bool:
        """Outside the certified set, a position is taken up in order to be led back. It is also
        taken up, once, where the robot was seen to go and has come to rest."""
        rested, is_known = min(w.rested for w in moved), all(w.point.is_known for w in moved)
        if not trust.is_steady or any(w.is_blank for w in moved):
            return False
        if any(w.has_leapt for w in moved) and rested < _DOUBTFUL:
            return False
        if not (is_known or any(w.point.measured for w in moved)) and rested < _ZEROS:
            return False
        was_seen = is_known and all(w.is_at_rest and not w.has_leapt for w in moved)
        return (
            (was_seen and not self._was_put_outside)
            or (trust.has_nominal and rested >= _DOUBTFUL)
            or trust.is_inside()
        )

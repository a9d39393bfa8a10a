"""Where the robot is if it did obey, and its readings are dead.

A stalled drive and frozen readings look the same, and only another try shows that either has
passed. Tries must not add up to a drive through a fence. So the node keeps count of the motion that
it asked for and did not see, and sends nothing that would be unsafe had that motion taken place.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from .model import Stride
from .rates import Rates

_MEMORY = 3.0  # seconds; about the longest that it takes to find a dead reading
_RECENT = 1.0  # seconds, over which a reading is seen to work, or a late drive to be behind
_AGREEING = 0.3  # of the motion that was asked for, by which a reading that works may miss it


class _Entry(NamedTuple):
    time: float
    expected: np.ndarray
    missing: np.ndarray


class Reckoning:
    """The `skipped` states are setpoints, which do not add up. A command acts for `age` seconds.

    An input within its `deadbands` is known to do nothing.
    """

    def __init__(
        self,
        rates: Rates,
        noise: np.ndarray,
        skipped: Collection[int],
        age: float,
        deadbands: np.ndarray,
    ) -> None:
        self._deadbands = deadbands
        self._rates, self._noise, self._age = rates, noise, age
        self._counts = np.array([i not in skipped for i in range(len(noise))])
        self.restart()

    def restart(self) -> None:
        self._entries: deque[_Entry] = deque()
        self._owed, self._asked, self._seen = np.zeros((3, len(self._noise)))
        self._is_doubted = self._is_tried = np.zeros(len(self._noise), bool)
        self._step = 0.0
        self._stuck_for, self._stuck = 0.0, np.zeros((2, len(self._noise)))

    @property
    def has_doubts(self) -> bool:
        return bool(self._is_doubted.any())

    @property
    def is_trying(self) -> bool:
        """Whether a state is told to move whose reading has yet to show that it works."""
        return bool(self._is_tried.any())

    def note(self, stride: Stride, x: Sequence[float], u: Sequence[float]) -> None:
        """The filter had x, and u was in force."""
        time, self._step, moved = stride
        u = np.where(np.abs(u) <= self._deadbands, 0.0, u).tolist()
        expected = np.nan_to_num(self._rates.at(x + self._owed, u)) * self._step * self._counts
        missing = (expected - moved) * self._counts
        if self.has_doubts:
            self._is_tried = self._is_doubted & (np.abs(expected) > self._noise * self._step / 2)
            self._owed += missing * self._is_doubted
            missing *= ~self._is_doubted
            self._acquit(self._rates.at(x, u) * self._step, moved)
        self._entries.append(_Entry(time, expected, missing))
        while not 0 <= time - self._entries[0].time <= _MEMORY:
            self._entries.popleft()
        self._note_a_crawl(moved, missing)

    def doubt(self, states: np.ndarray | bool = True) -> None:
        """These were found not to follow, so what has lately gone missing of them is owed."""
        missing, stuck = self._missing(_MEMORY), self._stuck[1]
        missing = np.where(np.abs(stuck) > np.abs(missing), stuck, missing) * states
        self._stuck_for, self._stuck = 0.0, np.zeros_like(self._stuck)
        self._owed += missing
        self._is_doubted = self._is_doubted | (np.abs(missing) > self._noise)
        self._owed *= self._is_doubted
        self._asked, self._seen = np.zeros((2, len(self._noise)))
        self._entries.clear()

    def is_unsafe(
        self, x: Sequence[float], u: Sequence[float], margin: Callable[[np.ndarray], float]
    ) -> bool:
        """Whether u would take the robot out of the certified set, or further, from there."""
        offset = self._owed + self._missing(_RECENT)
        if not (np.abs(offset) > self._noise).any():
            return False
        there = x + offset
        later = margin(there + self._rates.at(there, u) * (self._age + 2 * self._step))
        return later < 0 and later < margin(there)

    def _note_a_crawl(self, moved: np.ndarray, missing: np.ndarray) -> None:
        """Motion that is too slow for any watch to notice still adds up, if no reading moves."""
        self._stuck_for, self._stuck = (
            self._stuck_for + self._step,
            self._stuck + np.array([moved, missing]),
        )
        seen, unseen = np.abs(self._stuck) / self._noise
        if seen.max() > 2:
            self._stuck_for, self._stuck = 0.0, np.zeros_like(self._stuck)
        elif self._stuck_for > _RECENT + self._age and unseen.max() > 2:
            self.doubt()

    def _acquit(self, expected: np.ndarray, moved: np.ndarray) -> None:
        """A reading works if it has clearly moved, by about what was asked, or has caught up."""
        kept = math.exp(-self._step / _RECENT)
        self._asked, self._seen = kept * self._asked + expected, kept * self._seen + moved
        works = np.abs(self._seen) > 2 * self._noise
        works &= np.abs(self._seen - self._asked) < _AGREEING * np.abs(self._asked)
        works |= np.abs(self._owed) < self._noise / 2
        self._is_doubted, self._is_tried = self._is_doubted & ~works, self._is_tried & ~works
        self._owed *= self._is_doubted

    def _missing(self, seconds: float) -> np.ndarray:
        """Motion that was asked for alone: a robot that was pushed is where it is seen to be."""
        recent = [e[1:] for e in self._entries if e.time >= self._entries[-1].time - seconds]
        expected, missing = np.reshape(recent, (-1, 2, len(self._noise))).sum(axis=0)
        return np.where((expected * missing > 0) & (np.abs(expected) > self._noise), missing, 0.0)

"""What the filter lets a robot do: whether it moves at all, how fast, and how near to its limits.

Each figure was reached in a run of the filter from rest: see `trials`. None is part of the proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import motion
from ..core.model import Relation
from ..runtime import SafetyFilter
from . import extents
from .approach import Approach, Limit
from .extents import Range
from .rests import Rest, can_start, input_ends, pushes, rests
from .trials import Trial, Trials, is_spreading

_MOST_STATES, _MOST_RELATIONS, _MOST_RESTS = 16, 8, 4  # more say more, and take longer
_HEEDED = 1e-3  # of the difference between two commands: if the filter passes less, it ignores them
_FORCES = 1.0, 0.1, 0.01, 1e2, 1e4  # of a full command, tried in turn until one is heeded
_WHOLE = 0.99  # of an input's limit, which counts as reaching it
_FAR = 20  # times the rests' distance from the origin: open ground. More costs accuracy.
_SHORT = 0.1  # of a state's range: the set ends short if it gives up more


_Pair = list[tuple[np.ndarray, Trial]]
"""Two opposite commands from one rest, each with its run."""


class Speed(NamedTuple):
    """The range that runs `reached`, and the `safe` one. `is_cut` if a run ended while gaining."""

    reached: Range
    safe: Range
    is_cut: bool


class Abilities:
    def __init__(self, shield: SafetyFilter) -> None:
        self._shield, self._model = shield, shield.model
        model = shield.model
        self._rests = rests(shield)
        self._trials = Trials(shield, *self._rests[0])
        moving = model.drivers(model.safe_polys)
        self._states = [x for x in model.states if x in moving][:_MOST_STATES]
        self._speeds = [x for x in motion.speeds(model) if x in self._states]
        self._angles = model.angles(model.dynamics.values())
        self._places = [x for x in self._states if x not in (*self._speeds, *self._angles)]
        places = {*self._places, *model.points}
        self._on_places = [r for r in model.safe if model.behind([r.poly]) & places]

    def can_be_driven(self) -> bool:
        """Whether opposite commands from one rest ever got different answers from the filter."""
        return not self._pushed or any(map(self._is_heeded, self._pushed))

    def held_back(self) -> dict[str, Range]:
        """For a robot that stands: what it sent of each input that did not reach its limits."""
        found, ends = {}, np.transpose(input_ends(self._model))
        for j, name in enumerate(self._model.inputs):
            low, high = (self._most_of(j, end) for end in ends[j])
            if abs(low) < _WHOLE * abs(ends[j][0]) or abs(high) < _WHOLE * abs(ends[j][1]):
                found[name] = low, high
        return found

    def top_speeds(self) -> dict[str, Speed]:
        """Of the states that an input drives, and that carry another along."""
        runs, found = self._all_runs, {}
        for name in self._speeds if runs else ():
            i = self._model.states.index(name)
            values = np.concatenate([run.states[:, i] for run in runs])
            reached = float(values.min()), float(values.max())
            is_cut = any(
                run.is_cut and is_spreading(run.states[:, [i]]) and run.states[-1, i] in reached
                for run in runs
            )
            extremes = np.vstack([run.states for run in runs])[[values.argmin(), values.argmax()]]
            found[name] = Speed(reached, self._given_room(extents.safe, i, *extremes), is_cut)
        return found

    def certified(self, name: str) -> Range:
        """The range of a speed in the certified set."""
        return self._given_room(extents.certified, self._model.states.index(name))

    def top_rates(self) -> dict[str, float]:
        """For a robot whose inputs are its speeds, and have limits: how fast each place moved."""
        if not np.isfinite(input_ends(self._model)).all() or not self._all_runs:
            return {}
        rates = np.max([np.abs(self._rates(run)).max(axis=0) for run in self._all_runs], axis=0)
        return dict(zip(self._places, rates.tolist(), strict=True))

    def nearness(self) -> list[tuple[Relation, float]]:
        """For each run that closed in on a limit on the place: that limit, and the least gap."""
        return [(relation, found.gap) for relation, found in self._approaches]

    def short_ends(self) -> dict[str, tuple[Range, Range]]:
        """The ranges in both sets, of each state along which the certified one ends well short."""
        found = {}
        for x, (own, safe) in self._extents.items():
            gaps = [abs(a - b) for a, b in zip(own, safe, strict=True) if a != b]
            if any(gap == math.inf or gap > _SHORT * (safe[1] - safe[0]) for gap in gaps):
                found[x] = own, safe
        return found

    def _is_heeded(self, pair: _Pair) -> bool:
        """By the commands; or by where they led, since an input's range may be far too wide."""
        (u, a), (v, b) = pair
        if not (count := min(len(a.sent), len(b.sent))):
            return False
        if np.abs(a.sent[:count] - b.sent[:count]).max() > _HEEDED * np.abs(u - v).max():
            return True
        apart = np.abs(a.states[count - 1] - b.states[count - 1])
        widths = {x: safe[1] - safe[0] for x, (_, safe) in self._extents.items()}
        return any(apart @ self._axes[x] > _HEEDED * width for x, width in widths.items())

    def _given_room(self, extent: Callable[..., Range], index: int, *more: np.ndarray) -> Range:
        """The range of a speed in a set. An end that grows with the robot's room is none."""
        open_ways = [
            way * self._axes[x] * max(1.0, np.abs(self._bases).max())
            for x, (own, _) in self._extents.items()
            for way, end in zip((-1, 1), own, strict=True)
            if x in self._places and math.isinf(end)
        ][:_MOST_RESTS]
        far, further = (
            extent(self._shield, index, [*self._bases, *more, *moved])
            for moved in ([self._bases[0] + d * way for way in open_ways] for d in (1e2, 1e4))
        )
        low, high = (
            math.copysign(math.inf, b) if abs(b) > 3 * abs(a) else b
            for a, b in zip(far, further, strict=True)
        )
        return low, high

    def _in_the_open(self) -> Rest | None:
        """Far out along the places that have no end, where no fixed obstacle is straight ahead."""
        first = self._rests[0]
        ways = [
            self._axes[x]
            for x, (own, _) in self._extents.items()
            if x in self._places and own == (-math.inf, math.inf)
        ]
        if len(ways) < 2 or all(r.poly.mentions(self._model.points) for r in self._on_places):
            return None
        rest = Rest(first.x + _FAR * max(1.0, np.abs(self._bases).max()) * sum(ways), first.u)
        return rest if can_start(self._shield, rest) else None

    def _most_of(self, j: int, end: float) -> float:
        """The input may be held back by what is near one rest, so others are tried too."""
        command, most = np.where(np.arange(len(self._model.inputs)) == j, end, 0.0), 0.0
        if not math.isfinite(end):
            return end
        for rest in self._rests[:_MOST_RESTS]:
            most = max(most, float(self._trials.most_sent(rest.x, command)[j]), key=abs)
            if abs(most) >= _WHOLE * abs(end):
                break
        return most

    @cached_property
    def _pushed(self) -> list[_Pair]:
        """From the first rest and from roomier ones, with the first force that the filter heeds."""
        first, rooms = self._rests[0], self._shield.safety([rest.x for rest in self._rests])
        starts = [first, self._rests[rooms.argmax()]] if rooms.max() > 2 * rooms[0] else [first]
        if self._speeds and (far := self._in_the_open()):
            starts[1:] = [far]
        if self._headings and not self._speeds:  # or only one place would get its full speed
            turn = np.pi / 2 * np.isin(self._model.states, self._headings)
            starts.append(Rest(first.x + turn, first.u))
        is_open = not np.isfinite(input_ends(self._model)).all()
        for force in (f for f in _FORCES if f <= 1 or is_open):
            found = [
                [(u, self._trials.run(rest.x, rest.u, u, self._is_gaining)) for u in pair]
                for rest in starts
                for pair in pushes(self._model, self._trials.advance, rest, force)
            ]
            if any(map(self._is_heeded, found)):
                break
        return found

    @cached_property
    def _approaches(self) -> list[tuple[Relation, Approach]]:
        found = list[tuple[Relation, Approach]]()
        runs = [run for pair in self._pushed for _, run in pair if len(run.states)]
        speed = max((np.abs(self._rates(run)).max(initial=0.0) for run in runs), default=0.0)
        for relation in self._on_places[:_MOST_RELATIONS]:
            limit = Limit(self._shield, relation.poly, self._places, self._headings)
            found += [(relation, a) for a in limit.approaches(self._trials, self._rests[0], speed)]
        return found

    @cached_property
    def _all_runs(self) -> list[Trial]:
        """Those in the safe set. One more goes back from each limit, for the longest run-up."""
        runs = [run for pair in self._pushed for _, run in pair]
        for relation, (_, back, trial) in self._approaches:
            runs.append(trial)
            if self._speeds and not relation.poly.mentions(self._model.points):
                there = trial.states[-1], trial.sent[-1]
                runs.append(self._trials.run(*there, back, self._is_gaining))
        kept = (self._while_safe(run) for run in runs if len(run.states))
        return [run for run in kept if len(run.states)]

    def _while_safe(self, run: Trial) -> Trial:
        """A loop that has no `timing` can slip out."""
        unsafe = np.flatnonzero(~(self._shield.safety(run.states) >= 0))
        return Trial(run.states[: unsafe[0]], run.sent[: unsafe[0]], False) if len(unsafe) else run

    def _is_gaining(self, states: np.ndarray, sent: np.ndarray) -> bool:
        if self._speeds:
            return is_spreading(states[:, np.isin(self._model.states, self._speeds)])
        rates = np.abs(self._rates(Trial(states, sent, False)))
        return is_spreading(np.vstack([0 * rates[0], rates]))

    def _rates(self, run: Trial) -> np.ndarray:
        """Of the places, for each sample."""
        rates = self._trials.advance.rate(run.states, run.sent)
        return np.nan_to_num(rates[:, np.isin(self._model.states, self._places)])

    @cached_property
    def _bases(self) -> list[np.ndarray]:
        return [rest.x for rest in self._rests[:_MOST_RESTS]]

    @cached_property
    def _axes(self) -> dict[str, np.ndarray]:
        return dict(zip(self._model.states, np.eye(len(self._model.states)), strict=True))

    @cached_property
    def _headings(self) -> list[str]:
        """The angles that the set leaves free."""
        x, u = self._rests[0]
        return [
            name
            for name in self._angles
            if all(
                can_start(self._shield, Rest(x + turn * self._axes[name], u))
                for turn in np.pi / 2 * np.arange(1, 4)
            )
        ]

    @cached_property
    def _extents(self) -> dict[str, tuple[Range, Range]]:
        """Of the certified set and the safe set, along each state that may change by itself."""
        model, shield = self._model, self._shield
        tied = [r.poly for r in model.assume if r.equation]
        return {
            name: (extents.certified(shield, i, self._bases), extents.safe(shield, i, self._bases))
            for i, name in enumerate(model.states)
            if name in self._states and name not in self._speeds
            if not any(
                model.enclose(model.partial(p, name), x).magnitude
                for p in tied
                for x in model.contains[:1]
            )
        }

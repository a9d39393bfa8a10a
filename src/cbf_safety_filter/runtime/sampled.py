"""The answer in a sampled loop: the QP proposes, and the guard decides.

While the guard refuses the answer, the rows that it fails for join the QP. Each group of inputs
ends on an answer that passes, or on its manoeuvre if that is nearer or is all that is left.

Those rows come from bounds about the manoeuvre. For a robot with drift they charge too much far
from it, so the answer then moves back towards the proposal, judged by bounds about itself.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from . import qp
from .evaluation import ROUNDING
from .guard import Near, Window, all_clear
from .inputs import Inputs
from .piece import Place
from .result import Choice, Route
from .rows import CONFIRMED, Rows, confirm
from .solvers import Solver

_ROUNDS = (1.0, 1.1, 1.1, 1.3, 1.3, 2.0)
"""Each QP's new rows allow for a command this much larger than the last, so that they settle."""

_STRIDE, _REFINEMENTS = 0.25, 3  # of the search along a line; finer is smoother, and slower
_HALVINGS = 12
_TIGHT = 1024  # errors of a row within which a manoeuvre, itself rounded, must meet it


class Sampled:
    """One step in one piece. `windows` are the guard's, for this sample."""

    def __init__(
        self,
        place: Place,
        points: np.ndarray | None,
        nominal: list[float],
        inputs: Inputs,
        windows: Callable[[list[float]], Window] | None,
    ) -> None:
        _, piece, _, self._rows, x = place
        self._piece, self._x, self._points = piece, x, points
        self._nominal, self._inputs = nominal, inputs
        self._windows, self._window = windows, None
        if windows:
            needed = windows is not all_clear and piece.guard.drifts
            self._window = windows(self._manoeuvre if needed else nominal)

    @cached_property
    def _manoeuvre(self) -> list[float]:
        return self._piece.proved_inputs(self._x, self._nominal)

    def may_enter(self) -> bool:
        return self._window is not None and self._window.may_enter()

    def answer(self, proposal: qp.Answer | None, solver: Solver) -> Choice | None:
        """`proposal` is the QP's answer for the piece's own rows."""
        if self._windows is None or self._window is None or proposal is None:
            return self._confirmed(self._manoeuvre, (), Route.MANOEUVRE)
        wanted, active, route = proposal
        barriers = self._piece.barriers_of(active, self._points) if active else ()
        if not self._window.near or not (broken := list(self._window.broken(wanted))):
            return wanted, barriers, route
        slacks = self._windows(wanted).slacks() if self._piece.guard.drifts else {}
        if slacks and min(slacks.values()) >= 0:
            return wanted, barriers, route
        u, blamed, route, held = self._passing(self._window, wanted, broken, solver)
        if slacks and (nearer := self._nearer(self._windows, u, wanted, slacks, held)) != u:
            u, route = nearer, Route.LINE
        return self._confirmed(u, {*barriers, *blamed}, route)

    def restrained(self, u: list[float]) -> list[float]:
        """Outside the set: u, moved towards the manoeuvre until it passes for the links that hold.

        If the manoeuvre does not, u is left as it is.
        """

        def passes(command: list[float]) -> bool:
            window = self._window
            return window is not None and next(window.broken(command, holding=True), None) is None

        good = self._manoeuvre
        if passes(u) or not passes(good):
            return u
        for _ in range(_HALVINGS):
            middle = [(a + b) / 2 for a, b in zip(good, u, strict=True)]
            good, u = (middle, u) if passes(middle) else (good, middle)
        return good

    def _passing(
        self,
        window: Window,
        u: list[float],
        broken: Iterable[tuple[Near, np.ndarray]],
        solver: Solver,
    ) -> tuple[list[float], set[int], Route, set[int]]:
        """An answer, the barriers to blame, its route, and the groups that hold their manoeuvre."""
        cuts: dict[int, list[np.ndarray]] = {}
        blamed, held, route = set[int](), set[int](), Route.ONE_ROW
        for attempt in itertools.count():  # past the last round, each failing group is held
            if attempt:
                broken = window.broken(u, _ROUNDS[min(attempt, len(_ROUNDS) - 1)])
            failing = set()
            for near, columns in broken:
                if near.group not in held:
                    failing.add(near.group)
                    blamed.add(near.link.barrier)
                    cuts.setdefault(near.group, []).append(columns)
            if not failing:
                break
            for group in sorted(failing):
                kept = self._with(u, group, self._manoeuvre)
                found = self._solved(cuts[group], solver) if attempt < len(_ROUNDS) else None
                u = self._with(u, group, found[0]) if found else kept
                if found and self._cost(u) <= self._cost(kept):
                    route = route if found[2] is Route.NOMINAL else found[2]
                else:
                    u = kept
                    held.add(group)
        return u, blamed, Route.MANOEUVRE if held else route, held

    def _nearer(
        self,
        windows: Callable[[list[float]], Window],
        safe: list[float],
        wanted: list[float],
        slacks: dict[int, float],
        held: Collection[int],
    ) -> list[float]:
        """Each group as far along the line from `safe` to `wanted` as is found to pass."""
        places = self._piece.proved_inputs.places
        lines = {
            group: _Line(slack)
            for group, slack in slacks.items()
            if any(safe[j] != wanted[j] for j in places[group])
        }

        def along(shares: dict[int, float]) -> list[float]:
            u = safe.copy()
            for group, share in shares.items():
                for j in places[group]:
                    u[j] += share * (wanted[j] - safe[j])
            return self._inputs.clip(u)

        while trials := {g: t for g, line in lines.items() if (t := line.trial()) is not None}:
            slacks = windows(along({g: line.best for g, line in lines.items()} | trials)).slacks()
            for group, share in trials.items():
                lines[group].note(share, slacks[group])
        u = along({group: line.best for group, line in lines.items()})
        if len(slacks) > 1 and u != safe:  # one group's input can bear on another's bounds
            failing = {group for group, slack in windows(u).slacks().items() if slack < 0}
            failing &= {near.group for near, _ in windows(self._manoeuvre).broken(u)}
            if any(g not in held or (g in lines and lines[g].best) for g in failing):
                return safe
        return u

    def _solved(self, cuts: Sequence[np.ndarray], solver: Solver) -> qp.Answer | None:
        rows = Rows(np.concatenate((*cuts, self._rows.matrix), axis=1))
        return qp.solve(rows, self._inputs, self._nominal, solver)

    def _with(self, u: list[float], group: int, values: list[float]) -> list[float]:
        places = self._piece.proved_inputs.places[group]
        return [values[j] if j in places else old for j, old in enumerate(u)]

    def _cost(self, u: list[float]) -> float:
        return self._inputs.cost(u, self._nominal)

    def _confirmed(self, u: list[float], barriers: Collection[int], route: Route) -> Choice | None:
        """A manoeuvre is proved to meet the rows, but only where the assumptions hold."""
        if confirm(self._rows, self._inputs, u)[1] != CONFIRMED:
            errors = ROUNDING * np.abs([*u, 1.0]).dot(self._piece.sizes(self._x, self._points)[1])
            if confirm(self._rows.shifted(_TIGHT * errors), self._inputs, u)[1] != CONFIRMED:
                return None
        if u == self._inputs.clip(self._nominal):
            return u, (), Route.NOMINAL
        return u, tuple(sorted(barriers)), route


class _Line:
    """The search for the largest share with a slack of at least 0, given the slack at 1.

    It strides down to one that passes, and then closes in by the Illinois method.
    """

    def __init__(self, slack: float) -> None:
        self.best = 1.0 if slack >= 0 else 0.0
        self._bad, self._above, self._below = 1.0, slack, math.nan
        self._left = 0 if slack >= 0 else _REFINEMENTS
        self._passed: bool | None = None

    def trial(self) -> float | None:
        if not self._left or not self._bad:
            return None
        if math.isnan(self._below):
            return self._bad - _STRIDE
        return self.best + (self._bad - self.best) * self._below / (self._below - self._above)

    def note(self, share: float, slack: float) -> None:
        passed = slack >= 0
        if not math.isnan(self._below):
            self._left -= 1
            if passed is self._passed:  # the other end has stuck
                self._above, self._below = self._above / 2, self._below / 2
            self._passed = passed
        if passed:
            self.best, self._below = share, slack
        else:
            self._bad, self._above = share, slack

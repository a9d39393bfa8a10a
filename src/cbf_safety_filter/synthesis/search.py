"""What all methods share: units, the gain, and the pieces that have been proved so far."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.barrier import Barrier
from ..core.certificate import Certificate, Envelope, Piece
from ..core.errors import BadInput, InvalidCertificate
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.variants import enveloped
from ..failures import failure
from ..numerics.chart import Chart, natural_chart, positions
from ..numerics.region import Region
from ..outcome import BestSoFar, Outcome, Verdict
from ..sos.deadline import Deadline, OutOfTime
from ..sos.rationals import significant
from ..sos.reuse import Library
from ..sos.solvers import TooLarge
from ..specification import Problem
from ..verification import (
    Progress,
    Unproved,
    accepted,
    has_manoeuvre,
    infeasible_state,
    round_gain,
    unsafe_state,
)
from .plan import Plan
from .reduction import reduced
from .selection import WORTH_A_PIECE, Found, Selection, missed_by

_GAIN_TIMES_AGE = 2  # more leaves a late manoeuvre more slack, but stops the robot harder
_PATIENCE = 0.75  # of the time that is left, for the slow methods
_FOR_PARTS = 0.75  # of the time that is left; the rest is for the proofs on the whole model
_NEAR_MISS = 2.5  # budgets, for them to hold the states that a proved set misses
_FAR = 20  # natural units: a position past this says that the set has no end, and not its size
_ENOUGH = 0.97  # of the safe set: no method could add much
_ENOUGH_UNLIMITED = 0.9  # growth would win the rest with inputs too large to hold for a sample


class NotApplicable(Exception):
    """A method cannot work on this problem. The message says why, and what to try."""


class Impossible(Exception):
    """No method can work, because of these states under `contains`."""

    def __init__(self, message: str, states: Sequence[Mapping[str, Fraction]]) -> None:
        super().__init__(message)
        self.states = states


@dataclass(frozen=True)
class Guess:
    """A barrier of relative degree 1, and a witness that seems to work for it."""

    b: Poly
    witness: Mapping[str, Poly]


@dataclass(frozen=True)
class Allowance:
    """The `seconds` that a search has once something is proved, and those it plans its rounds for.

    The plan does not come from the clock, lest results vary.
    """

    seconds: float
    planned: float


class Search:
    """Methods design on `model`, the reduced one; proofs are about the problem's whole model.

    Until something is found the search may run to `last_chance`, and afterwards for its allowance.
    """

    def __init__(
        self,
        problem: Problem,
        allowance: Allowance,
        last_chance: Deadline,
        progress: Progress,
    ) -> None:
        self.problem, self.options, self.progress = problem, problem.synthesis, progress
        self.model = reduced(problem.model)
        self.seconds = allowance.planned
        self._budget, self._last_chance = last_chance.within(allowance.seconds), last_chance
        self._turn = self._patience = last_chance
        self.chart = _safe_chart(self.model)
        self.safe = Region(self.model, self.chart, [r.poly for r in self.model.safe])
        self.inner = np.asarray(self.safe.inner)
        self.best: Outcome | None = None
        self.reasons: list[str] = []  # why a method did not apply
        self.obstacles: list[str] = []  # why a guess was not proved
        self.notes: list[str] = []  # for the verdict, if a set is proved
        self.failures: list[str] = []  # for any verdict: the methods that failed inside
        self.finished: set[Callable[[Search], None]] = set()  # the methods that came to an end
        self.is_thorough = self.may_narrow = True
        self.is_part = False  # of another search
        self.is_done = False  # no other method is wanted
        self.count = 0  # of the pieces that have been kept
        self.envelope: Envelope | None = None
        self.whole = problem.model
        """What pieces are proved on: the problem's model, within the envelope."""
        self.chosen: list[Found] = []
        """The best union so far. It is `best` if it holds every state under `contains`."""
        self._open: Found | None = None
        self._selection, self._library = Selection(self.safe), Library()

    @property
    def deadline(self) -> Deadline:
        return min(self._turn, self._budget if self.best else self._patience, key=lambda d: d.end)

    def leave_time(self) -> None:
        """The quick methods have failed. Keep a part of the time, for finding out why."""
        seconds = _PATIENCE * self._last_chance.remaining()
        if self.chosen:
            seconds = min(seconds, _NEAR_MISS * self.seconds)
        self._patience = self._patience.within(seconds)

    @contextmanager
    def turn(self, share: float | None) -> Iterator[None]:
        """Bring the deadline forward to a share of the budget from now."""
        self._turn = self._last_chance.within(share * self.seconds if share else math.inf)
        try:
            yield
        finally:
            self._turn = self._last_chance

    @contextmanager
    def surviving(self, method: str) -> Iterator[None]:
        """However a method ends, short of the whole search's end, the next one gets its turn."""
        try:
            yield
        except (NotApplicable, TooLarge, InvalidCertificate, BadInput) as reason:
            self.reasons.append(str(reason))
        except (Impossible, ImportError):
            raise
        except Exception as error:
            self.failures.append(f"The method `{method}` failed inside ({failure(error)})")

    @cached_property
    def gain(self) -> Fraction:
        """The largest gain used: 10 to 50 per second suits a loop of 100 Hz to 1 kHz."""
        rate = self.chart.rate
        gain = self.options.gain or round_gain(max(10, min(14 * rate, 50), 2 * rate))
        if self.model.timing and not self.options.gain:
            return min(gain, significant(_GAIN_TIMES_AGE / self.model.timing.age, 1))
        return gain

    @property
    def share(self) -> float:
        """The part of the safe set that the best set covers."""
        return self._best_size / (self.size([self.safe]) or math.inf)

    @property
    def has_enough(self) -> bool:
        enough = _ENOUGH if all(k.box for k in self.model.inputs.values()) else _ENOUGH_UNLIMITED
        return self.best is not None and self.share >= enough

    @property
    def _best_size(self) -> float:
        return self._selection.size_of(self.chosen) if self.best else 0.0

    def region(self, barriers: tuple[Barrier, ...]) -> Region:
        return self._selection.region(barriers)

    def size(self, regions: Sequence[Region]) -> float:
        return self._selection.size(regions)

    def covers(self, z: np.ndarray) -> bool:
        """Whether a piece proved so far holds the point."""
        return any(region.holds(z[None])[0] for region in self._selection.regions)

    def is_gain(self, barriers: tuple[Barrier, ...]) -> bool:
        """Whether a piece, if proved, would improve on the best set: alone or in a union."""
        region = self.region(barriers)
        if not self.best or region.inner is None:
            return True
        best, together = self._best_size, self.size([region, *self._selection.regions])
        return self.size([region]) > best or together > WORTH_A_PIECE * best

    def plausible(self, barriers: tuple[Barrier, ...]) -> bool:
        """A quick numerical test of the three claims, to spare hopeless proofs."""
        region = self.region(barriers)
        if region.inner is None or unsafe_state(region, self.deadline, reach=0):
            return False
        if infeasible_state(self.model, barriers, region, self.deadline, reach=0):
            return False
        return has_manoeuvre(self.model, barriers, region, self.deadline)

    def prove(
        self,
        barriers: tuple[Barrier, ...],
        hint: Mapping[str, Poly] | None = None,
        efforts: int = 2,
    ) -> Piece | None:
        return self.proved(Plan(barriers, hint), efforts)

    def proved(self, plan: Plan, efforts: int = 2) -> Piece | None:
        try:
            return plan.proved(self.whole, self.chart, self.deadline, efforts, self._library)
        except Unproved as failure:
            self.deadline.remaining()
            self.obstacles.append(
                re.sub(r"barrier `([^`]{60})[^`]+`", r"barrier `\1...`", str(failure))
            )
            return None

    def allowance(self, parts: int) -> Allowance:
        """For each of so many parts of the problem."""
        left = min(self.deadline.remaining(), self.seconds)
        return Allowance(_FOR_PARTS * left / parts, 0.5 * self.seconds / parts)

    def within(
        self,
        model: Model,
        allowance: Allowance,
        method: Callable[[Search], None],
        may_narrow: bool = True,
    ) -> Outcome:
        """The best that a method proves for a part of the problem. Raises NotApplicable."""
        options = replace(self.options, fixed_points=(), feedback=())
        own = model.inputs.keys(), model.state_variables
        stated = (
            m
            for m in self.problem.manoeuvres
            if own[0] <= m.keys() and all(m[n].variables <= own[1] for n in own[0])
        )
        problem = Problem(model, (), options, manoeuvres=tuple(stated))
        part = Search(problem, allowance, self.deadline, lambda _: None)
        part._library, part.is_thorough, part.may_narrow = (
            self._library,
            self.is_thorough,
            may_narrow,
        )
        part.is_part, part.failures = True, self.failures
        with suppress(OutOfTime), part.surviving(self.options.method):
            method(part)
        if part.best is None:
            raise NotApplicable("; ".join([*part.reasons, *part.obstacles[-1:]]))
        return part.best

    def adopt(self, *pieces: Piece) -> Piece | None:
        """Prove on the whole problem the intersection of pieces that hold for parts of it."""
        return self.proved(Plan.joining(pieces))

    def narrow(self, envelope: Envelope | None) -> None:
        """Go on with only those commands. What has been proved for all of them is given up."""
        if envelope:
            self.envelope, self.whole = envelope, enveloped(self.problem.model, envelope)
            self.may_narrow = False
            self.forget()

    def offer_all(self, method: str, plans: Iterable[Plan]) -> None:
        """Prove pieces that belong together. Raises NotApplicable if none holds."""
        before = self.count
        for piece in filter(None, map(self.proved, plans)):
            self.keep(method, (piece,), whole=True)
        if self.count == before:
            raise NotApplicable(f"the barriers of `{method}` could not be proved")

    def offer(
        self,
        method: str,
        barriers: tuple[Barrier, ...],
        hint: Mapping[str, Poly] | None = None,
        efforts: int = 2,
    ) -> bool:
        """Prove one piece, and keep it if it holds."""
        piece = self.prove(barriers, hint, efforts=efforts)
        if piece:
            self.keep(method, (piece,))
        return piece is not None

    def keep(self, method: str, pieces: tuple[Piece, ...], whole: bool = False) -> None:
        """Add proved pieces, and bring `best` up to date.

        With `whole`, they join the last ones that were kept so, even if they add no volume.
        """
        self.count += len(pieces)
        selection, before = self._selection, self.chosen if self.best else []
        if joins := whole and bool(selection.found) and selection.found[-1] is self._open:
            last = selection.found.pop()
            method = ", ".join(dict.fromkeys([*last.method.split(", "), method]))
            pieces = (*last.pieces, *pieces)
        selection.found.append(Found(method, pieces, self.whole, selection))
        chosen, self._open = selection.best(), selection.found[-1] if whole else None
        if missed_by(chosen, self.whole):
            self.chosen = before or chosen
        elif joins or not before or selection.size_of(chosen) > selection.size_of(before):
            self._publish(chosen)

    def forget(self) -> None:
        """Let the next pieces replace the best set, even if they are no larger."""
        self._selection.found, self.chosen = [], []

    def outcome(self, chosen: Sequence[Found], model: Model) -> Outcome:
        """The checker's verdict on a union."""
        pieces = tuple(piece for found in chosen for piece in found.pieces)
        outcome = accepted(Certificate(model, pieces, self.envelope))
        return replace(outcome, method=", ".join(dict.fromkeys(found.method for found in chosen)))

    def _publish(self, chosen: list[Found]) -> None:
        outcome = self.outcome(chosen, self.problem.model)
        if outcome.verdict is not Verdict.PROVED:
            self.obstacles.append(outcome.reason)
            return
        self.best, self.chosen = outcome, chosen
        self.best = replace(outcome, volume=self._selection.volume(chosen, self.problem.model))
        self.progress(BestSoFar.of(self.best))


def _safe_chart(model: Model) -> Chart:
    """Natural units, made to fit the safe set and the states under `contains`."""
    hints, plain, places = [], natural_chart(model, model.safe_polys).ranges, positions(model)
    for x in model.states:
        far = plain[x].radius * _FAR if x in places else math.inf
        values = [state[x] for state in model.contains if abs(state[x] - plain[x].middle) < far]
        if values and (spread := max(values) - min(values)):
            hints.append(4 * spread**2 - (Poly.variable(x) - (max(values) + min(values)) / 2) ** 2)
    safe = [relation.poly for relation in model.safe]
    chart = natural_chart(model, [*hints, *model.safe_polys])
    region = Region(model, chart, safe)
    if region.inner is None:
        raise NotApplicable("no state is strictly inside the safe set and meets the assumptions")
    return chart.with_ranges(region.fitted_ranges(chart.names))

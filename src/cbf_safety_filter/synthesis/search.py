"""What all methods share: units, the gain, and the pieces that have been proved so far."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..core.barrier import Barrier, links
from ..core.certificate import Certificate, Piece, Witness
from ..core.checker import holds
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.proof import Proof
from ..outcome import Outcome, Verdict
from ..sos.deadline import Deadline, OutOfTime
from ..sos.rationals import significant
from ..specification import Problem
from ..verification.chart import Chart, natural_chart
from ..verification.counterexample import infeasible_state, unsafe_state
from ..verification.gains import round_gain
from ..verification.manoeuvres import has_manoeuvre
from ..verification.pieces import PieceProver, Unproved, region_of
from ..verification.region import Region
from ..verification.verdict import Progress, accepted
from .reduction import reduced
from .volume import WINDOW, volume

_GAIN_TIMES_AGE = 2  # more leaves a late manoeuvre more slack, but stops the robot harder
_WORTH_A_PIECE = 1.03  # a union must be this much larger than it is without the piece


class NotApplicable(Exception):
    """A method cannot work on this problem. The message says why, and what to try."""


@dataclass(frozen=True)
class Guess:
    """A barrier of relative degree 1, and a witness that seems to work for it."""

    b: Poly
    witness: Mapping[str, Poly]


@dataclass(frozen=True)
class Found:
    """A proved union of pieces, with its sets in the reduced model."""

    method: str
    pieces: tuple[Piece, ...]
    regions: tuple[Region, ...]


class Search:
    """Methods design on `model`, the reduced one; proofs are about the problem's whole model.

    Until something is found the search may run to `last_chance`, and afterwards to `budget`.
    """

    def __init__(
        self,
        problem: Problem,
        seconds: float,
        last_chance: float,
        progress: Progress,
        planned: float | None = None,
    ) -> None:
        self.problem, self.options, self.progress = problem, problem.synthesis, progress
        self.model = reduced(problem.model)
        self.seconds = planned or seconds
        self._budget, self._last_chance = Deadline.after(seconds), Deadline.after(last_chance)
        self._turn = Deadline()
        self.chart = _safe_chart(self.model)
        self.safe = Region(self.model, self.chart, [r.poly for r in self.model.safe])
        self.inner = np.asarray(self.safe.inner)
        self.best: Outcome | None = None
        self.reasons: list[str] = []  # why a method did not apply
        self.obstacles: list[str] = []  # why a guess was not proved
        self.notes: list[str] = []  # for the verdict, if a set is proved
        self._best_size = 0.0
        self._found: list[Found] = []
        self._earlier: dict[str, list[Proof]] = {}

    @property
    def deadline(self) -> Deadline:
        return Deadline(min(self._turn.end, (self._budget if self.best else self._last_chance).end))

    @contextmanager
    def turn(self, share: float | None) -> Iterator[None]:
        """Bring the deadline forward to a share of the budget from now."""
        self._turn = Deadline() if share is None else Deadline.after(share * self.seconds)
        try:
            yield
        finally:
            self._turn = Deadline()

    @cached_property
    def gain(self) -> Fraction:
        """The largest gain used: 10 to 50 per second suits a loop of 100 Hz to 1 kHz."""
        rate = self.chart.rate
        gain = self.options.gain or round_gain(max(10, min(14 * rate, 50), 2 * rate))
        if self.model.timing and not self.options.gain:
            return min(gain, significant(_GAIN_TIMES_AGE / self.model.timing.age, 1))
        return gain

    @cached_property
    def window(self) -> np.ndarray:
        return np.where(self.safe.unbounded, 2 * WINDOW, 1e3)

    @property
    def share(self) -> float:
        """The part of the safe set that the best set covers."""
        return self._best_size / (self.size([self.safe]) or math.inf)

    def region(self, barriers: tuple[Barrier, ...]) -> Region:
        return region_of(self.model, barriers, self.chart)

    def size(self, regions: Sequence[Region]) -> float:
        return volume(regions, self.window)

    def covers(self, z: np.ndarray) -> bool:
        """Whether a piece proved so far holds the point."""
        return any(region.holds(z[None])[0] for found in self._found for region in found.regions)

    def is_gain(self, barriers: tuple[Barrier, ...]) -> bool:
        """Whether a piece, if proved, would improve on the best set: alone or in a union."""
        region = self.region(barriers)
        if not self.best or region.inner is None:
            return True
        together = self.size([region, *(r for found in self._found for r in found.regions)])
        return self.size([region]) > self._best_size or together > _WORTH_A_PIECE * self._best_size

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
        model = self.problem.model
        chart = natural_chart(model, [link.poly for link in links(model, barriers)])
        region = region_of(model, barriers, chart.with_ranges(self.chart.ranges))
        prover = PieceProver(model, region, self.deadline, range(efforts), hint, self._earlier)
        try:
            return prover.prove(barriers)
        except Unproved as failure:
            self.deadline.remaining()
            self.obstacles.append(
                re.sub(r"barrier `([^`]{60})[^`]+`", r"barrier `\1...`", str(failure))
            )
            return None

    def within(
        self, model: Model, seconds: float, planned: float, method: Callable[[Search], None]
    ) -> Outcome:
        """The best that a method proves for a part of the problem. Raises NotApplicable.

        It has `seconds` once something is proved, and plans its rounds for `planned` seconds,
        which do not come from the clock, lest results vary.
        """
        options = replace(self.options, fixed_points=(), feedback=())
        last_chance = self.deadline.remaining()
        part = Search(Problem(model, (), options), seconds, last_chance, lambda _: None, planned)
        with suppress(OutOfTime):
            method(part)
        if part.best is None:
            raise NotApplicable("; ".join([*part.reasons, *part.obstacles[-1:]]))
        return part.best

    def adopt(self, *pieces: Piece) -> Piece | None:
        """Prove on the whole problem the intersection of pieces that hold for parts of it."""
        for key, proof in (pair for piece in pieces for pair in piece.proofs.items()):
            self._earlier.setdefault(key, []).insert(0, proof)
        witnesses = [a for piece in pieces for a in piece.arguments if isinstance(a, Witness)]
        hint = {name: u for witness in witnesses for name, u in witness.inputs.items()}
        return self.prove(tuple(b for piece in pieces for b in piece.barriers), hint)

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

    def keep(self, method: str, pieces: tuple[Piece, ...]) -> None:
        """Add proved pieces, and bring `best` up to date."""
        regions = tuple(self.region(piece.barriers) for piece in pieces)
        self._found.append(Found(method, pieces, regions))
        chosen, size = self._selection()
        if not chosen:
            self.obstacles.append("the sets that were proved miss a state under `contains`")
        elif size > self._best_size or not self.best:
            self._publish(chosen, size)

    def forget(self) -> None:
        """Let the next pieces replace the best set, even if they are no larger."""
        self._found, self._best_size = [], 0.0

    def _selection(self) -> tuple[list[Found], float]:
        """Greedily, first for the states under `contains` and then for volume."""
        chosen: list[Found] = []
        score = (0, 0.0)
        while rest := [found for found in self._found if not any(found is c for c in chosen)]:
            scores = [self._score([*chosen, found]) for found in rest]
            held, size = max(scores)
            if chosen and held == score[0] and size <= _WORTH_A_PIECE * score[1]:
                break
            chosen.append(rest[scores.index((held, size))])
            score = (held, size)
        return (chosen if score[0] == len(self.model.contains) else []), score[1]

    def _score(self, union: Sequence[Found]) -> tuple[int, float]:
        chains = [links(self.model, piece.barriers) for found in union for piece in found.pieces]
        held = sum(any(holds(self.model, c, x) for c in chains) for x in self.model.contains)
        return held, self.size([region for found in union for region in found.regions])

    def _publish(self, chosen: Sequence[Found], size: float) -> None:
        model = self.problem.model
        pieces = [piece for found in chosen for piece in found.pieces]
        outcome = accepted(Certificate(model, tuple(pieces)))
        if outcome.verdict is not Verdict.PROVED:
            self.obstacles.append(outcome.reason)
            return
        regions = [region for found in chosen for region in found.regions]
        whole = self.model.states == model.states and not (model.points or self.safe.equations)
        estimate = None
        if whole and not any(region.unbounded.any() for region in regions):
            unit = math.prod(float(span.radius) for span in self.chart.ranges.values())
            estimate = volume(regions, np.full(len(model.states), np.inf)) * unit
        method = ", ".join(dict.fromkeys(found.method for found in chosen))
        self.best, self._best_size = replace(outcome, volume=estimate, method=method), size
        self.progress(
            f"{method}: proved a set" + (f" of volume {estimate:.4g}" if estimate else "")
        )


def _safe_chart(model: Model) -> Chart:
    """Natural units, made to fit the safe set and the states under `contains`."""
    hints = []
    for x in model.states:
        values = [state[x] for state in model.contains]
        if values and (spread := max(values) - min(values)):
            hints.append(4 * spread**2 - (Poly.variable(x) - (max(values) + min(values)) / 2) ** 2)
    safe = [relation.poly for relation in model.safe]
    chart = natural_chart(model, [*hints, *model.safe_polys])
    region = Region(model, chart, safe)
    if region.inner is None:
        raise NotApplicable("no state is strictly inside the safe set and meets the assumptions")
    return chart.with_ranges(region.fitted_ranges(chart.names))

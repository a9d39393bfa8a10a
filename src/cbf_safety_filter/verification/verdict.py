"""`verify`: look for a counterexample, then for a proof, and let the checker have the last word."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from ..core.barrier import Barrier, links
from ..core.certificate import Certificate, Piece
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..core.interval import Interval
from ..core.model import Model, Timing
from ..numerics.chart import natural_chart
from ..numerics.region import Region
from ..outcome import Outcome, Verdict
from ..sos.deadline import Deadline, OutOfTime
from ..specification import Candidate, Problem
from .advice import capped_gains, faster_loop, other_gains
from .counterexample import infeasible_state, unsafe_state
from .gains import inner_gains, last_gains, round_gain, with_gains
from .manoeuvres import Hints, has_manoeuvre
from .pieces import PieceProver, Unproved, region_of
from .violation import ROUNDED, Violation
from .wording import number, state_text, unworkable

Progress = Callable[[str], None]
_Choice = tuple[tuple[Barrier, ...], Region]
DEFAULT_TIMEOUT = 300.0
_ADVICE_SECONDS = 30.0  # for each other loop or gain that is tried
_ANY_GAIN = 1e6  # times the model's rate: a barrier that fails at this gain counts as refuted
_ADVICE = (
    "Try a longer --timeout, a set with a little more slack, or bounds under `assume` on states "
    "that the barriers leave unbounded"
)


class Refuted(Exception):
    def __init__(self, violation: Violation) -> None:
        super().__init__(violation.reason)
        self.violation = violation


def verify(problem: Problem, deadline: Deadline, progress: Progress) -> Outcome:
    if not problem.barriers:
        raise BadInput("the problem has no `barriers` to verify; `cbf synthesize` finds some")
    model = problem.model
    try:
        with deadline.enforced():
            pieces = prove_union(model, problem.barriers, deadline, progress, problem.manoeuvres)
        outcome = accepted(Certificate(model, pieces))
        return replace(outcome, reason=outcome.reason + capped_gains(model, problem.barriers))
    except Refuted as refuted:
        if doubt := refuted.violation.doubt(problem):
            return Outcome(Verdict.UNKNOWN, f"{refuted}. That is no refutation, as {doubt}")
        return Outcome(Verdict.REFUTED, str(refuted), counterexample=refuted.violation.state)
    except OutOfTime:
        return Outcome(Verdict.UNKNOWN, f"the time ran out before any proof. {_ADVICE}")
    except InvalidCertificate as error:
        return Outcome(Verdict.UNKNOWN, str(error))
    except BadInput:
        raise
    except (ArithmeticError, ValueError) as error:
        return Outcome(Verdict.UNKNOWN, unworkable(error))
    except Unproved as failure:
        advice: str | None = failure.advice
        with suppress(OutOfTime, ArithmeticError, ValueError), deadline.enforced():
            advice = advice or _timing_advice(model, problem.barriers, deadline, progress)
        return Outcome(Verdict.UNKNOWN, f"{failure}. {advice or _ADVICE}")


def accepted(certificate: Certificate) -> Outcome:
    """The verdict of the exact checker. No other code says "proved"."""
    try:
        count = check(certificate)
    except InvalidCertificate as error:
        return Outcome(Verdict.UNKNOWN, f"the checker did not accept the result: {error}")
    return Outcome(
        Verdict.PROVED, f"the exact checker confirmed all {count} obligations", certificate
    )


def prove_union(
    model: Model,
    union: Sequence[Sequence[Candidate]],
    deadline: Deadline,
    progress: Progress,
    stated: Hints = (),
) -> tuple[Piece, ...]:
    """Raises Refuted if any piece is, and otherwise Unproved if any stays open."""
    searches = [_Search(model, piece, deadline, progress, stated) for piece in union]
    _check_contains(model, union)
    plans = [search.survivors() for search in searches]
    firsts = [next(plan, None) for plan in plans]  # every counterexample search before any proof
    return tuple(
        s.prove(first, plan) for s, first, plan in zip(searches, firsts, plans, strict=True)
    )


def _timing_advice(
    model: Model, union: Sequence[Sequence[Candidate]], deadline: Deadline, progress: Progress
) -> str | None:
    """If the barriers are sound in continuous time, the gains or the loop that they need."""
    if model.timing is None:
        return None

    def proved(loop: Timing | None, barriers: Sequence[Sequence[Candidate]] = union) -> bool:
        variant = replace(model, timing=loop)
        try:
            pieces = prove_union(
                variant, barriers, deadline.within(_ADVICE_SECONDS), lambda _: None
            )
        except (Unproved, Refuted, OutOfTime):
            return False
        return accepted(Certificate(variant, pieces)).verdict is Verdict.PROVED

    def likely(loop: Timing | None, barriers: Sequence[Sequence[Candidate]] = union) -> bool:
        variant = replace(model, timing=loop)
        try:
            _check_contains(variant, barriers)
            return all(
                _Search(variant, piece, deadline, lambda _: None).is_likely() for piece in barriers
            )
        except (Refuted, OutOfTime):
            return False

    progress("looking for the cause in the timing")
    if not proved(None):
        return None
    moving = model.drivers(c.b for piece in union for c in piece)
    if free := [name for name, ends in model.inputs.items() if name in moving and not ends.box]:
        return f"It is proved in continuous time; for `timing`, give `{free[0]}` both limits"
    gains = other_gains(
        union, partial(likely, model.timing), partial(proved, model.timing), progress
    )
    loop = faster_loop(model.timing, proved, progress, likely)
    if gains and loop:
        return f"{gains}. For the gains as they are, t{loop[1:]}"
    return (gains or loop) or (
        "It is proved in continuous time, but with no other gain and no faster loop: no input that "
        "may be held, such as standing still or braking, was found to keep the set. Leave it slack"
    )


@dataclass
class _Search:
    """One piece, over the gains that the user left open."""

    model: Model
    candidates: Sequence[Candidate]
    deadline: Deadline
    progress: Progress
    stated: Hints = ()
    obstacle: Unproved | None = None

    def survivors(self) -> Iterator[_Choice]:
        """Choices of gains with no counterexample. Raises Refuted on one that holds for all."""
        model = self.model
        rate = natural_chart(model, [c.b for c in self.candidates]).rate
        open_gains = any(c.gains is None for c in self.candidates)
        ceiling = round_gain(_ANY_GAIN * max(rate, 1.0))
        shapes: dict[tuple[Barrier, ...], Fraction] = {}
        for inner in inner_gains(rate):
            shapes.setdefault(with_gains(model, self.candidates, inner, ceiling), inner)
        for loosest, inner in shapes.items():
            region = region_of(model, loosest)
            self.progress("searching for a counterexample")
            search = partial(infeasible_state, model, loosest, region, self.deadline)
            found = unsafe_state(region, self.deadline) or search()
            if not found and not open_gains:
                yield loosest, region
            elif not found and (
                stubborn := (yield from self._with_last_gains(inner, rate, region))
            ):
                # At the ceiling, the states that fail are too few to be met by luck.
                found = search(near=region.chart.locate(stubborn.state))
            if found and len(shapes) == 1:
                raise _refutation(found, ceiling if open_gains else None)
            if found:
                reason = f"no gains that were tried work: with {number(inner)}, {found.reason}"
                self.obstacle = self.obstacle or Unproved(reason)

    def _with_last_gains(
        self, inner: Fraction, rate: float, region: Region
    ) -> Generator[_Choice, None, Violation | None]:
        """Those that survive, lowest first. It returns the counterexample to the highest."""
        found, is_empty = None, region.inner is None
        for last in last_gains(rate):
            barriers = with_gains(self.model, self.candidates, inner, last)
            found = None if is_empty else self._violation(barriers, region)
            if is_empty or (not found and self._may_be_held(barriers, region)):
                yield barriers, region
        return found

    def is_likely(self) -> bool:
        """Whether samples show a manoeuvre, for some choice of the gains that are open."""
        if not all(c.gains for c in self.candidates):
            return next(self.survivors(), None) is not None
        barriers = with_gains(self.model, self.candidates, Fraction(1), Fraction(1))
        region = region_of(self.model, barriers)
        return region.inner is not None and self._may_be_held(barriers, region)

    def _violation(self, barriers: tuple[Barrier, ...], region: Region) -> Violation | None:
        if found := infeasible_state(self.model, barriers, region, self.deadline):
            self.obstacle = Unproved(
                f"could not prove that the rows can be met: with the gains tried, {found.reason}"
            )
        return found

    def _may_be_held(self, barriers: tuple[Barrier, ...], region: Region) -> bool:
        if not (found := has_manoeuvre(self.model, barriers, region, self.deadline, self.stated)):
            self.obstacle = Unproved(
                "could not prove that the rows can be met: with the gains tried, no manoeuvre was "
                "found that meets them when it is held and late"
            )
        return found

    def prove(
        self,
        first: _Choice | None,
        rest: Iterator[_Choice],
    ) -> Piece:
        """Try the first few survivors cheaply, and then in earnest."""
        tried: list[_Choice] = []
        choice = first
        while choice and len(tried) < 3:
            tried.append(choice)
            if piece := self._attempt(*choice, range(2)):
                return piece
            choice = next(rest, None)
        if tried and all(c.gains for c in self.candidates):
            barriers, region = tried[0]
            if found := unsafe_state(region, self.deadline, 2) or infeasible_state(
                self.model, barriers, region, self.deadline, 2
            ):
                raise Refuted(found)
        hopeless = self.obstacle and self.obstacle.is_final
        if tried and not hopeless and (piece := self._attempt(*tried[-1], PieceProver.efforts)):
            return piece
        raise self.obstacle or Unproved("no gain was found")

    def _attempt(
        self, barriers: tuple[Barrier, ...], region: Region, efforts: range
    ) -> Piece | None:
        self.progress("searching for a proof" + (" of higher degree" if len(efforts) > 2 else ""))
        try:
            return PieceProver(
                self.model, region, self.deadline, efforts, stated=self.stated
            ).prove(barriers)
        except Unproved as failure:
            self.obstacle = failure
            if self.deadline.passed:
                raise
            return None


def _refutation(violation: Violation, ceiling: Fraction | None) -> Refuted:
    if ceiling is None or violation.unsafe:
        return Refuted(violation)
    reason = f"{violation.reason}, with any gain up to {number(ceiling)}"
    return Refuted(replace(violation, reason=reason))


def _check_contains(model: Model, union: Sequence[Sequence[Candidate]]) -> None:
    """Refute if a state under `contains` is outside every piece, whatever gains are found."""
    pieces = []
    for candidates in union:
        chain = links(model, with_gains(model, candidates, Fraction(1), Fraction(1)))
        fixed = (link for link in chain if link.order == 0 or candidates[link.barrier].gains)
        pieces.append([link.poly for link in fixed])

    def outside(state: Mapping[str, Fraction], error: Fraction) -> bool:
        box = {x: Interval.of(value).widened(abs(value) * error) for x, value in state.items()}
        try:
            absent = [name for name in model.points if name not in state]
            return all(
                any(not p.mentions(absent) and model.enclose(p, box).high < 0 for p in piece)
                for piece in pieces
            )
        except ZeroDivisionError:
            return False

    def is_narrow(state: Mapping[str, Fraction]) -> bool:
        return not outside(state, Fraction(ROUNDED))

    for state in model.contains:
        if outside(state, Fraction(0)):
            reason = f"{state_text(state)} is listed under `contains`, but the barriers exclude it"
            raise Refuted(Violation(state, reason, False, partial(is_narrow, state)))

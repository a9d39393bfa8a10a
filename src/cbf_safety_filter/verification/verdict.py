"""`verify`: look for a counterexample, then for a proof, and let the checker have the last word."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ..core.barrier import Barrier, links
from ..core.certificate import Certificate, Piece
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..core.interval import Interval
from ..core.model import Model, Timing
from ..outcome import Outcome, Verdict
from ..sos.deadline import Deadline, OutOfTime
from ..specification import Candidate, Problem
from .chart import natural_chart
from .counterexample import ROUNDED, Violation, infeasible_state, unsafe_state
from .gains import inner_gains, last_gains, round_gain, with_gains
from .pieces import PADDINGS, PieceProver, Unproved, region_of
from .region import Region
from .timing import faster_loop, with_sampling
from .wording import number, state_text

Progress = Callable[[str], None]
_Choice = tuple[tuple[Barrier, ...], Region]
DEFAULT_TIMEOUT = 300.0
_ADVICE_SECONDS = 30.0  # for each faster loop that is tried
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
        return accepted(
            Certificate(model, prove_union(model, problem.barriers, deadline, progress))
        )
    except Refuted as refuted:
        if doubt := _doubt(problem, refuted.violation):
            return Outcome(Verdict.UNKNOWN, f"{refuted}. That is no refutation, as {doubt}")
        return Outcome(Verdict.REFUTED, str(refuted), counterexample=refuted.violation.state)
    except OutOfTime:
        return Outcome(Verdict.UNKNOWN, f"the time ran out before any proof. {_ADVICE}")
    except Unproved as failure:
        advice = failure.advice or _timing_advice(model, problem.barriers, deadline, progress)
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
    model: Model, union: Sequence[Sequence[Candidate]], deadline: Deadline, progress: Progress
) -> tuple[Piece, ...]:
    """Raises Refuted if any piece is, and otherwise Unproved if any stays open."""
    searches = [_Search(model, piece, len(union) > 1, deadline, progress) for piece in union]
    _check_contains(model, union)
    plans = [search.survivors() for search in searches]
    firsts = [next(plan, None) for plan in plans]  # every counterexample search before any proof
    return tuple(
        s.prove(first, plan) for s, first, plan in zip(searches, firsts, plans, strict=True)
    )


def _timing_advice(
    model: Model, union: Sequence[Sequence[Candidate]], deadline: Deadline, progress: Progress
) -> str | None:
    """If the barriers are sound in continuous time, a faster loop for which they are proved."""
    if model.timing is None:
        return None

    def proved(faster: Timing | None) -> bool:
        variant = replace(model, timing=faster)
        try:
            pieces = prove_union(variant, union, deadline.within(_ADVICE_SECONDS), lambda _: None)
        except (Unproved, Refuted, OutOfTime):
            return False
        return accepted(Certificate(variant, pieces)).verdict is Verdict.PROVED

    if not proved(None):
        return None
    if free := [name for name, bounds in model.inputs.items() if bounds.box is None]:
        return f"It is proved in continuous time; for `timing`, give `{free[0]}` both limits"
    return faster_loop(model.timing, proved, progress) or (
        "It is proved in continuous time, but no faster loop could be certified either: the rows "
        "need some slack everywhere on the set"
    )


@dataclass
class _Search:
    """One piece, over the gains that the user left open."""

    model: Model
    candidates: Sequence[Candidate]
    in_union: bool
    deadline: Deadline
    progress: Progress
    obstacle: Unproved | None = None

    def survivors(self) -> Iterator[_Choice]:
        """Choices of gains with no counterexample. Raises Refuted on one that holds for all."""
        model, continuous = self.model, replace(self.model, timing=None)
        rate = natural_chart(model, [c.b for c in self.candidates]).rate
        open_gains = any(c.gains is None for c in self.candidates)
        ceiling = round_gain(_ANY_GAIN * max(rate, 1.0))
        shapes = dict.fromkeys(
            with_gains(model, self.candidates, k, ceiling) for k in inner_gains(rate)
        )
        for loosest, inner in zip(shapes, inner_gains(rate), strict=False):
            region = region_of(model, loosest)
            self.progress("searching for a counterexample")
            found = unsafe_state(region, self.deadline) or infeasible_state(
                continuous, loosest, region, self.deadline
            )
            if found and len(shapes) == 1:
                raise _refutation(found, ceiling if open_gains else None)
            if found:
                reason = f"no gains that were tried work: with {number(inner)}, {found.reason}"
                self.obstacle = self.obstacle or Unproved(reason)
                continue
            for last in last_gains(model, rate) if open_gains else [ceiling]:
                barriers = with_gains(model, self.candidates, inner, last)
                checked = region.inner is None or not (open_gains or model.timing)
                try:
                    found = None if checked else self._violation(barriers, region)
                except InvalidCertificate as error:
                    self.obstacle = Unproved(str(error))
                    return
                if not found:
                    yield barriers, region
            if found and len(shapes) == 1:  # at the highest gain, it is too thin to be met by luck
                near = region.chart.locate(found.state)
                if thin := infeasible_state(continuous, loosest, region, self.deadline, near=near):
                    raise _refutation(thin, ceiling if open_gains else None)

    def _violation(self, barriers: tuple[Barrier, ...], region: Region) -> Violation | None:
        model = self.model
        timed = with_sampling(model, barriers, region, self.in_union, PADDINGS[0])
        if found := infeasible_state(model, timed, region, self.deadline):
            cause = "with the allowance for `timing`" if model.timing else "with the gains tried"
            reason = f"could not prove that the rows can be met: {cause}, {found.reason}"
            self.obstacle = Unproved(reason)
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
            continuous = replace(self.model, timing=None)
            if found := unsafe_state(region, self.deadline, 2) or infeasible_state(
                continuous, barriers, region, self.deadline, 2
            ):
                raise Refuted(found)
        if tried and (piece := self._attempt(*tried[-1], PieceProver.efforts)):
            return piece
        raise self.obstacle or Unproved("no gain was found")

    def _attempt(
        self, barriers: tuple[Barrier, ...], region: Region, efforts: range
    ) -> Piece | None:
        self.progress("searching for a proof" + (" of higher degree" if len(efforts) > 2 else ""))
        try:
            return PieceProver(self.model, region, self.deadline, efforts, self.in_union).prove(
                barriers
            )
        except Unproved as failure:
            self.obstacle = failure
            if self.deadline.passed:
                raise
            return None


def _doubt(problem: Problem, violation: Violation) -> str | None:
    """Why a violation of the model need not be one of the file that it was read from."""
    if problem.tied and not violation.unsafe:
        names = ", ".join(f"`{name}`" for name in problem.tied)
        return f"the model lets {names} vary independently. Make the dynamics affine in each"
    if problem.rounded and violation.narrow:
        return "it is within the rounding of an irrational number. Leave a little slack"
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
        pieces.append([link.poly for link in fixed if not link.poly.mentions(model.points)])

    def outside(state: Mapping[str, Fraction], error: Fraction) -> bool:
        box = {x: Interval.of(value).widened(abs(value) * error) for x, value in state.items()}
        try:
            return all(any(model.enclose(p, box).high < 0 for p in piece) for piece in pieces)
        except ZeroDivisionError:
            return False

    for state in model.contains:
        if outside(state, Fraction(0)):
            reason = f"{state_text(state)} is listed under `contains`, but the barriers exclude it"
            raise Refuted(Violation(state, reason, False, not outside(state, Fraction(ROUNDED))))

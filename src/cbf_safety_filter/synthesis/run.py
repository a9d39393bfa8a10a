"""`synthesize`: run a method within its budget, and return the best that was proved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..core.errors import BadInput
from ..core.model import Model
from ..outcome import Outcome, Verdict
from ..sos.deadline import OutOfTime
from ..sos.solvers import TooLarge
from ..specification import Candidate, Problem
from ..verification.verdict import Progress, timing_advice
from ..verification.wording import state_text
from . import auto, compact, constraints, descent, growth, half_spaces
from .search import NotApplicable, Search

BUDGET = 50.0  # seconds, once something has been proved
LAST_CHANCE = 540.0  # seconds, while nothing has

_METHODS: dict[str, Callable[[Search], None]] = {
    "auto": auto.run,
    "descent": descent.run_single,
    "descent-hocbf": descent.run_chain,
    "compact": compact.run,
    "half-spaces": half_spaces.run,
    "constraints": constraints.run,
    "growth": growth.run,
}


def synthesize(problem: Problem, progress: Progress) -> Outcome:
    options = problem.synthesis
    if options.method not in _METHODS:
        raise BadInput(f"unknown method `{options.method}`; choose from {', '.join(_METHODS)}")
    try:
        _refuse_the_impossible(problem.model)
        search = Search(
            problem, options.timeout or BUDGET, options.timeout or LAST_CHANCE, progress
        )
    except NotApplicable as reason:
        return Outcome(Verdict.UNKNOWN, str(reason))
    ending = ""
    try:
        _METHODS[options.method](search)
    except (NotApplicable, TooLarge) as reason:
        search.reasons.append(str(reason))
    except OutOfTime:
        ending = "the time ran out"
    except KeyboardInterrupt:
        ending = "interrupted"
    if search.best:
        note = f" ({ending}: this is the best set so far)" if ending else ""
        return replace(search.best, reason=search.best.reason + note)
    if ending:
        return Outcome(
            Verdict.UNKNOWN, f"{ending} before any set was proved; allow more with --timeout"
        )
    reasons = [*dict.fromkeys([*search.reasons, *search.obstacles[-1:]])]
    advice = (
        _slower_loop(search) or "Try wider input limits, a higher `degree`, or another `method`"
    )
    return Outcome(Verdict.UNKNOWN, f"found no barrier: {'; '.join(reasons)}. {advice}")


def _refuse_the_impossible(model: Model) -> None:
    for state in model.contains:
        for relation in (*model.safe, *model.assume):
            if relation.poly.mentions(model.points):
                continue
            try:
                value = model.enclose(relation.poly, state)
            except ZeroDivisionError:
                raise NotApplicable(f"a denominator is zero at {state_text(state)}") from None
            if value.high < 0 or (relation.equation and value.low > 0):
                raise NotApplicable(
                    f"the state {state_text(state)} under `contains` is unsafe or not assumed: it "
                    f"breaks `{relation}`. Remove it, or change the relation"
                )
    free = [name for name, bounds in model.inputs.items() if bounds.box is None]
    if model.timing and free:
        raise NotApplicable(f"`timing` needs bounded inputs: give `{free[0]}` both limits")


def _slower_loop(search: Search) -> str | None:
    """If barriers exist in continuous time, name a period at which they are proved."""
    problem = search.problem
    if problem.model.timing is None or search.deadline.passed:
        return None
    search.progress("nothing holds at this timing; looking for a period that works")
    options = replace(problem.synthesis, degree=2, timeout=min(BUDGET, search.deadline.remaining()))
    continuous = Problem(replace(problem.model, timing=None), problem.barriers, options)
    certificate = synthesize(continuous, lambda _: None).certificate
    if certificate is None:
        return None
    union = [[Candidate(b.b, b.gains) for b in piece.barriers] for piece in certificate.pieces]
    return timing_advice(problem.model, union, search.deadline, search.progress)

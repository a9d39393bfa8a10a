"""`synthesize`: run a method within its budget, and return the best that was proved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..core.barrier import Link
from ..core.checker import holds
from ..core.errors import BadInput, InvalidCertificate
from ..core.model import Model, Timing
from ..outcome import Outcome, Verdict
from ..sos.deadline import OutOfTime
from ..sos.solvers import TooLarge
from ..specification import Problem
from ..verification import Progress, faster_loop, state_text
from . import auto, rooms
from .methods import (
    brake,
    circle,
    compact,
    constraints,
    descent,
    full_force,
    growth,
    half_spaces,
    settle,
)
from .search import NotApplicable, Search

BUDGET = 50.0  # seconds, once something has been proved
LAST_CHANCE = 540.0  # seconds, while nothing has

_ADVICE = (
    "Try wider input limits, a higher `degree` or another `method`, or give `barriers` of your "
    "own to `cbf verify`"
)
_METHODS: dict[str, Callable[[Search], None]] = {
    "auto": auto.run,
    "descent": descent.run_single,
    "descent-hocbf": descent.run_chain,
    "compact": compact.run,
    "half-spaces": half_spaces.run,
    "constraints": constraints.run,
    "growth": growth.run,
    "brake": brake.run,
    "full-force": full_force.run,
    "circle": circle.run,
    "settle": settle.run,
}


def synthesize(problem: Problem, progress: Progress, advise: bool = True) -> Outcome:
    """With `advise`, a failure under `timing` goes on to look for a period that works."""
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
        method = _METHODS[options.method]
        if problem.model.choices:
            if options.method == "auto":
                auto.run(search, auto.FIRST)
            rooms.run(search, method)
        else:
            method(search)
    except (NotApplicable, TooLarge, InvalidCertificate) as reason:
        search.reasons.append(str(reason))
    except OutOfTime:
        ending = "the time ran out"
    except KeyboardInterrupt:
        ending = "interrupted"
    if search.best:
        note = f" ({ending}: this is the best set so far)" if ending else ""
        return replace(search.best, reason=". ".join([search.best.reason + note, *search.notes]))
    if ending:
        return Outcome(
            Verdict.UNKNOWN, f"{ending} before any set was proved; allow more with --timeout"
        )
    reasons = [*dict.fromkeys([*search.reasons, *search.obstacles[-1:]])]
    advice = (advise and _faster_loop(search)) or _ADVICE
    return Outcome(Verdict.UNKNOWN, f"found no barrier: {'; '.join(reasons)}. {advice}")


def _refuse_the_impossible(model: Model) -> None:
    for state in model.contains:
        for relation in (*model.safe, *model.assume):
            if relation.poly.mentions(name for name in model.points if name not in state):
                continue
            try:
                value = model.enclose(relation.poly, state)
            except ZeroDivisionError:
                raise NotApplicable(
                    f"a denominator is zero, or a root has no value, at {state_text(state)}"
                ) from None
            if value.high < 0 or (relation.equation and value.low > 0):
                raise NotApplicable(
                    f"the state {state_text(state)} under `contains` is unsafe or not assumed: it "
                    f"breaks `{relation}`. Remove it, or change the relation"
                )
        for choice in model.choices:
            cells = ([Link(p, 0, 0) for p in cell] for cell in choice.cells)
            if not any(holds(model, cell, state) for cell in cells):
                raise NotApplicable(
                    f"the state {state_text(state)} under `contains` is unsafe: it breaks "
                    f"`{choice}`. Remove it, or change the relation"
                )
    free = [name for name, bounds in model.inputs.items() if bounds.box is None]
    if model.timing and free:
        raise NotApplicable(f"`timing` needs bounded inputs: give `{free[0]}` both limits")


def _faster_loop(search: Search) -> str | None:
    problem = search.problem
    if problem.model.timing is None:
        return None

    def proved(timing: Timing | None) -> bool:
        if search.deadline.passed:
            return False
        seconds = min(BUDGET, search.deadline.remaining())
        options = replace(problem.synthesis, degree=2, timeout=seconds)
        variant = Problem(replace(problem.model, timing=timing), problem.barriers, options)
        return synthesize(variant, lambda _: None, advise=False).verdict is Verdict.PROVED

    search.progress("nothing holds at this timing; looking for a period that works")
    return faster_loop(problem.model.timing, proved, search.progress) if proved(None) else None

"""`synthesize`: run a method within its budget, and return the best that was proved."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ..core.errors import BadInput
from ..core.model import Model
from ..outcome import Outcome, Verdict
from ..sos.deadline import Deadline, OutOfTime
from ..specification import Problem
from ..verification import Progress
from ..verification.wording import unworkable
from . import auto, rooms
from .diagnosis import diagnosis, refuse_the_doomed, refuse_the_impossible
from .methods import BY_NAME, still
from .search import Allowance, Impossible, NotApplicable, Search

BUDGET = 50.0  # seconds of work, once something has been proved
LAST_CHANCE = 540.0  # seconds of work, while nothing has

_VARIANT = 30.0  # seconds for each variant of the problem that a diagnosis tries
_METHODS: dict[str, Callable[[Search], None]] = {"auto": auto.run, **BY_NAME}


def synthesize(problem: Problem, progress: Progress) -> Outcome:
    options = problem.synthesis
    if options.method not in _METHODS:
        raise BadInput(f"unknown method `{options.method}`; choose from {', '.join(_METHODS)}")
    end = Deadline.after(options.timeout) if options.timeout else Deadline.of_work(LAST_CHANCE)
    search, ending = None, ""
    doomed: Sequence[Mapping[str, Fraction]] = ()
    try:
        with end.enforced():
            if still.suits(problem) and (outcome := still.run(problem.model, end)):
                return replace(outcome, method=still.NAME)
            refuse_the_impossible(problem.model)
            seconds = options.timeout or BUDGET
            search = Search(problem, Allowance(seconds, seconds), end, progress)
            _run(search)
            if not search.best and refuse_the_doomed not in search.finished:
                with search.surviving("diagnosis"):
                    refuse_the_doomed(search)
    except NotApplicable as reason:
        return Outcome(Verdict.UNKNOWN, str(reason))
    except Impossible as reason:
        ending, doomed = str(reason), reason.states
    except OutOfTime:
        ending = "the time ran out"
    except KeyboardInterrupt:
        ending = "interrupted"
    except BadInput:
        raise
    except (ArithmeticError, ValueError) as error:  # no method has begun
        return Outcome(Verdict.UNKNOWN, unworkable(error))
    if search and search.best:
        note = f" ({ending}: this is the best set so far)" if ending else ""
        notes = [*search.notes, *dict.fromkeys(search.failures)]
        return replace(search.best, reason=". ".join([search.best.reason + note, *notes]))
    if ending and not doomed:
        ending += " before any set was proved; allow more with --timeout"
    if search is None or ending.startswith("interrupted"):
        return Outcome(Verdict.UNKNOWN, ending)
    return _unknown(search, end, ending, doomed)


def _run(search: Search) -> None:
    name = search.options.method
    with search.surviving(name):
        if search.problem.model.choices:
            if name == "auto":
                auto.run(search, auto.FIRST)
            rooms.run(search, _METHODS[name])
        else:
            _METHODS[name](search)


def _unknown(
    search: Search, end: Deadline, ending: str, doomed: Sequence[Mapping[str, Fraction]]
) -> Outcome:
    def attempt(model: Model) -> Outcome | None:
        options, variant = replace(search.options, degree=2), None
        problem, own = (
            replace(search.problem, model=model, synthesis=options),
            end.within(min(_VARIANT, end.remaining() / 3)),
        )
        with suppress(OutOfTime, NotApplicable, Impossible), own.enforced():
            variant = Search(problem, Allowance(_VARIANT, _VARIANT), own, lambda _: None)
            variant.is_thorough = False
            _run(variant)
        if variant and variant.best:
            return variant.best
        end.remaining()
        return None

    if not ending and search.chosen:
        ending = "the sets that were proved miss a state under `contains`"
    reasons = "; ".join(dict.fromkeys([*search.reasons, *search.obstacles[-1:]]))
    ending, advice = ending or f"found no barrier{': ' * bool(reasons)}{reasons}", []
    with suppress(KeyboardInterrupt), search.surviving("diagnosis"):
        advice = [diagnosis(search, attempt, doomed)]
    return Outcome(Verdict.UNKNOWN, ". ".join([ending, *dict.fromkeys(search.failures), *advice]))

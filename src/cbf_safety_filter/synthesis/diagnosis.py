"""Why nothing was proved: which state or relation stood in the way, and what holds without it.

Whatever is said to hold has been proved and checked. The quick methods alone look for that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ..core.barrier import Link
from ..core.checker import holds
from ..core.interval import Interval
from ..core.model import Limits, Model, Timing
from ..outcome import Outcome, Verdict
from ..sos.deadline import OutOfTime
from ..verification import brief_state, doom, faster_loop, number, state_text
from .search import Impossible, NotApplicable, Search
from .selection import missed_by

Attempt = Callable[[Model], Outcome | None]
"""From a variant of the problem's model, to the outcome if that is proved."""

_MOST_RELATIONS = 10  # that are left out in turn
_NARROWED = Fraction(1, 20)  # more than the reader takes from an input
_ADVICE = (
    "State a `manoeuvre` that the robot can always do, "
    "or give `barriers` of your own to `cbf verify`"
)


def refuse_the_impossible(model: Model) -> None:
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


def refuse_the_doomed(search: Search) -> None:
    """Raises Impossible if no input can keep some state under `contains` safe."""
    problem, model = search.problem, search.problem.model
    if problem.narrowed:
        boxes = {name: limits.box for name, limits in model.inputs.items()}
        wider = {n: box.widened(box.radius * _NARROWED) for n, box in boxes.items() if box}
        model = replace(
            model, inputs={**model.inputs, **{n: Limits(b.low, b.high) for n, b in wider.items()}}
        )
    if problem.tied or any(not relation.equation for relation in model.assume):
        return  # the model's futures are then not the file's, or need not be covered
    missed = missed_by(search.chosen, model)
    found = [(x, fate) for x in missed if (fate := doom(model, x, search.deadline))]
    if found:
        fates = (
            f"from {brief_state(x)}, the robot breaks `{fate.relation}` "
            f"within {number(Fraction(fate.seconds * 1.005), 3)} s"
            for x, fate in found
        )
        winds = " and one disturbance" * bool(model.disturbances)
        raise Impossible(
            f"no filter can keep every state under `contains` safe: under every input{winds}, "
            + "; ".join(fates),
            [x for x, _ in found],
        )


def diagnosis(search: Search, attempt: Attempt, doomed: Sequence[Mapping[str, Fraction]]) -> str:
    """Sentences for the verdict. It ends with what has been found when the time runs out."""
    found: list[str] = []
    with suppress(OutOfTime):
        for sentence in _findings(search, attempt, doomed):
            found.append(sentence)
    return ". ".join(found) or _ADVICE


def _findings(
    search: Search, attempt: Attempt, doomed: Sequence[Mapping[str, Fraction]]
) -> Iterator[str]:
    model = search.problem.model
    missed = missed_by(search.chosen, model) if search.chosen else list(doomed)
    fewer = replace(model, contains=tuple(x for x in model.contains if x not in missed))
    if missed:
        outcome = search.outcome(search.chosen, fewer) if search.chosen else attempt(fewer)
        if outcome and outcome.verdict is Verdict.PROVED:
            listed = " and ".join(f"({brief_state(x)})" for x in missed)
            yield f"Without {listed} under `contains`, {_proved(outcome)}"
            return
    elif model.contains and (outcome := attempt(replace(model, contains=()))):
        yield f"Without the states under `contains`, {_proved(outcome)}"
        return
    yield from _without_parts(search, attempt, fewer)


def _without_parts(search: Search, attempt: Attempt, model: Model) -> Iterator[str]:
    """The loop, the disturbances, and each relation are left out in turn."""

    def proved(timing: Timing | None) -> bool:
        return attempt(replace(model, timing=timing)) is not None

    if model.timing:
        search.progress("nothing holds at this timing; looking for a period that works")
        if proved(None):
            yield (
                faster_loop(model.timing, proved, search.progress)
                or "Without `timing`, a set is proved"
            )
            return
    if any(span.radius for span in model.disturbances.values()):
        search.progress("trying without the disturbances")
        calm = {name: Interval.of(span.middle) for name, span in model.disturbances.items()}
        if outcome := attempt(replace(model, disturbances=calm)):
            yield f"With the disturbances held at their middles, {_proved(outcome)}"
    texts = list(dict.fromkeys(map(str, (*model.safe, *model.choices))))
    if len(texts) == 1:
        yield f"Nothing was found that keeps `{texts[0]}`, the only limit. {_ADVICE}"
        return
    for text in texts[:_MOST_RELATIONS]:
        search.progress(f"trying without `{text}`")
        safe = tuple(relation for relation in model.safe if str(relation) != text)
        choices = tuple(choice for choice in model.choices if str(choice) != text)
        if outcome := attempt(replace(model, safe=safe, choices=choices)):
            yield f"`{text}` stands in the way: without it, {_proved(outcome)}"
            return
    for text in texts[:_MOST_RELATIONS]:
        safe = tuple(relation for relation in model.safe if str(relation) == text)
        if safe and not attempt(replace(model, safe=safe, choices=())):
            yield f"Nothing was found that keeps `{text}`, even by itself. {_ADVICE}"
            return


def _proved(outcome: Outcome) -> str:
    return f"a set is proved (method: {outcome.method})"

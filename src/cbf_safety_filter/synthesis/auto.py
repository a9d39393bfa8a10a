"""`auto`: the methods in order, each where it says that it suits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..sos.deadline import OutOfTime
from . import product
from .diagnosis import refuse_the_doomed
from .methods import (
    brake,
    circle,
    constraints,
    descent,
    full_force,
    given,
    growth,
    half_spaces,
    settle,
    stated,
)
from .search import Search

_FIRST_TURN = 0.3  # of the budget, for a method that must leave time for others


@dataclass(frozen=True)
class Step:
    """One that `is_quick` takes seconds, where the others can take minutes."""

    run: Callable[[Search], None]
    suits: Callable[[Search], bool]
    share: float | None = None
    is_quick: bool = True

    @property
    def name(self) -> str:
        """That of its module, which for a method is the method's."""
        return self.run.__module__.rpartition(".")[2].replace("_", "-")


def run(search: Search, steps: Sequence[Step] = ()) -> None:
    for step in steps or _ORDER:
        if search.is_done or (search.best and not search.is_thorough):
            return
        wanted = step.run not in search.finished and (step.is_quick or search.is_thorough)
        if wanted:
            attempt(search, step)


def attempt(search: Search, step: Step) -> None:
    try:
        with search.surviving(step.name):
            if not step.suits(search):
                return
            with search.turn(step.share):
                step.run(search)
    except OutOfTime:
        search.deadline.remaining()
        return
    search.finished.add(step.run)


def _by_parts(search: Search) -> None:
    product.run(search, run)


def _unless_grown(suits: Callable[[Search], bool]) -> Callable[[Search], bool]:
    return lambda search: suits(search) and not growth.gets_near_the_kernel(search)


def _is_stuck(search: Search) -> bool:
    return not search.best and not search.is_part


def _has_nothing(search: Search) -> bool:
    return not search.best


_MANOEUVRES = [Step(method.run, method.suits) for method in (full_force, circle, settle)]
FIRST = [Step(given.run, given.suits, _FIRST_TURN)]
_ORDER = [
    *FIRST,
    Step(stated.run, stated.suits),
    Step(half_spaces.run_with_relations, half_spaces.suits_with_relations),
    Step(constraints.run_plain, constraints.suits_plain),
    Step(_by_parts, product.suits),
    Step(brake.run, brake.suits),
    *(Step(step.run, _unless_grown(step.suits)) for step in _MANOEUVRES),
    Step(refuse_the_doomed, _is_stuck, is_quick=False),
    Step(Search.leave_time, _is_stuck, is_quick=False),
    Step(half_spaces.run, half_spaces.suits, is_quick=False),
    Step(constraints.run, _unless_grown(constraints.suits), _FIRST_TURN),
    Step(growth.run, growth.suits, is_quick=False),
    *_MANOEUVRES,
    Step(constraints.run, _has_nothing, is_quick=False),
    Step(descent.run_single, descent.suits_single, is_quick=False),
    Step(descent.run_chain, descent.suits_chain, is_quick=False),
]

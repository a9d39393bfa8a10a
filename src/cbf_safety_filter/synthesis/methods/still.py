"""Stand still, for a robot with many relations or a body: the certified set is the safe set.

It needs only a state that is strictly inside. A small model is left to `constraints`, whose filter
has tighter bounds.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from ...core import still
from ...core.certificate import Certificate, Piece
from ...core.errors import InvalidCertificate
from ...core.interval import Interval
from ...core.model import Model
from ...outcome import Outcome
from ...sos.deadline import Deadline
from ...specification import Problem
from ...verification import accepted, brief_state
from ..search import NotApplicable

NAME = "stand still"
_MANY_INPUTS, _MANY_TERMS = 4, 200
_TRIES = 300
_FAR = Fraction(1000)  # from an arm: the point of its inner state


def suits(problem: Problem) -> bool:
    model = problem.model
    if model.arm:
        return True
    if (
        problem.barriers
        or problem.manoeuvres
        or problem.synthesis.method not in ("auto", "constraints")
    ):
        return False
    is_large = model.definitions or sum(len(p.terms) for p in model.safe_polys) > _MANY_TERMS
    with suppress(InvalidCertificate):
        return (
            bool(is_large or (model.timing and len(model.inputs) >= _MANY_INPUTS))
            and still.confirm(model) > 0
        )
    return False


def run(model: Model, deadline: Deadline) -> Outcome | None:
    """None if no inner state was found, and other methods may look for one."""
    try:
        still.confirm(model)
    except InvalidCertificate as error:
        raise NotApplicable(f"an arm must be able to stand still, and {error}") from None
    for state in model.contains:
        if reason := still.breach(model, state):
            advice = "Remove it, or change the relation"
            if "cover" in reason:
                advice = (
                    "Choose another pose; or, if the two are clear, a lower `tolerance`; or, if "
                    "they may touch, leave them out by `srdf`, `ignore` or `except`"
                )
            named = brief_state(state)
            raise NotApplicable(f"the state {named} under `contains` is unsafe: {reason}. {advice}")
    reasons = []
    for state in _guesses(model):
        deadline.remaining()
        reasons.append(still.breach(model, state, strictly=True))
        if not reasons[-1]:
            return accepted(Certificate(model, (Piece((), state, stands=True),)))
    if model.arm:
        raise NotApplicable(
            f"none of {len(reasons)} poses is safe; most often {max(reasons, key=reasons.count)}. "
            "Give one under `contains`, or leave the pair out by `srdf`, `ignore` or `except`"
        )
    return None


def _guesses(model: Model) -> Iterator[dict[str, Fraction]]:
    """The listed states and places near them, the middle of the limits, and then any."""
    point, draw = dict.fromkeys(model.points, _FAR), random.Random(0)
    spans = dict.fromkeys(model.states, Interval(Fraction(-3), Fraction(3)))
    for x in model.states:
        with suppress(InvalidCertificate):
            spans[x] = still.travel(model, x)
    middle = {x: span.middle for x, span in spans.items()}
    yield from (point | {**state} for state in (*model.contains, middle))
    for count in range(_TRIES // (4 if model.arm else 1)):
        near = model.contains[0] if model.contains and count < 20 else None
        size = Fraction(1, 100) if near else Fraction(1, 1 + count % 3)
        steps = {
            x: span.radius * size * Fraction(draw.randint(-99, 99), 100)
            for x, span in spans.items()
        }
        yield point | {x: round((near or middle)[x] + step, 6) for x, step in steps.items()}

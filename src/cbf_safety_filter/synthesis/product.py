"""Parts of a model that share no state or input, such as an arm's joints, are solved one by one.

The product of their sets is far larger than any one barrier of affordable degree in all states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ..core.certificate import Piece, Witness
from ..core.model import Model
from ..sos.deadline import OutOfTime
from ..specification import Problem
from .reduction import reduced
from .search import NotApplicable, Search

_MOST_PIECES = 8
_SEARCHING = 0.75  # of the time that is left; the rest is for the proof on the whole model


def parts(model: Model) -> list[Model]:
    found: list[Model] = []
    for relation in model.safe:
        part = reduced(replace(model, safe=(relation,)))
        names = {*part.states, *part.inputs}
        tied = [other for other in found if not names.isdisjoint((*other.states, *other.inputs))]
        safe = (*(r for other in tied for r in other.safe), relation)
        found = [other for other in found if other not in tied]
        found.append(reduced(replace(model, safe=safe)))
    return found


def run(search: Search, models: Sequence[Model], method: Callable[[Search], None]) -> None:
    seconds = _SEARCHING * min(search.deadline.remaining(), search.seconds) / len(models)
    planned = 0.5 * search.seconds / len(models)  # not by the clock, lest results vary
    options = replace(search.options, fixed_points=(), feedback=())
    unions, methods = [], []
    for model in models:
        search.progress(f"product: the part with {', '.join(model.states)}")
        last_chance = search.deadline.remaining()
        part = Search(Problem(model, (), options), seconds, last_chance, lambda _: None)
        part.seconds = planned
        with suppress(OutOfTime):
            method(part)
        if not (part.best and part.best.certificate):
            reasons = "; ".join([*part.reasons, *part.obstacles[-1:]])
            raise NotApplicable(f"nothing holds for {', '.join(model.states)} ({reasons})")
        unions.append(part.best.certificate.pieces)
        methods.append(part.best.method or "")
    if math.prod(map(len, unions)) > _MOST_PIECES:
        unions = [union[:1] for union in unions]  # the first piece is the largest
    proved = (_together(search, pieces) for pieces in itertools.product(*unions))
    if pieces := tuple(filter(None, proved)):
        search.keep(f"product of {' and '.join(dict.fromkeys(methods))}", pieces)


def _together(search: Search, pieces: Sequence[Piece]) -> Piece | None:
    witnesses = [a for piece in pieces for a in piece.arguments if isinstance(a, Witness)]
    hint = {name: u for witness in witnesses for name, u in witness.inputs.items()}
    return search.prove(tuple(b for piece in pieces for b in piece.barriers), hint)

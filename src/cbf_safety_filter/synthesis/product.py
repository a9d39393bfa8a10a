"""Parts of a model that share no state or input, such as an arm's joints, are solved one by one.

The product of their sets is far larger than any one barrier of affordable degree in all states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..core.model import Model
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
    planned = 0.5 * search.seconds / len(models)
    unions, methods = [], []
    for model in models:
        search.progress(f"product: the part with {', '.join(model.states)}")
        try:
            best = search.within(model, seconds, planned, method)
        except NotApplicable as reasons:
            raise NotApplicable(
                f"nothing holds for {', '.join(model.states)} ({reasons})"
            ) from None
        unions.append(best.certificate.pieces if best.certificate else ())
        methods.append(best.method or "")
    if math.prod(map(len, unions)) > _MOST_PIECES:
        unions = [union[:1] for union in unions]  # the first piece is the largest
    proved = (search.adopt(*pieces) for pieces in itertools.product(*unions))
    if pieces := tuple(filter(None, proved)):
        search.keep(f"product of {' and '.join(dict.fromkeys(methods))}", pieces)

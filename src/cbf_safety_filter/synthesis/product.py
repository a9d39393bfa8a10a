"""Parts of a model that share no state or input, such as an arm's joints, are solved one by one.

The product of their sets is far larger than any one barrier of affordable degree in all states.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from ..core.certificate import Envelope
from ..core.interval import Interval
from ..core.model import Model
from ..core.polynomial import Poly
from .reduction import reduced
from .search import NotApplicable, Search

_MOST_PIECES = 8
_MOST_RELATIONS = 100  # in a safe set that is searched for independent parts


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


def suits(search: Search) -> bool:
    model = search.model
    if len(model.safe) > _MOST_RELATIONS or (search.best and (model.points or search.has_enough)):
        return False
    return len(parts(model)) > 1


def run(search: Search, method: Callable[[Search], None]) -> None:
    models = parts(search.model)
    allowance = search.allowance(len(models))
    unions, methods, channels, inputs = [], [], dict[str, Interval](), dict[str, Poly]()
    for model in models:
        search.progress(f"product: the part with {', '.join(model.states)}")
        try:
            best = search.within(model, allowance, method, search.may_narrow)
        except NotApplicable as reasons:
            raise NotApplicable(
                f"nothing holds for {', '.join(model.states)} ({reasons})"
            ) from None
        unions.append(best.certificate.pieces if best.certificate else ())
        methods.append(best.method or "")
        if best.certificate and (envelope := best.certificate.envelope):
            channels, inputs = {**channels, **envelope.channels}, {**inputs, **envelope.inputs}
    search.narrow(Envelope(channels, inputs) if channels else None)
    if math.prod(map(len, unions)) > _MOST_PIECES:
        unions = [union[:1] for union in unions]  # the first piece is the largest
    proved = (search.adopt(*pieces) for pieces in itertools.product(*unions))
    if pieces := tuple(filter(None, proved)):
        search.keep(f"product of {' and '.join(dict.fromkeys(methods))}", pieces)

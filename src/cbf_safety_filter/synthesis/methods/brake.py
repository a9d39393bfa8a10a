"""Brake in proportion to speed, v' = -k*v. That ignores the obstacles, so it serves any number.

The input limits then bound the speeds, so a soft brake is fast and a hard one gets near. Each k is
a piece, and `design/brake_set.py` has its barriers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

from ...core.barrier import links
from ...core.checker import holds
from ...sos.rationals import significant
from .. import structure
from ..design import run_out
from ..design.brake_set import BrakeSets
from ..design.braking import braking
from ..plan import Plan
from ..search import Search

_ROOM = 0.95  # of the top speed, at which a state under `contains` is placed
_RUNG = 3  # from one k to the next
_CRAWLS = Fraction(1, 3), Fraction(2, 3), Fraction(1)  # of the top speed that the limits allow
_CLOSE = 1.3  # gains within this factor are not both worth a piece


def suits(search: Search) -> bool:
    return not search.best and structure.is_limited(search.model)


def run(search: Search) -> None:
    sets = BrakeSets(search, braking(search.model))
    search.progress("brake: proving that the robot can always stop")
    search.offer_all("brake", _ladder(search, sets))


def _ladder(search: Search, sets: BrakeSets) -> Iterator[Plan]:
    """Gains for the states under `contains`; then for the fastest, and for close quarters."""
    model, plans, fitting = search.model, dict[float, Plan | None](), sets.fitting

    def rung(k: float) -> Iterator[Plan]:
        k = min(max(k, sets.softest), sets.hardest)
        if all(abs(math.log(k / other)) > 0.03 for other in plans):
            plans[k] = plan = sets.plan(significant(k, 3))
            yield from [plan] if plan else []

    if search.options.method == "auto" and run_out.is_needed(search):
        # A run-out serves the speed. But it does not know which way a limit lies, so it could not
        # back away from one. A hard brake at a crawl does, and can stand nearer than a run-out.
        crawls = (sets.plan(significant(sets.hardest, 3), share) for share in _CRAWLS)
        yield from itertools.islice(filter(None, crawls), 1)
        return
    wanted = sorted(((sets.hardest_at(x), x) for x in model.contains), key=lambda pair: pair[0])
    if fitting and not (wanted and wanted[0][0] > _CLOSE * fitting):
        yield from rung(fitting)
    for k, state in wanted:
        chains = [links(model, plan.barriers) for plan in plans.values() if plan]
        if k < math.inf and not any(holds(model, chain, state) for chain in chains):
            yield from rung(_ROOM * k)
    if not plans or (fitting and min(plans) > _CLOSE * fitting):
        yield from rung(fitting or sets.natural)
    if not model.points and any(plans.values()):  # a piece costs a pass over the points each step
        softest, hardest = min(plans), max(plans)
        if hardest * math.sqrt(_RUNG) < sets.hardest:
            yield from rung(hardest * _RUNG)
        if not fitting:
            yield from rung(softest / _RUNG)

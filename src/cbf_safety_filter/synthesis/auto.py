"""`auto`: the methods that suit the problem's structure, cheapest first."""

from __future__ import annotations

from collections.abc import Callable

from ..core.barrier import relative_degree
from ..sos.deadline import OutOfTime
from ..verification.pieces import Unproved
from ..verification.verdict import Refuted, prove_union
from . import constraints, descent, growth, half_spaces
from .search import NotApplicable, Search

_ENOUGH = 0.97  # of the safe set: no method could add much
_ENOUGH_UNLIMITED = 0.9  # growth would win the rest with inputs too large to hold for a sample


def run(search: Search) -> None:
    model = search.model
    if search.problem.barriers:
        _attempt(search, _given_barriers)
    obstacles = half_spaces.obstacles(search)
    orders = [relative_degree(model, relation.poly) or 1 for relation in model.safe]
    high_order = any(orders[i] > 1 for i in obstacles)
    _attempt(search, half_spaces.run_with_relations if high_order else constraints.run)
    if obstacles and not high_order and not search.best:
        _attempt(search, half_spaces.run)
    unlimited = any(limits.box is None for limits in model.inputs.values())
    enough = _ENOUGH_UNLIMITED if unlimited else _ENOUGH
    if model.points or (search.best and (obstacles or search.share >= enough)):
        return
    _attempt(search, growth.run)
    if not search.best:
        _attempt(search, descent.run_single)
    if not search.best and any(order > 1 for order in orders):
        _attempt(search, descent.run_chain)


def _attempt(search: Search, method: Callable[[Search], None]) -> None:
    try:
        method(search)
    except NotApplicable as reason:
        search.reasons.append(str(reason))


def _given_barriers(search: Search) -> None:
    whole, union = search.problem.model, search.problem.barriers
    try:
        pieces = prove_union(
            whole, union, search.deadline.within(search.seconds / 4), search.progress
        )
    except (Unproved, Refuted, OutOfTime) as failure:
        raise NotApplicable(f"the file's own barriers fail: {failure}") from None
    search.keep("the file's barriers", pieces)

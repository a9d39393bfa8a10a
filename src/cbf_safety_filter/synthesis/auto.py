"""`auto`: the methods that suit the problem's structure, cheapest first."""

from __future__ import annotations

from collections.abc import Callable

from ..core.barrier import relative_degree
from ..sos.deadline import OutOfTime
from ..verification.pieces import Unproved
from ..verification.verdict import Refuted, prove_union
from . import constraints, descent, growth, half_spaces, product
from .search import NotApplicable, Search

_ENOUGH = 0.97  # of the safe set: no method could add much
_ENOUGH_UNLIMITED = 0.9  # growth would win the rest with inputs too large to hold for a sample
_FIRST_TURN = 0.3  # of the budget, for a method that must leave time for growth
_MOST_RELATIONS = 100  # in a safe set that is searched for independent parts

_Method = Callable[[Search], None]


def run(search: Search) -> None:
    model = search.model
    with_given_barriers(search)
    obstacles = half_spaces.obstacles(search)
    orders = [relative_degree(model, relation.poly) or 1 for relation in model.safe]
    unlimited = any(limits.box is None for limits in model.inputs.values())
    if any(orders[i] > 1 for i in obstacles):
        _attempt(search, half_spaces.run_with_relations if unlimited else half_spaces.run)
        if search.best:
            return
    growing = not (model.points or obstacles)
    finished = _attempt(search, constraints.run, _FIRST_TURN if growing else None)
    if obstacles and not search.best and all(orders[i] == 1 for i in obstacles):
        _attempt(search, half_spaces.run)
    enough = _ENOUGH_UNLIMITED if unlimited else _ENOUGH
    if model.points or (search.best and (obstacles or search.share >= enough)):
        return
    parts = product.parts(model) if len(model.safe) <= _MOST_RELATIONS else []
    if len(parts) > 1:
        _attempt(search, lambda whole: product.run(whole, parts, run))
        if search.best:
            return
    _attempt(search, growth.run)
    last_resorts = [
        (constraints.run, not finished),
        (descent.run_single, True),
        (descent.run_chain, any(order > 1 for order in orders)),
    ]
    for method, applies in last_resorts:
        if applies and not search.best:
            _attempt(search, method)


def with_given_barriers(search: Search) -> None:
    if search.problem.barriers:
        _attempt(search, _given_barriers, _FIRST_TURN)


def _attempt(search: Search, method: _Method, share: float | None = None) -> bool:
    """Run a method, for at most a share of the budget. Returns whether it came to its end."""
    try:
        with search.turn(share):
            method(search)
    except NotApplicable as reason:
        search.reasons.append(str(reason))
    except OutOfTime:
        search.deadline.remaining()
        return False
    return True


def _given_barriers(search: Search) -> None:
    whole, union = search.problem.model, search.problem.barriers
    try:
        pieces = prove_union(whole, union, search.deadline, search.progress)
    except (Unproved, Refuted) as failure:
        raise NotApplicable(f"the file's own barriers fail: {failure}") from None
    search.keep("the file's barriers", pieces)

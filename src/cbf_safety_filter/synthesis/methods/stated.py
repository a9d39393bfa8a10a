"""The manoeuvres that the problem file states. Each goes to the method that is for its kind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ...core.barrier import Barrier, linear_gain
from ...core.certificate import Piece, Witness
from ...core.checker import claims_of
from ...core.interval import Interval
from ...core.model import Relation
from ...core.polynomial import Poly
from ...core.timing import free_flow
from ...sos.rationals import significant
from ...verification import free_variables
from .. import structure
from ..design.brake_set import BrakeSets
from ..design.braking import braking
from ..plan import Plan
from ..search import Allowance, NotApplicable, Search
from . import circle, full_force, growth, settle

NAME = "the file's manoeuvre"
_Inputs = Mapping[str, Poly]
_CLOSED_LOOP = 0.6  # of the budget


def suits(search: Search) -> bool:
    return bool(search.problem.manoeuvres)


def run(search: Search) -> None:
    kinds: list[Callable[[Search, _Inputs], None]] = [_constant, _brake, _settle, _closed_loop]
    for given in search.problem.manoeuvres:
        inputs, before = {name: given[name] for name in search.model.inputs}, search.count
        search.progress("trying " + NAME)
        for kind in kinds:
            with suppress(NotApplicable):
                kind(search, inputs)
            if search.count > before:
                break
    search.is_done = search.best is not None
    if not search.best:
        gave = "no set with every state under `contains`" if search.count else "no set"
        search.notes.append(f"The file's `manoeuvre` gave {gave}, so others were sought")
        raise NotApplicable(f"{NAME} gave {gave}")


def _constant(search: Search, inputs: _Inputs) -> None:
    """It goes round a circle, keeps the safe relations as they are, or is all that an input has."""
    if any(u.degree for u in inputs.values()):
        return
    if plan := circle.planned(search, {name: u.constant for name, u in inputs.items()}):
        search.offer_all(NAME, [plan])
    elif max(structure.orders(search.model), default=1) == 1:
        gains = (linear_gain(search.gain),)
        barriers = tuple(Barrier(relation.poly, gains) for relation in search.model.safe)
        groups = claims_of(search.whole, Piece(barriers)).groups()
        held = tuple(Witness({name: inputs[name] for name in group.inputs}) for group in groups)
        search.offer_all(NAME, [Plan(barriers, arguments=held)])
    elif any(u and not all(search.model.inputs[n].slacks(u)) for n, u in inputs.items()):
        full_force.run(search)


def _brake(search: Search, inputs: _Inputs) -> None:
    """It is linear in the speeds. The slowest of those that close in on a limit sets k."""
    model, how = search.model, braking(search.model)
    hold = {name: u.substitute(how.rest) for name, u in inputs.items()}
    if any(
        (u - hold[n]).degree > 1 or (u - hold[n]).variables - {*how.rest} for n, u in inputs.items()
    ):
        return
    closing = (model.flow(r.poly) for r in model.safe if not r.poly.variables <= {*how.rest})
    closed = {v: model.calm(model.dynamics[v]).substitute(inputs) for v in how.rest}
    rates = [
        -closed[v].derivative(v).constant
        for rate in closing
        for v in how.rest
        if v in rate.variables
    ]
    if rates and (k := min(rates)) > 0:
        undo = {name: u - hold[name] + how.slope[name] * k for name, u in inputs.items()}
        plan = BrakeSets(search, replace(how, hold=hold, undo=undo)).plan(k)
        search.offer_all(NAME, [plan] if plan else [])


def _settle(search: Search, inputs: _Inputs) -> None:
    is_linear = max(u.degree for u in inputs.values()) == 1
    if is_linear and all(u.variables <= {*search.model.states} for u in inputs.values()):
        settle.run(search, inputs, NAME)


def _closed_loop(search: Search, inputs: _Inputs) -> None:
    """Grow a set for the robot under that feedback. Its lag is a disturbance."""
    model, lags = search.model, dict(_lags(search, inputs))
    late = {
        n: u + Poly.variable(f"late {n}") if f"late {n}" in lags else u for n, u in inputs.items()
    }
    limits = (slack.substitute(inputs) for slack in structure.input_slacks(model))
    closed = replace(
        model,
        dynamics={x: rate.substitute(late) for x, rate in model.dynamics.items()},
        safe=(*model.safe, *(Relation(p) for p in limits if p.degree)),
        disturbances={**model.disturbances, **lags},
        inputs={},
        input_limits=(),
        timing=None,
    )
    seconds = _CLOSED_LOOP * search.seconds
    with search.turn(_CLOSED_LOOP):
        found = search.within(closed, Allowance(seconds, seconds), growth.run).certificate
    search.offer_all(
        NAME, (Plan(piece.barriers, inputs) for piece in (found.pieces if found else ()))
    )


def _lags(search: Search, inputs: _Inputs) -> Iterator[tuple[str, Interval]]:
    model = search.model
    for name, u in inputs.items() if model.timing else ():
        if change := free_flow(model, u) * structure.age(model):
            boxes = {n: box for n, box in free_variables([change], model).items() if box.radius}
            most = max(
                search.safe.maximum(change * sign, boxes, thorough=False) for sign in (1, -1)
            )
            yield f"late {name}", Interval.of(0).widened(significant(most, 2) * Fraction(11, 10))

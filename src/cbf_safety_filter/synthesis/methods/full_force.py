"""Brake with all that the inputs have, which takes half the way of a brake in proportion to speed.

Towards a flat limit h, closed in on at the rate r and with a deceleration A, the barrier is

    h - ((r + s)^3 - s^3)/(12*A*s).

Near the speed s that is close to the true r^2/(2A). Unlike that, it takes nothing from a robot that
is moving away, and it has no top speed. A robot with a heading gets the barriers of `run_out`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...core.barrier import Barrier, linear_gain
from ...core.polynomial import Poly
from ...numerics.chart import natural_chart, positions
from ...sos.rationals import significant
from .. import structure
from ..design import run_out
from ..search import NotApplicable, Search

_SHARES = (0.97, 0.85, 0.65, 0.4)  # of the deceleration, until a manoeuvre is found
_RUNG = 6  # from one speed s to the next


@dataclass(frozen=True)
class _Closing:
    """`rate` is linear in the state, and the best input lowers it by `deceleration` each second."""

    relation: Poly
    rate: Poly
    deceleration: float
    speed: float


def suits(search: Search) -> bool:
    """It also goes on where a brake in proportion to speed has its top speed."""
    model = search.model
    if not structure.is_limited(model) or max(structure.orders(model), default=1) > 2:
        return False
    if not search.best or search.best.method != "brake":
        return not search.best
    return run_out.is_needed(search) if run_out.has_a_heading(model) else len(model.inputs) == 1


def run(search: Search) -> None:
    model = search.model
    if not structure.is_limited(model):
        raise NotApplicable("an input has no limit, so there is no full force")
    if run_out.has_a_heading(model):
        plan = run_out.planned(search)
        search.progress("full force: proving the run-out")
        search.offer_all("full-force", [plan])
        return
    pushes = [rate.derivative(name) for rate in model.dynamics.values() for name in model.inputs]
    driven = sum(rate.mentions(model.inputs) for rate in model.dynamics.values())
    if driven > len(model.inputs) or any(map(model.states_in, pushes)):
        raise NotApplicable("the inputs do not drive each speed on its own")
    closings = list(_closings(search))
    if not closings:
        raise NotApplicable("no flat limit can be kept by braking at full force")
    search.progress("full force: proving the braking distances")
    pieces = []
    for factor in (1, _RUNG) if search.safe.unbounded.any() else (1,):
        families = (_barriers(search, closings, factor, share) for share in _SHARES)
        if not (
            piece := next(filter(None, map(search.prove, filter(search.plausible, families))), None)
        ):
            break
        pieces.append(piece)
        search.keep("full-force", (piece,), whole=True)
    if not pieces:
        raise NotApplicable("the braking distances at full force could not be proved")


def _barriers(
    search: Search, closings: list[_Closing], factor: float, share: float
) -> tuple[Barrier, ...]:
    polys = [relation.poly for relation in search.model.safe]
    for one in closings:
        s = significant(max(one.speed * factor, 5 * one.deceleration / search.gain), 2)
        weight = significant(1 / (12 * share * one.deceleration * s), 3)
        polys.append(one.relation - ((one.rate + s) ** 3 - s**3) * weight)
    return tuple(Barrier(p, (linear_gain(search.gain),)) for p in polys)


def _closings(search: Search) -> Iterator[_Closing]:
    model, safe = search.model, search.safe
    places, chart = positions(model), natural_chart(model, model.safe_polys)
    near = [search.chart.locate(x) for x in model.contains] or [search.inner]
    middle = search.chart.point(np.mean(near, axis=0), 6)
    for h in (r.poly for r in model.safe if r.poly.mentions(places)):
        if h.degree > 1 or h.mentions(model.points):
            raise NotApplicable("braking at full force needs limits that are flat")
        rate = model.flow(h)
        best = _best_input(
            search, rate if rate.mentions(model.inputs) else model.flow(rate), middle
        )
        worst = min(
            model.corners(rate.substitute(best)), key=lambda p: model.enclose(p, middle).low
        )
        closing = -_tangent(search, worst, middle)
        if not closing.degree:
            continue
        falls = [-corner for corner in model.corners(model.flow(closing).substitute(best))]
        deceleration = float(safe.functions(falls, scale=False)(np.array(near)).min())
        if not deceleration > 0:
            raise NotApplicable("no input slows the approach to a limit")
        length = sum(abs(h.derivative(x).constant) * chart.ranges[x].radius for x in places)
        speeds = [float(closing.evaluate(x)) for x in model.contains]
        speed = max(speeds) if max(speeds, default=0) > 0 else math.sqrt(deceleration * length)
        yield _Closing(h, closing, deceleration, speed)


def _best_input(search: Search, rate: Poly, state: dict[str, Fraction]) -> dict[str, Fraction]:
    """The one that makes a rate largest."""
    model = search.model
    slopes = {n: model.enclose(model.calm(rate.derivative(n)), state).middle for n in model.inputs}
    step = {n: model.input_box(n).radius * (1 if g > 0 else -1) for n, g in slopes.items() if g}
    if not step:
        raise NotApplicable("no input acts on a limit within two derivatives")
    return structure.furthest(model, structure.resting_input(model), step)


def _tangent(search: Search, p: Poly, state: dict[str, Fraction]) -> Poly:
    model = search.model
    if p.degree <= 1 and p.variables <= {*model.states}:
        return p
    slopes = {
        x: significant(model.enclose(model.partial(p, x), state).middle, 4) for x in model.states
    }
    value = model.enclose(p, state).middle - sum(g * state[x] for x, g in slopes.items())
    return Poly.sum(Poly.variable(x) * g for x, g in slopes.items()) + significant(value, 4)

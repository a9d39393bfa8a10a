"""For a robot that cannot stop: a constant input under which it goes round a fixed centre.

The centre is the position plus a function of the other states, and is found by linear algebra. Each
safe relation must hold there with room for the whole circle. Each way round is a piece.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from ...core.barrier import Barrier, linear_gain
from ...core.certificate import Piece, Witness
from ...core.checker import claims_of
from ...core.model import Model
from ...core.polynomial import Poly
from ...core.trigonometry import cosine, sine
from ...numerics.chart import positions
from ...sos.cones import as_polys
from .. import structure
from ..design.clearance import cleared
from ..plan import Plan
from ..search import NotApplicable, Search


def suits(search: Search) -> bool:
    return not search.best and bool(search.model.angles(search.model.dynamics.values()))


def run(search: Search) -> None:
    model = search.model
    plans = [plan for u in _turns(model) if (plan := planned(search, u))]
    if not plans:
        raise NotApplicable("no constant input takes the robot round a circle")
    search.progress("circle: proving each way round")
    search.offer_all("circle", plans)


def planned(search: Search, inputs: Mapping[str, Fraction]) -> Plan | None:
    """None unless that input has a centre, and keeps the other relations."""
    model, gains = search.model, (linear_gain(search.gain),)
    if not (centre := _centre(model, inputs)):
        return None
    others = [r.poly for r in model.safe if not r.poly.mentions(centre)]
    moved = [
        cleared(model, r.poly, r.poly.substitute(centre), others)
        for r in model.safe
        if r.poly.mentions(centre)
    ]
    barriers = tuple(Barrier(b, gains) for b in (*moved, *others))
    groups = claims_of(model, Piece(barriers)).groups()
    arguments = tuple(Witness({name: Poly.of(inputs[name]) for name in g.inputs}) for g in groups)
    about = dict(enumerate(r.poly for r in model.safe if r.poly.mentions(centre)))
    return Plan(barriers, arguments=arguments, about=about)


def _turns(model: Model) -> Iterator[dict[str, Fraction]]:
    """One input at a limit, and the others at rest."""
    rest = structure.resting_input(model)
    for name, limits in model.inputs.items():
        for end, sign in ((limits.high, 1), (limits.low, -1)):
            if end is not None and end != rest[name]:
                yield structure.furthest(model, rest, {name: Fraction(sign)})


def _centre(model: Model, inputs: Mapping[str, Fraction]) -> dict[str, Poly]:
    """For each position that would move, what stays put. Empty if something has no such partner."""
    closed = {x: rate.substitute(inputs) for x, rate in model.dynamics.items()}
    places = [x for x in positions(model) if closed[x].mentions(model.state_variables)]
    terms = as_polys(dict.fromkeys(m for x in places for m in closed[x].terms))
    for angle in model.angles(terms):
        s, c = sine(angle), cosine(angle)
        terms += [p.substitute({s: Poly.variable(c), c: Poly.variable(s)}) for p in terms]
    basis = [
        p
        for p in dict.fromkeys(terms)
        if model.angles([p]) and p.variables <= model.state_variables
    ]
    rates, found = [[model.flow(p, closed)] for p in basis], {}
    for x in places:
        if (weights := structure.combination([-closed[x]], rates)) is None:
            return {}
        found[x] = Poly.variable(x) + Poly.sum(p * w for p, w in zip(basis, weights, strict=True))
    return found

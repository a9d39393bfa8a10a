"""The piece that takes over outside the certified set. kernel/recovery.c runs it.

A robot that can stand still only loses motion, and makes nothing worse:

- No link that is broken falls further, and the others keep their rows.
- The guard keeps the safe relations themselves. One that is broken, or is about a point inside the
  margin, does not fall at all.
- A point that the command leaves, or passes with room to spare, is held by the guard alone. An
  input that moves no safe relation by itself is free, as when a round robot turns on the spot.

Any other robot falls back on its manoeuvre. The row of a broken link asks for a quick return, which
can take any force. It is eased to what the manoeuvre achieves, but not so far that the link may
fall. A brake counts as hard as the loop can bear, so it stops a robot that is late, and asks
nothing of one at rest. Links that are the same at rest, such as one for driving forwards and one
for reversing, keep the same distance. The lowest of them speaks for it, and the others may fall
towards that one. Or else the link for reversing would hold back the brake of a car going forwards.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce

from ...core.barrier import GAIN_VARIABLE
from ...core.certificate import Brake, Witness
from ...core.polynomial import Poly
from .barriers import Barriers, Scaled, input_limits
from .calculus import DRIFT, Rate, at, slopes_of
from .graph import Leaf, Node, Operation, View
from .parts import NO_GROUP, NO_NAME, Choice, Link, Pace, Piece, Row

_UNTIMED = Pace(0.0, 0.01, 40.0, 40.0)  # without `timing`, a command is taken to be held for 10 ms
_HARDEST = Fraction(1, 2)  # k*T of a brake: a late loop rings under a harder one
_ROOM = Fraction(1, 2)  # of the room that the nearest point has, that passing another must leave
_FLAT = Fraction(1, 2**44)  # of a row's usual slope: a slower fall is a rounded zero
_OPEN = 2**40  # times any positive number, a relief that no command uses up


def can_stand(own: Barriers) -> bool:
    model = own.model
    idle = dict(zip(model.inputs, own.idle, strict=True))
    polys = [*(link.poly for link in own.scaled), *model.safe_polys]
    moved = set[str]().union(*map(model.states_in, polys))
    return not any(model.dynamics[x].substitute(idle) for x in moved)


def falling_back(own: Barriers, piece: Piece) -> Piece:
    graph, hardest = own.forms.graph, _hardest(own)
    directly = [x for x, rate in own.model.dynamics.items() if rate.mentions(own.model.inputs)]
    at_rest = [p.substitute(dict.fromkeys(directly, 0)) for p, _ in own.scaled.values()]
    families: dict[Poly, list[Node]] = {}
    for p, link in zip(at_rest, own.links, strict=False):
        families.setdefault(p, []).append(link.value)

    def eased(row: Row, excess: Node) -> Row:
        relief = row.relief
        if own.named.issuperset(slopes_of(row.rate)):
            achieved = -at(graph, row.rate, hardest)
            relief = relief.then(Operation.LARGER, achieved.then(Operation.SMALLER, 0))
        if excess is not graph.zero:
            relief = relief.then(Operation.LARGER, relief.then(Operation.SMALLER, 0) + excess)
        return row._replace(relief=relief, holds_back=False)

    links = list(own.links)
    for i, (given, p) in enumerate(zip(own.scaled, at_rest, strict=True)):
        gain = own.given.barriers[given.barrier].gains[-1].derivative(GAIN_VARIABLE).constant
        excess = (links[i].value - _least(families[p])) * (
            gain if families[p][1:] and p.degree else 0
        )
        links[i] = replace(links[i], rows=[eased(row, excess) for row in links[i].rows])
    choices = [Choice(group, k) for (group, _), k in zip(piece.choices, hardest, strict=True)]
    return replace(piece, links=links, choices=choices, stands=False)


def _hardest(own: Barriers) -> list[Node]:
    """The manoeuvre within the limits, with each brake as hard as the loop can bear."""
    found = []
    for (name, limits), (group, k) in zip(own.model.inputs.items(), own.choices, strict=True):
        if group != NO_GROUP:
            k = own.manoeuvre(own.groups[group][1], partial(_harder, own, name)) or k
        for end, operation in ((limits.low, Operation.LARGER), (limits.high, Operation.SMALLER)):
            k = k if end is None or k.exact is not None else k.then(operation, end)
        found.append(k)
    return found


def _harder(own: Barriers, name: str, cell: Witness | Brake) -> Poly:
    """A feedback on one state that its input drives directly is a brake too."""
    k = cell.inputs[name]
    if isinstance(cell, Brake):
        rest, response = cell.rest.get(name, k.constant), cell.response.get(name, Fraction(0))
    else:
        slope = own.model.flow(k).derivative(name)
        is_brake = k.degree == 1 and len(k.variables) == 1 and not slope.degree
        rest, response = k.constant, -slope.constant * is_brake
    if not 0 < (hardness := response * Fraction(own.pace.age)) < _HARDEST:
        return k
    return (k - rest) * (_HARDEST / hardness) + rest


def standing(own: Barriers) -> Piece:
    model, graph, robot = own.model, own.forms.graph, own.robot
    polys = [k.poly for k in own.scaled] if model.choices else [r.poly for r in model.safe]
    states = {x for p in polys for x in model.states_in(p)}
    felt, idle = _inputs_in(own, [model.dynamics[x] for x in states]), [*map(graph.of, own.idle)]
    tied = felt | _inputs_in(own, [limit.poly for limit in model.input_limits])
    groups = [0 if j in tied else NO_GROUP for j in range(len(idle))]
    scaled = [Scaled.of(own.forms, p) for p in polys]
    relations = [Link(NO_NAME, own.forms(p)) for p, _ in scaled]
    sensed = [link.value for link in relations if _is_sensed(link.value)]
    passing = _gate(_least(_passes(own, value) for value in sensed)) if sensed else graph.zero
    margins = [link.value for link in own.links if _is_sensed(link.value)]
    approach = passing + _gate(_least(margins)) if margins else graph.of(_OPEN)

    def row(rate: Rate, relief: Node, size: float) -> Row:
        slopes = {j: slope for j, slope in rate.items() if j in felt}
        offset = -at(graph, slopes, idle) + _FLAT * Fraction(size)
        return Row(slopes | {DRIFT: offset}, relief, 0, size)

    for link, (p, _) in zip(relations, scaled, strict=True):
        if rate := robot.for_a_row(slopes_of(robot.flow(link.value))):
            size = float(own.forms.largest(p))
            relief = approach if _is_sensed(link.value) else graph.of(_OPEN)
            link.rows = [row(rate, relief, size)._replace(holds_back=True)]
            bounds = robot.second_order(p, 0, sorted(tied))
            link.bounds = bounds._replace(rate=bounds.rate + _FLAT * Fraction(size))
    links = []
    for link in own.links:
        rows = []
        for given in (r for r in link.rows if r.size and not felt.isdisjoint(r.rate)):
            at_rest = (at(graph, given.rate, idle) + given.relief).then(Operation.LARGER, 0)
            relief = at_rest + passing if _is_sensed(link.value) else at_rest
            rows.append(row(given.rate, relief, given.size))
        links.append(Link(link.name, link.value, rows, counts=False))
    return Piece(
        links=[*links, *relations, input_limits(graph, model, groups)],
        choices=[Choice(group, value) for group, value in zip(groups, idle, strict=True)],
        motions=robot.motions(states),
        pace=own.pace if model.timing else _UNTIMED,
        guarded=True,
        stands=True,
    )


def _passes(own: Barriers, value: Node) -> Node:
    """Positive if the command makes a relation rise, or the parabola of its value stays high."""
    graph, robot = own.forms.graph, own.robot
    calm = View({graph.of(span): graph.of(span.middle) for span in own.model.disturbances.values()})
    g = robot.flow(value)
    changes = robot.changes({j: robot.flow(slope) for j, slope in g.items()}, robot.command)
    rate, bend = (calm(at(graph, part, robot.command)) for part in (g, changes))
    spare = value - graph.leaf(Leaf.NEAREST) * _ROOM
    return (bend * 2 * spare - rate**2).then(Operation.SMALLER, spare).then(Operation.LARGER, rate)


def _inputs_in(own: Barriers, polys: list[Poly]) -> set[int]:
    return {j for j, u in enumerate(own.model.inputs) if any(u in p.variables for p in polys)}


def _is_sensed(node: Node) -> bool:
    return bool(node.leaves & Leaf.POINT)


def _least(nodes: Iterable[Node]) -> Node:
    return reduce(lambda a, b: a.then(Operation.SMALLER, b), nodes)


def _gate(node: Node) -> Node:
    return node.then(Operation.LARGER, 0) * _OPEN

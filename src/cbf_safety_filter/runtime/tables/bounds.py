"""What a link can do while the commands for a sample act. docs/derivation.md has the argument.

With u[DRIFT] = 1, and w the command in force,

    psi' = sum_j G[j]*u[j],    G[j]' = sum_k H[j][k]*w[k].

G is known at the sample, but for the disturbances and the directions of norms, which can jump and
are taken at their worst. H is bounded over all that the robot can reach. For up to the latency L,
w is in `flight`. For the rest of T it is in `own`. With change(u, w) = u.H.w, and {a, b} for all
that is between 0, a and b:

    rate(u) = G.u + L*{change(u, flight), change(u, own)} + (T - L)*{change(u, own)} - price(u)
    room    = level + L*{G.flight + L/2*{change(flight, flight)} - price(flight)}

`level` is the link less its reserve, and `price` bounds how fast that reserve can grow.
"""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from ...core import timing
from ...core.interval import Interval
from ...core.polynomial import Poly
from .assembly import not_below
from .calculus import DRIFT, Flow, Rate, at, slopes_of
from .forms import Forms
from .graph import Leaf, Node, Operation, View
from .parts import Bounds, Motion

_HELD = Fraction(3, 2)  # 1 + HOLD of kernel/filter.h: the robot is held back by the price too


class Reserve(NamedTuple):
    """A part of a link's reserve. The proof lets its signal change by `lag` in `age` seconds."""

    part: timing.Reserve
    lag: Fraction
    age: Fraction


def affine_parts(p: Poly, inputs: Collection[str]) -> dict[int, Poly]:
    """The coefficient of each input by its number, and the rest as DRIFT, if they are not zero."""
    found = {j: p.derivative(u) for j, u in enumerate(inputs) if u in p.variables}
    drift = p.substitute(dict.fromkeys(p.variables.intersection(inputs), 0))
    return found | ({DRIFT: drift} if drift else {})


class Robot:
    """The model's dynamics as formulas. `count` of its states are the robot's; the others rest."""

    def __init__(self, forms: Forms, count: int) -> None:
        self.forms, self.graph, self.model = forms, forms.graph, forms.model
        graph, self._names = forms.graph, forms.model.states[:count]
        states = graph.leaves(Leaf.STATE, count)
        rates = (self.rate_of(self.model.dynamics[x]) for x in self._names)
        self.flow = Flow(graph, dict(zip(states, rates, strict=True)))
        self.in_box = View(dict(zip(states, graph.leaves(Leaf.BOX, count), strict=True)))
        self._in_past = View(dict(zip(states, graph.leaves(Leaf.PAST_BOX, count), strict=True)))
        self._frozen = View({}, lambda n: self.in_box(n) if _is_direction(n) else n)
        self._settled = View({}, lambda n: _narrowed(n) if _is_direction(n) else n)
        self.command, self._flight, self._earlier, self._own, self._past = (
            graph.leaves(kind, len(self.model.inputs))
            for kind in (Leaf.COMMAND, Leaf.FLIGHT, Leaf.EARLIER, Leaf.OWN, Leaf.PAST)
        )
        self._latency, self._period = graph.leaf(Leaf.FLIGHT_TIME), graph.leaf(Leaf.OWN_TIME)

    def rate_of(self, p: Poly, like: Poly | None = None) -> Rate:
        """A polynomial that is affine in the inputs."""
        return {j: self.forms(part, like) for j, part in affine_parts(p, self.model.inputs).items()}

    def for_a_row(self, rate: Rate) -> Rate:
        """A row holds for any direction at a norm's zero, so next to it one will do for all."""
        return {j: self._settled(g) for j, g in rate.items()} if self.model.roots else rate

    def motions(self, states: Collection[str]) -> tuple[Motion, ...]:
        """Of some states and all that move them, each after its causes if it can be."""
        model = self.model
        drivers = model.drivers(Poly.variable(x) for x in self._names if x in states)
        needs = {x: model.states_in(model.dynamics[x]) for x in self._names if x in drivers}
        order = list(needs)
        with suppress(graphlib.CycleError):
            others = {x: sorted(own - {x}) for x, own in needs.items()}
            order = list(graphlib.TopologicalSorter(others).static_order())
        return tuple(
            Motion(self._names.index(x), self.in_box(self.forms(model.dynamics[x])), x in needs[x])
            for x in order
        )

    def first_order(self, value: Node, swept: Node, slopes: Rate, bends: bool) -> Bounds:
        """For slopes that are bounded over the reach as they are, with no reserve. In group 0."""
        rate, earlier, flight = (
            at(self.graph, slopes, u) for u in (self.command, self._earlier, self._flight)
        )
        room = value + self._latency * _from_zero(flight)
        return Bounds(0, value, swept, room, rate, earlier, slopes, bends)

    def second_order(
        self,
        link: Poly,
        group: int,
        steering: Collection[int],
        reserve: Sequence[Reserve] = (),
        drifts: bool = False,
    ) -> Bounds:
        """`steering` has the numbers of the group's inputs."""
        graph, latency, flight, own = self.graph, self._latency, self._flight, self._own
        value = self.forms(link)
        g = {j: self._frozen(slope) for j, slope in self.flow(value).items()}
        h = {j: {k: self.in_box(entry) for k, entry in self.flow(g[j]).items()} for j in g}
        signals = [(r.part, self._signal(r.part, self.in_box)) for r in reserve]

        corners = self._corners(link) or [g]

        def at_sample(u: list[Node]) -> Node:
            return _between(*(at(graph, corner, u) for corner in corners))

        def price(u: list[Node], view: Callable[[Node], Node] = self.in_box) -> Node:
            rates = ((r.part, at(graph, self._signal(r.part, view), u)) for r in reserve)
            return graph.total(abs(z) ** r.power * r.price for r, z in rates)

        def gained(changes: Rate) -> Node:
            early, late = at(graph, changes, flight), at(graph, changes, own)
            return latency * _from_zero(early, late) + self._period * _from_zero(late)

        def rate(u: list[Node]) -> Node:
            return at_sample(u) + gained(self.changes(h, u)) - price(u)

        def slope(j: int) -> Node:
            """Of `rate`, roughly. It only guides the QP."""
            found = g.get(j, graph.zero) + gained(h.get(j, {}))
            found += self._period * _from_zero(h.get(DRIFT, {}).get(j, graph.zero))
            for r, z in signals:
                now = at(graph, z, self.command)
                growth = now * 2 if r.power == 2 else graph.direction([now], 0)
                found -= growth * z.get(j, graph.zero) * r.price
            return found

        level = value - graph.total(map(self._reserved, reserve))
        bend = latency * Fraction(1, 2) * _from_zero(at(graph, self.changes(h, flight), flight))
        slopes = {j: found for j in steering if (found := slope(j)) is not graph.zero}
        room = level + latency * _from_zero(at_sample(flight) + bend - price(flight))
        if drifts:
            limits = [graph.of(ends.box or 0) for ends in self.model.inputs.values()]
            most = _from_zero(at(graph, self.changes(h, self.command), limits))
            room = room.then(Operation.EITHER, level + graph.leaf(Leaf.STANDOFF) * most)
        return Bounds(
            group=group,
            level=level - latency * price(flight, lambda z: z) * _HELD,
            swept=self.in_box(value),
            room=room,
            rate=rate(self.command),
            earlier=rate(self._earlier),
            slopes=slopes_of(slopes),
            bends=bool(reserve) or any(h.values()),
            reserve=not_below(sum((r.part.most for r in reserve), Fraction(0))),
        )

    def _corners(self, link: Poly) -> list[Rate]:
        """G at each corner of the disturbances, if it has any. A rate is least at one of them, and
        one disturbance in several entries of G is then not taken for several."""
        model = self.model
        if not model.disturbances or not (rate := model.flow(link)).mentions(model.disturbances):
            return []
        rates = (self.rate_of(corner, link) for corner in model.corners(rate))
        return [{j: self._frozen(slope) for j, slope in own.items()} for own in rates]

    def changes(self, h: dict[int, Rate], u: list[Node]) -> Rate:
        """u.H: how the rate under u changes for each unit of the command in force."""
        columns = sorted({k for line in h.values() for k in line})
        return {k: at(self.graph, {j: h[j][k] for j in h if k in h[j]}, u) for k in columns}

    def _signal(self, part: timing.Reserve, view: Callable[[Node], Node]) -> Rate:
        return {j: view(z) for j, z in self.flow(self.forms(part.signal)).items()}

    def _reserved(self, reserve: Reserve) -> Node:
        """Its `history` is for a signal that has changed as fast as it can. The commands that have
        acted may show that it has not."""
        part, lag, age = reserve
        change = abs(at(self.graph, self._signal(part, self._in_past), self._past)) * (age / lag)
        history = _from_zero(change**part.power * part.history)
        history = history.then(Operation.BOTH, Interval(Fraction(0), part.history))
        return history + abs(self.forms(part.signal)) * part.share


def _between(*ends: Node) -> Node:
    return reduce(lambda a, b: a.then(Operation.EITHER, b), ends)


def _from_zero(*ends: Node) -> Node:
    """All that is between 0 and any of them."""
    return _between(ends[0].graph.zero, *ends)


def _is_direction(node: Node) -> bool:
    return node.operation is Operation.DIRECTION


def _narrowed(direction: Node) -> Node:
    part, others = (side.then(Operation.NARROW) for side in (direction.a, direction.b))
    return direction.graph.node(Operation.DIRECTION, part, others)

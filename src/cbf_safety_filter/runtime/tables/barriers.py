"""A piece with barriers, as formulas: the checker's own links and rows, and their guard."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ...core import barrier, certificate, timing
from ...core.certificate import Argument, Brake, Reserved, Split, Witness
from ...core.checker import claims_of
from ...core.format_1 import OldPiece
from ...core.model import Model
from ...core.obligations import Group
from ...core.polynomial import Poly
from .assembly import not_below, to_float
from .bounds import Reserve, Robot, affine_parts
from .calculus import DRIFT
from .forms import Forms
from .graph import Graph, Leaf, Node, Operation
from .parts import NO_GROUP, NO_NAME, Choice, Entry, Link, Pace, Piece, Row

_PLAIN = 2**40  # a link with coefficients between this and its inverse is left in its own units


class Scaled(NamedTuple):
    """`poly` is the given one times `factor`, so that no float underflows or overflows."""

    poly: Poly
    factor: Fraction

    @staticmethod
    def of(forms: Forms, p: Poly) -> Scaled:
        largest = forms.largest(p)
        if not largest or 1 / _PLAIN < largest < _PLAIN:
            return Scaled(p, Fraction(1))
        factor = Fraction(2) ** (largest.denominator.bit_length() - largest.numerator.bit_length())
        return Scaled(p * factor, factor)

    def link(self, forms: Forms, name: int) -> Link:
        return Link(name, forms(self.poly), unit=to_float(1 / self.factor))


def forms_of(graph: Graph, model: Model, near: Mapping[str, Fraction], rests: int = 0) -> Forms:
    """The last `rests` of the model's states are those. An input stands for any in `span`."""
    count = len(model.states) - rests
    kinds = {
        Leaf.STATE: model.states[:count],
        Leaf.REST: model.states[count:],
        Leaf.POINT: model.points,
        Leaf.SPAN: tuple(model.inputs),
    }
    leaves = {n: graph.leaf(kind, i) for kind, names in kinds.items() for i, n in enumerate(names)}
    return Forms(graph, model, leaves, near)


def input_limits(graph: Graph, model: Model, group_of: Sequence[int]) -> Link:
    """The limits that couple inputs, as the rows of a link that bounds nothing."""
    rows = []
    for limit in model.input_limits:
        size = max(map(abs, limit.poly.terms.values()))
        parts = affine_parts(limit.poly * (1 / size), model.inputs)
        rate = {j: graph.of(part.constant) for j, part in parts.items()}
        rows.append(Row(rate, graph.zero, group_of[max(rate)], size=0.0))
    return Link(NO_NAME, graph.one, rows, counts=False)


class Barriers:
    """`idle` is the admissible command nearest to zero, and `pace` that of the loop."""

    def __init__(
        self, graph: Graph, model: Model, given: certificate.Piece, idle: list[Fraction], pace: Pace
    ) -> None:
        claims = claims_of(model, given)
        self.given, self.idle, self.pace, self.model = given, idle, pace, claims.model
        self.forms = forms_of(graph, claims.model, given.inside, len(given.slides))
        self.robot = Robot(self.forms, len(model.states))
        self.groups = list(zip(claims.groups(), given.arguments, strict=True))
        self.is_old = bool(model.timing) and isinstance(given, OldPiece)
        self.is_guarded = bool(model.timing and self.groups) and not self.is_old
        self.scaled = {link: Scaled.of(self.forms, link.poly) for link in claims.links}
        self.named: set[int] = set()
        """The inputs to which the proof gives a value."""
        self.choices = self._choices()
        self.stands = self.is_guarded and self._stands()
        self.links = self._links()

    @property
    def watched(self) -> list[Poly]:
        """What the guard or the horizon needs the motion of."""
        steered = (row.link for group, _ in self.groups for row in group.rows)
        links = {*steered, *(k for k in self.scaled if k.poly.mentions(self.model.points))}
        signals = (r.part.signal for g, k in self.groups for r in self._reserves(g, k))
        return [*(link.poly for link in links), *signals]

    def piece(self, in_union: bool) -> Piece:
        if not self.is_old:
            entry = Entry.GUARD if self.model.timing else Entry.FREE
        else:
            assert self.model.timing
            entry = Entry.LEVELS if self.model.timing.latency and in_union else Entry.UNTESTED
        # With drift, the higher gain would make the command dither where it has little effect.
        pace = self.pace if self.stands else self.pace._replace(timed_gain=self.pace.gain)
        return Piece(
            [*self.links, self._cancelled()],
            self.choices,
            (),
            pace,
            self.is_guarded,
            self.stands,
            entry,
        )

    def _stands(self) -> bool:
        """Whether the manoeuvre is a constant under which no link moves."""
        if any(k.exact is None for _, k in self.choices):
            return False
        held = {u: k.exact or 0 for u, (_, k) in zip(self.model.inputs, self.choices, strict=True)}
        drivers = self.model.drivers(self.watched)
        return not any(f.substitute(held) for x, f in self.model.dynamics.items() if x in drivers)

    def _choices(self) -> list[Choice]:
        idle = dict(zip(self.model.inputs, map(self.forms.graph.of, self.idle), strict=True))
        found = {name: Choice(NO_GROUP, value) for name, value in idle.items()}
        for number, (group, argument) in enumerate(self.groups):
            for name in group.inputs:
                if value := self.manoeuvre(argument, partial(_input, name)):
                    self.named.add(list(idle).index(name))
                found[name] = Choice(number, value or idle[name])
        return list(found.values())

    def manoeuvre(self, argument: Argument, of: Callable[[Witness | Brake], Poly]) -> Node | None:
        """An input, given what it is in each cell, if the argument names it. The cells overlap."""
        if isinstance(argument, Reserved):
            return self.manoeuvre(argument.manoeuvre, of)
        if isinstance(argument, Split):
            above, below = (self.manoeuvre(own, of) for own in (argument.above, argument.below))
            side = self.forms(argument.on).then(Operation.STEP)
            return above and below and side * above + (self.forms.graph.one - side) * below
        return self.forms(of(argument)) if isinstance(argument, Witness | Brake) else None

    def _links(self) -> list[Link]:
        """Rows without an input are left out: they are proved, and no command bears on them."""
        found = {k: scaled.link(self.forms, k.barrier) for k, scaled in self.scaled.items()}
        for number, (group, argument) in enumerate(self.groups):
            steering = [j for j, choice in enumerate(self.choices) if choice.group == number]
            for row in group.rows:
                if row.link is barrier.NO_LINK:
                    continue
                link = found[row.link]
                if row.poly.mentions(self.model.inputs):
                    link.rows.append(self._row(row, link.value, number))
                if self.model.timing and not link.bounds:
                    reserve = self._reserve(row.link, argument)
                    drifts = self.is_guarded and not self.stands
                    link.bounds = self.robot.second_order(
                        self.scaled[row.link].poly, number, steering, reserve, drifts
                    )
        for given, link in found.items() if isinstance(self.given, OldPiece) else ():
            link.entry = self._entry_level(given)
        limits = input_limits(self.forms.graph, self.model, [group for group, _ in self.choices])
        return [*found.values(), limits]

    def _cancelled(self) -> Link:
        """A row that the point cancels out of is met even while there is no point."""
        points, rows = self.model.points, []
        for number, (group, _) in enumerate(self.groups):
            for row in group.rows:
                is_cancelled = row.link.poly.mentions(points) and not row.poly.mentions(points)
                if is_cancelled and row.poly.mentions(self.model.inputs):
                    rate = self.robot.rate_of(row.poly * self.scaled[row.link].factor)
                    own = Row(self.robot.for_a_row(rate), self.forms.graph.zero, number, 1.0)
                    rows.append(own)
        return Link(NO_NAME, self.forms.graph.one, rows, counts=False)

    def _row(self, row: barrier.Row, value: Node, group: int) -> Row:
        like, factor = self.scaled[row.link]
        rate = (row.poly - row.relief) * factor
        powers = self.given.barriers[row.link.barrier].gains[-1].terms.items()
        relief = self.forms.graph.total(
            value**e * (c * factor ** (1 - e)) for ((_, e),), c in powers
        )
        slopes = (p for j, p in affine_parts(rate, self.model.inputs).items() if j != DRIFT)
        size = max(to_float(max(self.forms.usual(p, like) for p in slopes)), 1e-100)
        own = self.robot.for_a_row(self.robot.rate_of(rate, like))
        return Row(own, relief, group, size, holds_back=self.is_guarded)

    def _reserves(self, group: Group, argument: Argument) -> list[Reserve]:
        links = dict.fromkeys(row.link for row in group.rows if row.link is not barrier.NO_LINK)
        return [part for link in links for part in self._reserve(link, argument)]

    def _reserve(self, link: barrier.Link, argument: Argument) -> list[Reserve]:
        if not self.model.timing or not isinstance(argument, Brake | Reserved):
            return []
        age, k, found = timing.covered(self.model.timing).age, self.scaled[link].factor, []
        for name, r in timing.reserve_of(self.model, link, argument, age).items():
            part = replace(
                r, history=r.history * k, share=r.share * k, price=r.price * k, most=r.most * k
            )
            found.append(Reserve(part, argument.lag[name], age))
        return found

    def _entry_level(self, link: barrier.Link) -> float:
        assert isinstance(self.given, OldPiece)
        sampling = self.given.sampling[link.barrier] if self.given.sampling else None
        if not sampling or link.order >= len(sampling.entry):
            return math.inf
        return not_below(sampling.entry[link.order] * self.scaled[link].factor)


def _input(name: str, cell: Witness | Brake) -> Poly:
    return cell.inputs[name]

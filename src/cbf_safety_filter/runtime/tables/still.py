"""A robot that stands still, as formulas. Its links are the safe relations themselves.

They are taken as the file has them, with each name under `define` as a node of its own. So the work
grows with the size of the file, and not with that of the relations multiplied out.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ...aliases import Names
from ...core.model import Model
from ...core.polynomial import Poly
from ...core.trigonometry import cosine, sine
from .barriers import Scaled, input_limits
from .bounds import Robot
from .forms import Forms
from .graph import Graph, Leaf, Node
from .parts import NO_NAME, Choice, Link, Pace, Piece, Row


class _Written:
    """A polynomial as the file has it, unless that uses something that cancels when it is
    multiplied out. The checker has not seen that such a thing has a value and a slope."""

    def __init__(self, model: Model) -> None:
        self._names = Names(model)
        known = [*model.states, *map(sine, model.states), *map(cosine, model.states)]
        self._usable = dict.fromkeys(
            [*known, *model.constants, *model.behind(model.safe_polys)], True
        )
        self._usable |= dict.fromkeys(model.arm.frames if model.arm else (), True)
        shown = self._names.shown
        self.meanings = {name: p for name, p in shown.items() if self._is_usable(p)}

    def __call__(self, p: Poly) -> Poly:
        return written if self._is_usable(written := self._names(p)) else p

    def _is_usable(self, p: Poly) -> bool:
        for name in p.variables:
            if name not in self._usable:
                self._usable[name], meaning = False, self._names.shown.get(name)
                self._usable[name] = meaning is not None and self._is_usable(meaning)
        return all(self._usable[name] for name in p.variables)


def forms_as_written(
    graph: Graph, model: Model, near: Mapping[str, Fraction], frames: Mapping[str, Node]
) -> tuple[Forms, list[Poly]]:
    """The formulas, and the safe relations in their terms."""
    leaves = dict(zip(model.states, graph.leaves(Leaf.STATE, len(model.states)), strict=True))
    leaves |= zip(model.inputs, graph.leaves(Leaf.SPAN, len(model.inputs)), strict=True)
    written = _Written(model)
    forms = Forms(graph, model, leaves | dict(frames), near, written.meanings, written)
    return forms, [written(relation.poly) for relation in model.safe]


def still(forms: Forms, relations: list[Poly], pace: Pace) -> Piece:
    """With an arm, the last link stands for its gaps."""
    model, graph, count = forms.model, forms.graph, len(forms.model.inputs)
    robot, links, gain = Robot(forms, len(model.states)), [], Fraction(pace.timed_gain)
    for number, relation in enumerate(relations):
        links.append(link := Scaled.of(forms, relation).link(forms, number))
        if rate := robot.flow(link.value):
            link.rows = [Row(robot.for_a_row(rate), link.value * gain, 0, 1.0, holds_back=True)]
        if rate and model.timing:
            slopes = {j: robot.in_box(slope) for j, slope in rate.items()}
            bends = any(slope.leaves for slope in slopes.values())
            link.bounds = robot.first_order(link.value, robot.in_box(link.value), slopes, bends)
    links.append(input_limits(graph, model, [0] * count))
    if model.arm:
        gap = graph.leaf(Leaf.GAP)
        now, swept = (
            dict(enumerate(graph.leaves(kind, count))) for kind in (Leaf.GAP_SLOPES, Leaf.GAP_SWEPT)
        )
        row = Row(now, gap * gain, 0, 1.0, holds_back=True)
        links.append(Link(NO_NAME, gap, [row], robot.first_order(gap, graph.zero, swept, True)))
    return Piece(
        links=links,
        choices=[Choice(0, graph.zero)] * count,
        motions=robot.motions(model.states),
        pace=pace,
        guarded=bool(model.timing),
        stands=True,
    )

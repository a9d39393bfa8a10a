"""Lays formulas out as registers and programs.

The kernel runs a piece's programs in a fixed order, and each leaves out what those before it have
worked out. A program of a link comes after those of its piece, and is run for each point.

    piece: find_values, find_rows, find_steered          find_swept    find_shared
    link:  find_value,  find_rows                        find_swept    find_rate, and then
                                                                       find_earlier, find_slopes
"""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol

from ...core.errors import BadInput
from . import parts, records
from .calculus import DRIFT, slopes_of
from .graph import Graph, Leaf, Node, in_order

_COMMAND = int(Leaf.COMMAND)
_VARIES = int(Leaf.POINT | Leaf.GAP | Leaf.GAP_SLOPES | Leaf.GAP_SWEPT)
_SINGLE = Leaf.FLIGHT_TIME, Leaf.OWN_TIME, Leaf.STANDOFF, Leaf.NEAREST, Leaf.GAP


def to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise BadInput("a number in the model is too large for floating point") from None


def not_below(value: Fraction) -> float:
    nearest = to_float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def not_above(value: Fraction) -> float:
    return 0.0 - not_below(-value)


class Box(Protocol):
    low: list[float]
    high: list[float]
    rest: list[float]


class Assembly:
    """Make all formulas first, as the constants are numbered at once."""

    def __init__(
        self, graph: Graph, states: int, inputs: int = 0, coordinates: int = 0, slides: int = 0
    ) -> None:
        self._graph, self.shelves = graph, records.Shelves()
        self._registers = {node: number for number, node in enumerate(graph.constants)}
        spans = (node.value for node in graph.constants if node.value is not None)
        ends = (records.Interval(not_above(span.low), not_below(span.high)) for span in spans)
        self.shelves.add("constants", ends)
        sizes = dict.fromkeys(Leaf, inputs) | dict.fromkeys(_SINGLE, 1)
        sizes |= dict.fromkeys((Leaf.STATE, Leaf.BOX, Leaf.PAST_BOX), states)
        sizes |= {Leaf.REST: slides, Leaf.POINT: coordinates}
        first = []
        for kind in Leaf:
            first.append(len(self._registers))
            for leaf in graph.leaves(kind, sizes[kind]):
                self._registers[leaf] = len(self._registers)
        self.header = records.Header(
            states=states,
            coordinates=coordinates,
            slides=slides,
            first_result=len(self._registers),
            leaves=records.Leaves(*first),
            gap_link=-1,
        )
        self._motions: dict[tuple[parts.Motion, ...], Any] = {}

    def register(self, node: Node) -> int:
        """Of a node that some program has worked out."""
        return self._registers[node]

    def finish(self, pieces: Sequence[parts.Piece], outputs: Sequence[Node] = ()) -> None:
        """Adds the certificate's pieces, and then those that serve them."""
        serving = (own for p in pieces for own in (p.recovery, p.slider and p.slider.piece) if own)
        numbers = {piece: number for number, piece in enumerate([*pieces, *serving])}
        for piece in numbers:
            self.shelves.add("pieces", [self._piece(piece, numbers)])
        self.header.pieces = len(pieces)
        self.header.find_outputs = self._program(in_order(outputs))
        self.shelves.add("outputs", map(self.register, outputs))
        self.header.registers = len(self._registers)

    def add_inputs(
        self, inputs: Box, weights: Iterable[float], return_speeds: Iterable[float], commands: Box
    ) -> None:
        """`commands` are the model's own, of which the `inputs` may be the channels."""
        stretches = (weight**-0.5 for weight in weights)
        fields = inputs.low, inputs.high, stretches, inputs.rest, return_speeds
        self.shelves.add("inputs", map(records.Input, *fields))
        self.shelves.add("commands", map(records.Interval, commands.low, commands.high))

    def tables(self) -> records.Tables:
        self.shelves.add("header", [self.header])
        return self.shelves.tables()

    def _program(self, nodes: Iterable[Node], done: set[Node] | None = None) -> Any:
        """The nodes join `done`."""
        registers, words = self._registers, array("i")
        for node in list(nodes):
            assert node.operation is not None
            result = registers.setdefault(node, len(registers))
            words.extend((node.operation, result, registers[node.a], registers[node.b]))
            if done is not None:
                done.add(node)
        return self.shelves.add_bytes("instructions", words.tobytes())

    def _piece(self, piece: parts.Piece, numbers: Mapping[parts.Piece, int]) -> Any:
        done, links = set[Node](), piece.links
        guarded = [link.bounds for link in links if link.bounds]
        of_rows = [node for link in links for node in _row_results(link)]
        of_rows += [choice.manoeuvre for choice in piece.choices]

        def program(results: Iterable[Node], leaving: int = _VARIES) -> Any:
            needed = in_order(results, done)
            return self._program((node for node in needed if not node.leaves & leaving), done)

        find_values = program([*(link.value for link in links), *piece.outputs])
        find_rows = program(of_rows, _VARIES | _COMMAND)
        at_sample = set(done)
        find_steered = program(of_rows)
        for_rows, done = done, at_sample
        find_swept = program(bounds.swept for bounds in guarded)
        find_shared = program(_shared(links, done))
        rows = [self._link(link, for_rows, done) for link in links]
        slider = piece.slider
        return records.Piece(
            links=self.shelves.add("links", rows),
            choices=self.shelves.add(
                "choices", (records.Choice(g, self.register(k)) for g, k in piece.choices)
            ),
            motions=self._motions_of(piece.motions),
            find_values=find_values,
            find_rows=find_rows,
            find_steered=find_steered,
            find_swept=find_swept,
            find_shared=find_shared,
            guarded=piece.guarded,
            stands=piece.stands,
            remembers=any(node.leaves & Leaf.PAST_BOX.value for node in of_rows),
            entry=piece.entry,
            recovery=numbers[piece.recovery or piece],
            slider=numbers[slider.piece] if slider else -1,
            axes=self.shelves.add("numbers", slider.axes if slider else ()),
            rests=self.shelves.add("numbers", slider.rests if slider else ()),
            **piece.pace._asdict(),
        )

    def _link(self, link: parts.Link, for_rows: set[Node], for_guard: set[Node]) -> Any:
        own, results = set[Node](), [link.value, *_row_results(link)]
        record = records.Link(
            name=link.name,
            sensed=any(node.leaves & _VARIES for node in results),
            counts=link.counts,
            group=parts.NO_GROUP,
            find_value=self._program(in_order([link.value], for_rows), own),
            find_rows=self._program(in_order(results, for_rows, own)),
            unit=link.unit,
            entry=link.entry,
        )
        record.rows = self.shelves.add("rows", [*map(self._row, link.rows)])
        record.value = record.level = self.register(link.value)
        if bounds := link.bounds:
            own = set()
            record.find_swept = self._program(in_order([bounds.swept], for_guard), own)
            record.find_rate = self._program(
                in_order([bounds.room, bounds.rate], for_guard, own), own
            )
            record.find_earlier = self._program(in_order([bounds.earlier], for_guard, own))
            record.find_slopes = self._program(in_order(bounds.slopes.values(), for_guard, own))
            record.group, record.bends, record.reserve = bounds.group, bounds.bends, bounds.reserve
            record.slopes = self._slopes(bounds.slopes)
            for name in ("level", "swept", "room", "rate", "earlier"):
                setattr(record, name, self.register(getattr(bounds, name)))
        return record

    def _row(self, row: parts.Row) -> Any:
        return records.Row(
            slopes=self._slopes(row.rate),
            offset=self.register(row.rate.get(DRIFT, self._graph.zero)),
            relief=self.register(row.relief),
            group=row.group,
            holds_back=row.holds_back,
            size=row.size,
        )

    def _slopes(self, rate: Mapping[int, Node]) -> Any:
        pairs = sorted(slopes_of(rate).items())
        return self.shelves.add("slopes", (records.Slope(j, self.register(g)) for j, g in pairs))

    def _motions_of(self, motions: tuple[parts.Motion, ...]) -> Any:
        if motions not in self._motions:
            programs = [self._program(in_order([motion.rate])) for motion in motions]
            entries = (
                records.Motion(state, self.register(rate), feeds_back, program)
                for (state, rate, feeds_back), program in zip(motions, programs, strict=True)
            )
            self._motions[motions] = self.shelves.add("motions", entries)
        return self._motions[motions]


def _row_results(link: parts.Link) -> Iterator[Node]:
    for row in link.rows:
        yield from (*row.rate.values(), row.relief)
    if link.bounds:
        yield link.bounds.level


def _shared(links: Iterable[parts.Link], done: Container[Node]) -> list[Node]:
    """What the guard would otherwise work out again for another link, or for another point."""
    uses: Counter[Node] = Counter()
    for bounds in filter(None, (link.bounds for link in links)):
        results = [bounds.room, bounds.rate, bounds.earlier, *bounds.slopes.values()]
        is_repeated = any(node.leaves & _VARIES for node in results)
        uses.update(dict.fromkeys(in_order(results, done), 1 + is_repeated))
    return [node for node, count in uses.items() if count > 1 and not node.leaves & _VARIES]

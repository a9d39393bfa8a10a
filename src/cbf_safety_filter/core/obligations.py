"""Everything that must be proved about a piece, derived from the model and the barriers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from . import lifting, limits, trigonometry
from .barrier import GAIN_VARIABLE, NO_LINK, Link, Row, links, rows
from .certificate import Argument, BestCorner, Brake, Farkas, Piece, Reserved, Split, Witness
from .errors import InvalidCertificate
from .interval import Interval
from .model import RESERVED, Model, only_variables
from .polynomial import Poly
from .proof import Obligation

Polys = tuple[Poly, ...]


@dataclass(frozen=True)
class Group:
    """Rows that share inputs with each other and with no other row."""

    inputs: tuple[str, ...]
    rows: tuple[Row, ...]


def joined(model: Model, uses: Sequence[tuple[Row, Poly]]) -> list[Group]:
    """Rows in groups that can be met separately. Each uses the inputs of the polynomial with it."""
    linked = {name: {name} for name in model.inputs}
    for _, p in uses:
        shared = set[str]().union(*(linked[n] for n in p.variables if n in linked))
        linked.update(dict.fromkeys(shared, shared))
    blocks = dict.fromkeys(tuple(n for n in model.inputs if n in linked[m]) for m in model.inputs)
    found = [Group(b, tuple(row for row, p in uses if p.mentions(b))) for b in blocks]
    return [group for group in found if group.rows]


def groups(model: Model, all_rows: Sequence[Row]) -> list[Group]:
    """The groups of the rows that hold an input."""
    return joined(model, [(row, row.poly) for row in all_rows])


def within(name: str, span: Interval) -> Polys:
    return Poly.variable(name) - span.low, span.high - Poly.variable(name)


class Claims:
    """The obligations of one piece in continuous time. `all` is the complete list."""

    def __init__(self, model: Model, piece: Piece) -> None:
        self.model, self.piece = model, piece
        self.links = links(model, piece.barriers)
        facts = [link.poly for link in self.links]
        facts += [r.poly for r in model.assume if not r.equation]
        equations = [r.poly for r in model.assume if r.equation]
        for name, span in model.constants.items():
            facts += within(name, span)
        given = [*model.dynamics.values(), *model.safe_polys, *map(Poly.variable, model.lifts)]
        for angle in model.angles([*facts, *equations, *given]):
            facts += trigonometry.global_bounds(angle)
            equations.append(trigonometry.circle(angle))
        self._facts_before_spans = tuple(facts)
        for angle, span in piece.spans.items():
            if angle not in model.states or not 0 < span.radius <= 10:
                raise InvalidCertificate(f"`{angle}` is given a span that cannot be used")
            facts += trigonometry.facts_on_span(angle, span)
        equations += [Poly.variable(name) * q - 1 for name, q in model.reciprocals.items()]
        equations += [Poly.variable(name) - p for name, p in model.definitions.items()]
        for name, root in model.roots.items():
            facts += lifting.facts(name, root)
            equations.append(Poly.variable(name) ** 2 - root.square)
        self._facts, self._equations = tuple(facts), tuple(equations)
        self._facts_without_points = _without(self._facts, model.points)

    @cached_property
    def rows(self) -> list[Row]:
        """Every command of the filter meets these."""
        return self.derived_rows()

    @cached_property
    def smooth(self) -> list[str]:
        """The roots that must not vanish: a link would jump there, or a row be undefined."""
        in_links = self.model.behind(link.poly for link in self.links)
        in_rows = self.model.behind(row.poly for row in self.rows)
        return [
            name
            for name, root in self.model.roots.items()
            if lifting.inverse(name) in in_links | in_rows
            or not in_links.isdisjoint(lifting.directions(name, root))
        ]

    def derived_rows(self) -> list[Row]:
        return rows(self.model, self.piece.barriers)

    def groups(self) -> list[Group]:
        return groups(self.model, self.rows)

    def all(self) -> Iterator[Obligation]:
        yield from self.gains()
        yield from self.spans()
        yield from self.denominators()
        yield from self.kinks()
        yield from self.safety()
        if len(self.piece.within) != len(self.model.choices):
            raise InvalidCertificate("each `or` needs the cells that hold the set")
        for index, cells in enumerate(self.piece.within):
            yield from self.choice(index, cells)
        yield from self.rows_without_input()
        row_groups = self.groups()
        if len(row_groups) != len(self.piece.arguments):
            raise InvalidCertificate("each group of rows needs one argument for its feasibility")
        for index, group in enumerate(row_groups):
            yield from self.feasibility(f"group {index}", group, self.piece.arguments[index])

    def on_set(
        self, key: str, statement: str, target: Poly, facts: Polys = (), equations: Polys = ()
    ) -> Obligation:
        """target >= 0 on the piece. There may be no point, so only a claim about one can use it."""
        known = self._facts if target.mentions(self.model.points) else self._facts_without_points
        return Obligation(
            key,
            statement,
            target,
            known + facts,
            self._ties(target, *facts, *equations) + equations,
        )

    def _ties(self, *polys: Poly) -> Polys:
        """The equations, with those of the inverses and directions that are in use."""
        if not self.model.roots:
            return self._equations
        found, names = list(self._equations), lifting.used([*polys, *self._facts])
        for name, root in self.model.roots.items():
            if lifting.inverse(name) in names:
                if name not in self.smooth:
                    raise InvalidCertificate(f"`{name}` has no slope where it is zero")
                found.append(Poly.variable(lifting.inverse(name)) * Poly.variable(name) - 1)
            if not names.isdisjoint(lifting.directions(name, root)):
                found += lifting.direction_equations(name, root)
        return tuple(found)

    def gains(self) -> Iterator[Obligation]:
        """alpha(0) = 0 and alpha != 0 are seen in `links`; with alpha' >= 0 it is class-K."""
        s = Poly.variable(GAIN_VARIABLE)
        distinct = dict.fromkeys(gain for barrier in self.piece.barriers for gain in barrier.gains)
        for index, gain in enumerate(distinct):
            slope = gain.derivative(GAIN_VARIABLE)
            yield Obligation(f"gain {index}", f"the gain `{gain}` increases", slope, (s,))

    def spans(self) -> Iterator[Obligation]:
        """Proved first, from facts that need neither a span nor a denominator."""
        later = (*self.model.points, *self._needing(self._partial))
        facts = _without(self._facts_before_spans, later)
        equations = _without(self._equations, later)
        for angle, span in self.piece.spans.items():
            for side, target in zip(("low", "high"), within(angle, span), strict=True):
                statement = f"`{target} >= 0` holds on the set"
                yield Obligation(f"span {angle} {side}", statement, target, facts, equations)

    def denominators(self) -> Iterator[Obligation]:
        """Each, and each root's argument, is proved from facts that need only those before it."""
        model, numbers = self.model, list(self.model.reciprocals)
        for index, name in enumerate(self._partial):
            later, (kind, (of,)) = self._needing(self._partial[index:]), model.lifts[name]
            facts, equations = (
                _without(self._facts_without_points, later),
                _without(self._equations, later),
            )
            if kind == lifting.ROOT:
                statement = f"`{of}`, under a root, is never negative on the set"
                yield Obligation(f"root {name}", statement, of, facts, equations)
            elif name in numbers or min(of.variables) in self.smooth:
                key = f"denominator {numbers.index(name) if name in numbers else name}"
                statement = f"the denominator `{of}` is never zero on the set"
                yield Obligation(key, statement, Poly.of(-1), facts, (*equations, of))

    def kinks(self) -> Iterator[Obligation]:
        """A norm's zero is off the edge of each link whose rate has a kink there.

        Otherwise a command that flips from side to side is credited at every instant with moving
        towards the zero. In a sampled loop each command is held, so there is no such motion.
        """
        steered = (row.link for row in self.rows if row.poly.mentions(self.model.inputs))
        for link in dict.fromkeys(steered) if self.model.roots and not self.model.timing else ():
            rate = self.model.flow(link.poly)
            for name, root in self.model.roots.items():
                if name not in self.smooth and rate.mentions(lifting.directions(name, root)):
                    key = f"kink {link.barrier} {link.order} {name}"
                    statement = f"`{name}` is not zero on the edge of {self.name(link)}"
                    edge = (link.poly, Poly.variable(name), *root.parts)
                    empty = self.on_set(key, statement, link.poly, equations=edge)
                    yield replace(empty, target=Poly.of(-1))

    @property
    def _partial(self) -> list[str]:
        """The lifts that are not defined everywhere."""
        kinds = lifting.RECIPROCAL, lifting.ROOT
        return [name for name, lift in self.model.lifts.items() if lift.kind in kinds]

    def _needing(self, names: Sequence[str]) -> list[str]:
        """Those lifts, the ones made from them, and every direction."""
        found = set(names)
        for name, lift in self.model.lifts.items():
            if lift.kind == lifting.DIRECTION or not found.isdisjoint(lifting.used(lift.of)):
                found.add(name)
        return list(found)

    def safety(self) -> Iterator[Obligation]:
        for index, relation in enumerate(self.model.safe):
            yield self.on_set(f"safe {index}", f"`{relation}` holds on the set", relation.poly)

    def choice(self, index: int, numbers: Sequence[int]) -> Iterator[Obligation]:
        """No state is outside all those cells: of any one polynomial from each, one is >= 0."""
        choice = self.model.choices[index]
        if not numbers or not all(0 <= number < len(choice.cells) for number in numbers):
            raise InvalidCertificate(f"the set is given no cell of `{choice}`")
        cells = [choice.cells[number] for number in numbers]
        limits.at_most(math.prod(map(len, cells)), limits.CORNERS, "the number of cases of an `or`")
        of_a_point = choice.mentions(self.model.points)
        for case, (first, *others) in enumerate(itertools.product(*cells)):
            if not any(-p in others for p in (first, *others)):
                key, statement = f"choice {index} {case}", f"`{choice}` holds on the set"
                known = self._facts if of_a_point else self._facts_without_points
                outside = tuple(-p for p in others)
                yield Obligation(
                    key, statement, first, known + outside, self._ties(first, *outside)
                )

    def rows_without_input(self) -> Iterator[Obligation]:
        for index, row in enumerate(self.rows):
            if not row.poly.mentions(self.model.inputs):
                statement = f"the row of {self.name(row.link)}, which has no input, holds"
                yield self.on_set(f"row {index}", statement, row.poly)

    def feasibility(
        self, key: str, group: Group, argument: Argument, region: Polys = ()
    ) -> Iterator[Obligation]:
        """One input meets all rows of the group, for all points at once, where `region >= 0`."""
        if isinstance(argument, Split):
            self.of_the_state_alone(argument.on)
            yield from self.feasibility(key + "+", group, argument.above, (*region, argument.on))
            yield from self.feasibility(key + "-", group, argument.below, (*region, -argument.on))
        elif isinstance(argument, Witness):
            yield from self.witness(key, group, argument.inputs, region)
        elif isinstance(argument, Brake | Reserved):
            raise InvalidCertificate("a brake or a reserve is an argument for a sampled loop")
        elif any(row.poly.mentions(self.model.points) for row in group.rows):
            raise InvalidCertificate("rows with `points` need a witness that is the same for all")
        elif isinstance(argument, BestCorner) and len(group.rows) == 1:
            yield from self._best_corner(key, group, region)
        elif isinstance(argument, Farkas):
            yield self._farkas(key, group, region)
        else:
            raise InvalidCertificate("the best corner is an argument for one row only")

    def witness(
        self, key: str, group: Group, u: Mapping[str, Poly], region: Polys
    ) -> Iterator[Obligation]:
        if set(u) != set(group.inputs):
            raise InvalidCertificate("a witness must give exactly the inputs of its rows")
        for name in group.inputs:
            self.of_the_state_alone(u[name])
            for side, slack in enumerate(self.model.inputs[name].slacks(u[name])):
                statement = f"the witness keeps `{name}` within its limits"
                yield self.on_set(f"{key} limit {name} {side}", statement, slack, region)
        for index, row in enumerate(group.rows):
            statement = f"the witness meets the row of {self.name(row.link)}"
            yield self.on_set(f"{key} row {index}", statement, row.poly.substitute(u), region)

    def _best_corner(self, key: str, group: Group, region: Polys) -> Iterator[Obligation]:
        """One case per sign of each coefficient. Towards an open side any row can be met."""
        (row,) = group.rows
        limits.at_most(2 ** len(group.inputs), limits.CORNERS, "the number of input corners")
        choices = []
        for name in group.inputs:
            g, bounds = row.poly.derivative(name), self.model.inputs[name]
            sides = ((bounds.high, g), (bounds.low, -g))
            cases: list[tuple[Fraction, Polys, Polys]]
            cases = [(end, (sign,), ()) for end, sign in sides if end is not None]
            choices.append(cases or [(Fraction(0), (), (g,))])
        statement = f"some input meets the row of {self.name(row.link)}"
        for index, case in enumerate(itertools.product(*choices)):
            ends, signs, zeros = zip(*case, strict=True)
            target = row.poly.substitute(dict(zip(group.inputs, ends, strict=True)))
            facts = sum(signs, region)
            yield self.on_set(f"{key} corner {index}", statement, target, facts, sum(zeros, ()))

    def _farkas(self, key: str, group: Group, region: Polys) -> Obligation:
        conditions = [row.poly for row in group.rows]
        for name in group.inputs:
            conditions += self.model.inputs[name].slacks(Poly.variable(name))
        weights = [Poly.variable(f"{RESERVED}weight{i}") for i in range(len(conditions))]
        combined = Poly.sum(w * c for w, c in zip(weights, conditions, strict=True))
        return self.on_set(
            f"{key} farkas",
            f"some value of {', '.join(group.inputs)} meets all rows at once",
            combined.substitute(dict.fromkeys(group.inputs, 0)),
            (*region, *weights),
            (Poly.sum(weights) - 1, *map(combined.derivative, group.inputs)),
        )

    def of_the_state_alone(self, p: Poly) -> None:
        if p.mentions(self.model.points):
            raise InvalidCertificate("a witness must not depend on the point")
        only_variables(p, self.model.state_variables, "a witness")

    def name(self, link: Link) -> str:
        if link is NO_LINK:
            return "an input limit"
        return f"the barrier `{self.piece.barriers[link.barrier]}`"


def _without(polys: Polys, names: Sequence[str]) -> Polys:
    return tuple(p for p in polys if not p.mentions(names))

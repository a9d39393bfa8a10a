"""A piece as a method proposes it, and its proof."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..core.barrier import Barrier, links
from ..core.certificate import Argument, Brake, Piece, Reserved, Split, Witness
from ..core.lifting import Root
from ..core.model import Choice, Model, Relation
from ..core.polynomial import Poly
from ..core.proof import Frame, Proof, in_frame
from ..core.variants import rest, sliding
from ..numerics.chart import Chart, natural_chart
from ..sos.deadline import Deadline
from ..sos.reuse import Library
from ..sos.views import Approach
from ..verification import PieceProver, region_of


@dataclass(frozen=True)
class Plan:
    """Barriers, and what the method knows of their proof: see `PieceProver` and `Piece`.

    `about` gives, for some barriers by their numbers, the one safe relation that each is there for.
    With `arguments`, those relations are proved one by one, each in its own units.
    """

    barriers: tuple[Barrier, ...]
    hint: Mapping[str, Poly] | None = None
    arguments: tuple[Argument, ...] = ()
    approaches: tuple[Approach, ...] = ()
    slides: tuple[str, ...] = ()
    rests: tuple[Mapping[str, Fraction], ...] = ()
    about: Mapping[int, Poly] = field(default_factory=dict)

    @staticmethod
    def joining(pieces: Sequence[Piece]) -> Plan:
        """The intersection of pieces that are about separate parts of a model."""
        barriers, arguments, rests = list[Barrier](), list[Argument](), [dict[str, Fraction]()]
        for piece in pieces:
            for argument in piece.arguments:
                if isinstance(argument, Brake | Reserved):
                    effects = (*({} for _ in barriers), *argument.effects)
                    argument = replace(argument, effects=effects)
                arguments.append(argument)
            barriers += piece.barriers
            rests = [{**a, **b} for a in rests for b in (piece.rests if piece.slides else [{}])]
        slides = tuple(x for piece in pieces for x in piece.slides)
        return Plan(tuple(barriers), None, tuple(arguments), (), slides, (*rests,) * bool(slides))

    def apart(self, model: Model) -> Iterator[tuple[Model, Plan, list[int]]]:
        """For each relation in `about`: model and plan without the others, and its barriers."""
        relations = dict.fromkeys(self.about.values())
        for own in relations:
            safe = tuple(r for r in model.safe if r.poly == own or r.poly not in relations)
            kept = [i for i in range(len(self.barriers)) if self.about.get(i, own) == own]
            arguments = tuple(
                replace(a, effects=tuple(a.effects[i] if i < len(a.effects) else {} for i in kept))
                if isinstance(a, Brake | Reserved)
                else a
                for a in self.arguments
            )
            barriers = tuple(self.barriers[i] for i in kept)
            plan = replace(self, barriers=barriers, arguments=arguments, about={})
            yield replace(model, safe=safe, choices=(), contains=()), plan, kept

    def proved(
        self, model: Model, units: Chart | None, deadline: Deadline, efforts: int, library: Library
    ) -> Piece:
        """Raises Unproved or OutOfTime. A piece that slides is proved in offsets from its rest."""
        if self.arguments and len(set(self.about.values())) > 1:
            for part, plan, _ in self.apart(model):
                plan.proved(part, None, deadline, efforts, library)
        there, back = (offsets(self.slides, sign) for sign in (1, -1))
        model = in_offsets(model, self.slides)
        barriers = tuple(replace(b, b=in_frame(b.b, there)) for b in self.barriers)
        chart = natural_chart(model, [link.poly for link in links(model, barriers)])
        region = region_of(
            model, barriers, chart.with_ranges(units.ranges if units and not self.arguments else {})
        )
        given = [_moved(argument, there) for argument in self.arguments]
        piece = PieceProver(
            model, region, deadline, range(efforts), self.hint, library, given, self.approaches
        ).prove(barriers)
        if not self.slides:
            return piece
        return replace(
            piece,
            barriers=self.barriers,
            inside={**piece.inside, **{x: p.evaluate(piece.inside) for x, p in there}},
            arguments=tuple(in_states(argument, self.slides) for argument in piece.arguments),
            proofs={key: _framed(proof, there, back) for key, proof in piece.proofs.items()},
            slides=self.slides,
            rests=self.rests,
        )


def offsets(slides: Sequence[str], sign: int = 1) -> Frame:
    """The frame in which each of those states stands for its offset from its rest; or back."""
    return tuple((x, Poly.variable(x) + Poly.variable(rest(x)) * sign) for x in slides)


def in_offsets(model: Model, slides: Sequence[str]) -> Model:
    """The sliding model in that frame. The dynamics must not depend on those states."""
    if not slides:
        return model

    def moved(p: Poly) -> Poly:
        return in_frame(p, offsets(slides))

    def relations(given: Sequence[Relation]) -> tuple[Relation, ...]:
        return tuple(replace(r, poly=moved(r.poly), text=str(r)) for r in given)

    return replace(
        sliding(model, slides),
        safe=relations(model.safe),
        assume=relations(model.assume),
        choices=tuple(Choice(tuple((*map(moved, c),) for c in one.cells)) for one in model.choices),
        reciprocals={name: moved(p) for name, p in model.reciprocals.items()},
        definitions={name: moved(p) for name, p in model.definitions.items()},
        roots={n: Root((*map(moved, r.parts),), r.is_norm) for n, r in model.roots.items()},
    )


def in_states(argument: Argument, slides: Sequence[str]) -> Argument:
    """From an argument in the offsets."""
    return _moved(argument, offsets(slides, -1))


def _moved(argument: Argument, frame: Frame) -> Argument:
    def each(polys: Mapping[str, Poly]) -> dict[str, Poly]:
        return {name: in_frame(p, frame) for name, p in polys.items()}

    if isinstance(argument, Reserved):
        inner = _moved(argument.manoeuvre, frame)
        return replace(argument, manoeuvre=inner, signals=each(argument.signals))
    if isinstance(argument, Split):
        above, below = _moved(argument.above, frame), _moved(argument.below, frame)
        return Split(in_frame(argument.on, frame), above, below, argument.overlap)
    if isinstance(argument, Witness | Brake):
        return replace(argument, inputs=each(argument.inputs))
    return argument


def _framed(proof: Proof, there: Frame, back: Frame) -> Proof:
    """From a proof in the offsets, one in the states themselves."""

    def inner(own: Proof) -> Proof:
        return _framed(own, there, back)

    cases = proof.cases
    return replace(
        proof,
        frame=(*there, *proof.frame),
        names=tuple((name, in_frame(p, back)) for name, p in proof.names),
        lemmas=tuple((in_frame(claim, back), inner(own)) for claim, own in proof.lemmas),
        cases=cases and (in_frame(cases[0], back), inner(cases[1]), inner(cases[2])),
    )

"""Turn an intersection of barriers into a proved piece, or say what stays open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

from ..core.barrier import Barrier, links
from ..core.certificate import Argument, Brake, Piece, Split, Witness, leaves_of
from ..core.checker import claims_of, holds
from ..core.errors import InvalidCertificate
from ..core.model import Model
from ..core.obligations import Claims, Group
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof
from ..core.timing import SampledClaims
from ..numerics.chart import Chart, natural_chart
from ..numerics.region import Region
from ..sos.deadline import Deadline
from ..sos.prover import MOST_EFFORT, Open, prove_all
from ..sos.reuse import Library
from ..sos.views import Approach, Scope
from .choices import covers
from .confirmation import System, confirmed
from .drift import Drift
from .feasibility import arguments
from .manoeuvres import Hints, manoeuvres
from .witness import plausible
from .wording import row_name

_NO_ZEROS = "Exclude its zeros with a barrier or `assume`, or write a distance as its square"


class Unproved(Exception):
    """A piece could not be proved. The message names the obligation.

    If it `is_final`, a higher degree would not help.
    """

    def __init__(self, message: str, advice: str = "", is_final: bool = False) -> None:
        super().__init__(message)
        self.advice, self.is_final = advice, is_final


def region_of(model: Model, barriers: tuple[Barrier, ...], chart: Chart | None = None) -> Region:
    polys = [link.poly for link in links(model, barriers)]
    return Region(model, chart or natural_chart(model, polys), polys)


@dataclass
class PieceProver:
    """`hint` is a witness that the caller expects to work. In continuous time no other is tried.

    `given` has arguments that the caller has worked out; a group that has one gets no other.
    `stated` has the file's manoeuvres, which are tried first.
    `earlier` collects proofs. Pieces that are alike share many, so they are tried first.
    """

    model: Model
    region: Region
    deadline: Deadline
    efforts: range = range(MOST_EFFORT + 1)
    hint: Mapping[str, Poly] | None = None
    earlier: Library = field(default_factory=Library)
    given: Sequence[Argument] = ()
    approaches: tuple[Approach, ...] = ()
    stated: Hints = ()
    _proofs: dict[str, Proof] = field(default_factory=dict)
    _scope: Scope = field(default_factory=Scope)

    def prove(self, barriers: tuple[Barrier, ...]) -> Piece:
        """Raises Unproved or OutOfTime."""
        try:
            return self._prove(barriers)
        except InvalidCertificate as error:
            raise Unproved(str(error)) from None

    def _prove(self, barriers: tuple[Barrier, ...]) -> Piece:
        model = self.model
        piece = Piece(barriers, self._inside(barriers))
        self._proofs, self._scope = (
            {},
            replace(self.region.scope({}), approaches=self.approaches, library=self.earlier),
        )
        self._need(Claims(model, piece).gains(), Scope(), "Use a gain such as `2` or `s + s^3`")
        piece = self._with_spans(piece)
        claims = claims_of(model, piece)
        self._need(claims.denominators(), advice=_NO_ZEROS)
        self._need(claims.kinks(), advice="Add `timing`, or a barrier that cuts off the tip")
        self._need(claims.safety())
        within = tuple(self._cells(claims, index) for index in range(len(model.choices)))
        self._need(claims.rows_without_input())
        found = tuple(
            self._argument(claims, f"group {index}", group)
            for index, group in enumerate(claims.groups())
        )
        piece = replace(piece, arguments=found, within=within)
        keys = [obligation.key for obligation in claims_of(model, piece).all()]
        return replace(piece, proofs={key: self._proofs[key] for key in keys})

    def _try(
        self, obligations: Iterable[Obligation], efforts: range, scope: Scope | None = None
    ) -> Open | None:
        unproved = []
        for obligation in obligations:
            if proof := self.earlier.proof_of(obligation):
                self._proofs[obligation.key] = proof
            else:
                unproved.append(obligation)
        found, failure = prove_all(unproved, scope or self._scope, self.deadline, efforts)
        for obligation, proof in zip(unproved, found, strict=False):
            self._proofs[obligation.key] = proof
            self.earlier.add(obligation, proof)
        return failure

    def _need(
        self, obligations: Iterable[Obligation], scope: Scope | None = None, advice: str = ""
    ) -> None:
        if failure := self._try(obligations, self.efforts, scope):
            raise Unproved(str(failure), advice)

    def _cells(self, claims: Claims, index: int) -> tuple[int, ...]:
        choice = self.model.choices[index]
        for cells in covers(choice, self.region):
            if not self._try(claims.choice(index, cells), self.efforts):
                return cells
        raise Unproved(f"could not prove that `{choice}` holds on the set")

    def _inside(self, barriers: tuple[Barrier, ...]) -> dict[str, Fraction]:
        model, region = self.model, self.region
        chain = links(model, barriers)
        for state in model.contains:
            if state.keys() >= set(model.points) and holds(model, chain, state, strictly=True):
                return dict(state)
        system = System(Poly.of(-1), region.inequalities, region.equations)
        for z in region.inner_points():
            guesses = [region.chart.point(z, places) for places in (0, 1, 2, 3, 5, 8, 12, 17)]
            for point in guesses:
                if holds(model, chain, point, strictly=True):
                    return point
            solved = confirmed(model, region.chart, system, z) if region.equations else None
            if solved and holds(model, chain, solved, strictly=True):
                return solved
        raise Unproved(
            "found no state strictly inside the barriers' set",
            "The set may be empty; if it is not, name a state in it under `contains`",
        )

    def _with_spans(self, piece: Piece) -> Piece:
        """Add the range of each angle that can be shown to stay in one."""
        spans = {}
        for angle in self._scope.angles:
            span = self.region.span(angle)
            if span and span.radius <= 10:
                obligations = Claims(self.model, replace(piece, spans={angle: span})).spans()
                if not self._try(obligations, self.efforts[:2]):
                    spans[angle] = span
        self._scope = replace(self._scope, spans=spans)
        return replace(piece, spans=spans)

    def _manoeuvre(self, claims: SampledClaims, key: str, group: Group) -> Argument:
        """Each that is found gets a cheap try, and then the full effort."""
        drift = Drift(claims, self.region, thorough=True)
        tried, reason = [], "no manoeuvre was found that meets them when it is held and late"
        for manoeuvre in manoeuvres(
            drift, group, self.deadline, [*filter(None, [self.hint]), *self.stated]
        ):
            tried.append(manoeuvre)
            if not (
                failure := self._try(claims.feasibility(key, group, manoeuvre), self.efforts[:2])
            ):
                return manoeuvre
            reason = f"{failure.obligation.statement}: {failure.reason}"
        for manoeuvre in tried if len(self.efforts) > 2 else ():
            if not self._try(claims.feasibility(key, group, manoeuvre), self.efforts):
                return manoeuvre
        raise Unproved(_open_rows(claims, group, reason), is_final=not tried)

    def _argument(self, claims: Claims, key: str, group: Group) -> Argument:
        for whole in self.given:
            first = leaves_of(whole)[0]
            if isinstance(first, Witness | Brake) and first.inputs.keys() >= set(group.inputs):
                argument = _restricted(whole, group.inputs)
                self._need(claims.feasibility(key, group, argument))
                return argument
        if isinstance(claims, SampledClaims):
            return self._manoeuvre(claims, key, group)
        if self.hint and self.hint.keys() >= set(group.inputs):
            witness = Witness({name: self.hint[name] for name in group.inputs})
            obligations = list(claims.feasibility(key, group, witness))
            for obligation in obligations:
                if self.region.maximum(-obligation.target) > 0:  # spares a long search in vain
                    raise Unproved(str(Open(obligation, "it seems to be false")))
            self._need(obligations)
            return witness
        for witness in (Witness({name: u[name] for name in group.inputs}) for u in self.stated):
            likely = plausible(witness.inputs, group, self.region)
            if likely and not self._try(claims.feasibility(key, group, witness), self.efforts):
                return witness
        reason = "no argument of the degrees tried"
        for effort in self.efforts:
            for argument in arguments(
                claims, group, self.region, self._scope, effort, self.deadline
            ):
                # Witnesses that a search has just found deserve a little more effort.
                efforts = range(effort + 1 + isinstance(argument, Witness | Split))
                failure = self._try(
                    claims.feasibility(key, group, argument), efforts[: self.efforts.stop]
                )
                if not failure:
                    return argument
                reason = failure.reason
                if self.deadline.passed:
                    raise Unproved(_open_rows(claims, group, reason))
        raise Unproved(_open_rows(claims, group, reason))


def _restricted(argument: Argument, inputs: Sequence[str]) -> Argument:
    """Its part for some of its inputs."""

    def part(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: entry for name, entry in value.items() if name in inputs}
        if isinstance(value, tuple):
            return tuple(map(part, value))
        return _restricted(value, inputs) if isinstance(value, Argument) else value

    return replace(argument, **{f.name: part(getattr(argument, f.name)) for f in fields(argument)})


def _open_rows(claims: Claims, group: Group, reason: str) -> str:
    names = list(dict.fromkeys(row_name(claims.piece.barriers, row) for row in group.rows))
    listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return (
        f"could not prove that some value of {', '.join(group.inputs)} meets the rows of {listed} "
        f"everywhere on the set ({reason})"
    )

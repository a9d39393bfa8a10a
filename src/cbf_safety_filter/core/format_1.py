"""What only certificates of format 1 need: their argument for a sampled loop.

No such certificate is made any more. For a last link, psi' = f + sum g_j*u_j. The certificate
bounds how fast f and each g_j change under any input, and every row is tightened by what that can
cost within T = period + latency. Then psi' >= -K*M, where M is the largest value of psi since the
sample behind the input in force. docs/derivation.md shows for which loops psi stays above zero.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from . import limits
from .barrier import GAIN_VARIABLE, Link, Row, rows
from .certificate import Certificate, Piece
from .errors import BadInput, InvalidCertificate
from .model import Model, Timing
from .obligations import Claims
from .polynomial import Poly
from .proof import Obligation
from .timing import free_flow, under_any_input


@dataclass(frozen=True)
class Rate:
    """The bound `constant + slope*psi` on how fast a coefficient of d/dt psi can change."""

    constant: Fraction
    slope: Fraction = Fraction(0)


@dataclass(frozen=True)
class Sampling:
    """`drift` bounds how fast f falls, and `inputs[j]` how fast g_j moves.

    The row must then exceed T*(drift + sum inputs[j]*|u_j|), counting the constants only. Unless
    `proportional`, |u_j| is replaced by its limit, which makes fewer rows. `entry` is one level per
    link of the chain: with latency, the filter moves into a piece of a union only where its links
    are at those levels.
    """

    drift: Rate
    inputs: Mapping[str, Rate]
    proportional: bool = True
    entry: tuple[Fraction, ...] = ()


@dataclass(frozen=True)
class OldPiece(Piece):
    """`sampling` has one entry for each barrier."""

    sampling: tuple[Sampling | None, ...] = ()


def fastest_decay(timing: Timing) -> Fraction:
    """The K that the certificate was proved for."""
    if timing.latency == 0:
        return Fraction(9, 10) / timing.age
    return Fraction(2, 5) / (timing.age + 2 * timing.latency)


def start_share(decay: Fraction, timing: Timing) -> Fraction:
    """What each steered link must keep of its peak until the first command acts."""
    return max(Fraction(4, 5), (1 + decay * timing.age) / 2)


def longest_latency(decay: float, share: float, age: float) -> float:
    """For K = `decay`, in a loop whose inputs come from states at most `age` <= T old."""
    return (share - decay * age) ** 2 / (4 * share * decay) if decay else age


def is_old(certificate: Certificate) -> bool:
    """Whether its `timing` rests on tightened rows, and not on a manoeuvre."""
    return bool(certificate.model.timing) and isinstance(certificate.pieces[0], OldPiece)


class OldClaims(Claims):
    """The obligations of a piece of format 1 under `timing`."""

    def __init__(self, model: Model, piece: OldPiece, timing: Timing, in_union: bool) -> None:
        super().__init__(model, piece)
        self._timing, self._in_union, self._sampling = timing, in_union, piece.sampling
        if model.roots or model.definitions or model.choices or model.input_limits:
            raise BadInput("the model is newer than the format of its pieces")
        if len(piece.sampling) != len(piece.barriers):
            raise BadInput("each barrier needs its timing bounds")
        for sampling in filter(None, piece.sampling):
            if not set(sampling.inputs) <= set(model.inputs):
                raise BadInput("a timing bound names an unknown input")
            if any(
                r.constant < 0 or r.slope < 0 for r in (sampling.drift, *sampling.inputs.values())
            ):
                raise InvalidCertificate("a timing bound is negative")

    def derived_rows(self) -> list[Row]:
        return rows(self.model, self.piece.barriers, self._allowances)

    def all(self) -> Iterator[Obligation]:
        yield from super().all()
        for index, link in enumerate(self.links):
            if self._steering(link):
                yield from self._rate_bounds(index, link)
            if self._in_union and self._timing.latency:
                yield self._entry(index, link)

    def decay(self) -> Fraction:
        """The least K that the proof is known to hold for."""
        most, found = fastest_decay(self._timing), Fraction(0)
        for link in filter(self._steering, self.links):
            gain = self.piece.barriers[link.barrier].gains[-1]
            own = gain.derivative(GAIN_VARIABLE).constant + self._timing.age * self._slope(link)
            found = max(found, own if gain.degree == 1 else most)
        return min(found, most)

    def _bounds(self, link: Link) -> Sampling:
        sampling = self._sampling[link.barrier]
        if sampling is None or not set(self._steering(link)) <= set(sampling.inputs):
            raise InvalidCertificate(f"{self.name(link)} lacks a bound for the model's timing")
        return sampling

    def _steering(self, link: Link) -> list[str]:
        rate = self.model.flow(link.poly)
        return [name for name in self.model.inputs if name in rate.variables]

    def _slope(self, link: Link) -> Fraction:
        bounds, box = self._bounds(link), self.model.input_box
        slopes = (bounds.inputs[n].slope * box(n).magnitude for n in self._steering(link))
        return sum(slopes, bounds.drift.slope)

    def _allowances(self, link: Link) -> Sequence[Poly]:
        """Affine functions of u whose largest is what the row must exceed at a sample."""
        if not self._steering(link):
            return [Poly()]
        bounds = self._bounds(link)
        choices = [[Poly.of(bounds.drift.constant)]]
        for name, rate in bounds.inputs.items():
            if rate.constant and bounds.proportional:
                choices.append([Poly.variable(name) * (sign * rate.constant) for sign in (1, -1)])
            else:
                choices.append([Poly.of(self.model.input_box(name).magnitude * rate.constant)])
        count = 2 ** sum(len(choice) - 1 for choice in choices)
        limits.at_most(count, limits.CORNERS, "the number of rows of a barrier")
        return [Poly.sum(parts) * self._timing.age for parts in itertools.product(*choices)]

    def _rate_bounds(self, index: int, link: Link) -> Iterator[Obligation]:
        bounds, rate, names = self._bounds(link), self.model.flow(link.poly), self._steering(link)
        parts = {f"rate {index} down": (rate.substitute(dict.fromkeys(names, 0)), bounds.drift)}
        for name in names:
            parts[f"rate {index} input {name} down"] = rate.derivative(name), bounds.inputs[name]
            parts[f"rate {index} input {name} up"] = -rate.derivative(name), bounds.inputs[name]
        statement = f"the row of {self.name(link)} changes no faster than its timing bound"
        for key, (part, bound) in parts.items():
            target = link.poly * bound.slope + bound.constant + free_flow(self.model, part)
            yield under_any_input(self, key, statement, target)
        gain = self.piece.barriers[link.barrier].gains[-1].substitute({GAIN_VARIABLE: link.poly})
        allowed = fastest_decay(self._timing) - self._timing.age * self._slope(link)
        statement = f"the gain of {self.name(link)} is slow enough for the loop"
        yield self.on_set(f"decay {index}", statement, link.poly * allowed - gain)

    def _entry(self, index: int, link: Link) -> Obligation:
        """From its entry level E, a link loses at most a fifth of its value within the latency."""
        levels = self._bounds(link).entry
        if len(levels) != len(self.piece.barriers[link.barrier].gains) or min(levels) <= 0:
            raise InvalidCertificate(
                f"{self.name(link)} needs a positive entry level for each link"
            )
        fall = free_flow(self.model, link.poly) * (10 * self._timing.latency)
        statement = f"{self.name(link)} cannot be crossed within the latency"
        target = fall + link.poly + levels[link.order]
        return under_any_input(self, f"entry {index}", statement, target)

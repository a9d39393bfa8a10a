"""What a certificate holds. None of it is believed until `checker.check` has passed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from .barrier import Barrier
from .interval import Interval
from .model import Model
from .polynomial import Poly
from .proof import Proof


@dataclass(frozen=True)
class Witness:
    """This input, a polynomial of the state for each input of the group, meets rows and limits.

    With `timing`, each polynomial changes by at most its `lag` while a command is in force.
    """

    inputs: Mapping[str, Poly]
    lag: Mapping[str, Fraction] = field(default_factory=dict)


@dataclass(frozen=True)
class Brake:
    """With `timing`: a witness whose feedbacks die away, each towards its `rest`.

    `response` bounds how strongly an input moves its own feedback, and `effects` (one entry for
    each barrier of the piece) how strongly it moves a last link. The brake lets no such link fall
    faster than `decay` times itself. A barrier with None for its effects has slack for the lag,
    and no reserve. `reach` may bound how far each feedback gets from its rest.
    `timing.py` has the formulas.
    """

    inputs: Mapping[str, Poly]
    lag: Mapping[str, Fraction]
    rest: Mapping[str, Fraction]
    response: Mapping[str, Fraction]
    effects: tuple[Mapping[str, Fraction] | None, ...]
    decay: Fraction = Fraction(0)
    reach: Mapping[str, Fraction] = field(default_factory=dict)


@dataclass(frozen=True)
class BestCorner:
    """For a group of one row: the row holds at the input that makes it largest."""


@dataclass(frozen=True)
class Farkas:
    """No non-negative combination of the rows and limits cancels the inputs and is negative."""


@dataclass(frozen=True)
class Split:
    """One argument where `on >= 0`, and another where `on <= 0`.

    With `timing`, each must hold past that by its entry in `overlap`.
    """

    on: Poly
    above: Argument
    below: Argument
    overlap: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class Reserved:
    """With `timing`: a manoeuvre whose lateness is paid for out of a reserve.

    Each of `signals` changes by at most its `lag` while a command is in force. `effects` has an
    entry for each barrier of the piece: what a signal's recent change, to the `power` 1 or 2, adds
    to the reserve of a last link. `timing.py` has the formulas.
    """

    manoeuvre: Argument
    signals: Mapping[str, Poly]
    lag: Mapping[str, Fraction]
    effects: tuple[Mapping[str, Fraction] | None, ...]
    power: int = 2
    decay: Fraction = Fraction(0)


Argument = Witness | Brake | BestCorner | Farkas | Split | Reserved
"""Why a group of rows can be met at every state of a piece. With `timing`, its manoeuvre."""


@dataclass(frozen=True)
class Piece:
    """An intersection of barriers, with all that is needed to prove its three claims.

    `inside` is a state (and a position of the point) strictly inside. `spans` gives the range of
    each angle whose sine and cosine are bounded by polynomials. `arguments` has one entry for each
    of `Claims.groups`, and `proofs` one for each obligation's key. `within` has an entry for
    each of the model's choices: the numbers of the cells that together hold the piece.

    A piece that `slides` along some states is the union over all values of a further variable
    rest(x) for each. `rests` gives such values at which it holds states under `contains`.

    One that `stands` is the whole safe set, and has only its inner state: see `still.py`.
    """

    barriers: tuple[Barrier, ...]
    inside: Mapping[str, Fraction] = field(default_factory=dict)
    spans: Mapping[str, Interval] = field(default_factory=dict)
    arguments: tuple[Argument, ...] = ()
    proofs: Mapping[str, Proof] = field(default_factory=dict)
    within: tuple[tuple[int, ...], ...] = field(default=(), kw_only=True)
    slides: tuple[str, ...] = field(default=(), kw_only=True)
    rests: tuple[Mapping[str, Fraction], ...] = field(default=(), kw_only=True)
    stands: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Envelope:
    """The only commands that the filter sends: each of `inputs` is affine in the `channels`."""

    channels: Mapping[str, Interval]
    inputs: Mapping[str, Poly]


@dataclass(frozen=True)
class Certificate:
    """The certified set is the union of the pieces."""

    model: Model
    pieces: tuple[Piece, ...]
    envelope: Envelope | None = None

    @property
    def stands(self) -> bool:
        return any(piece.stands for piece in self.pieces)


def leaves_of(argument: Argument) -> list[Argument]:
    """The arguments in its cells."""
    if isinstance(argument, Split):
        return leaves_of(argument.above) + leaves_of(argument.below)
    return leaves_of(argument.manoeuvre) if isinstance(argument, Reserved) else [argument]

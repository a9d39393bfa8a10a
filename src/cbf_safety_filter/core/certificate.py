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
    """This input, a polynomial of the state for each input of the group, meets rows and limits."""

    inputs: Mapping[str, Poly]


@dataclass(frozen=True)
class BestCorner:
    """For a group of one row: the row holds at the input that makes it largest."""


@dataclass(frozen=True)
class Farkas:
    """No non-negative combination of the rows and limits cancels the inputs and is negative."""


@dataclass(frozen=True)
class Split:
    """One argument where `on >= 0`, and another where `on <= 0`."""

    on: Poly
    above: Argument
    below: Argument


Argument = Witness | BestCorner | Farkas | Split
"""Why a group of rows can be met at every state of a piece."""


@dataclass(frozen=True)
class Piece:
    """An intersection of barriers, with all that is needed to prove its three claims.

    `inside` is a state (and a position of the point) strictly inside. `spans` gives the range of
    each angle whose sine and cosine are bounded by polynomials. `arguments` has one entry for each
    of `obligations.groups`, and `proofs` one for each obligation's key.
    """

    barriers: tuple[Barrier, ...]
    inside: Mapping[str, Fraction] = field(default_factory=dict)
    spans: Mapping[str, Interval] = field(default_factory=dict)
    arguments: tuple[Argument, ...] = ()
    proofs: Mapping[str, Proof] = field(default_factory=dict)


@dataclass(frozen=True)
class Certificate:
    """The certified set is the union of the pieces."""

    model: Model
    pieces: tuple[Piece, ...]

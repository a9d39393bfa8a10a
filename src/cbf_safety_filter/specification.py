"""What a problem file asks for: a model, barriers to verify, and options for synthesis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from .core.model import Model
from .core.polynomial import Poly

METHODS: tuple[str, ...] = (
    "auto",
    "descent",
    "descent-hocbf",
    "compact",
    "half-spaces",
    "constraints",
    "growth",
)
METHODS += ("brake", "full-force", "circle", "settle")


@dataclass(frozen=True)
class Candidate:
    """A barrier as the user wrote it. Without `gains` (polynomials in `s`), they are searched."""

    b: Poly
    gains: tuple[Poly, ...] | None = None
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class SynthesisOptions:
    """The keys under `synthesis`. None, or an empty tuple, leaves the choice to the method."""

    method: str = "auto"
    degree: int | None = None  # the highest degree of a barrier: even, at least 2
    gain: Fraction | None = None  # the largest gain that a barrier may have
    timeout: float | None = None  # seconds
    fixed_points: tuple[Mapping[str, Fraction], ...] = ()  # every state of each
    feedback: tuple[tuple[Fraction, ...], ...] = ()  # K of u = u* - K(x - x*), inputs by states
    enlarge: bool = True  # whether `compact` and the descents go on to enlarge their first set


@dataclass(frozen=True)
class Problem:
    """`barriers` is a union of intersections, and is empty if the file has none.

    Each of `manoeuvres` gives every input as a function of the state.

    The model may ask more than the file does, which is safe for a proof but not for a refutation:
    it is `rounded` if an irrational limit or state became a decimal, and `tied` lists disturbances
    that stand for functions of one another. `stricter` tells in words what else the reader made
    stricter, and the problem is `narrowed` if that was an input limit or a barrier.
    """

    model: Model
    barriers: tuple[tuple[Candidate, ...], ...] = ()
    synthesis: SynthesisOptions = SynthesisOptions()
    rounded: bool = False
    tied: tuple[str, ...] = ()
    stricter: tuple[str, ...] = ()
    narrowed: bool = False
    manoeuvres: tuple[Mapping[str, Poly], ...] = ()
    remarks: tuple[str, ...] = ()  # further sentences for the verdict

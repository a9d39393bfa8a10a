"""A barrier, its chain and its rows. The checker and the filter both take their rows from here.

    psi_0 = b,    psi_i = d/dt psi_(i-1) + alpha_i(psi_(i-1))

psi_0 ... psi_(r-1) are the links, non-negative on the certified set; psi_r is the row. Where a
disturbance enters, the chain forks, with one branch for each corner of the disturbance box, so no
link holds a disturbance and none is ever differentiated.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from . import limits
from .errors import BadInput, InvalidCertificate
from .model import Model, only_variables
from .polynomial import Poly

GAIN_VARIABLE = "s"


def linear_gain(k: Fraction | int) -> Poly:
    """alpha(s) = k*s."""
    return Poly.variable(GAIN_VARIABLE) * k


@dataclass(frozen=True)
class Barrier:
    """`b >= 0`, with one class-K polynomial in `s` per link. `text` is never stored."""

    b: Poly
    gains: tuple[Poly, ...]
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text or str(self.b)


@dataclass(frozen=True)
class Link:
    """`poly >= 0` on the certified set. `order` is its place in the chain, from 0."""

    poly: Poly
    barrier: int
    order: int


@dataclass(frozen=True)
class Row:
    """`poly >= 0`, affine in the inputs. `relief` is its term alpha(psi), for psi = `link`."""

    poly: Poly
    relief: Poly
    link: Link


NO_LINK = Link(Poly(), -1, 0)
"""In place of a link, in the row that stands for one of the model's `input_limits`."""


def relative_degree(model: Model, b: Poly) -> int | None:
    """How often b is differentiated before an input appears; None if none does."""
    layer = [b]
    for order in range(1, min(len(model.states), limits.CHAIN) + 1):
        rates = [model.flow(p) for p in layer]
        if any(rate.mentions(model.inputs) for rate in rates):
            return order
        layer = _lowest(corner for rate in rates for corner in model.corners(rate))
    return None


def links(model: Model, barriers: Iterable[Barrier]) -> list[Link]:
    """The links of an intersection of barriers."""
    found = []
    for index, barrier in enumerate(barriers):
        _validate(model, barrier)
        layer = [barrier.b]
        found.append(Link(barrier.b, index, 0))
        for order, gain in enumerate(barrier.gains[:-1], start=1):
            steps = [model.flow(psi) + gain.substitute({GAIN_VARIABLE: psi}) for psi in layer]
            if any(step.mentions(model.inputs) for step in steps):
                raise InvalidCertificate(f"`{barrier}` has more gains than its relative degree")
            layer = _lowest(corner for step in steps for corner in model.corners(step))
            found += [Link(psi, index, order) for psi in layer]
    return found


def rows(
    model: Model,
    barriers: tuple[Barrier, ...],
    owed: Callable[[Link], Sequence[Poly]] = lambda link: [Poly()],
) -> list[Row]:
    """The rows of an intersection of barriers, for the worst disturbance, less each of `owed`.

    The limits that couple inputs come last.
    """
    found = []
    for link in links(model, barriers):
        gains = barriers[link.barrier].gains
        if link.order == len(gains) - 1:
            relief, amounts = gains[-1].substitute({GAIN_VARIABLE: link.poly}), owed(link)
            worst = _lowest(c - a for c in model.corners(model.flow(link.poly)) for a in amounts)
            found += [Row(p + relief, relief, link) for p in worst]
    return found + [Row(limit.poly, Poly(), NO_LINK) for limit in model.input_limits]


def _lowest(polys: Iterable[Poly]) -> list[Poly]:
    """Drop each polynomial that is another one plus a non-negative constant."""
    lowest: dict[Poly, Fraction] = {}
    for p in polys:
        shape = p - p.constant
        lowest[shape] = min(p.constant, lowest.get(shape, p.constant))
        limits.at_most(len(lowest), limits.CORNERS, "the number of branches of a chain")
    return [shape + constant for shape, constant in lowest.items()]


def _validate(model: Model, barrier: Barrier) -> None:
    only_variables(barrier.b, [*model.state_variables, *model.points], "a barrier")
    if not barrier.gains:
        raise BadInput(f"`{barrier}` has no gain")
    limits.at_most(len(barrier.gains), limits.CHAIN, "the number of gains")
    for gain in barrier.gains:
        only_variables(gain, [GAIN_VARIABLE], "a gain")
        if gain.constant or not gain:
            raise InvalidCertificate(f"the gain `{gain}` is not a class-K function")

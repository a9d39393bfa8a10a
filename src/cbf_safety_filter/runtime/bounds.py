"""What one steered link can do while the commands for a sample act. See docs/derivation.md.

Inputs are measured from `about`, at which the bounds are tightest. With u_0 = 1, and w in force,

    psi' = sum_j G_j*u_j,    G_j' = sum_k H_jk*w_k.

G is known at the sample, but for the disturbances and the directions of norms, which can jump and
are taken at their worst. H is bounded over all that the robot can reach. For a while w is
any input in flight, and after that a command for this sample. That gives

    level  a lower bound on psi at the sample,
    fall   the most that it loses to the inputs in flight, and
    L(u)   a lower bound on psi' for as long as u can act.

L is linear in (u+, u-, 1), the positive and negative parts of u, given the range of this sample's
commands. Where there is a reserve, psi stands for the link less that.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import timing
from ..core.barrier import Link
from ..core.lifting import DIRECTION
from ..core.model import RESERVED, Model
from ..core.polynomial import Monomial, Poly
from .enclosure import STEP, Formulas, expanded
from .evaluation import Centre, to_float
from .formulas import Number, dot, larger, positive, total
from .points import PointTable, by_monomial
from .reach import Reach

Span = tuple[list[float], list[float]]
"""The least and the greatest value of each input."""

_Ball = tuple[Number, Number]  # a middle and a radius
_Harm = tuple[Number, Number]  # how fast a quantity can fall, and how fast it can rise


class Bound(NamedTuple):
    """Each number is a float, or for a sensed link an array with an entry for each point.

    `slopes` lists the G_j. `rates(*span, *earlier)` lists the coefficients of L: for commands in
    `span`, after others for the same sample in `earlier`. The link `bends` unless H is zero.
    The guard keeps its last result in `memo`.
    """

    level: Any
    fall: Any
    slopes: Any
    rates: Callable[..., Any]
    bends: bool
    memo: list[Any]


class LinkBounds:
    """`about` has a polynomial for each input: a constant, plus its `shift` if that is not 0."""

    def __init__(
        self,
        model: Model,
        link: Link,
        reserve: Sequence[timing.Reserve],
        about: Mapping[str, Poly],
        reach: Reach,
        centre: Centre,
        points: PointTable | None,
    ) -> None:
        assert model.timing
        self.link, self._model, self._reach, self._about = link, model, reach, about
        self._loop, m = timing.covered(model.timing), len(model.inputs)
        self._formulas = formulas = Formulas(model, centre)
        sheet = formulas.sheet
        radii = sheet.argument(len(reach.names))
        formulas.values |= {STEP + name: r for name, r in zip(reach.names, radii, strict=True)}
        formulas.values |= dict(zip(model.inputs, sheet.argument(m), strict=True))
        self._flight = sheet.argument(m), sheet.argument(m)
        (self._seconds,) = sheet.argument(1)
        self._own = sheet.argument(m, late=True), sheet.argument(m, late=True)
        self._earlier = sheet.argument(m, late=True), sheet.argument(m, late=True)
        self._offsets = {
            name: Poly.variable(name) + Poly.variable(model.states[anchor])
            for name, anchor in zip(model.points, points.anchors if points else (), strict=False)
            if anchor is not None
        }
        jumping = [name for name, lift in model.lifts.items() if lift.kind == DIRECTION]
        slopes = self._affine(model.flow(link.poly), "")
        changes = [self._affine(timing.free_flow(model, g, jumping), RESERVED) for g in slopes]
        self._bends = bool(reserve) or any(map(any, changes))
        now = [self._balls(g, [*model.disturbances, *jumping]) for g in slopes]
        now.insert(0, self._balls(link.poly, ()))
        ahead = [[self._balls(h, reach.moving) for h in line] for line in changes]
        found = [*now, *(h for line in ahead for h in line)]
        self.basis = list(dict.fromkeys([(), *(q for balls in found for q in balls)]))
        owed = self._reserve(reserve)
        values, doubts, losses = [], [], []
        for q in self.basis:
            middles, spreads = zip(*(balls.get(q, (0.0, 0.0)) for balls in now), strict=True)
            spreads = tuple(s + (0.0 if q else r) for s, r in zip(spreads, owed, strict=True))
            harms = [[_harm(h.get(q, (0.0, 0.0)), q) for h in line] for line in ahead]
            values.append(middles)
            doubts.append((spreads[0], self._further_fall(spreads[1:], harms)))
            losses.append(self._losses(spreads[1:], harms))
        lines = [
            _linear(*pair, self._flight, self._seconds) for pair in zip(values, doubts, strict=True)
        ]
        if points is None:
            level, *plain, fall = (signed + sized for signed, sized in lines[0])
            swings = _swings(self._flight, self._seconds)
            fall = positive(fall + dot(swings, [*map(abs, values[0][2:])]))
            rates = [g - loss for g, loss in zip(plain[1:], losses[0], strict=True)]
            self._function = sheet.function([level, fall, *values[0][1:]], rates)
        else:  # each line has the factors of the monomials, and then those of their sizes
            first = [pair[k] for line in zip(*lines, strict=True) for k in (0, 1) for pair in line]
            self._function = sheet.function(
                first, [v for line in zip(*losses, strict=True) for v in line]
            )
        self._points = points
        self._factors = points.factors_of(self.basis) if points else []

    def __call__(
        self,
        x: Sequence[float],
        radii: list[float],
        shift: list[float],
        flight: Span,
        seconds: float,
        points: np.ndarray | None = None,
    ) -> Bound:
        """`flight` is the span of the inputs for the first `seconds`, measured from `about`."""
        found, later = self._function(x, radii, shift, *flight, [seconds])
        if self._points is None or points is None:
            return Bound(found[0], found[1], found[2:], later, self._bends, [])
        monomials = self._points.monomials(x, points, factors=self._factors)
        both = np.concatenate((monomials, np.abs(monomials)))
        sizes, count = both[len(monomials) :], len(monomials)
        table = np.array(found).reshape(-1, 2 * count).dot(both)
        level, slopes, plain = table[0], table[1 : 2 + len(shift)], table[2:-1]
        fall = positive(table[-1] + dot(_swings(flight, seconds), np.abs(slopes[1:])))

        def rates(*spans: list[float]) -> np.ndarray:
            return plain - np.array(later(*spans)).reshape(-1, count).dot(sizes)

        return Bound(level, fall, slopes, rates, self._bends, [])

    def _affine(self, p: Poly, prefix: str) -> list[Poly]:
        """The coefficients of (1, u - about)."""
        at = {prefix + name: self._about[name] for name in self._model.inputs}
        return [p.substitute(at), *map(p.derivative, at)]

    def _balls(self, p: Poly, moving: Collection[str]) -> dict[Monomial, _Ball]:
        """For each monomial of the point, an enclosure of its coefficient."""
        parts: dict[Monomial, dict[Monomial, Poly]] = {}
        for a, part in expanded(p, moving, self._reach.middles).items() if p else ():
            for q, terms in by_monomial(part.substitute(self._offsets), self._model.points).items():
                parts.setdefault(q, {})[a] = Poly(terms)
        return {q: self._formulas.enclosure(own) for q, own in parts.items()}

    def _reserve(self, parts: Sequence[timing.Reserve]) -> list[Number]:
        """The reserve, and the prices of u_0, u_1 ... in its rate."""
        model, moving = self._model, self._reach.moving
        found: list[Number] = [0.0] * (len(model.inputs) + 2)

        def size(p: Poly, moving: Collection[str]) -> Number:
            middle, radius = self._balls(p, moving).get((), (0.0, 0.0))
            return abs(middle) + radius

        for part in parts:
            found[0] += to_float(part.history) + size(part.signal * part.share, ())
            z = [
                size(p, moving)
                for p in self._affine(timing.free_flow(model, part.signal), RESERVED)
            ]
            if part.power == 2:  # (z_0 + s)^2 <= z_0^2 + (2*z_0 + most)*s, for 0 <= s <= most
                pairs = zip(z[1:], _ends(self._flight), strict=True)
                slope = 2.0 * z[0] + total(z_j * larger(*ends) for z_j, ends in pairs)
                z = [z[0] * z[0], *(slope * z_j for z_j in z[1:])]
            for j, z_j in enumerate(z, start=1):
                found[j] += to_float(part.price) * z_j
        return found

    def _further_fall(self, doubts: Sequence[Number], harms: list[list[_Harm]]) -> Number:
        """What `fall` has beyond the first order in G."""
        ends = [(1.0, 0.0), *_ends(self._flight)]
        first = total(doubt * larger(*end) for doubt, end in zip(doubts, ends, strict=True))
        moves = [_add(line[0], _under(line[1:], self._flight)) for line in harms]
        second = total(
            larger(d * high, u * low) for (d, u), (high, low) in zip(moves, ends, strict=True)
        )
        return self._seconds * (first + 0.5 * self._seconds * second)

    def _losses(self, doubts: Sequence[Number], harms: list[list[_Harm]]) -> list[Number]:
        """What L takes off G, for each of (u+, u-, 1). The drift acts for all of T."""
        loop, found = self._loop, []
        for j, (doubt, line) in enumerate(zip(doubts, harms, strict=True)):
            causes = [
                (loop.age, line[0]),
                (loop.latency, _under(line[1:], self._flight)),
                (loop.period, _under(line[1:], self._own if j else self._earlier)),
            ]
            if j:  # what this command itself does to G_0 is linear in it
                causes.append((loop.period, harms[0][j]))
            found.append(
                [doubt + total(to_float(t) * h[side] for t, h in causes) for side in (0, 1)]
            )
        return [*(down for down, _ in found[1:]), *(up for _, up in found[1:]), found[0][0]]


def middle_and_swing(span: Span) -> tuple[list[float], list[float]]:
    pairs = list(zip(*span, strict=True))
    return [(low + high) / 2 for low, high in pairs], [(high - low) / 2 for low, high in pairs]


def _harm(ball: _Ball, q: Monomial) -> _Harm:
    """Of a term ball*q, for each unit of |q|."""
    middle, radius = ball
    if any(exponent % 2 for _, exponent in q):
        return (abs(middle) + radius,) * 2
    return positive(radius - middle), positive(radius + middle)


def _ends(span: Any) -> list[tuple[Number, Number]]:
    """How far above and how far below zero each input can be."""
    return [(positive(high), positive(-low)) for low, high in zip(*span, strict=True)]


def _under(harms: Sequence[_Harm], span: Any) -> _Harm:
    """Of the sum over k of H_k*w_k, for w in the span."""
    pairs = list(zip(harms, _ends(span), strict=True))
    return (
        total(larger(down * high, up * low) for (down, up), (high, low) in pairs),
        total(larger(up * high, down * low) for (down, up), (high, low) in pairs),
    )


def _add(a: _Harm, b: _Harm) -> _Harm:
    return a[0] + b[0], a[1] + b[1]


def _swings(flight: Any, seconds: Number) -> list[Number]:
    """What each input in flight can take from a link beyond its middle, for each unit of slope."""
    return [0.5 * seconds * (high - low) for low, high in zip(*flight, strict=True)]


def _linear(
    values: Sequence[Number], doubts: Sequence[Number], flight: Any, seconds: Number
) -> list[tuple[Number, Number]]:
    """For a monomial q of the point, the factors of q and |q| in all that is linear in those.

    That is `level`, G_0, L before its losses, and `fall` but for the inputs' swing about
    their middle.
    """
    psi, drift, *slopes = values
    middles = [0.5 * (low + high) for low, high in zip(*flight, strict=True)]
    plain = [drift, *slopes, *(-g for g in slopes), drift]
    fall = -seconds * (drift + dot(middles, slopes)), doubts[1]
    return [(psi, -doubts[0]), *((g, 0.0) for g in plain), fall]

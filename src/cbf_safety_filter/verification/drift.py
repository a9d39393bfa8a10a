"""Estimates for a sampled loop: how far things move while a command is in force.

They only propose. Each number is proved afterwards, like all else.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core import lifting
from ..core.certificate import Witness
from ..core.interval import Interval
from ..core.model import RESERVED, Model
from ..core.polynomial import Poly
from ..core.proof import Obligation
from ..core.timing import SampledClaims, free_flow
from ..numerics.region import Region
from ..sos.rationals import significant, size

PADDING = 1.03
"""Of a bound over its estimate. More makes it easier to prove, and leaves the rows less slack."""

_CORNERS = 16  # of the inputs and disturbances, at which a rate is sampled
_NOISE = 1e-5  # of a local search, relative to the size of a polynomial


@dataclass(frozen=True)
class Drift:
    """If `thorough`, local searches sharpen what the samples show."""

    claims: SampledClaims
    region: Region
    thorough: bool

    def most(self, p: Poly, facts: Sequence[Poly] = ()) -> float:
        """The largest value where the facts hold, over all fresh inputs and disturbances."""
        boxes = free_variables([p], self.region.model)
        p = p.substitute({name: span.low for name, span in boxes.items() if not span.radius})
        if not p.degree:
            return float(p.constant)
        boxes = {name: span for name, span in boxes.items() if span.radius}
        return self.region.maximum(p, boxes, facts, self.thorough)

    def bound(self, polys: Iterable[Poly], facts: Sequence[Poly] = ()) -> Fraction | None:
        """A round number above all of them, and at least 0; None if there seems to be none."""
        polys = list(polys)
        if not any(p.degree for p in polys):
            return max([Fraction(0), *(p.constant for p in polys)])
        most = max(0.0, *(self.most(p, facts) for p in polys))
        return significant(most * PADDING, 3) if math.isfinite(most) else None

    def change(self, p: Poly) -> Poly:
        """T times the rate of p, under fresh inputs and disturbances."""
        return free_flow(self.region.model, p) * self.claims.age

    def changes(self, polys: Sequence[Poly], z: np.ndarray) -> np.ndarray:
        """`change` at some corners of the fresh variables. Of shape (corners, points, polys)."""
        changes = [self.change(p) for p in polys]
        boxes = free_variables(changes, self.region.model)
        random = np.random.default_rng(0)
        sides = random.integers(2, size=(_CORNERS, len(boxes))).tolist()
        if 2 ** len(boxes) <= _CORNERS:
            sides = [*map(list, itertools.product((0, 1), repeat=len(boxes)))]
        corners = [
            {name: (s.low, s.high)[k] for (name, s), k in zip(boxes.items(), side, strict=True)}
            for side in sides
        ]
        at_corners = [p.substitute(corner) for corner in corners for p in changes]
        values = self.region.functions(at_corners, scale=False)(z)
        return np.nan_to_num(values).reshape(len(z), len(corners), -1).transpose(1, 0, 2)

    def lag(self, u: Poly, facts: Sequence[Poly] = ()) -> Fraction | None:
        change = self.change(u)
        return self.bound([change, -change], facts)

    def with_lag(self, inputs: Mapping[str, Poly]) -> Witness | None:
        lags = {name: self.lag(u) for name, u in inputs.items()}
        if None in lags.values():
            return None
        return Witness(inputs, {name: lag for name, lag in lags.items() if lag})

    def overlap(self, cut: Poly, facts: Sequence[Poly] = ()) -> Fraction | None:
        """How far past `cut = 0` the state can get: the least m that covers the band of width m."""
        fall, least = -self.change(cut), size(self.region.chart.scaled(cut)) / 1024
        width = least
        for _ in range(8):
            needed = self.bound([fall], (*facts, cut + width, -cut))
            if needed == 0:  # the band may be empty, which is harder to prove than a wider bound
                needed = self.bound([fall], facts)
            if needed is None or needed <= width:
                return None if needed is None else width
            width = significant(needed * Fraction(PADDING), 3)
        return None

    def seems_true(self, obligations: Iterable[Obligation]) -> bool:
        """Whether no sample or search breaks one. Facts that the region has are not looked at."""
        model, region = self.region.model, self.region
        known = set(
            self.claims.on_set("", "", Poly.sum(map(Poly.variable, model.points))).inequalities
        )
        plain = model.state_variables.union(model.points, model.lifts)
        for obligation in obligations:
            facts = [g for g in obligation.inequalities if g not in known and g.variables <= plain]
            noise = _NOISE * float(size(region.chart.scaled(obligation.target)))
            if not self.most(-obligation.target, facts) <= noise * bool(obligation.target.degree):
                return False
        return True


def free_variables(polys: Sequence[Poly], model: Model) -> dict[str, Interval]:
    """The ranges of the disturbances and the fresh inputs in some polynomials."""
    used = lifting.used(polys)
    boxes = {v: span for n, span in model.disturbances.items() for v in (n, RESERVED + n)}
    boxes |= {RESERVED + n: model.input_box(n) for n in model.inputs if RESERVED + n in used}
    return {name: span for name, span in boxes.items() if name in used}

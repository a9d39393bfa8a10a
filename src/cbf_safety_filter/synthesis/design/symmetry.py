"""A reflection that leaves a problem as it is, such as (x, v, a) to (-x, -v, -a) between two walls.

The largest safe set then has it too. A barrier that shares it has half the coefficients, half the
conditions and Gram matrices of half the size, so a higher degree is affordable.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...core.interval import Interval
from ...core.model import Model
from ...core.polynomial import Poly
from ...numerics.chart import Chart
from ...numerics.functions import Functions
from .. import structure

_MOST_NAMES = 10  # every choice of their signs is tried


@dataclass(frozen=True)
class Mirror:
    """Reflects each of some variables about its centre. With none, it changes nothing."""

    centres: Mapping[str, Fraction] = field(default_factory=dict)

    def __call__(self, p: Poly) -> Poly:
        return p.substitute({name: 2 * c - Poly.variable(name) for name, c in self.centres.items()})

    def like(self, p: Poly, name: str = "") -> Poly:
        """The part of p that changes sign if that variable does; with no name, the even part."""
        return (p + self.signed(p, name)) * Fraction(1, 2) if self.centres else p

    def signed(self, p: Poly, name: str) -> Poly:
        """The image of p, where p is the rate or the value of that variable."""
        return -self(p) if name in self.centres else self(p)


def reflected(model: Model, chart: Chart) -> frozenset[str]:
    """The most states, with their inputs and disturbances, that can be reflected in the chart."""
    spans = {name: span for name, span in model.disturbances.items() if span.radius}
    joint = chart.with_ranges({**chart.inputs, **spans})
    names, k = joint.names, len(model.states)
    if len(names) > _MOST_NAMES:
        return frozenset()
    steady = {name: span.middle for name, span in model.disturbances.items() if name not in spans}
    rates = Functions(model, joint, [model.dynamics[x].substitute(steady) for x in model.states])
    relations = [r.poly for r in (*model.safe, *model.assume)] + structure.input_slacks(model)
    limits = Functions(model, joint, relations)
    z = np.random.default_rng(0).uniform(-1, 1, (16, len(names)))
    flows, levels = rates(z), np.sort(limits(z))

    def is_symmetry(signs: tuple[int, ...]) -> bool:
        pairs = (rates(z * signs) * signs[:k], flows), (np.sort(limits(z * signs)), levels)
        return -1 in signs[:k] and all(np.allclose(a, b, 1e-9, 1e-9, True) for a, b in pairs)

    choices = sorted(itertools.product((1, -1), repeat=len(names)), key=lambda s: sum(s[:k]))
    signs = next(filter(is_symmetry, choices), ())
    return frozenset(name for name, sign in zip(names, signs, strict=False) if sign < 0)


def about(chart: Chart, centre: Mapping[str, Fraction]) -> Chart:
    """The chart, moved so that those variables have their middles there."""
    return chart.with_ranges(
        {x: Interval.of(c).widened(chart.ranges[x].radius) for x, c in centre.items()}
    )

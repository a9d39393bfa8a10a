"""What a sampled loop costs a barrier that is still being designed.

The allowance T*(L_0 + sum L_j*|u_j|) grows with the barrier's curvature. Making the bounds L
unknowns, tied to the barrier at points of its boundary, lets a step weigh that against volume.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..core.barrier import input_box
from ..core.model import Model
from ..core.obligations import rate_changes
from ..core.polynomial import Poly
from ..sos.program import Affine, Program
from ..sos.rationals import dyadic
from ..verification.functions import Functions
from ..verification.region import Region
from ..verification.timing import free_variables
from .surrogate import Surrogate

_PADDING = Fraction(112, 100)  # the boundary moves in a step, and the proved bounds are padded too
_POINTS = 150


def sign_choices(model: Model) -> list[dict[str, int]]:
    """One row for each sign of each input; with many inputs, one row, at their limits."""
    if model.timing is None or len(model.inputs) > 2:
        return [{}]
    choices = itertools.product((1, -1), repeat=len(model.inputs))
    return [dict(zip(model.inputs, signs, strict=True)) for signs in choices]


def rate_bounds(
    program: Program, local: Surrogate, barriers: Sequence[Affine]
) -> dict[str | None, Affine]:
    """L_0 (key None) and each L_j of the last barrier: its value now, plus a change if it moves."""
    model, b = local.model, barriers[-1]
    region = Region(model, local.unit_chart, [barrier.fixed for barrier in barriers])
    if region.inner is None:
        return {}
    changes = [rate_changes(model, part, list(model.inputs)) for part in b.parts()]
    boxes = free_variables([p for change in changes for p in change.values()], model)
    rim = region.rim[np.argsort(region.above(region.rim)[:, len(barriers) - 1])[: 2 * _POINTS : 2]]
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=len(boxes))))
    corners = np.random.default_rng(0).permutation(corners)[:16]
    z = np.hstack([np.repeat(rim, len(corners), axis=0), np.tile(corners, (len(rim), 1))])
    bounds = {}
    for name in changes[0]:
        polys = [change[name] for change in changes]
        table = Functions(model, region.chart.with_ranges(boxes), polys, scale=False)(z)
        table = -table if name is None else np.vstack([table, -table])
        table = np.vstack([table[np.argsort(-table[:, 0])[: 4 * _POINTS]], 0 * table[:1]])
        now = table[:, 0].max()
        change = program.polynomial([Poly.of(1)] if b.linear else [])
        if b.linear:
            slopes = np.column_stack([-table[:, 1:], np.ones(len(table))])
            program.inequalities.append(([*b.linear, *change.linear], slopes, table[:, 0] - now))
        bounds[name] = change + Poly.of(dyadic(now, 20))
    return bounds


def allowance(
    model: Model,
    bounds: Mapping[str | None, Affine],
    signs: Mapping[str, int],
    witness: Mapping[str, Affine],
) -> Affine:
    """For one choice of signs, without the products of two changes."""
    total = Affine()
    for name, bound in bounds.items():
        if name is not None and name in signs:
            total += bound.times(witness[name]) * signs[name]
        else:
            total += bound * (1 if name is None else input_box(model, name).magnitude)
    return total * (model.timing.age * _PADDING) if model.timing else total

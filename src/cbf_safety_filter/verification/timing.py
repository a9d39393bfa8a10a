"""Estimate the bounds that a sampled loop needs. They are proved afterwards, like all else."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..core.barrier import GAIN_VARIABLE, Barrier, Link, Rate, Sampling, input_box
from ..core.certificate import Piece
from ..core.interval import Interval
from ..core.model import RESERVED, Model, Timing
from ..core.obligations import Claims
from ..core.polynomial import Poly
from ..sos.rationals import significant
from .region import Region


def with_sampling(
    model: Model, barriers: tuple[Barrier, ...], region: Region, in_union: bool, padding: float
) -> tuple[Barrier, ...]:
    """The barriers with bounds that exceed the largest values found by the factor `padding`."""
    timing = model.timing
    if timing is None:
        return barriers
    claims = Claims(model, Piece(barriers))
    found = []
    for index, barrier in enumerate(barriers):
        chain = [link for link in claims.links if link.barrier == index]
        rates: dict[str | None, Rate] = {None: Rate(Fraction(0))}
        for link in chain:
            for name, rate in _rates(claims, link, region, timing, padding).items():
                old = rates.get(name, rate)
                rates[name] = Rate(max(old.constant, rate.constant), max(old.slope, rate.slope))
        entry = [Fraction(0)] * len(barrier.gains) if in_union and timing.latency else []
        for link in chain if entry else ():
            fall = -claims.free_flow(link.poly) * (10 * timing.latency)
            floor = 1e-3 * _typical(link.poly, region)
            level = _padded(max(_most(fall - link.poly, region), floor), padding)
            entry[link.order] = max(entry[link.order], level)
        inputs = {name: rate for name, rate in rates.items() if name is not None}
        proportional = barrier.b.mentions(model.points) or len(inputs) <= 3
        sampling = Sampling(rates[None], inputs, proportional, tuple(entry))
        found.append(replace(barrier, sampling=sampling))
    return tuple(found)


def _rates(
    claims: Claims, link: Link, region: Region, timing: Timing, padding: float
) -> dict[str | None, Rate]:
    """Half of the decay that the gain leaves unused goes to the slopes, which lower the constants."""
    model, changes = claims.model, claims.changes(link)
    if not changes:
        return {}
    gain = claims.piece.barriers[link.barrier].gains[-1]
    steepness = gain.derivative(GAIN_VARIABLE)
    used = _most(steepness.substitute({GAIN_VARIABLE: link.poly}), region)
    spare = max(0.0, float(timing.fastest_decay) - used) / float(timing.age) / 2 / len(changes)
    rates = {}
    for name, change in changes.items():
        reach = 1.0 if name is None else float(input_box(model, name).magnitude) or 1.0
        typical, slope = _typical(change, region), Fraction(0)
        if change.mentions([*model.state_variables, *model.points]):
            useful = 10 * typical / (_typical(link.poly, region) or 1.0)
            slope = significant(min(spare / reach, useful), 2)
        signs = (-1,) if name is None else (-1, 1)
        most = max(_most(change * sign - link.poly * slope, region) for sign in signs)
        rates[name] = Rate(_padded(max(most, 0.01 * typical), padding), slope)
    return rates


def _boxes(p: Poly, model: Model) -> dict[str, Interval]:
    """The ranges of the inputs and disturbances in p."""
    boxes = {v: span for n, span in model.disturbances.items() for v in (n, RESERVED + n)}
    boxes |= {
        RESERVED + n: input_box(model, n) for n in model.inputs if RESERVED + n in p.variables
    }
    return {name: span for name, span in boxes.items() if name in p.variables}


def _open_boxes(p: Poly, model: Model) -> tuple[Poly, dict[str, Interval]]:
    boxes = _boxes(p, model)
    p = p.substitute({name: span.low for name, span in boxes.items() if not span.radius})
    return p, {name: span for name, span in boxes.items() if span.radius}


def _most(p: Poly, region: Region) -> float:
    p, boxes = _open_boxes(p, region.model)
    return region.maximum(p, boxes) if p.degree else float(p.constant)


def _typical(p: Poly, region: Region) -> float:
    """The size of p over the samples, with inputs and disturbances at either end."""
    boxes = _boxes(p, region.model)
    ends = [
        p.substitute(
            {n: s.high if (i >> k % 2) % 2 else s.low for k, (n, s) in enumerate(boxes.items())}
        )
        for i in range(4)
    ]
    return float(np.nanmax(np.abs(region.functions(ends, scale=False)(region.samples))))


def _padded(value: float, padding: float) -> Fraction:
    return significant(value * padding, 3)

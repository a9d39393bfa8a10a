"""Estimate the bounds that a sampled loop needs. They are proved afterwards, like all else."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..core.barrier import GAIN_VARIABLE, Barrier, Link, Rate, Sampling, input_box
from ..core.certificate import Piece
from ..core.interval import Interval
from ..core.model import RESERVED, Model, Timing
from ..core.obligations import Claims, free_flow
from ..core.polynomial import Poly, number_text
from ..sos.rationals import significant
from .gains import round_gain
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
            fall = -free_flow(model, link.poly) * (10 * timing.latency)
            floor = 1e-3 * _typical(link.poly, region)
            level = _padded(max(_most(fall - link.poly, region), floor), padding)
            entry[link.order] = max(entry[link.order], level)
        inputs = {name: rate for name, rate in rates.items() if name is not None}
        proportional = barrier.b.mentions(model.points) or len(inputs) <= 3
        sampling = Sampling(rates[None], inputs, proportional, tuple(entry))
        found.append(replace(barrier, sampling=sampling))
    return tuple(found)


def faster_loop(
    timing: Timing, proved: Callable[[Timing], bool], progress: Callable[[str], None]
) -> str | None:
    """Advice that names the slowest of some faster loops for which there is a proof."""
    divisors = (2, 4, 10, 20, 50, 100, 1000)
    periods = list(dict.fromkeys(round_gain(float(timing.period / n)) for n in divisors))
    loops = [Timing(period, min(timing.latency, period)) for period in periods]

    def works(loop: Timing) -> bool:
        progress(f"trying a period of {number_text(loop.period)} s")
        return proved(loop)

    first = bisect.bisect_left(loops, True, key=works)  # ends on a loop that it has seen to work
    if first == len(loops):
        return None
    return (
        f"The loop is too slow: a period of {number_text(loops[first].period)} s with a latency of "
        f"{number_text(loops[first].latency)} s can be certified"
    )


def _rates(
    claims: Claims, link: Link, region: Region, timing: Timing, padding: float
) -> dict[str | None, Rate]:
    """Half of the decay that the gain leaves unused goes to slopes, which lower the constants."""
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


def free_variables(polys: Sequence[Poly], model: Model) -> dict[str, Interval]:
    """The ranges of the disturbances and the fresh inputs in some polynomials."""
    used = frozenset[str]().union(*(p.variables for p in polys))
    boxes = {v: span for n, span in model.disturbances.items() for v in (n, RESERVED + n)}
    boxes |= {RESERVED + n: input_box(model, n) for n in model.inputs if RESERVED + n in used}
    return {name: span for name, span in boxes.items() if name in used}


def _most(p: Poly, region: Region) -> float:
    boxes = free_variables([p], region.model)
    p = p.substitute({name: span.low for name, span in boxes.items() if not span.radius})
    return region.maximum(p, free_variables([p], region.model)) if p.degree else float(p.constant)


def _typical(p: Poly, region: Region) -> float:
    """The size of p over the samples, at a few corners of its inputs and disturbances."""
    rng, boxes = np.random.default_rng(0), free_variables([p], region.model)
    corners = ({n: (s.low, s.high)[rng.integers(2)] for n, s in boxes.items()} for _ in range(6))
    values = region.functions([p.substitute(c) for c in corners], scale=False)(region.samples)
    return float(np.nanmax(np.abs(values)))


def _padded(value: float, padding: float) -> Fraction:
    return significant(value * padding, 3)

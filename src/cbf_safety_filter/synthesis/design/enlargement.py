"""Enlarge a valid design round by round, keeping it valid, for as long as that gains."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.directions import random_directions
from ...numerics.region import Region
from ...sos.deadline import Deadline
from .alternation import Aim, Alternation, Design

# It ends when two rounds add less than this share of all that has been gained, or of the size.
_STALL, _LEAST_GAIN = 0.03, 5e-4
_MISSES = 6  # rounds in a row without growth
_DESIGNING = 0.7  # of the time that is left; the rest is for the proof
_SHARES = (0.5, 0.9, 1.0, 1.15)  # of the way to the edge, where a step is measured
_NEARLY, _VALID = 3e-3, 1e-4  # values of rho: to go on from, and to be worth a proof


@dataclass(frozen=True)
class Enlarged:
    """The designs worth proving, the largest first, and the factor by which that one has grown."""

    designs: list[Design]
    growth: float


def enlarged(plan: Alternation, design: Design, rounds: int, deadline: Deadline) -> Enlarged:
    designs, sizes = zip(*_rounds(plan, design, rounds, deadline), strict=True)
    latest = list(designs[:0:-1])
    return Enlarged(latest[:2] + latest[3::4][:2], sizes[-1] / sizes[0])


def _rounds(
    plan: Alternation, design: Design, rounds: int, deadline: Deadline
) -> Iterator[tuple[Design, float]]:
    """The start, and each larger design that is valid, with their sizes.

    A look ahead is only valid to first order. It is mended by keeping its multipliers and solving
    for the barriers. An unlimited input can always do more, so there it is the barriers that are
    kept; fixed multipliers would hold such a steep witness to tiny steps.
    """
    stop = deadline.within(deadline.remaining() * _DESIGNING)
    best, aim = _aim(plan, design)
    sizes, caution, misses = [best], 1.0, 0  # of the largest design so far, valid or nearly so
    yield design, best
    design = plan.gentle_multipliers(design, deadline) or design
    for _ in range(rounds):
        step = plan.look_ahead(design, deadline, caution, aim)
        if step and plan.surrogate.is_limited:
            step = plan.best_barriers(step, deadline, caution, aim)
        elif step:
            step = plan.best_multipliers(step, deadline)
        size, new_aim = _aim(plan, step) if step and step.rho < _NEARLY else (0.0, aim)
        if step and size > (best if design.rho < _VALID else 0):
            design, aim, misses, has_grown = step, new_aim, 0, size > sizes[-1]
            sizes.append(max(size, sizes[-1]))
            if design.rho < _VALID and size > best:
                yield design, (best := size)
            caution *= 4 if not has_grown else 0.5 if design.rho < _VALID else 2
        else:
            caution, misses = caution * 4, misses + 1
            if misses % 2 and plan.surrogate.is_limited:  # slack makes the next step easier
                centred = plan.best_multipliers(design, deadline)
                design = centred if centred and centred.rho < _VALID else design
        least = max(_STALL * (sizes[-1] - sizes[0]), _LEAST_GAIN * sizes[0])
        if (len(sizes) > 3 and sizes[-1] - sizes[-3] < least) or misses >= _MISSES or stop.passed:
            return


def _aim(plan: Alternation, design: Design) -> tuple[float, Aim]:
    """The set's size, and its derivative by each coefficient, from rays out of the centre.

    A state under `contains` that is still outside outweighs that.
    """
    region = Region(plan.surrogate.model, plan.surrogate.unit_chart, design.barriers)
    centre = region.chart.locate(plan.centre)
    n, rays = len(centre), _rays(len(centre))
    values = region.functions(design.barriers, scale=False)

    def at(radii: np.ndarray) -> np.ndarray:
        return region.projected(centre + radii[:, None] * rays)

    def inside(radii: np.ndarray) -> np.ndarray:
        return np.asarray(values(at(radii)).min(axis=1) >= 0)

    low, high = np.zeros(len(rays)), np.full(len(rays), np.inf)
    for radius in np.geomspace(0.01, 100, 41):
        held = np.isinf(high) & inside(np.full(len(rays), radius))
        low, high = np.where(held, radius, low), np.where(held, high, np.minimum(high, radius))
    high = np.minimum(high, 100)
    for _ in range(14):
        held = inside(middle := (low + high) / 2)
        low, high = np.where(held, middle, low), np.where(held, high, middle)
    falls = np.maximum(values(at(0.99 * low)) - values(at(1.01 * low)), 1e-4)
    binding = np.eye(len(values))[values(at(high)).argmin(axis=1)]
    weights = binding * low[:, None] ** n / falls
    size, worths = float(np.mean(low**n)), []
    for b, basis, weight in zip(design.barriers, plan.bases, weights.T, strict=True):
        terms = region.functions(basis, scale=False)
        worth = weight @ terms(at(low)) / weights.sum()
        for state in region.model.contains:
            if (depth := float(b.evaluate(state))) < 0.01:
                worth += 5 * terms(region.chart.locate(state)[None])[0] / (1 - depth)
                size /= (1.01 - depth) ** (5 * n)
        worths.append(worth)
    points = np.vstack([at(share * low) for share in _SHARES])
    return size, Aim(np.concatenate(worths), points)


def _rays(n: int) -> np.ndarray:
    if n > 2:
        return random_directions(400, n)
    angles = np.linspace(0, 2 * np.pi, 400 if n == 2 else 2, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])[:, :n]

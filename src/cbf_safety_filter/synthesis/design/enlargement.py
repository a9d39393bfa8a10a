"""Enlarge a valid design round by round, keeping it valid."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...numerics.directions import random_directions
from ...numerics.region import Region
from ..search import Search
from .alternation import Alternation, Design

_STALL = 1.002  # growth over five rounds below which it ends
_MISSES = 6  # rounds in a row without growth


def enlarged(search: Search, plan: Alternation, design: Design, rounds: int) -> list[Design]:
    """The designs worth proving, the largest first. Time is left for that."""
    latest = list(_rounds(search, plan, design, rounds))[::-1]
    return latest[:1] + latest[2::4][:2]


def _rounds(search: Search, plan: Alternation, design: Design, rounds: int) -> Iterator[Design]:
    stop = search.deadline.within(search.deadline.remaining() * 0.7)
    size, worth = _worth(plan, design)
    sizes, caution, misses = [size], 1.0, 0
    for _ in range(rounds):
        ahead = plan.look_ahead(design, search.deadline, caution, worth)
        step = ahead and plan.largest_barriers(ahead, search.deadline, worth)
        size, new_worth = _worth(plan, step) if step else (0.0, worth)
        if step and size > sizes[-1]:
            design, worth, caution, misses = step, new_worth, caution / 3, 0
            sizes.append(size)
            yield step
        else:
            caution, misses = caution * 8, misses + 1
            if misses % 2:  # multipliers with some slack make the next step easier to solve
                centred = plan.best_multipliers(design, search.deadline)
                design = centred if centred and centred.rho < 1e-5 else design
        stalled = len(sizes) > 5 and sizes[-1] < _STALL * sizes[-6]
        if stalled or misses >= _MISSES or stop.passed:
            return


def _worth(plan: Alternation, design: Design) -> tuple[float, np.ndarray]:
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
    return size, np.concatenate(worths)


def _rays(n: int) -> np.ndarray:
    if n > 2:
        return random_directions(400, n)
    angles = np.linspace(0, 2 * np.pi, 400 if n == 2 else 2, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])[:, :n]

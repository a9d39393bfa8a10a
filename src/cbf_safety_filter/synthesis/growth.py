"""Growth: enlarge an invariant ellipsoid by alternation, at degree 2, then 4, then 6."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..core.barrier import Barrier, linear_gain
from ..core.polynomial import Poly
from ..sos.cones import Grading, as_polys, monomials
from ..sos.rationals import dyadic
from ..verification.region import Region
from .alternation import Alternation, Design
from .descent import descend
from .ellipsoid import ellipsoids
from .fixed_points import FixedPoint, stabilisable_points
from .search import Guess, Search
from .surrogate import surrogate

_MORE_POINTS = 2
_STALL = 1.002  # growth over five rounds below which a stage ends
_ROUNDS = {2: 10, 4: 20}
_LAST_ROUNDS = 32


def run(search: Search) -> None:
    """Around the best fixed point; then around others that are still left out, if that is cheap."""
    first, *others = stabilisable_points(search)
    left_out = (p for p in others if not search.best or (len(p.z) <= 3 and not search.covers(p.z)))
    for point in itertools.chain([first], itertools.islice(left_out, _MORE_POINTS)):
        search.progress(f"growth: around the fixed point {point}")
        _around(search, point)


def _around(search: Search, point: FixedPoint) -> None:
    def offered(guess: Guess) -> bool:
        barriers = (Barrier(guess.b, (linear_gain(search.gain),)),)
        return search.offer("growth", barriers, guess.witness)

    start = next(filter(offered, itertools.islice(ellipsoids(search, point), 4)), None)
    b = start.b if start else 1 - point.quadratic(4 * np.eye(point.tangent.shape[1]))
    for degree in range(2, (search.options.degree or 6) + 1, 2):
        latest = list(_stage(search, point, b, degree))[::-1]
        if proved := next(filter(offered, latest[:1] + latest[2::4][:2]), None):
            b = proved.b


def _stage(search: Search, point: FixedPoint, b: Poly, degree: int) -> Iterator[Guess]:
    """Ever larger barriers of one degree, leaving time to prove the last."""
    if not (planned := _plan(search, point, b, degree)):
        return
    plan, rounds = planned
    search.progress(f"growth: degree {degree}")
    local, stop = plan.surrogate, search.deadline.within(search.deadline.remaining() * 0.7)
    b = local.chart.scaled(b)
    descent = itertools.islice(descend(search, plan, [b * (1 / b.evaluate(plan.centre))]), 8)
    design = next((d for d in descent if d.rho < 1e-4), None)
    if design is None:
        return
    size, worth = _worth(plan, design)
    sizes, caution, misses = [size], 1.0, 0
    for _ in range(rounds):
        ahead = plan.look_ahead(design, search.deadline, worth, caution)
        step = ahead and plan.best_barriers(ahead, search.deadline, worth)
        size, new_worth = _worth(plan, step) if step else (0.0, worth)
        if step and size > sizes[-1]:
            design, worth, caution, misses = step, new_worth, caution / 3, 0
            sizes.append(size)
            yield Guess(local.exported(step.barriers[0]), local.exported_inputs(step.witness))
        else:
            caution, misses = caution * 8, misses + 1
        if misses > 3 or stop.passed or (len(sizes) > 5 and sizes[-1] < _STALL * sizes[-6]):
            return


def _plan(
    search: Search, point: FixedPoint, b: Poly, degree: int
) -> tuple[Alternation, int] | None:
    """The richest witness that leaves time for enough rounds, in units that fit the set so far."""
    region = search.region((Barrier(b, (linear_gain(search.gain),)),))
    if region.inner is None:
        return None
    chart = search.chart.with_ranges(region.fitted_ranges(search.chart.names))
    local = surrogate(search, chart, point.z, bounded=True)
    states, guards = local.model.states, [0] * len(local.model.safe)
    centre = chart.locate(search.chart.point(point.z))
    pinned = {x: dyadic(v, 16) for x, v in zip(states, centre, strict=True)}
    gain = min(search.gain / local.rate, Fraction(30))
    wanted = _ROUNDS.get(degree, _LAST_ROUNDS)
    if Grading(states, degree).gram_size > 40:
        return None
    basis = as_polys(monomials(states, degree))
    for witness_degree in range(degree - 1, 0, -2):
        plan = Alternation(local, gain, [basis], guards, pinned, witness_degree)
        # A cost model, fitted to measurements: counting by the clock would make results vary.
        triangles = np.array([n * (n + 1) / 2 for n in plan.gram_sizes()])
        seconds = 0.05 + np.sum(0.03 + 3e-6 * triangles**2 + 5e-10 * triangles**3)
        rounds = int(0.4 * search.seconds / seconds)
        if rounds >= (wanted // 2 if witness_degree > 1 else 3):
            return plan, min(rounds, wanted)
    return None


def _worth(plan: Alternation, design: Design) -> tuple[float, np.ndarray]:
    """The set's size, and its derivative by each coefficient of b, from rays out of the centre.

    A state under `contains` that is still outside outweighs that.
    """
    (b,), (basis,) = design.barriers, plan.bases
    region = Region(plan.surrogate.model, plan.surrogate.unit_chart, [b])
    centre = region.chart.locate(plan.centre)
    n = len(centre)
    rays = np.random.default_rng(0).normal(size=(400 if n > 2 else 0, n))
    if n <= 2:
        angles = np.linspace(0, 2 * np.pi, 400 if n == 2 else 2, endpoint=False)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])[:, :n]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    value = region.functions([b], scale=False)

    def at(radii: np.ndarray) -> np.ndarray:
        return region.projected(centre + radii[:, None] * rays)

    low, high = np.zeros(len(rays)), np.full(len(rays), np.inf)
    for radius in np.geomspace(0.01, 100, 41):
        inside = np.isinf(high) & (value(at(np.full(len(rays), radius)))[:, 0] >= 0)
        low, high = np.where(inside, radius, low), np.where(inside, high, np.minimum(high, radius))
    high = np.minimum(high, 100)
    for _ in range(14):
        inside = value(at((low + high) / 2))[:, 0] >= 0
        low, high = (
            np.where(inside, (low + high) / 2, low),
            np.where(inside, high, (low + high) / 2),
        )
    fall = np.maximum(value(at(0.99 * low)) - value(at(1.01 * low)), 1e-4)[:, 0]
    weights = low**n / fall
    monomial_values = region.functions(basis, scale=False)
    size, worth = float(np.mean(low**n)), weights @ monomial_values(at(low)) / weights.sum()
    for state in region.model.contains:
        if (depth := float(b.evaluate(state))) < 0.01:
            worth += 5 * monomial_values(region.chart.locate(state)[None])[0] / (1 - depth)
            size /= (1.01 - depth) ** (5 * n)
    return size, worth

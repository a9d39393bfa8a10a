"""Growth: enlarge an invariant ellipsoid by alternation, at degree 2, 4 and on while that gains."""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np

from ...core.barrier import Barrier, linear_gain
from ...core.polynomial import Poly
from ...numerics.chart import centre_of, positions
from ...numerics.directions import random_directions
from ...numerics.functions import Functions
from ...sos.cones import Grading
from ...sos.rationals import dyadic
from .. import structure
from ..design.alternation import Alternation
from ..design.ellipsoid import ellipsoids
from ..design.enlargement import enlarged
from ..design.fixed_points import FixedPoint, stabilisable_points
from ..design.surrogate import Surrogate, straightened, surrogate, with_late_inputs
from ..design.symmetry import about, reflected
from ..search import Guess, NotApplicable, Search
from . import half_spaces
from .descent import descend

_FEW_STATES = 3  # up to here, higher degrees are affordable
# For a degree, the growth at the one before that promises a gain worth its cost. Each degree takes
# three times as long, and adds a quarter as much.
_PROMISE = {6: 1.05, 8: 1.15}
_MOST_WITNESS = 5  # its degree
_MORE_POINTS = 2
_LEAST_FALL = 1e-4
_ROUNDS = {2: 10, 4: 20}
_LAST_ROUNDS = 32


def suits(search: Search) -> bool:
    return not search.best or (gets_near_the_kernel(search) and not search.has_enough)


def gets_near_the_kernel(search: Search) -> bool:
    """It does with few states about a fixed point, unless the robot has an endless way to go."""
    model = search.model
    if len(model.states) > _FEW_STATES or model.points or half_spaces.obstacles(search):
        return False
    if any(search.safe.unbounded[model.states.index(x)] for x in positions(model)):
        return False
    try:
        return bool(next(stabilisable_points(search)))
    except NotApplicable:
        return False


def run(search: Search) -> None:
    """Around the best fixed point; then around others that are still left out, if that is cheap."""
    others = stabilisable_points(search)
    first = next(others)
    left_out = (p for p in others if not search.best or (len(p.z) <= 3 and not search.covers(p.z)))
    for point in itertools.chain([first], itertools.islice(left_out, _MORE_POINTS)):
        search.progress(f"growth: around the fixed point {point}")
        _around(search, point)


def _around(search: Search, point: FixedPoint) -> None:
    def offered(guess: Guess) -> bool:
        """A barrier that would add nothing yet is grown further without a proof."""
        barriers = (Barrier(guess.b, (linear_gain(search.gain),)),)
        return not search.is_gain(barriers) or search.offer("growth", barriers, guess.witness)

    start = next(filter(offered, itertools.islice(ellipsoids(search, point), 4)), None)
    b = start.b if start else 1 - point.quadratic(4 * np.eye(point.tangent.shape[1]))
    for degree in range(2, (search.options.degree or _highest_degree(search)) + 1, 2):
        guesses, growth = _stage(search, point, b, degree)
        if proved := next(filter(offered, guesses), None):
            b = proved.b
        has_failed = not (proved or search.best)
        has_stalled = growth < _PROMISE.get(degree + 2, 0) and (bool(proved) or degree > 4)
        if degree > 2 and not search.options.degree and (has_failed or has_stalled):
            return


def _highest_degree(search: Search) -> int:
    """Degree n can bend within 1/n of the set. The filter cannot follow a bend within a sample."""
    moved = float(structure.age(search.model)) * search.chart.rate
    return next((degree for degree in (8, 6, 4) if degree * moved <= 1), 2)


def _stage(search: Search, point: FixedPoint, b: Poly, degree: int) -> tuple[list[Guess], float]:
    """Larger barriers of one degree, the largest first, and the factor by which that has grown."""
    if not (planned := _plan(search, point, b, degree)):
        return [], 1.0
    plan, rounds = planned
    search.progress(f"growth: degree {degree}")
    local = plan.surrogate
    b = local.mirror.like(local.imported(b))
    descent = itertools.islice(descend(search, plan, [b * (1 / b.evaluate(plan.centre))]), 8)
    if not (valid := next((design for design in descent if design.rho < 1e-4), None)):
        return [], 1.0
    found = enlarged(plan, valid, rounds, search.deadline)
    return [
        Guess(local.exported(_closed_off(d.barriers[0], local)), local.exported_inputs(d.witness))
        for d in found.designs
    ], found.growth


def _closed_off(b: Poly, local: Surrogate) -> Poly:
    """b, falling clearly in every direction. A solver's error can leave parts of a set far off."""
    top = Poly({m: c for m, c in b.terms.items() if sum(e for _, e in m) == b.degree})
    rays = random_directions(4000, len(local.model.states))
    highest = Functions(local.model, local.unit_chart, [top], scale=False)(rays).max()
    radius_squared = Poly.sum(Poly.variable(x) ** 2 for x in local.model.states)
    excess = 0.0 if local.model.assume else max(0.0, highest + _LEAST_FALL)
    return b - radius_squared ** (b.degree // 2) * dyadic(excess, 24)


def _plan(
    search: Search, point: FixedPoint, b: Poly, degree: int
) -> tuple[Alternation, int] | None:
    """The richest witness that leaves time for enough rounds, in units that fit the set so far."""
    model, region = search.model, search.region((Barrier(b, (linear_gain(search.gain),)),))
    if region.inner is None or Grading(model.states, degree).gram_size > 40:
        return None
    chart = search.chart.with_ranges(region.fitted_ranges(search.chart.names))
    centre, middle = search.chart.point(point.z), centre_of(model, model.safe_polys)
    flipped = reflected(model, about(chart, middle))
    middle = {x: c for x, c in middle.items() if x in flipped}
    if region.holds(search.chart.locate(centre | middle)[None])[0]:
        centre, chart = centre | middle, about(chart, middle)
    else:
        flipped = frozenset()
    local = surrogate(search, chart, point.z, True, flipped)
    if model.timing:
        local = with_late_inputs(local, model.timing)
    if len(model.states) <= _FEW_STATES and not region.equations:
        local = straightened(local, region.cloud(chart))
    pinned = local.located(centre)
    gain, guards = min(search.gain / local.rate, Fraction(30)), [0] * len(local.model.safe)
    wanted = _ROUNDS.get(degree, _LAST_ROUNDS)
    for witness_degree in range(min(degree - 1, _MOST_WITNESS), 0, -2):
        plan = Alternation(local, gain, [local.basis(degree, "")], guards, pinned, witness_degree)
        # A cost model, fitted to measurements: counting by the clock would make results vary.
        triangles = np.array([n * (n + 1) / 2 for n in plan.gram_sizes()])
        seconds = 0.05 + np.sum(0.01 + 3e-6 * triangles**2 + 5e-10 * triangles**3)
        rounds = int(0.4 * search.seconds / seconds)
        if rounds >= (wanted // 2 if witness_degree > 1 else 3):
            return plan, min(rounds, wanted)
    return None

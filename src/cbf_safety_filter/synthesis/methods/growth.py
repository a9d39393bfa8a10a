"""Growth: enlarge an invariant ellipsoid by alternation, at degree 2, then 4, then 6."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...core.barrier import Barrier, linear_gain
from ...core.polynomial import Poly
from ...core.timing import covered
from ...numerics.chart import positions
from ...numerics.directions import random_directions
from ...numerics.functions import Functions
from ...sos.cones import Grading, as_polys, monomials
from ...sos.rationals import dyadic
from ..design.alternation import Alternation
from ..design.ellipsoid import ellipsoids
from ..design.enlargement import enlarged
from ..design.fixed_points import FixedPoint, stabilisable_points
from ..design.surrogate import Surrogate, surrogate, with_late_inputs
from ..search import Guess, NotApplicable, Search
from . import half_spaces
from .descent import descend

_FEW_STATES = 3  # up to here, degrees 4 and 6 are affordable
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
        return bool(stabilisable_points(search))
    except NotApplicable:
        return False


def run(search: Search) -> None:
    """Around the best fixed point; then around others that are still left out, if that is cheap."""
    first, *others = stabilisable_points(search)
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
        if proved := next(filter(offered, _stage(search, point, b, degree)), None):
            b = proved.b
        elif degree > 2 and not (search.best or search.options.degree):
            return


def _highest_degree(search: Search) -> int:
    """Degree n can bend within 1/n of the set. The filter cannot follow a bend within a sample."""
    timing = search.model.timing
    moved = float(covered(timing).age) * search.chart.rate if timing else 0.0
    return next((degree for degree in (6, 4) if degree * moved <= 1), 2)


def _stage(search: Search, point: FixedPoint, b: Poly, degree: int) -> Iterator[Guess]:
    """Larger barriers of one degree, the largest first."""
    if not (planned := _plan(search, point, b, degree)):
        return
    plan, rounds = planned
    search.progress(f"growth: degree {degree}")
    local = plan.surrogate
    b = local.chart.scaled(b)
    descent = itertools.islice(descend(search, plan, [b * (1 / b.evaluate(plan.centre))]), 8)
    valid = next((design for design in descent if design.rho < 1e-4), None)
    for design in enlarged(search, plan, valid, rounds) if valid else ():
        closed = _closed_off(design.barriers[0], local)
        yield Guess(local.exported(closed), local.exported_inputs(design.witness))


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
    region = search.region((Barrier(b, (linear_gain(search.gain),)),))
    if region.inner is None:
        return None
    chart = search.chart.with_ranges(region.fitted_ranges(search.chart.names))
    local = surrogate(search, chart, point.z, bounded=True)
    if search.model.timing:
        local = with_late_inputs(local, search.model.timing)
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

"""The paper's alternating descent on rho, from barriers that are not valid to ones that are.

`descent` has one unknown barrier. `descent-hocbf` has the functions psi_0 ... psi_(r-1) of a chain
as unknowns; no input may act on any but the last. They come out as an intersection of barriers,
each with one gain, of which only the last has an input in its row.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ..core.barrier import Barrier, linear_gain, relative_degree
from ..core.model import Model
from ..core.polynomial import Poly
from ..sos.cones import as_polys, monomials
from ..sos.rationals import coefficient_rows, dyadic, null_space
from .alternation import Alternation, Design
from .fixed_points import fixed_points
from .search import NotApplicable, Search
from .surrogate import surrogate

_ROUNDS = 40
_GRAM_SIZE = 60


def run_single(search: Search) -> None:
    _descend(search, "descent", chain=False)


def run_chain(search: Search) -> None:
    _descend(search, "descent-hocbf", chain=True)


def _descend(search: Search, method: str, chain: bool) -> None:
    if search.model.points:
        raise NotApplicable(f"`{method}` does not handle `points`; use the method `constraints`")
    try:
        inner = fixed_points(search)[0].z
    except NotApplicable:
        inner = search.inner
    local = surrogate(search, search.chart, inner, bounded=False)
    model = local.model
    centre = {x: dyadic(v, 16) for x, v in zip(model.states, inner, strict=True)}
    given = [search.chart.scaled(c.b) for piece in search.problem.barriers[:1] for c in piece]
    usable = [p for p in given if p.variables <= centre.keys() and p.evaluate(centre) > 0]
    starts = usable or [relation.poly for relation in model.safe]
    orders = [relative_degree(model, p) or 1 for p in starts]
    order = max(orders) if chain else 1
    if chain and order == 1:
        raise NotApplicable("the starting barrier has relative degree 1; use the method `descent`")
    start = [_merged([p for p, r in zip(starts, orders, strict=True) if r >= order], centre)]
    while len(start) < order:
        calm = {name: span.middle for name, span in model.disturbances.items()}
        start.append(model.flow(start[-1]).substitute(calm) + start[-1])
    guards = [max(0, order - (relative_degree(model, r.poly) or order)) for r in model.safe]
    least = max(2, *(p.degree + p.degree % 2 for p in start))
    for degree in range(least, max(least, search.options.degree or 4) + 1, 2):
        bases = [_basis(model, degree, order - 1 - j) for j in range(order)]
        gain = min(search.gain / local.rate, Fraction(30))
        plan = Alternation(local, gain, bases, guards, centre, degree - 1)
        if max(plan.gram_sizes()) <= _GRAM_SIZE and _rounds(search, method, plan, start):
            return
    search.obstacles.append(
        f"`{method}` stalled before rho reached 0; try another starting barrier"
    )


def _rounds(search: Search, method: str, plan: Alternation, barriers: Sequence[Poly]) -> bool:
    local, gains = plan.surrogate, (linear_gain(search.gain),)
    for design in descend(search, plan, barriers):
        search.progress(f"{method}: rho = {design.rho:.3g}")
        if design.rho <= 0:
            found = tuple(Barrier(local.exported(b), gains) for b in design.barriers)
            witness = local.exported_inputs(design.witness)
            if search.plausible(found, search.region(found)) and search.offer(
                method, found, witness
            ):
                return True
    return False


def descend(search: Search, plan: Alternation, barriers: Sequence[Poly]) -> Iterator[Design]:
    """The design after each round, until rho stops falling."""
    last = math.inf
    for round_number in range(_ROUNDS):
        fixed = plan.best_multipliers(Design(barriers), search.deadline)
        if fixed is None:
            return
        yield fixed
        step = plan.best_barriers(fixed, search.deadline)
        if step is None or 0 < last < step.rho + 1e-6:
            return
        # Go no further than it takes to make rho negative, which keeps the set large.
        share, last = 1.0, step.rho
        if round_number and last < 0 < fixed.rho:
            share = min(1.0, 1.5 * fixed.rho / (fixed.rho - last) + 0.05)
        pairs = zip(barriers, step.barriers, strict=True)
        barriers = [old + (new - old) * dyadic(share, 6) for old, new in pairs]


def _merged(polys: Sequence[Poly], centre: dict[str, Fraction]) -> Poly:
    """One polynomial that is 1 at the centre, and falls as any of the given ones does."""
    drops = [1 - p * (1 / p.evaluate(centre)) for p in polys]
    if len(drops) == 1:
        return 1 - drops[0]
    return 1 - Poly.sum(d * d * Fraction(1, 2) if d.degree == 1 else d for d in drops)


def _basis(model: Model, degree: int, depth: int) -> list[Poly]:
    """The polynomials on whose first `depth` time derivatives no input acts."""
    basis = as_polys(monomials(model.states, degree))
    flows, rows = basis, []
    for _ in range(depth):
        flows = [model.flow(p) for p in flows]
        idle = [p.substitute(dict.fromkeys(model.inputs, 0)) for p in flows]
        rows += coefficient_rows([p - q for p, q in zip(flows, idle, strict=True)])
        flows = idle
    vectors = null_space(rows, len(basis)).values()
    return [Poly.sum(basis[i] * c for i, c in vector.items()) for vector in vectors]

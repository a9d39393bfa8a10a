"""The paper's alternating descent on rho, from barriers that are not valid to ones that are.

`descent` has one unknown barrier. `descent-hocbf` has the functions psi_0 ... psi_(r-1) of a chain
as unknowns; no input may act on any but the last. They come out as an intersection of barriers,
each with one gain, of which only the last has an input in its row.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ...core.barrier import Barrier, linear_gain, relative_degree
from ...core.model import Model
from ...core.polynomial import Poly
from ...sos.cones import as_polys, monomials
from ...sos.rationals import coefficient_rows, dyadic, null_space
from .. import structure
from ..design.alternation import Alternation, Design
from ..design.ellipsoid import ellipsoids
from ..design.enlargement import enlarged
from ..design.fixed_points import fixed_points, stabilisable_points
from ..design.surrogate import surrogate
from ..search import NotApplicable, Search

_ROUNDS = 40
_ENLARGEMENTS = 15
_GRAM_SIZE = 60
_PROGRESS = 0.7  # rho should fall to this share in a round
_LEAST_CAUTION = 1e-8


def suits_single(search: Search) -> bool:
    return not search.best and not search.model.points


def suits_chain(search: Search) -> bool:
    return suits_single(search) and max(structure.orders(search.model), default=1) > 1


def run_single(search: Search) -> None:
    _descend(search, "descent", chain=False)


def run_chain(search: Search) -> None:
    _descend(search, "descent-hocbf", chain=True)


def _descend(search: Search, method: str, chain: bool) -> None:
    if search.model.points:
        raise NotApplicable(f"`{method}` does not handle `points`; use the method `constraints`")
    try:
        inner = next(fixed_points(search)).z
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
        start.append(model.calm(model.flow(start[-1])) + start[-1])
    guards = [max(0, order - (relative_degree(model, r.poly) or order)) for r in model.safe]
    least = max(2, *(p.degree + p.degree % 2 for p in start))
    gain = min(search.gain / local.rate, Fraction(30))
    for barriers in itertools.chain([start], () if chain else _restarts(search, centre)):
        for degree in range(least, max(least, search.options.degree or 4) + 1, 2):
            bases = [_basis(model, degree, order - 1 - j) for j in range(order)]
            plan = Alternation(local, gain, bases, guards, centre, degree - 1)
            if max(plan.gram_sizes()) <= _GRAM_SIZE and _rounds(search, method, plan, barriers):
                return
    search.obstacles.append(f"`{method}` stalled before rho reached 0")


def _restarts(search: Search, centre: dict[str, Fraction]) -> Iterator[list[Poly]]:
    """Descent is local. An ellipsoid of the linearisation at least has a shape that can work."""
    try:
        point = next(stabilisable_points(search))
    except NotApplicable:
        return
    for guess in itertools.islice(ellipsoids(search, point), 1):
        search.progress("descent: stalled; starting again from an ellipsoid")
        b = search.chart.scaled(guess.b)
        if b.evaluate(centre) > 0:
            yield [_merged([b], centre)]


def _rounds(search: Search, method: str, plan: Alternation, barriers: Sequence[Poly]) -> bool:
    local, gains = plan.surrogate, (linear_gain(search.gain),)

    def offered(design: Design) -> bool:
        found = tuple(Barrier(local.exported(b), gains) for b in design.barriers)
        witness = local.exported_inputs(design.witness)
        return search.plausible(found) and search.offer(method, found, witness)

    for design in descend(search, plan, barriers):
        search.progress(f"{method}: rho = {design.rho:.3g}")
        if design.rho <= 0 and offered(design):
            if search.options.enlarge:
                any(map(offered, enlarged(plan, design, _ENLARGEMENTS, search.deadline).designs))
            return True
    return False


def descend(search: Search, plan: Alternation, barriers: Sequence[Poly]) -> Iterator[Design]:
    """Designs of ever lower rho.

    A tiny set has the least rho of all, so steps are held back as long as rho falls briskly.
    """
    design, caution, misses = plan.best_multipliers(Design(barriers), search.deadline), 0.1, 0
    if design is None:
        return
    yield design
    for _ in range(_ROUNDS):
        held = caution * max(design.rho, 1e-2)
        ahead = plan.look_ahead(design, search.deadline, held) or design
        step = plan.best_barriers(ahead, search.deadline, held)
        new = step and plan.best_multipliers(step, search.deadline)
        if new and new.rho < design.rho - 1e-3 * abs(design.rho):
            caution /= 5 if new.rho > _PROGRESS * design.rho else 1
            design, misses = new, 0
            yield design
        elif new and new.rho < design.rho + 1e-3 * abs(design.rho):
            caution /= 25
        else:
            caution, misses = caution * 8, misses + 1
        if misses > 3 or caution < _LEAST_CAUTION:
            return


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

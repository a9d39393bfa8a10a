"""Find a witness: one polynomial input that meets every row and limit of a group."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from ..core.barrier import NO_LINK
from ..core.certificate import Witness
from ..core.model import Model
from ..core.obligations import Claims, Group
from ..core.polynomial import Poly
from ..numerics.chart import Chart
from ..numerics.region import Region
from ..sos.cones import Grading, as_polys, monomials, require
from ..sos.deadline import Deadline
from ..sos.frames import framed
from ..sos.program import Affine, Program
from ..sos.rationals import coefficient_rows, normalised, row_reduced, size
from ..sos.rounding import solve_exactly
from ..sos.views import Scope, widest_view

_GRAM_SIZE = 70


def resting_witness(model: Model, group: Group) -> Witness:
    """The input nearest zero."""
    return Witness({name: Poly.of(model.inputs[name].nearest_zero) for name in group.inputs})


def plain_witnesses(model: Model, group: Group) -> Iterator[Witness]:
    """Guesses that need no solver: the resting input, and one that freezes every link."""
    resting = resting_witness(model, group)
    yield resting
    rates = [row.poly - row.relief for row in group.rows[:20] if row.link is not NO_LINK]
    drifts = [rate.substitute(dict.fromkeys(group.inputs, 0)) for rate in rates]
    seen = {m for x in model.states for m in model.dynamics[x].terms}
    basis = [p for p in as_polys(sorted(seen | {()})) if p.variables <= model.state_variables]
    unknowns = [(name, p) for p in basis for name in group.inputs]
    equations = []
    for rate, drift in zip(rates, drifts, strict=True):
        equations += coefficient_rows([*(rate.derivative(n) * p for n, p in unknowns), -drift])
    solved = row_reduced(equations, len(unknowns) + 1)
    if solved and len(unknowns) not in solved:
        inputs = dict.fromkeys(group.inputs, Poly())
        for j, row in solved.items():
            inputs[unknowns[j][0]] += unknowns[j][1] * row.get(len(unknowns), Fraction(0))
        if inputs != resting.inputs:
            yield Witness(inputs)


def plausible(inputs: Mapping[str, Poly], group: Group, region: Region) -> bool:
    """Whether a witness meets the rows and limits at the samples, up to rounding."""
    polys = [row.poly.substitute(inputs) for row in group.rows]
    polys += [s for n in group.inputs for s in region.model.inputs[n].slacks(inputs[n])]
    return not (region.functions(polys)(region.points) < -1e-9).any()


def search_witness(
    claims: Claims,
    group: Group,
    region: Sequence[Poly],
    chart: Chart,
    scope: Scope,
    degree: int,
    effort: int,
    deadline: Deadline,
) -> Witness | None:
    """Solve one program, convex in the witness of that degree and all multipliers together."""
    model = claims.model
    used = frozenset[str]().union(*(row.poly.variables for row in group.rows))
    names = sorted(used & model.state_variables - model.constants.keys())
    if Grading(tuple(names), 2 * degree).gram_size > 2 * _GRAM_SIZE:
        return None
    scaled = Chart(scope.ranges, chart.inputs, chart.rate)
    coordinates = {name: scaled.coordinate(name) for name in names}
    basis = [p.substitute(coordinates) for p in as_polys(monomials(names, degree))]
    program = Program()
    inputs = {name: program.polynomial(basis) * chart.inputs[name].radius for name in group.inputs}
    conditions = [row.poly for row in group.rows]
    conditions += [s for n in group.inputs for s in model.inputs[n].slacks(Poly.variable(n))]
    for condition in conditions:
        target = Affine(condition.substitute(dict.fromkeys(group.inputs, 0)))
        for name, u in inputs.items():
            if name in condition.variables:
                target += u * condition.derivative(name)
        typical = target.at([Fraction(1, 50 + i * i % 47) for i in range(program.unknowns)])
        view = widest_view(claims.on_set("", "", typical, tuple(region)), scope, effort)
        scale = -1 / size(framed(typical, view.frame))
        moved = [framed(p, view.frame) * scale for p in target.parts()]
        known = Affine(moved[0], dict(zip(target.linear, moved[1:], strict=True)))
        polys = [*moved, *view.inequalities.values(), *view.equations.values()]
        least = max(p.degree for p in polys)
        grading = Grading.covering(polys, least + least % 2 + effort // 2 * 2, view.minor)
        if grading.gram_size > _GRAM_SIZE:
            return None
        equations = {j: normalised(e) for j, e in view.equations.items()}
        require(program, known, view.factors(grading.gram_size <= 15), equations, grading)
    exact = solve_exactly(program, deadline)
    if exact is None:
        return None
    return Witness({name: u.at(exact.unknowns) for name, u in inputs.items()})

"""The convex steps of the search for barriers, on a surrogate.

Each condition `p >= 0 on the set` (a row or an input limit, at the witness) is asked as

    p - sum_j sigma_j*psi_j + rho*Lambda  is a sum of squares,

where Lambda is the sum of the squared monomials, so a design is valid once rho <= 0. This is linear
in the barriers psi_j, and in the witness and multipliers sigma_j, but not in both together.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...core.model import Relation
from ...core.polynomial import Poly, monomial_product
from ...numerics.functions import Functions
from ...sos.assembly import System
from ...sos.cones import Factors, Grading, monomials, require
from ...sos.deadline import Deadline
from ...sos.program import Affine, Block, Identity, Program
from ...sos.rationals import dyadic, size
from ...sos.solvers import solve
from .surrogate import Surrogate
from .symmetry import Mirror

_BITS = 40
_GENTLE = 30.0  # the Grams' mean eigenvalue
_RIDGE = 1e-3  # the weight of the coefficients themselves, which rule far from the set
_ROW_SLACK = Fraction(1, 100)  # left for the exact proof, the surrogate's error and a sampled loop
_LIMIT_SLACK = Fraction(1, 2000)
_SAFE_SLACK = Fraction(1, 200)
_HELD = Fraction(1, 50)  # each barrier's least value at a state under `contains`
_LEAST_RHO = Fraction(-1, 20)
_ACCURACY = Fraction(1, 10**6)  # of a solution, relative to its largest numbers


@dataclass(frozen=True)
class Design:
    """Barriers, a witness, and a multiplier for each condition and barrier."""

    barriers: Sequence[Poly]
    witness: Mapping[str, Poly] = field(default_factory=dict)
    sigmas: Mapping[tuple[int, int], Poly] = field(default_factory=dict)
    rho: float = np.inf


@dataclass(frozen=True)
class Aim:
    """The `worth` of each coefficient of the barriers, and `points` in and about their set."""

    worth: np.ndarray
    points: np.ndarray


@dataclass(frozen=True)
class _Condition:
    """The row of barrier `owner` under `dynamics` (nothing, if None), plus `offset`."""

    owner: int | None
    dynamics: Mapping[str, Poly]
    offset: Poly
    degree: int

    def image(self, mirror: Mirror) -> _Condition:
        dynamics = {x: mirror.signed(rate, x) for x, rate in self.dynamics.items()}
        return replace(self, dynamics=dynamics, offset=mirror(self.offset))


@dataclass(frozen=True)
class Alternation:
    """`bases[j]` spans barrier j, and `guards[i]` is the barrier that keeps safe relation i.

    Every barrier is 1 at `centre`. Barriers and witness share the surrogate's symmetry, so of two
    conditions that are each other's image, one is enough.
    """

    surrogate: Surrogate
    gain: Fraction
    bases: Sequence[Sequence[Poly]]
    guards: Sequence[int]
    centre: Mapping[str, Fraction]
    witness_degree: int

    def best_multipliers(self, design: Design, deadline: Deadline) -> Design | None:
        """Minimise rho over the witness and the multipliers."""
        return self._step(Design(design.barriers), deadline, False, True)

    def gentle_multipliers(self, design: Design, deadline: Deadline) -> Design | None:
        """Small ones that do as well, if there are any. Large ones magnify the error of a step."""
        found = self._step(Design(design.barriers), deadline, False, True, trace=_GENTLE)
        return found if found and found.rho < max(design.rho, 0) + 1e-5 else None

    def best_barriers(
        self, design: Design, deadline: Deadline, caution: float, aim: Aim | None = None
    ) -> Design | None:
        """Minimise rho over the barriers; or with an aim, maximise their worth and stay valid.

        `caution` is the price of their relative change squared.
        """
        return self._step(design, deadline, True, False, caution, aim)

    def look_ahead(
        self, design: Design, deadline: Deadline, caution: float, aim: Aim | None = None
    ) -> Design | None:
        """A witness and multipliers that suit a lower rho, or barriers of more worth.

        All unknowns move at once in the linearised conditions, held back by `caution`. Plain
        alternation stalls where neither half can gain alone; this does not.
        """
        moved = self._step(design, deadline, True, True, caution, aim)
        return moved if aim else moved and replace(moved, barriers=design.barriers)

    def gram_sizes(self) -> list[int]:
        """Of the Gram matrices of each condition's plain sum of squares."""
        sizes, mirror = list[int](), self.surrogate.mirror
        for condition in self._conditions:
            whole = len(self.surrogate.basis(condition.degree // 2))
            is_even = condition.image(mirror) == condition
            even = len(self.surrogate.basis(condition.degree // 2, "")) if is_even else whole
            sizes += filter(None, [even, whole - even])
        return sizes

    @cached_property
    def _degrees(self) -> list[int]:
        return [max(q.degree for q in basis) for basis in self.bases]

    @cached_property
    def _conditions(self) -> list[_Condition]:
        model, top = self.surrogate.model, max(self._degrees)
        found = []
        for j, basis in enumerate(self.bases):
            flow = model.flow(Poly.sum(q * Fraction(1, 3 + i * i) for i, q in enumerate(basis)))
            parts = [flow.derivative(name) for name in model.inputs if name in flow.variables]
            steered = (part.degree_in(model.states) + self.witness_degree for part in parts)
            degree = max(top, flow.degree_in(model.states), *steered)
            names = [name for name in model.disturbances if name in flow.variables]
            ends = [(model.disturbances[n].low, model.disturbances[n].high) for n in names]
            for corner in itertools.product(*ends):
                values = dict(zip(names, corner, strict=True))
                dynamics = {x: rate.substitute(values) for x, rate in model.dynamics.items()}
                found.append(_Condition(j, dynamics, Poly.of(-_ROW_SLACK), degree + degree % 2))
        degree = max(top + 2 * (top > 2), self.witness_degree)
        for name, bounds in model.inputs.items():
            for slack in bounds.slacks(Poly.variable(name)):
                found.append(_Condition(None, {}, slack - _LIMIT_SLACK, degree + degree % 2))
        for limit in model.input_limits:
            found.append(_Condition(None, {}, limit.poly - _LIMIT_SLACK, degree + degree % 2))
        return [c for i, c in enumerate(found) if c.image(self.surrogate.mirror) not in found[:i]]

    def _step(
        self,
        design: Design,
        deadline: Deadline,
        barriers_move: bool,
        multipliers_move: bool,
        caution: float = 0.0,
        aim: Aim | None = None,
        trace: float = Program.trace,
    ) -> Design | None:
        """The unknowns are changes to the design. Products of two changes are dropped."""
        local, model, program = self.surrogate, self.surrogate.model, Program(trace=trace)

        def changing(p: Poly, basis: Sequence[Poly], moves: bool) -> Affine:
            change = program.polynomial(basis if moves else [])
            if caution and change.linear:
                weights = self._weights(p, basis, aim, p in design.barriers)
                program.penalties.append((list(change.linear), caution * weights))
            return change + p

        pairs = zip(design.barriers, self.bases, strict=True)
        barriers = [changing(b, basis, barriers_move) for b, basis in pairs]
        prices = dict(enumerate(aim.worth.tolist() if aim else []))
        witness = {
            name: changing(
                design.witness.get(name, Poly()),
                local.basis(self.witness_degree, name),
                multipliers_move,
            )
            for name in model.inputs
        }
        rho = Affine()
        if aim is None:
            rho = program.polynomial([Poly.of(1)])
        sigmas = {}
        for i, condition in enumerate(self._conditions):
            p = self._linearised(condition, barriers, witness)
            parity = "" if condition.image(local.mirror) == condition else None
            for j, b in enumerate(barriers):
                degree = (condition.degree - self._degrees[j]) // 2 * 2
                basis = local.basis(degree, parity)
                sigma = changing(design.sigmas.get((i, j), Poly()), basis, multipliers_move)
                if multipliers_move:
                    require(program, sigma * -1, {}, {}, Grading(model.states, degree))
                p += b.times(sigma * -1)
                sigmas[i, j] = sigma
            self._nonnegative(program, p, condition.degree, rho)
        self._keep_safe(program, barriers, rho)
        if barriers_move:
            self._keep_in_place(program, barriers, aim is None)
        if aim is None:
            _at_least(program, rho, _LEAST_RHO)
            prices = dict.fromkeys(rho.linear, -1.0)
        program.objective = prices
        solution = solve(System(program), deadline, rough=True)
        if solution is None:
            return None
        values = [dyadic(v, _BITS) for v in solution.x[: program.unknowns]]
        return Design(
            [b.at(values) for b in barriers],
            {name: u.at(values) for name, u in witness.items()},
            {key: sigma.at(values) for key, sigma in sigmas.items()},
            float(rho.at(values).constant),
        )

    def _weights(
        self, p: Poly, basis: Sequence[Poly], aim: Aim | None, is_barrier: bool
    ) -> np.ndarray:
        """W, for which c'Wc is the square of a change c relative to p.

        Coefficients of a high degree all but cancel on the set, so with an aim it is the values
        there that count. A barrier's are relative to its slope: they tell how far the edge moves.
        """
        plain = np.eye(len(basis)) / (1 + sum(float(c) ** 2 for c in p.terms.values()))
        if aim is None:
            return np.asarray(plain)
        local = self.surrogate
        outwards = Poly.sum(
            p.derivative(x) * (Poly.variable(x) - c) for x, c in self.centre.items()
        )
        table = Functions(local.model, local.unit_chart, [p, outwards, *basis], False)(aim.points)
        squares = table[:, 1:2] ** 2 if is_barrier else np.mean(table[:, 0] ** 2)
        terms = table[:, 2:] / np.sqrt(1 + squares)
        return np.asarray(terms.T @ terms / len(terms) + _RIDGE * plain)

    def _linearised(
        self, condition: _Condition, barriers: Sequence[Affine], witness: Mapping[str, Affine]
    ) -> Affine:
        model = self.surrogate.model
        now = {name: u.fixed for name, u in witness.items()}
        whole, p = condition.offset, Affine()
        if condition.owner is not None:
            b = barriers[condition.owner]
            closed = {x: rate.substitute(now) for x, rate in condition.dynamics.items()}
            whole += model.flow(b.fixed, condition.dynamics) + b.fixed * self.gain
            p = Affine(
                Poly(), {i: model.flow(q, closed) + q * self.gain for i, q in b.linear.items()}
            )
        for name, u in witness.items():
            p += Affine(Poly(), u.linear) * whole.derivative(name)
        return p + whole.substitute(now)

    def _keep_safe(self, program: Program, barriers: Sequence[Affine], rho: Affine) -> None:
        model = self.surrogate.model
        for i, (relation, guard) in enumerate(zip(model.safe, self.guards, strict=True)):
            if Relation(self.surrogate.mirror(relation.poly)) in model.safe[:i]:
                continue
            # The barrier is negative where h <= 0. Put so, no unknown multiplies another.
            degree = max(relation.poly.degree, self._degrees[guard])
            outside = barriers[guard] * -1 + Poly.of(-_SAFE_SLACK)
            self._nonnegative(program, outside, degree + degree % 2, rho, -relation.poly)

    def _keep_in_place(self, program: Program, barriers: Sequence[Affine], hold_all: bool) -> None:
        """1 at the centre, and holding (or not losing) what `contains` lists."""
        for b in barriers:
            program.identities.append(Identity(_at(b, self.centre) + Poly.of(-1), ()))
            for state in self.surrogate.model.contains:
                value = _at(b, state)
                _at_least(program, value, _HELD if hold_all else min(_HELD, value.fixed.constant))

    def _nonnegative(
        self, program: Program, p: Affine, degree: int, rho: Affine, *facts: Poly
    ) -> None:
        model = self.surrogate.model
        polys = [*p.parts(), *facts, *(r.poly for r in model.assume)]
        states = tuple(x for x in model.states if any(x in q.variables for q in polys))
        squares = Poly(
            {monomial_product(m, m): Fraction(1) for m in monomials(states, degree // 2)}
        )
        known = [*facts, *(r.poly for r in model.assume if not r.equation)]
        factors: Factors = {(i,): g for i, g in enumerate(known)}
        equations = {i: r.poly for i, r in enumerate(model.assume) if r.equation}
        if not rho.linear:  # it must stay valid
            rho += Poly.of(-_ACCURACY * max(size(p.fixed), Fraction(10)))
        require(program, (p + rho * squares) * -1, factors, equations, Grading(states, degree))


def _at(p: Affine, state: Mapping[str, Fraction]) -> Affine:
    values = {i: Poly.of(q.evaluate(state)) for i, q in p.linear.items()}
    return Affine(Poly.of(p.fixed.evaluate(state)), values)


def _at_least(program: Program, value: Affine, floor: Fraction) -> None:
    slack = Block((), Poly.of(1), ((),))
    program.identities.append(Identity(value * -1 + Poly.of(floor), (slack,)))

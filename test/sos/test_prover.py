"""Single obligations. Each proof is multiplied out again in sympy."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import cvxpy
import numpy as np
import pytest
import sympy
from symbolic import symbolic

from cbf_safety_filter.core import trigonometry
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.core.proof import Obligation, Proof, confirms
from cbf_safety_filter.sos import prover, solvers
from cbf_safety_filter.sos.assembly import System, pruned
from cbf_safety_filter.sos.banding import by_banding
from cbf_safety_filter.sos.cones import Grading, require
from cbf_safety_filter.sos.deadline import Deadline
from cbf_safety_filter.sos.program import Affine, Program
from cbf_safety_filter.sos.views import Scope

x, y, z = map(Poly.variable, "xyz")
DISC = 1 - x * x - y * y


def claim(target, *inequalities, equations=(), key="key"):
    return Obligation(key, "it holds", target, inequalities, equations)


def prove(obligation, efforts=3):
    return prover.prove(obligation, Scope(), Deadline.after(60), range(efforts))


def remainder(proof, obligation):
    def framed(p):
        expression = symbolic(p)
        for name, value in proof.frame:
            expression = expression.subs(sympy.Symbol(name), symbolic(value))
        return expression

    factors = [*map(framed, obligation.inequalities), -framed(obligation.target)]
    total = factors[-1] ** proof.power
    for term in proof.terms:
        basis = [symbolic(Poly({m: Fraction(1)})) for m in term.basis]
        for weight, row in zip(term.weights, term.rows, strict=True):
            root = sum(c * m for c, m in zip(row, basis, strict=False))
            total += sympy.Rational(weight) * root**2 * sympy.prod(factors[i] for i in term.factors)
    total += sum(
        framed(obligation.equations[j]) * symbolic(q) for j, q in proof.multipliers.items()
    )
    return sympy.expand(-total)


TRUE = {
    "with slack": claim(2 - x - y, DISC),
    "touching at one point": claim(5 - 3 * x - 4 * y, DISC),
    "touching at irrational points": claim(2 - (x + y) ** 2, DISC),
    "a product of its facts": claim(x * y, x, y),
    "an odd root of its fact": claim(x, x**3),
    "on a curve": claim(1 - x * y * 2, equations=(DISC,)),
    "on an empty set": claim(Poly.of(-1), DISC, x - 2),
    "no sum of squares itself": claim(x**4 * y**2 + x**2 * y**4 - 3 * (x * y) ** 2 + 1, 4 + DISC),
    "of tiny size": claim((2 - x - y) * Fraction(1, 10**30), DISC * 10**30),
}


@pytest.mark.parametrize("name", TRUE)
def test_a_true_statement_is_proved(name):
    proof = prove(TRUE[name])
    assert isinstance(proof, Proof), str(proof)
    assert all(weight >= 0 for term in proof.terms for weight in term.weights)
    left = sympy.lambdify(sympy.symbols("x y"), remainder(proof, TRUE[name]))
    assert np.min(left(*np.random.default_rng(0).normal(size=(2, 500)) * 3)) >= 0


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_on_a_disc_is_proved_just_above_its_maximum_and_not_just_below(seed):
    rng = random.Random(seed)
    a, b = rng.randint(1, 30), rng.randint(-30, 30)
    most = Fraction(np.hypot(a, b))
    assert isinstance(prove(claim(most * Fraction("1.00001") - a * x - b * y, DISC)), Proof)
    assert isinstance(
        prove(claim(most * Fraction(1 - 1e-11) - a * x - b * y, DISC), 2), prover.Open
    )


def test_what_would_not_fit_in_memory_is_not_started():
    names = [Poly.variable(f"x{i}") for i in range(24)]
    odd = Poly.sum(a * b for a, b in itertools.pairwise(names))
    result = prove(claim(1 + Poly.sum(n**8 + n for n in names) + odd), 1)
    assert "GB of memory" in result.reason


def test_a_spent_budget_is_named():
    result = prover.prove(TRUE["with slack"], Scope(), Deadline.after(0), range(1))
    assert "time ran out" in result.reason


def test_other_processes_prove_the_same(monkeypatch):
    claims = [claim(k - x - y, DISC, key=str(k)) for k in range(2, 8)]
    arguments = Scope(), Deadline.after(120), range(1)
    alone = prover.prove_all(claims, *arguments)
    monkeypatch.setattr(prover, "_PARALLEL_SECONDS", -1)
    assert prover.prove_all(claims, *arguments) == alone
    assert len(alone[0]) == len(claims) and all(map(confirms, alone[0], claims))
    false = claim(1 - x - y, DISC)
    assert prover.prove_all([*claims, false], *arguments)[1].obligation == false


def test_large_blocks_go_to_the_first_order_solver_and_it_proves_too(monkeypatch):
    assert solvers.solvers_for([20, 20])[0] == cvxpy.CLARABEL
    assert solvers.solvers_for([105])[0] == cvxpy.SCS
    monkeypatch.setattr(solvers, "solvers_for", lambda _: [cvxpy.SCS])
    assert isinstance(prove(TRUE["with slack"]), Proof)


def test_symmetry_splits_a_gram_matrix_and_pruning_drops_what_cannot_appear():
    program = Program()
    require(program, Affine(-(1 + x**4 + x * x + y * y + z * z)), {}, {}, Grading(tuple("xyz"), 4))
    assert sorted(block.size for block in System(program).blocks) == [1, 1, 1, 1, 1, 1, 4]
    kept = {m for block in pruned(program).blocks for m in block.basis}
    assert kept == {m for p in (Poly.of(1), x, y, z, x * x) for m in p.terms}


@pytest.mark.parametrize("bound, is_true", [("0.85", True), ("0.84", False)])
def test_a_steep_claim_with_a_sine_is_proved_at_the_edges_of_its_band(bound, is_true):
    """The greatest value is sin(1) = 0.8415."""
    span = Interval(Fraction(-1), Fraction(1))
    target = Fraction(bound) - x**7 * Poly.variable(trigonometry.sine("x"))
    obligation = claim(target, 1 - x * x, *trigonometry.facts_on_span("x", span))
    scope = Scope({"x": span}, ("x",), {"x": span})

    def at_an_edge(edge, _):
        found = prove(replace(edge, inequalities=edge.inequalities[:1]), efforts=1)
        return found if isinstance(found, Proof) else None

    proofs = list(by_banding(obligation, scope, at_an_edge))
    assert [confirms(proof, obligation) for proof in proofs] == [True] * is_true

"""The files with known verdicts. Each counterexample is confirmed with sympy and an LP."""

from fractions import Fraction

import pytest
import sympy
import yaml
from filtering import PROBLEMS
from scipy.optimize import linprog
from symbolic import symbolic

from cbf_safety_filter import load_problem, verify
from cbf_safety_filter.core import checker, decoding, encoding

EXPECTED = yaml.safe_load((PROBLEMS / "verify/expected.yaml").read_text())


def fails_at(problem, state):
    """Whether the state is in a piece, and is unsafe or has no input. A missing gain is huge."""
    model, at = problem.model, {sympy.Symbol(n): sympy.Rational(c) for n, c in state.items()}
    inputs = sympy.symbols(list(model.inputs))
    (piece,), rows = problem.barriers, []
    for candidate in piece:
        link = symbolic(candidate.b)
        for gain in map(symbolic, candidate.gains) if candidate.gains else [10**6 * sympy.S("s")]:
            assert link.subs(at) >= 0
            rate = sum(link.diff(n) * symbolic(f) for n, f in model.dynamics.items())
            link = rate + gain.subs("s", link)
        rows.append(link.subs(at))
    if any(symbolic(relation.poly).subs(at) < 0 for relation in model.safe):
        return True
    table = [[-float(row.diff(u)) for u in inputs] + [1] for row in rows]
    constants = [float(row.subs(dict.fromkeys(inputs, 0))) for row in rows]
    bounds = [(limits.low, limits.high) for limits in model.inputs.values()]
    return linprog([0] * len(inputs) + [-1], table, constants, bounds=[*bounds, (None, 1)]).fun > 0


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gets_its_verdict(name):
    problem = load_problem(PROBLEMS / f"verify/{name}.yaml")
    outcome = verify(problem)
    if EXPECTED[name] == "not proved":
        assert outcome.verdict != "proved" and outcome.certificate is None
    else:
        assert outcome.verdict == EXPECTED[name], outcome.reason
    if outcome.verdict == "proved":
        assert checker.check(decoding.loads(encoding.dumps(outcome.certificate))) > 0
    if outcome.verdict == "refuted":
        assert all(isinstance(value, Fraction) for value in outcome.counterexample.values())
        assert fails_at(problem, outcome.counterexample)

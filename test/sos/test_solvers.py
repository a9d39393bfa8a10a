"""Each solver through the installed cvxpy, with every status. `.ci/run cvxpy` tries others."""

from pathlib import Path
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import scs
from packaging.version import Version

from cbf_safety_filter import synthesize
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.sos import solvers
from cbf_safety_filter.sos.assembly import System
from cbf_safety_filter.sos.cones import Grading, require
from cbf_safety_filter.sos.deadline import Deadline
from cbf_safety_filter.sos.program import Program

x = Poly.variable("x")
CLARABEL = [name for name in dir(clarabel.SolverStatus) if name[0].isupper()]
USABLE = {"Solved", "AlmostSolved", "MaxIterations", "MaxTime", scs.SOLVED, scs.SOLVED_INACCURATE}


def lower_bound(p, penalty=None):
    """The greatest y0 + y1 for which p - y0 - y1 is a sum of squares."""
    program = Program(objective={0: 1.0, 1: 1.0})
    require(program, program.polynomial([Poly.of(1)] * 2) + -p, {}, {}, Grading(("x",), 4))
    program.penalties = [([0, 1], np.array(penalty))] if penalty else []
    return System(program)


SYSTEM = lower_bound(x**4 - 4 * x + 5)  # its least value is 2, at x = 1


def solved(system=SYSTEM, rough=False):
    found = solvers.solve(system, Deadline.after(60), rough)
    return found and (pytest.approx(found.x[:2].sum(), abs=1e-3), found.precise)


def clarabel_says(monkeypatch, status, **fields):
    """It solves as ever, but reports that status, or raises it."""
    real = clarabel.DefaultSolver

    def solve(arguments):
        if isinstance(status, BaseException):
            raise status
        result = real(*arguments).solve()
        own = {name: getattr(result, name) for name in dir(result) if name[0] != "_"}
        return SimpleNamespace(**own | fields | {"status": getattr(clarabel.SolverStatus, status)})

    monkeypatch.setattr(
        clarabel, "DefaultSolver", lambda *given: SimpleNamespace(solve=lambda: solve(given))
    )


@pytest.mark.parametrize("solver", [cp.CLARABEL, cp.SCS])
def test_each_solver_finds_known_optima_and_nothing_where_there_is_none(monkeypatch, solver):
    monkeypatch.setattr(solvers, "solvers_for", lambda _: [solver])
    assert solved() == (2, solver == cp.CLARABEL)
    if solver == cp.CLARABEL or Version(scs.__version__) >= Version("3.3"):
        assert solved(lower_bound(1 - x**4)) is None  # an older SCS runs out of iterations first
    weights = [[2.0, 1.0], [1.0, 3.0]]
    found = solvers.solve(lower_bound(x**4 - 4 * x + 5, weights), Deadline.after(60))
    assert found.x[:2] == pytest.approx(np.linalg.solve(weights, [0.5, 0.5]), abs=1e-3)


@pytest.mark.parametrize("status", CLARABEL)
def test_each_status_of_clarabel_gives_its_answer_or_none_or_that_of_scs(monkeypatch, status):
    clarabel_says(monkeypatch, status, r_prim=1.0)
    assert solved() == (None if "Infeasible" in status else (2, status in USABLE))
    assert solved(rough=True) == ((2, True) if status in USABLE else None)
    y = cp.Variable()
    assert solvers.solves(cp.Problem(cp.Maximize(y), [y <= 3])) == (status in USABLE)
    assert status not in USABLE or y.value == pytest.approx(3)


def test_a_rough_answer_that_stalled_is_taken_if_it_is_feasible(monkeypatch):
    clarabel_says(monkeypatch, "InsufficientProgress", r_prim=1e-9)
    assert solved(rough=True) == (2, True)


def test_a_panic_of_clarabel_leaves_it_to_scs(monkeypatch):
    clarabel_says(monkeypatch, type("PanicException", (BaseException,), {})())
    assert solved() == (2, False)
    assert not solvers.solves(cp.Problem(cp.Maximize(y := cp.Variable()), [y <= 3]))


@pytest.mark.parametrize("status", range(-7, 3))
def test_each_status_of_scs_gives_its_answer_or_none_or_that_of_clarabel(monkeypatch, status):
    def solve(*arguments, real=scs.solve, **options):
        result = real(*arguments, **options)
        return result | {"info": result["info"] | {"status_val": status}}

    monkeypatch.setattr(scs, "solve", solve)
    monkeypatch.setattr(solvers, "solvers_for", lambda _: [cp.SCS, cp.CLARABEL])
    if status == scs.SIGINT:
        with pytest.raises(KeyboardInterrupt):
            solved()
    elif status in (scs.FAILED, scs.INDETERMINATE, scs.UNFINISHED):
        assert solved() == (2, True)
    else:
        assert solved() == ((2, False) if status in USABLE else None)


def test_a_set_is_grown_with_no_method_failing(tmp_path):
    text = (Path(__file__).parents[2] / "config/linear.yaml").read_text()
    (tmp_path / "p.yaml").write_text(text + "synthesis: {method: growth, degree: 2}\n")
    outcome = synthesize(tmp_path / "p.yaml", timeout=120)
    assert outcome.verdict == "proved" and "failed" not in outcome.reason
    assert outcome.method == "growth" and "Top speed" in " ".join(outcome.abilities)

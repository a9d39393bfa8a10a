"""Every route to the QP's answer, against an independent solver."""

import signal
import threading
from collections import Counter

import numpy as np
import osqp
import pytest
from filtering import optimum
from scipy.optimize import nnls

from cbf_safety_filter.runtime import Route, generation, projection, qp
from cbf_safety_filter.runtime.inputs import Inputs
from cbf_safety_filter.runtime.rows import CONFIRMED, FewRows, Rows, confirm
from cbf_safety_filter.runtime.solvers import SOLVERS, Osqp, Problem

SIZES = [(1, 4), (2, 3), (2, 8), (2, 200), (4, 16), (7, 40)]


def random_case(random, m, count, kind):
    a, slack = random.normal(size=(count, m)), random.uniform(0, 1, count)
    feasible, weights = random.uniform(-0.5, 0.5, m), np.ones(m)
    low, high = -np.ones(m), np.ones(m)
    if kind == "nearly parallel":
        a, slack = a[np.arange(count) % 2] + 1e-2 * a, 1e-3 * slack
    elif kind == "repeated":
        a[1], slack[1] = a[0], slack[0]
    elif kind == "no interior":
        a[1], slack[:2], feasible = -a[0], 0, 0 * feasible
    elif kind == "open sides":
        low[::2], high[::3] = -np.inf, np.inf
    b = slack - a @ feasible
    if kind == "badly scaled":
        sizes, weights = 10 ** random.uniform(-9, 6, count), 10 ** random.uniform(-1, 3, m)
        a, b = a * sizes[:, None], b * sizes
    return a, b, low, high, 2 * random.normal(size=m), weights


def answer(case, solver, last=()):
    a, b, low, high, nominal, weights = case
    inputs = Inputs(low.tolist(), high.tolist(), weights.tolist())
    return qp.solve(Rows(np.vstack([a.T, b])), inputs, nominal.tolist(), solver, last)


@pytest.mark.parametrize(
    "kind", ["plain", "nearly parallel", "repeated", "no interior", "open sides", "badly scaled"]
)
def test_every_route_gives_the_optimum_of_an_independent_solver(kind, monkeypatch):
    random, routes = np.random.default_rng(1), Counter()
    for m, count in SIZES:
        solvers = [make(m) for make in SOLVERS.values()]
        for _ in range(15):
            case = a, b, low, high, _, _ = random_case(random, m, count, kind)
            found = [answer(case, solvers[0])]
            found.append(answer(case, solvers[0], last=found[0][1]))
            found.append(answer(case, solvers[0], last=random.integers(count + 1, size=2).tolist()))
            with monkeypatch.context() as patch:
                patch.setattr(qp, "GUESSES", 0)
                found += [answer(case, solver) for solver in solvers]
            best = optimum(*case)
            for u, _, route in found:
                routes[route] += 1
                np.testing.assert_allclose(u, best, atol=2e-5)
                assert (low <= u).all() and (u <= high).all()
                assert (a @ u + b >= -1e-13 * (np.abs(a) @ np.abs(u) + np.abs(b))).all()
    assert min(routes[r] for r in (Route.ONE_ROW, Route.ACTIVE_SET, Route.SOLVER)) >= 10


def test_the_solver_takes_over_when_the_active_set_method_gives_up(monkeypatch):
    case = random_case(np.random.default_rng(0), 7, 40, "plain")
    u, active, route = answer(case, Osqp(7))
    assert route is Route.ACTIVE_SET and len(active) > 2

    def impatient(matrix, target, maxiter):
        return nnls(matrix, target, maxiter=1 if matrix.shape[1] > 40 else maxiter)

    monkeypatch.setattr(projection, "nnls", impatient)
    again, same, route = answer(case, Osqp(7))
    assert route is Route.SOLVER and sorted(same) == sorted(active)
    np.testing.assert_allclose(again, u, atol=1e-9)


@pytest.mark.parametrize("guesses", [0, qp.GUESSES])
@pytest.mark.parametrize("name", SOLVERS)
def test_an_infeasible_problem_has_no_answer_and_does_not_spoil_the_next(
    name, guesses, monkeypatch
):
    monkeypatch.setattr(qp, "GUESSES", guesses)
    random, solver = np.random.default_rng(2), SOLVERS[name](7)
    case = a, b, *rest = random_case(random, 7, 40, "plain")
    assert answer((np.vstack([a, -a.sum(0)]), np.append(b, -b.sum() - 1), *rest), solver) is None
    np.testing.assert_allclose(answer(case, solver)[0], optimum(*case), atol=1e-6)


@pytest.mark.parametrize("value", [np.nan, 2e9, 0.0])
def test_a_solver_that_lies_cannot_get_a_wrong_input_through(value, monkeypatch):
    monkeypatch.setattr(qp, "GUESSES", 0)
    case = random_case(np.random.default_rng(3), 7, 40, "plain")
    found = answer(case, lambda problem: iter([np.full(7, value)]))
    assert found is None or np.allclose(found[0], optimum(*case), atol=1e-6)


def corner_problem(level=1.0):
    return Problem(np.eye(2), np.array([level, 0.5]), np.full(2, -9.0), np.full(2, 9.0), np.ones(2))


def test_osqp_is_accurate_silent_and_never_given_a_nan(capfd):
    solver = Osqp(2)
    assert list(solver(corner_problem(np.nan))) == []
    np.testing.assert_allclose(list(solver(corner_problem()))[-1], [1, 0.5], atol=1e-4)
    assert capfd.readouterr() == ("", "")


def test_osqp_is_set_up_once(monkeypatch):
    solver = Osqp(2)
    monkeypatch.setattr(osqp.OSQP, "setup", None)
    assert all(list(solver(corner_problem(level))) for level in (1.0, 0.3))


def test_no_interrupt_is_lost_in_mid_solve():
    """Each SIGINT is sent only once the one before it has reached our handler."""
    heard, lost = threading.Semaphore(0), []
    random = np.random.default_rng(0)
    normals = random.normal(size=(7, 500))
    box = np.full(7, 9.0)
    problem = Problem(normals, random.uniform(-1, 0, 500) + normals[0], -box, box, 0 * box)

    def interrupt():
        for _ in range(30):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            if not heard.acquire(timeout=10):
                return lost.append(True)

    solver, sender = Osqp(7), threading.Thread(target=interrupt)
    before = signal.signal(signal.SIGINT, lambda *_: heard.release())
    try:
        sender.start()
        while sender.is_alive():
            list(solver(problem))
    finally:
        sender.join()
        signal.signal(signal.SIGINT, before)
    assert not lost


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("plain", [False, True])
def test_the_check_forgives_rounding_and_nothing_more(scale, plain):
    matrix = np.array([[1.0, -scale], [1.0, 0.3 * scale]])
    few = FewRows(matrix.ravel().tolist(), 2, generation.lowest_row(1, 2))
    rows, inputs = few if plain else Rows(matrix), Inputs([-1.0], [1.0], [1.0])
    assert confirm(rows, inputs, [0.3 + 2e-16])[1] == CONFIRMED
    assert confirm(rows, inputs, [0.3 + 1e-13])[1] == 1
    assert confirm(rows, inputs, [np.nan])[1] != CONFIRMED
    assert confirm(rows, inputs, [-7.0]) == ([-1.0], CONFIRMED)


def test_a_row_of_zeros_does_not_cost_the_others_their_cushion():
    a, b = np.vstack([-np.eye(3), np.zeros(3)]), np.array([1.0, 1, 1, 0])
    box = np.full(3, 5.0)
    u = answer((a, b, -box, box, np.array([2.0, 3, 4]), np.ones(3)), Osqp(3))[0]
    assert 1 - 1e-9 < min(u) <= max(u) < 1

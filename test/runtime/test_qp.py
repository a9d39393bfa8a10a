"""Every route to the QP's answer, against an independent solver."""

import signal
import threading
from collections import Counter

import numpy as np
import osqp
import pytest
from filtering import optimum
from kernels import projected
from scipy import sparse

from cbf_safety_filter.runtime import Route
from cbf_safety_filter.runtime.solvers import SOLVERS, Osqp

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


@pytest.mark.parametrize(
    "kind", ["plain", "nearly parallel", "repeated", "no interior", "open sides", "badly scaled"]
)
def test_every_route_gives_the_optimum_of_an_independent_solver(kind):
    random, routes = np.random.default_rng(1), Counter()
    for m, count in SIZES:
        solvers = {name: make(m) for name, make in SOLVERS.items()}
        for _ in range(15):
            case = a, b, low, high, _, _ = random_case(random, m, count, kind)
            best = optimum(*case)
            for name, solver in solvers.items():
                result = projected(*case, solver)
                routes[name, result.route] += 1
                u = result.u
                np.testing.assert_allclose(u, best, atol=2e-5)
                assert (low <= u).all() and (u <= high).all()
                assert (a @ u + b >= -1e-13 * (np.abs(a) @ np.abs(u) + np.abs(b))).all()
    assert min(routes["builtin", r] for r in (Route.ONE_ROW, Route.ACTIVE_SET)) >= 10
    assert routes["builtin", Route.SOLVER] == 0
    if (
        kind != "nearly parallel"
    ):  # where only two rows bind, or two that a solver cannot tell apart
        assert min(routes[name, Route.SOLVER] for name in ("osqp", "daqp")) >= 3


def by_osqp_itself(a, b, low, high, nominal, weights):
    solver, m = osqp.OSQP(), len(nominal)
    rows = sparse.csc_matrix(np.vstack([a, np.eye(m)]))
    ends = np.append(-b, low), np.append(b * 0 + np.inf, high)
    cost = sparse.csc_matrix(np.diag(weights))
    solver.setup(cost, -weights * nominal, rows, *ends, verbose=False, eps_abs=1e-9, eps_rel=1e-9)
    return solver.solve(raise_error=True).x


def test_the_closed_forms_agree_with_osqp_which_gets_every_other_qp():
    random, counts = np.random.default_rng(4), Counter()
    for m, count in [(2, 3), (3, 4), (4, 16), (7, 40), (20, 30)] * 20:
        case, asked, solver = random_case(random, m, count, "plain"), [], Osqp(m)
        result = projected(*case, lambda *qp: asked.append(qp) or solver(*qp))  # noqa: B023
        np.testing.assert_allclose(result.u, by_osqp_itself(*case), atol=1e-6)
        assert asked or len(result.active) <= 2
        counts[min(len(result.active), 3), result.route is Route.SOLVER] += 1
    assert counts[1, False] > 5 and counts[2, False] > 5
    assert counts[3, True] > 30 and counts[3, False] < 0.1 * counts[3, True]


@pytest.mark.parametrize("name", SOLVERS)
def test_an_infeasible_problem_has_no_answer_and_does_not_spoil_the_next(name):
    random, solver = np.random.default_rng(2), SOLVERS[name](7)
    case = a, b, *rest = random_case(random, 7, 40, "plain")
    impossible = np.vstack([a, -a.sum(0)]), np.append(b, -b.sum() - 1), *rest
    assert projected(*impossible, solver).status == "fault"
    np.testing.assert_allclose(projected(*case, solver).u, optimum(*case), atol=1e-6)


@pytest.mark.parametrize(
    "solver",
    [
        *(lambda *qp, value=value: np.full(7, value) for value in (np.nan, np.inf, 2e9, 0.0)),
        lambda *qp: np.zeros(3),
        lambda *qp: "solved",
        lambda *qp: None,
        lambda *qp: 1 / 0,
    ],
)
def test_the_kernel_takes_over_from_a_solver_that_lies_or_fails(solver):
    case = random_case(np.random.default_rng(3), 7, 40, "plain")
    result = projected(*case, solver)
    assert len(result.active) > 2
    np.testing.assert_allclose(result.u, optimum(*case), atol=1e-6)


def posed(normals, levels):
    """As the kernel hands it to a solver, in a box of 9."""
    count, m = normals.shape
    columns, box = np.tile(np.arange(m, dtype=np.int32), count), np.full(m, 9.0)
    return m, *(np.ascontiguousarray(v).tobytes() for v in (columns, normals, levels, -box, box))


@pytest.mark.parametrize("m", [3, 20])
def test_osqp_is_accurate_and_silent_and_is_set_up_once(m, capfd, monkeypatch):
    solver, levels = Osqp(m), np.linspace(1, 0.5, m)
    np.testing.assert_allclose(solver(*posed(np.eye(m), levels)), levels, atol=1e-2)
    monkeypatch.setattr(osqp.OSQP, "setup", None)
    np.testing.assert_allclose(solver(*posed(-np.eye(m), levels)), -levels, atol=1e-2)
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_in_a_solver_reaches_the_caller():
    def solver(*qp):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        projected(*random_case(np.random.default_rng(3), 7, 40, "plain"), solver)


def test_no_interrupt_is_lost_in_mid_solve():
    """Each SIGINT is sent only once the one before it has reached our handler."""
    heard, lost = threading.Semaphore(0), []
    random = np.random.default_rng(0)
    normals = random.normal(size=(500, 7))
    problem = posed(normals, random.uniform(-1, 0, 500) + normals[:, 0])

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
            solver(*problem)
    finally:
        sender.join()
        signal.signal(signal.SIGINT, before)
    assert not lost


@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1.0, 1e12, 1e100])
def test_the_check_forgives_rounding_and_nothing_more(scale):
    a, b, box = np.array([[-scale]]), np.array([0.3 * scale]), np.ones(1)
    assert projected(a, b, -box, box, [0.3 + 2e-16], box).status == "passed"
    result = projected(a, b, -box, box, [0.3 + 1e-13], box)
    assert result.status == "filtered" and 0.3 - 1e-12 < result.u[0] < 0.3


def test_a_row_of_zeros_does_not_cost_the_others_their_cushion():
    a, b = np.vstack([-np.eye(3), np.zeros(3)]), np.array([1.0, 1, 1, 0])
    box = np.full(3, 5.0)
    u = projected(a, b, -box, box, [2, 3, 4], np.ones(3), Osqp(3)).u
    assert 1 - 1e-9 < min(u) <= max(u) < 1

"""Each kind of barrier and model is proved when valid, and refuted or left open when not."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problem_files import cart, load

from cbf_safety_filter import verify
from cbf_safety_filter.sos import rounding
from cbf_safety_filter.sos.solvers import Solution


def each_problem_in(file):
    texts = Path(__file__).with_name(file).read_text().split("---\n")[1:]
    return pytest.mark.parametrize("text", texts, ids=lambda text: text.partition("\n")[0][6:])


@each_problem_in("true.yaml")
def test_a_valid_barrier_is_proved(text, tmp_path):
    outcome = verify(load(tmp_path, text))
    assert outcome.verdict == "proved", outcome.reason


@each_problem_in("false.yaml")
def test_an_invalid_barrier_is_refuted_in_the_users_terms(text, tmp_path):
    says = re.search('says: "(.*)"\n', text)
    problem = load(tmp_path, text.replace(says[0], ""))
    outcome = verify(problem)
    assert outcome.verdict == "refuted" and says[1] in outcome.reason
    assert list(outcome.counterexample) == list(problem.model.states)


def line(**keys):
    plain = {"states": "[x]", "dynamics": "{x: a}", "safe": "[x^2 <= 1]", "barriers": "[1 - x^2]"}
    return cart(**plain | keys)


OPEN = {
    "the denominator `x` is never zero": line(inputs="[a]", dynamics="{x: 1/x + a}"),
    "the gain `s - s^3` increases": line(barriers="[{b: 1 - x^2, gains: [s - s^3]}]"),
    "may be empty": line(barriers="[-1 - x^2]"),
    "both limits": line(inputs="[a]", timing="{period: 0.01}"),
    "rounding of an irrational": line(inputs="{a: [-pi, pi]}", dynamics="{x: a + pi}"),
    "Leave a little slack": line(contains="[{x: pi/4}]", barriers="[x - pi/4, 1 - x]"),
    "vary independently": line(
        inputs="{a: [0, 1]}",
        disturbances="{wind: [-1, 1]}",
        dynamics="{x: a - (x - wind)^2}",
        safe="[x <= 1]",
        barriers="[1 - x]",
    ),
}


@pytest.mark.parametrize("phrase", OPEN)
def test_unknown_says_what_is_open(phrase, tmp_path):
    outcome = verify(load(tmp_path, OPEN[phrase]))
    assert outcome.verdict == "unknown" and phrase in outcome.reason


@pytest.mark.parametrize(
    "keys",
    [
        {"inputs": "{a: [-pi, pi]}", "dynamics": "{x: a + 3.1416}"},
        {"disturbances": "{mass: [1, 3]}", "dynamics": "{x: a/mass + 0.34}"},
        {"contains": "[{x: pi/3}]"},
    ],
)
def test_a_rounded_model_is_still_refuted_where_the_rounding_plays_no_part(keys, tmp_path):
    assert verify(load(tmp_path, line(**keys))).verdict == "refuted"


def test_points_timing_and_a_geofence_combine(tmp_path):
    text = """
    states: [x, y]
    inputs: {u: [-1, 1], w: [-1, 1]}
    points: [ox, oy]
    dynamics: {x: u, y: w}
    safe: [(x - ox)^2 + (y - oy)^2 >= 0.04, x <= 5]
    timing: {period: 0.05, latency: 0.02}
    barriers: [(x - ox)^2 + (y - oy)^2 - 0.04, 5 - x]
    """
    assert verify(load(tmp_path, text)).verdict == "proved"
    windy = text.replace("x: u,", "x: u + d,") + "disturbances: {d: [-0.1, 0.1]}"
    assert verify(load(tmp_path, windy), timeout=3).verdict == "unknown"  # two points can pin it


@pytest.mark.parametrize("lie", ["identity", "noise", "nudged"])
def test_a_solver_that_reports_success_with_wrong_numbers_proves_nothing(
    lie, tmp_path, monkeypatch
):
    """The barrier is false by 1e-6, and the search for a counterexample is blinded."""
    honest, calls = rounding.solve, []

    def solve(system, deadline):
        calls.append(system)
        found = honest(system, deadline) if lie == "nudged" else None
        if found:
            return replace(found, x=found.x + 1e-4 * system.diagonal, margin=1e-4)
        noise = np.random.default_rng(0).normal(size=len(system.diagonal)) * (lie == "noise")
        return Solution(3.0 * system.diagonal + noise, 1.0, True)

    monkeypatch.setattr(rounding, "solve", solve)
    monkeypatch.setattr(rounding, "lsqr", lambda matrix, *_, **__: [np.zeros(matrix.shape[1])])
    for search in ("unsafe_state", "infeasible_state"):
        monkeypatch.setattr(f"cbf_safety_filter.verification.verdict.{search}", lambda *_: None)
    text = line(safe="[x <= 0.999999]", barriers="[{b: 1 - x^2, gains: [1]}]")
    assert verify(load(tmp_path, text)).verdict == "unknown"
    assert calls

"""Each method on its shipped example. Sets are compared with closed forms on a grid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from filtering import CONFIG

from cbf_safety_filter import SafetyFilter, load_problem, synthesize, verify
from cbf_safety_filter.core.barrier import relative_degree
from cbf_safety_filter.synthesis.methods.compact import lyapunov_matrix


@cache
def run(name, **options):
    """The filter for an example, and the progress that was shown."""
    problem, lines = load_problem(CONFIG / f"{name}.yaml"), []
    problem = replace(problem, synthesis=replace(problem.synthesis, timeout=300, **options))
    outcome = synthesize(problem, progress=lines.append)
    assert outcome.verdict == "proved", outcome.reason
    assert outcome.method == problem.synthesis.method
    return SafetyFilter(outcome.certificate), lines, outcome.volume


def held(shield, *half_widths):
    """The points of a grid that are in the certified set, and their area."""
    grid = np.stack(np.meshgrid(*(np.linspace(-w, w, 80) for w in half_widths)), -1).reshape(-1, 2)
    inside = grid[[shield.margin(x) >= 0 for x in grid]]
    return inside.T, len(inside) * 4 * np.prod(half_widths) / 79**2


def share_of_the_carts_kernel(shield):
    (x, v), area = held(shield, 1.1, 2.1)
    assert np.abs(x + v * np.abs(v) / 2).max() <= 1 and np.abs(x).max() <= 1
    return area / (16 / 3)


def rhos(lines):
    return [float(line.partition("rho = ")[2]) for line in lines if "rho = " in line]


def test_descent_makes_an_invalid_barrier_valid():
    assert verify(CONFIG / "method_descent.yaml").verdict == "refuted"
    shield, lines, _ = run("method_descent")
    assert rhos(lines)[0] > 0 >= rhos(lines)[-1]
    assert share_of_the_carts_kernel(shield) > 0.6


def test_descent_for_a_chain_finds_its_links_and_keeps_the_input_out_of_the_first():
    shield, lines, _ = run("method_descent_hocbf")
    assert rhos(lines)[0] > 0 >= rhos(lines)[-1]
    chain = shield.certificate.pieces[0].barriers
    assert [relative_degree(shield.model, link.b) for link in chain] == [2, 1]
    assert share_of_the_carts_kernel(shield) > 0.6


def test_the_papers_lyapunov_matrix_and_ellipse_are_reproduced():
    paper = np.array([[1.25, 0.25], [0.25, 0.25]])
    a, b = np.array([[0, 1], [1, 0]]), np.array([[0], [1]])
    assert lyapunov_matrix(a, b, np.array([[3, 3]])) == pytest.approx(paper)
    shield, _, volume = run("method_compact", enlarge=False)
    level = shield.margin([0, 0])
    for x in np.random.default_rng(0).normal(size=(5, 2)):
        assert level - shield.margin(x) == pytest.approx(x @ paper @ x, rel=1e-5)
    assert 0.0099 < level <= 0.01  # the ellipse that touches x1 = -0.1
    assert volume == pytest.approx(np.pi * level / 0.5, rel=0.02)


def test_the_enlargement_holds_more_than_the_ellipse_and_stays_safe():
    (x1, x2), area = held(run("method_compact")[0], 0.2, 0.35)
    assert area > 1.5 * run("method_compact", enlarge=False)[2]
    assert x1.min() >= -0.1 and x1.max() <= 0.15 and x2.min() >= -0.3 and x2.max() <= 0.25


def test_the_compact_method_finds_its_own_fixed_point_and_gain():
    shield = run("linear", method="compact")[0]
    (x1, x2), area = held(shield, 1.1, 0.4)
    assert np.hypot(x1, x2).max() <= 1 and np.abs(x2).max() <= 17**-0.5 and area > 0.27 * 0.9605


def test_a_union_of_regions_lets_the_cart_travel_from_the_first_to_the_last():
    shield = run("method_compact_union")[0]
    assert len(shield.certificate.pieces) == 3
    x, v = -2.0, 0.0
    for _ in range(3000):
        a = shield.step([x, v], [2 - x - 2 * v]).u[0]
        x, v = x + 0.005 * v, v + 0.005 * a
        assert abs(x) <= 3 and abs(v) <= 1
    assert x == pytest.approx(2, abs=0.05)


def test_half_spaces_of_relative_degree_3_steer_round_an_obstacle():
    shield = run("method_half_spaces")[0]
    assert {len(b.gains) for piece in shield.certificate.pieces for b in piece.barriers} == {3}
    p, v, a, goal = np.zeros(2), np.zeros(2), np.zeros(2), np.array([5.0, 0.0])
    for _ in range(3000):
        jerk = shield.step([*p, *v, *a], 8 * (goal - p) - 12 * v - 6 * a).u
        p, v, a = p + 0.004 * v, v + 0.004 * a, a + 0.004 * jerk
        assert np.hypot(p[0] - 2, p[1]) >= 1
    assert p == pytest.approx(goal, abs=0.05)


def test_the_constraints_give_a_set_without_a_far_end_that_allows_nearly_full_speed():
    shield = run("method_constraints")[0]
    (x, v), _ = held(shield, 20, 8)
    assert (x + np.maximum(v, 0) ** 2 / 2).max() <= 1
    assert shield.margin([-1e4, 0.9 * np.sqrt(2e4)]) > 0


def test_growth_gains_with_each_degree_and_keeps_to_a_gain_for_a_real_loop():
    shield, lines, volume = run("double_integrator", method="growth", degree=4)
    volumes = [float(line.rpartition(" ")[2]) for line in lines if "volume" in line]
    assert len(volumes) == 3 and volumes == sorted(volumes)
    assert share_of_the_carts_kernel(shield) == pytest.approx(volume / (16 / 3), abs=0.02)
    assert volume > 0.93 * 16 / 3
    (barrier,) = shield.certificate.pieces[0].barriers
    assert barrier.b.degree == 4 and barrier.gains[0].evaluate({"s": 1}) <= 50


def test_a_robot_among_points_is_proved_with_a_witness_that_stands_still():
    (piece,) = synthesize(CONFIG / "diff_drive.yaml").certificate.pieces
    assert not any(u for argument in piece.arguments for u in argument.inputs.values())

"""Every kind of certificate, against the core's exact rows and an independent solver."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from filtering import (
    CONFIG,
    FIXTURES,
    PROBLEMS,
    WALL,
    certificate,
    exact_margin,
    exact_rows,
    limits,
    optimum,
    proved,
)

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.core.model import Limits

FREE_CART = """
states: [x, v]
inputs: [a]
dynamics: {x: v, v: a}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [1, s + s^3]}]
"""
DIVISION = """
states: [x]
inputs: {u: [-3, 3]}
dynamics: {x: (u + pi/4)/(2 + x)}
safe: [x^2 <= 1]
barriers: [{b: 1 - x^2, gains: [1]}]
"""
WIND = """
states: [x, y]
inputs: {u: [-2, 2], w: [-2, .inf]}
disturbances: {wind: [-0.2, 0.3], motor: [0.8, 1.1]}
dynamics: {x: motor*u + wind, y: w}
safe: [x^2 + y^2 <= 1]
barriers: [{b: 1 - x^2 - y^2, gains: [2]}]
weights: {u: 4}
"""
SAMPLED_LANES = """
states: [x, y]
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
safe: [(x - 2)^2 + (y - 2)^2 >= 1]
timing: {period: 0.02, latency: 0.02}
barriers: {any_of: [[{b: 0.9 - x, gains: [2]}], [{b: 0.9 - y, gains: [2]}]]}
"""
FENCED = (
    (CONFIG / "turtlebot3.yaml")
    .read_text()
    .replace("barriers:", "barriers:\n  - {b: 1.5 - x, gains: [1]}")
    .replace("timing:", "# timing:")
)
KINDS = {
    "high order": (FREE_CART, 1.5),
    "intersection": (PROBLEMS / "verify/wall_with_speed_limit.yaml", 1.5),
    "union": (PROBLEMS / "verify/two_lanes.yaml", 1.5),
    "sines": (PROBLEMS / "verify/sine_pendulum.yaml", 0.7),
    "assumptions": (PROBLEMS / "verify/cruise_control.yaml", 12.0),
    "division": (DIVISION, 1.2),
    "disturbances": (WIND, 1.0),
    "points and a fence": (FENCED, 1.7),
    "format 1, with timing and points": (FIXTURES / "format_1/turtlebot3.cert.json", 1.7),
}


def cases(shield, spread, count):
    """Random (x, nominal, points, holding pieces) in the certified set, by exact arithmetic."""
    model, pieces = shield.model, shield.certificate.pieces
    random = np.random.default_rng(0)
    centre = np.array([float(pieces[0].inside[x]) for x in model.states])
    size = np.nan_to_num(limits(model)[1], posinf=3.0)
    while count:
        x = centre + random.uniform(-1, 1, len(centre)) * spread
        while shield.margin(x) < 0 and random.uniform() < 0.98:  # ends just inside the boundary
            x = centre + 0.97 * (x - centre)
        points = x[:2] + random.uniform(-0.4, 0.4, (random.integers(4), 2)) if model.points else ()
        margins = [exact_margin(model, piece, x, points) for piece in pieces]
        assert shield.margin(x, points) == pytest.approx(max(margins), rel=1e-9, abs=1e-12)
        assert shield.margins([x], points) == pytest.approx([max(margins)], rel=1e-9, abs=1e-12)
        if max(margins) >= 0 and not shield.broken_assumptions(x):
            count -= 1
            holding = [piece for piece, margin in zip(pieces, margins, strict=True) if margin >= 0]
            yield x, size * random.uniform(-1.3, 1.3, len(size)), points, holding


@pytest.mark.parametrize("kind", KINDS)
def test_the_filter_matches_an_independent_solver(kind):
    problem, spread = KINDS[kind]
    shield = proved(problem)
    model, box, shaped = shield.model, limits(shield.model), 0
    weights = np.array([float(model.weights.get(name, 1)) for name in model.inputs])
    for x, nominal, points, holding in cases(shield, spread, 80):
        result = shield.step(x, nominal, points)
        options = [
            optimum(*exact_rows(model, p, x, points), *box, nominal, weights) for p in holding
        ]
        best = min(options, key=lambda u: weights @ (u - nominal) ** 2)
        np.testing.assert_allclose(result.u, best, rtol=1e-5, atol=1e-5)
        assert result.status == ("passed" if (result.u == nominal).all() else "filtered")
        shaped += not np.allclose(best, np.clip(nominal, *box), atol=1e-4)
    assert shaped >= 3


TIGHT = """
states: [x]
inputs: {u: [-0.3, 0.3]}
dynamics: {x: u + 0.1*x}
safe: [x <= 3]
barriers: [{b: 3 - x, gains: [1]}]
"""


def test_where_the_proof_leaves_no_room_the_rows_are_met_up_to_rounding():
    """At the edge only u = -0.3 will do, and the nearest float within the limits is above it."""
    result = proved(TIGHT).step([3], [0.3])
    assert result.status == "filtered" and result.u == pytest.approx([-0.3], abs=1e-15)


def test_rows_that_no_input_meets_are_a_fault(monkeypatch):
    given = certificate(TIGHT)
    weaker = replace(given.model, inputs={"u": Limits(Fraction(-2999, 10000), Fraction(1))})
    monkeypatch.setattr("cbf_safety_filter.runtime.filter.check", lambda certificate: 0)
    result = SafetyFilter(replace(given, model=weaker)).step([3], [0.3])
    assert (result.status, result.u.tolist()) == ("fault", [0.0])


def test_a_high_order_row_is_the_one_worked_out_by_hand():
    x, v = 0.2, 0.5
    psi = -v + (1 - x)
    assert proved(FREE_CART).step([x, v], [9]).u == pytest.approx([-v + psi + psi**3])


def test_a_row_holds_for_the_worst_wind_and_motor():
    # -2*0.9*(motor*u + wind) + 2*(1 - 0.81) >= 0 is hardest at wind 0.3 and, as u < 0, motor 0.8.
    assert proved(WIND).step([0.9, 0], [2, 0]).u == pytest.approx([(0.19 / 0.9 - 0.3) / 0.8, 0])


def test_a_union_lets_the_robot_pass_from_one_piece_to_another():
    shield, x, pieces = proved(PROBLEMS / "verify/two_lanes.yaml"), np.array([0.0, 3.0]), []
    for _ in range(800):
        result = shield.step(x, [1, -0.5])
        x = x + 0.01 * (result.u + np.array([0.5, 0]))
        pieces.append(result.piece)
        assert min(x) <= 0.9
    assert (pieces[0], pieces[-1]) == (0, 1) and x[0] > 3


def test_a_piece_is_not_used_on_its_very_boundary_while_another_holds_the_state():
    pieces = "{any_of: [[{b: x, gains: [1]}, {b: 1 - x, gains: [9]}], [{b: 0.5 - x, gains: [1]}]]}"
    shield = proved(WALL.replace("[{b: 1 - x, gains: [2]}]", pieces))
    assert [shield.step([x], [1]).piece for x in (0.001, 0)] == [0, 1]


def test_with_latency_a_piece_is_entered_only_where_no_command_in_flight_can_leave_it():
    shield = proved(SAMPLED_LANES)
    assert shield.step([0.85, 2.0], [1, 0]).piece == 0
    shallow, deep = [0.85, 0.9 - 0.019], [0.85, 0.9 - 0.021]  # 20 ms at 1 m/s
    assert shield.step(shallow, [1, 0]).status == "filtered"
    result = shield.step(deep, [1, 0])
    assert (result.status, result.piece) == ("passed", 1)
    assert shield.step(shallow, [1, 0]).piece == 1
    assert shield.step([np.nan, 0], [1, 0]).status == "fault"
    assert shield.step(shallow, [1, 0]).piece == 1


def test_in_format_1_a_piece_is_entered_only_at_its_entry_level():
    shield = proved(FIXTURES / "format_1/late_lanes.cert.json")
    level = float(shield.certificate.pieces[1].sampling[0].entry[0])
    assert shield.step([0.85, 2.0], [1, 0]).piece == 0
    assert shield.step([0.85, 0.9 - 0.9 * level], [1, 0]).status == "filtered"
    result = shield.step([0.85, 0.9 - 1.1 * level], [1, 0])
    assert (result.status, result.piece) == ("passed", 1)

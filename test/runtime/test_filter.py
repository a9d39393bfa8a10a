"""Statuses, unusable arguments, recovery and accuracy."""

import math
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from filtering import CONFIG, PROBLEMS, WALL, certificate, proved

from cbf_safety_filter import BadInput, InvalidCertificate, SafetyFilter
from cbf_safety_filter.core.model import Limits, Model

PLANE = """
states: [x, y]
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
safe: [x + y <= 1]
barriers: [{b: 1 - x - y, gains: [1]}]
"""
BROKEN = [[np.nan], [np.inf], [-np.inf], [], [1, 2], [[1, 2], [3]], None, "fast", [1j], [10**400]]


@pytest.mark.parametrize(
    ("x", "nominal", "u", "status", "active"),
    [
        (0.0, 0.5, 0.5, "passed", ()),
        (1.0, 0.0, 0.0, "passed", ()),
        (0.0, -3.0, -1.0, "filtered", ()),
        (0.8, 1.0, 0.4, "filtered", (0,)),
        (0.8, 1e300, 0.4, "filtered", (0,)),
        (1.2, 1.0, 0.0, "recovering", (0,)),
        (1.2, -0.7, -0.7, "recovering", ()),
        (5.0, 0.0, 0.0, "recovering", ()),
    ],
)
def test_the_status_says_what_was_done(x, nominal, u, status, active):
    result = proved(WALL).step([x], [nominal])
    assert (result.status, result.active, result.piece) == (status, active, 0)
    assert result.u == pytest.approx([u], abs=1e-9)
    assert result.margin == pytest.approx(1 - x)
    assert bool(result.reason) == (status != "passed")


@pytest.mark.parametrize("state", [*BROKEN, [1e300]])
def test_an_unusable_state_is_a_fault_that_is_then_forgotten(state):
    shield = proved(WALL.replace("[-1, 1]", "[-1, -0.25]"))
    result = shield.step(state, [-1])
    assert (result.status, result.u.tolist()) == ("fault", [-0.25]) and result.reason
    assert math.isnan(shield.margin(state))
    assert shield.step([0], [-1]).status == "passed"


@pytest.mark.parametrize("nominal", BROKEN)
def test_for_an_unusable_command_zero_is_filtered_in_its_place(nominal):
    result = proved(WALL.replace("x: u", "x: u + 0.5")).step([0.9], nominal)
    assert result.status == "fault" and "nominal" in result.reason
    assert result.u == pytest.approx([-0.3])


def test_points_for_a_certificate_without_them_are_a_fault():
    assert proved(WALL).step([0], [1], points=[[1, 2]]).status == "fault"


def test_the_result_shares_no_memory():
    shield, nominal = proved(WALL), np.array([0.5])
    for x in ([0.0], [np.nan]):
        first = shield.step(x, nominal)
        before = first.u.copy()
        first.u[:] = 7
        assert nominal == 0.5 and shield.step(x, nominal).u == before


def test_limits_are_rounded_inwards_yet_a_command_at_the_limit_passes():
    result = proved(WALL.replace("[-1, 1]", "[-0.1, 0.1]")).step([0], [0.1])
    assert Fraction(0.1) > Fraction(1, 10) >= Fraction(result.u[0]) > 0.1 - 1e-16
    assert result.status == "passed"


@pytest.mark.parametrize(
    ("stored", "option", "share"),
    [("", None, 0.5), ("weights: {vx: 3}", None, 0.25), ("weights: {vx: 3}", [1, 4], 0.8)],
)
def test_weights_share_out_the_change(stored, option, share):
    u = proved(PLANE + stored, weights=option).step([1, 0], [0.5, 0.5]).u
    assert u == pytest.approx([0.5 - share, share - 0.5], abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [{"solver": "mosek"}, *({"weights": w} for w in ([1], [1, 0], [1, np.nan], {"z": 1}, 3))],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(BadInput):
        proved(PLANE, **options)


def test_a_false_certificate_gives_no_filter():
    true = certificate(WALL)
    forwards_only = replace(true.model, inputs={"u": Limits(Fraction(1, 2), Fraction(1))})
    with pytest.raises(InvalidCertificate):
        SafetyFilter(replace(true, model=forwards_only))


def test_a_model_without_inputs_is_only_watched():
    shield = proved("states: [x]\ndynamics: {x: -x}\nsafe: [x^2 <= 1]\nbarriers: [1 - x^2]")
    assert [shield.step([x], []).status for x in (0.5, 2)] == ["passed", "recovering"]
    assert shield.step([0.5], []).u.shape == (0,)


def test_assumptions_are_watched():
    shield = proved(PROBLEMS / "verify/cruise_control.yaml")
    assert shield.broken_assumptions([40, 500]) == []
    assert len(shield.broken_assumptions([40.001, 500])) == 1
    assert len(shield.broken_assumptions([np.nan, 500])) == 2


def test_where_a_failed_assumption_leaves_no_input_it_does_its_best():
    shield = proved(WALL.replace("x: u", "x: u + tide, tide: 0").replace("[x]", "[x, tide]")
                    + "assume: [tide <= 0.5]")  # fmt: skip
    result = shield.step([0.9, 3], [1])
    assert (result.status, result.u.tolist()) == ("recovering", [-1])
    assert result.margin > 0 and "assumption" in result.reason


def test_recovery_saturates_only_the_inputs_that_help():
    shield = proved(PLANE.replace("x + y <=", "x <=").replace(" - y,", ","), return_speed=1)
    assert shield.step([9, 0], [1, 0.3]).u.tolist() == [-1, 0.3]


def test_rows_that_conflict_share_the_violation():
    """Far outside its assumption, they ask for u <= -0.7 and for u >= 0.3."""
    shield = proved("""
states: [x, y, tide]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {x: u + 0.8*tide, y: -u + 0.4*tide, tide: 0}
assume: [tide == 0]
safe: [x <= 1, y <= 1]
barriers: [{b: 1 - x, gains: [1]}, {b: 1 - y, gains: [1]}]
""")
    result = shield.step([0.9, 0.9, 1], [1, 0.6])
    assert result.status == "recovering" and result.u == pytest.approx([-0.2, 0.6], abs=1e-6)


def test_an_unlimited_input_stays_moderate_where_the_gradient_vanishes():
    shield = proved("states: [x]\ninputs: [u]\ndynamics: {x: u - 1}\nsafe: [x^2 >= 1]\n"
                    "barriers: [{b: x^2 - 1, gains: [1]}]")  # fmt: skip
    assert 1 <= shield.step([0.5], [0]).u[0] <= 1.7501
    pushes = [shield.step([x], [0]).u[0] for x in np.geomspace(1e-200, 0.5, 400)]
    assert min(pushes) >= 0 and max(pushes) < 1e3
    assert shield.step([0], [0.3]).u.tolist() == [0.3]


@pytest.mark.parametrize(("centre", "scale"), [(0, "1e-8"), (10**7, "1"), (10**7, "1e8")])
def test_neither_scale_nor_distance_from_the_origin_costs_accuracy(centre, scale):
    b = f"{scale}*(1 - (x - {centre})^4)"
    shield = proved(
        f"states: [x]\ninputs: {{u: [-9, 9]}}\ndynamics: {{x: u}}\nsafe: [{b} >= 0]\n"
        f"barriers: [{{b: {b}, gains: [1]}}]"
    )
    assert shield.step([centre + 0.5], [9]).u == pytest.approx([(1 - 0.5**4) / 0.5], rel=1e-9)
    assert shield.safety([[centre + 0.5]]) == pytest.approx([float(scale) * (1 - 0.5**4)])


def test_the_margin_has_the_exact_sign_at_the_boundary():
    shield = proved(WALL.replace("1 - x", "0.1 - x^2").replace("x <= 1", "x^2 <= 0.1"))
    edge = math.sqrt(0.1)
    for x in edge + math.ulp(edge) * np.arange(-4, 5):
        assert (shield.margin([x]) >= 0) == (Fraction(x) ** 2 <= Fraction(1, 10))


def test_the_margin_has_the_exact_sign_far_along_an_unbounded_set():
    shield = proved(PLANE.replace("x + y <= 1", "x + 0.1*y <= 1").replace("- y,", "- 0.1*y,"))
    for y in np.random.default_rng(0).uniform(1e9, 1e12, 100):
        x = 1 - 0.1 * y
        assert (shield.margin([x, y]) >= 0) == (Fraction(x) + Fraction(y) / 10 <= 1)


def test_a_margin_too_small_for_a_float_keeps_its_sign():
    shield = proved(WALL.replace("1 - x", "-x^3").replace("x <= 1", "x^3 <= 0"))
    assert shield.margin([1e-200]) < 0 <= shield.margin([-1e-200])


def test_a_state_driven_at_the_boundary_for_ever_never_rounds_across_it():
    shield, x = proved(WALL.replace("1 - x", "0.7 - x")), -0.123
    for _ in range(500):
        x += 0.3 * shield.step([x], [1.0]).u[0]
        assert Fraction(x) < Fraction(7, 10)
    assert x > 0.7 - 1e-9


def test_a_state_driven_at_the_boundary_settles_where_floats_decide_its_sign(monkeypatch):
    shield, x = proved(WALL), 0.01
    monkeypatch.setattr(Model, "enclose", None)  # a hundred times slower than a step
    for _ in range(500):
        x += 0.1 * shield.step([x], [1.0]).u[0]
    assert 1 - 1e-11 < x < 1


def test_the_robot_side_loads_no_offline_library():
    code = (
        "import sys; from cbf_safety_filter import SafetyFilter;"
        "SafetyFilter.load(sys.argv[1]).step([0, 0, 0], [1, 0], [[0.3, 0]]);"
        "print({'sympy', 'cvxpy', 'yaml', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, CONFIG / "turtlebot3.cert.json"]
    assert subprocess.check_output(command, text=True, timeout=120).strip() == "set()"

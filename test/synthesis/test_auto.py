"""Default synthesis on awkward problems. Full runs at degree 6 are in benchmarks/offline.py."""

import pytest
from problem_files import cart, load

from cbf_safety_filter import SafetyFilter, synthesize

QUICK = "{degree: 2, timeout: 300}"


def shield(folder, **keys):
    outcome = synthesize(load(folder, **{"synthesis": QUICK} | keys))
    assert outcome.verdict == "proved", outcome.reason
    return SafetyFilter(outcome.certificate), outcome


def test_units_an_offset_and_a_one_sided_input_do_not_change_the_set(tmp_path):
    plain = shield(tmp_path)[1].volume
    moved = shield(
        tmp_path,
        inputs="{a: [0, 0.002]}",
        dynamics="{x: 1e6*v, v: a - 0.001}",
        safe="[4999000 <= x <= 5001000]",
    )[1].volume
    assert plain > 0.7 * 16 / 3 and moved == pytest.approx(plain, rel=0.03)


def test_the_set_holds_each_state_under_contains(tmp_path):
    found = shield(tmp_path, contains="[{x: 0.95}, {x: -0.5, v: 1.3}]")[0]
    assert min(found.margin([0.95, 0]), found.margin([-0.5, 1.3])) >= 0


def test_a_state_that_has_no_bearing_on_safety_is_left_free(tmp_path):
    found = shield(tmp_path, states="[x, v, odometer]", dynamics="{x: v, v: a, odometer: v^2}")[0]
    assert found.margin([0, 0, 1e9]) == found.margin([0, 0, 0]) > 0


def test_a_sampled_loop_in_a_wind_keeps_most_of_the_set_and_settles_at_the_wall(tmp_path):
    windy = {"disturbances": "{wind: [-0.2, 0.2]}", "dynamics": "{x: v, v: a + wind}"}
    found, outcome = shield(tmp_path, timing="{period: 0.05, latency: 0.02}", **windy)
    x, v, held, commands = 0.0, 0.0, 0.0, []
    for _ in range(200):
        commands.append(found.step([x, v], [1.0]).u[0])
        for a, seconds in ((held + 0.2, 0.02), (commands[-1] + 0.2, 0.03)):
            x, v = x + v * seconds + a * seconds**2 / 2, v + a * seconds
        held = commands[-1]
    assert outcome.volume > 2.5 and 0.75 < x < 1
    assert commands[-20:] == pytest.approx([-0.2] * 20, abs=0.01)


def test_independent_axes_get_the_product_of_their_sets(tmp_path):
    found, outcome = shield(
        tmp_path,
        states="[x, v, y, w]",
        inputs="{a: [-1, 1], b: [-1, 1]}",
        dynamics="{x: v, v: a, y: w, w: b}",
        safe="[x^2 <= 1, y^2 <= 1, v^2 <= 4, w^2 <= 4]",
    )
    assert "product" in outcome.method and outcome.volume > (0.7 * 16 / 3) ** 2
    assert found.margin([0.9, -0.7, -0.9, 0.7]) > 0  # no ellipsoid holds such a corner


def test_a_model_without_inputs_gets_a_set_within_its_limit_cycle(tmp_path):
    reversed_van_der_pol = {"dynamics": "{x: -v, v: x + (x^2 - 1)*v}", "inputs": None}
    found, outcome = shield(tmp_path, safe="[x^2 + v^2 <= 16]", **reversed_van_der_pol)
    assert found.margin([2.01, 0]) < 0 < found.margin([1, 0]) and outcome.volume > 5


def test_ctrl_c_ends_with_the_best_set_so_far(tmp_path):
    def interrupt(line):
        if "degree 2" in line:
            raise KeyboardInterrupt

    outcome = synthesize(load(tmp_path), method="growth", progress=interrupt)
    assert outcome.verdict == "proved" and "interrupted" in outcome.reason


def test_a_budget_that_allows_nothing_says_so(tmp_path):
    outcome = synthesize(load(tmp_path), timeout=1e-6)
    assert outcome.verdict == "unknown" and "--timeout" in outcome.reason


HOPELESS = {
    "no fixed point": cart(inputs="{a: [1, 2]}", synthesis="{method: compact}"),
    "not stabilisable": cart(dynamics="{x: x, v: a}", safe="[x^2 + v^2 <= 1]", synthesis=QUICK),
    "under `contains` is unsafe": cart(contains="[{x: 2}]"),
    "miss a state under `contains`": cart(contains="[{v: 1.4}]", synthesis="{method: compact}"),
    "no state is strictly inside": cart(safe="[x >= 1, x <= -1]"),
    "needs bounded inputs": cart(inputs="[a]", timing="{period: 0.01}"),
    "does not stabilise": cart(synthesis="{method: compact, feedback: [-1, 1]}"),
    "is given as a fixed point": cart(synthesis="{method: compact, fixed_points: [{v: 1}]}"),
    "needs linear dynamics": cart(synthesis="{method: half-spaces}"),
    "The loop is too slow: a period of": cart(
        states="[x]",
        disturbances="{wind: [-0.5, 0.5]}",
        dynamics="{x: a + wind}",
        timing="{period: 5}",
        synthesis="{method: constraints}",
    ),
}


@pytest.mark.parametrize("phrase", HOPELESS)
def test_when_nothing_is_found_the_reason_says(phrase, tmp_path):
    outcome = synthesize(load(tmp_path, HOPELESS[phrase]))
    assert outcome.verdict == "unknown" and phrase in outcome.reason

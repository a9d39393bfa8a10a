""" "Unknown" says what stood in the way, and calls a state lost only if it is."""

from fractions import Fraction
from random import Random

from problem_files import load

from cbf_safety_filter import synthesize
from cbf_safety_filter.sos.deadline import Deadline
from cbf_safety_filter.verification import doom

TIMING = "{period: 0.02, latency: 0.01}"


def reason(folder, **keys):
    outcome = synthesize(load(folder, timing=TIMING, synthesis="{degree: 2}", **keys), timeout=300)
    assert outcome.verdict == "unknown"
    return outcome.reason


def test_a_state_that_no_input_keeps_is_named_and_the_rest_is_proved(tmp_path):
    text = reason(tmp_path, contains="[{x: 0}, {x: 0.9, v: 1}]")
    assert "no filter can keep" in text and "from x = 0.9, v = 1, the robot breaks" in text
    assert "Without (x = 0.9, v = 1) under `contains`, a set is proved" in text


def test_the_relation_that_stands_in_the_way_is_named(tmp_path):
    keys = {"states": "[x, fuel]", "dynamics": "{x: a, fuel: -1}", "safe": "[x <= 1, fuel >= 0]"}
    assert "`fuel >= 0` stands in the way: without it, a set is proved" in reason(tmp_path, **keys)


def test_a_disturbance_that_is_too_strong_is_named(tmp_path):
    keys = {"states": "[x]", "dynamics": "{x: a + d}", "disturbances": "{d: [-2, 2]}"}
    assert "With the disturbances held at their middles, a set" in reason(tmp_path, **keys)


def test_only_a_state_past_its_braking_distance_is_doomed(tmp_path):
    model, random, shown = load(tmp_path).model, Random(0), []
    for _ in range(30):
        x, v = random.uniform(-0.9, 0.9), random.uniform(0.2, 3)
        fate = doom(model, {"x": Fraction(x), "v": Fraction(v)}, Deadline())
        assert fate is None or v * v / 2 > 1 - x
        shown += [fate is not None] * (v * v / 2 > 1.3 * (1 - x))
    assert len(shown) > 10 and all(shown)


def test_an_obstacle_is_not_leapt_over(tmp_path):
    model = load(
        tmp_path,
        states="[x, y, vx, vy]",
        inputs="{ax: [-1, 1], ay: [-1, 1]}",
        dynamics="{x: vx, y: vy, vx: ax, vy: ay}",
        safe="[x^2 + y^2 >= 1]",
    ).model
    start = dict.fromkeys(model.states, Fraction(0)) | {"vx": Fraction(3)}
    assert doom(model, start | {"x": Fraction(-2)}, Deadline())
    assert not doom(model, start | {"x": Fraction(-5)}, Deadline())  # it can swerve

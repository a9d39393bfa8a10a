"""A manoeuvre in the problem file is the one that the set is built from."""

import pytest
from problem_files import load

from cbf_safety_filter import BadInput, SafetyFilter, synthesize
from cbf_safety_filter.core.certificate import leaves_of

TIMING = "{period: 0.02, latency: 0.01}"
WALL = {"inputs": "{a: [-4, 2]}", "safe": "[x <= 10]"}
PLANE = {
    "states": "[x, y, h]",
    "inputs": "{w: [-1, 1]}",
    "dynamics": "{x: cos(h), y: sin(h), h: w}",
    "safe": "[x^2 + y^2 >= 1]",
}
PENDULUM = {
    "states": "[q, w]",
    "inputs": "{u: [-8, 8]}",
    "dynamics": "{q: w, w: 5*sin(q) + u}",
    "safe": "[abs(q) <= 0.6, abs(w) <= 2]",
    "timing": "{period: 0.005, latency: 0.002}",
    "synthesis": "{degree: 2}",
}
KINDS = {  # a state that the manoeuvre keeps, and one that it does not
    "a constant": ({"states": "[x]", "dynamics": "{x: a}"}, "{a: 0}", [0.9], [1.01]),
    "a circle": (PLANE, "{w: 0.5}", [0, 1.1, 0], [0, -1.1, 0]),
    "a brake": (WALL, "{a: -0.5*v}", [1.5, 4], [2.5, 4]),
    "a linear feedback": (PENDULUM, "{u: -10*q - 3*w}", [0.3, 0], [0.59, 1.9]),
    "another feedback": (PENDULUM, "{u: -5*sin(q) - 4*q - 3*w}", [0.3, 0], [0.59, 1.9]),
}


def found(folder, **keys):
    problem = load(folder, **{"timing": TIMING} | keys)
    return problem, synthesize(problem, timeout=200)


@pytest.mark.parametrize("kind", KINDS)
def test_the_set_is_that_of_the_manoeuvre(tmp_path, kind):
    keys, manoeuvre, kept, lost = KINDS[kind]
    problem, outcome = found(tmp_path, manoeuvre=manoeuvre, **keys)
    shield = SafetyFilter(outcome.certificate)
    assert outcome.method == "the file's manoeuvre"
    assert shield.margin(kept) > 0 > shield.margin(lost)
    (used,) = leaves_of(*outcome.certificate.pieces[0].arguments)
    assert used.inputs == problem.manoeuvres[0]


def test_an_input_at_its_limit_brakes_at_full_force(tmp_path):
    shield = SafetyFilter(found(tmp_path, manoeuvre="{a: -4}", **WALL)[1].certificate)
    assert shield.margin([-10, 11]) > 0 > shield.margin([-10, 12.7])  # v^2 = 2*4*20 at 12.65


def test_one_that_does_not_work_is_named_and_another_is_found(tmp_path):
    outcome = found(tmp_path, states="[x]", dynamics="{x: a}", manoeuvre="{a: 1}")[1]
    assert outcome.verdict == "proved" and "`manoeuvre` gave no set" in outcome.reason


@pytest.mark.parametrize(
    ("manoeuvre", "phrase"),
    [("{b: 0}", "not an input"), ("{a: 2}", "outside the limits"), ("{a: a}", "`a`")],
)
def test_a_mistake_in_it_is_named(tmp_path, manoeuvre, phrase):
    with pytest.raises(BadInput, match=phrase):
        load(tmp_path, manoeuvre=manoeuvre)

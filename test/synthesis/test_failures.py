"""A method that fails inside is reported, and the search goes on. No error gives a traceback."""

import pytest
from commands import cbf
from drives import Robot
from filtering import CONFIG, PROBLEMS
from problem_files import write

from cbf_safety_filter import SafetyFilter, summary, synthesize
from cbf_safety_filter.cli import words
from cbf_safety_filter.synthesis import run
from cbf_safety_filter.synthesis.methods import brake, constraints

SERVO = (PROBLEMS / "lapses/second_order_servo.yaml").read_text()
POINT = "states: [x]\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nsafe: [abs(x) <= 1]\n"


def broken(*_, **__):
    raise ZeroDivisionError("on purpose")


def test_the_next_method_proves_a_set_and_the_verdict_names_the_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(brake, "BrakeSets", broken)
    outcome = synthesize(write(tmp_path, SERVO + "synthesis: {degree: 2}"), timeout=120)
    assert outcome.verdict == "proved" and outcome.method != "brake"
    assert "`brake` failed inside (ZeroDivisionError: on purpose, at brake.py:" in outcome.reason


@pytest.mark.parametrize("safe", ["abs(x) <= 1", "abs(x) >= 1"], ids=["whole", "in rooms"])
def test_the_only_method_gives_unknown(tmp_path, monkeypatch, safe):
    monkeypatch.setitem(run._METHODS, "constraints", lambda search: constraints.run(None))
    ran = cbf(
        "synthesize", write(tmp_path, POINT.replace("abs(x) <= 1", safe)), "--method=constraints"
    )
    assert ran.status == 3 and "`constraints` failed inside (AttributeError" in ran.out
    assert "Traceback" not in ran.err


def test_a_proof_is_kept_if_the_runs_of_its_filter_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(summary, "Abilities", broken)
    outcome = synthesize(write(tmp_path, POINT), timeout=60)
    assert outcome.verdict == "proved" and "could not be run" in outcome.abilities[-1]


def test_any_other_error_is_one_line_unless_the_traceback_is_asked_for(monkeypatch):
    monkeypatch.setattr(words, "timing", broken)
    ran = cbf("check", CONFIG / "joint.cert.json")
    assert ran.status == 3 and ran.err.count("\n") == 1 and "at check.py:" in ran.err
    monkeypatch.setenv("CBF_TRACEBACK", "1")
    assert "Traceback" in cbf("check", CONFIG / "joint.cert.json").err


@pytest.mark.parametrize("shift", [0, 1, -1.2], ids=["from zero", "above zero", "up to zero"])
def test_a_servo_whose_command_has_no_room_at_the_origin_is_proved_and_moves(tmp_path, shift):
    text = SERVO.replace("[0, 1.2]", f"[{shift}, {shift} + 1.2]")
    text = text.replace("0.05 <= x <= 0.8", f"0.05 <= x - {shift} <= 0.8")
    text = text.replace("x: 0.2", f"x: 0.2 + {shift}") + "synthesis: {degree: 2}"
    outcome = synthesize(write(tmp_path, text), timeout=120)
    assert outcome.verdict == "proved" and "failed" not in outcome.reason
    shield, robot = SafetyFilter(outcome.certificate), Robot(text)
    x, held = [0.2 + shift, 0], [0.2 + shift]
    for _ in range(300):
        u = shield.step(x, [1.2 + shift]).u
        x, held = robot.advance(robot.advance(x, held, 0.005), u, 0.005), u
        assert 0.05 <= x[0] - shift <= 0.8
    assert x[0] - shift > 0.6


LOCKED = {
    "brake": "states: [x, y, v, q]\ninputs: {u: [0, 1], w: [0, 0]}\ndisturbances: {d: [0, 0.5]}\n"
    "dynamics: {x: v, y: q, v: u + w, q: w + d}\nsafe: [x^2 + y^2 <= 4]",
    "full-force": "states: [x, y, t, v]\ninputs: {u: [0, 1], w: [0, 0]}\n"
    "dynamics: {x: v*cos(t), y: v*sin(t), t: w, v: 2*(u - v)}\nsafe: [(x - 2)^2 + y^2 >= 1]",
}


@pytest.mark.parametrize("method", LOCKED)
def test_an_input_that_is_locked_or_goes_one_way_fails_no_method(tmp_path, method):
    path = write(tmp_path, LOCKED[method] + "\ntiming: {period: 0.01}")
    outcome = synthesize(path, method, timeout=60)
    assert outcome.reason.startswith("found no barrier: ") and "failed" not in outcome.reason

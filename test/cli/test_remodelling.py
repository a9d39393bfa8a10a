"""What the reader did with a file is told: names are kept, and anything stricter is measured."""

import pytest
from commands import cbf
from problem_files import cart, write

from cbf_safety_filter import SafetyFilter, synthesize

BASE = """
states: [x, y]
inputs: [u, w]
input_limits: [sqrt(u^2 + w^2) <= 1]
points: [ox, oy]
define:
  range: sqrt(x^2 + y^2)
  gap: sqrt((x - ox)^2 + (y - oy)^2)
  slip: 0.1*u
dynamics: {x: u - slip, y: w}
safe: [range <= 5, gap >= 0.5]
barriers: [5 - range, gap - 0.5]
"""


def test_names_are_kept_and_the_loss_of_a_disc_is_told(tmp_path):
    certificate = tmp_path / "base.cert.json"
    verdict = cbf("verify", write(tmp_path, BASE), "-o", certificate).out
    assert "16 flat faces inside it, which give up at most 2.0%" in verdict
    assert "no limits" not in verdict
    shown = cbf("show", certificate).out
    for line in ("d(x)/dt = -slip + u", "range^2 <= 25", "gap^2 >= 0.25", "5 - range >= 0"):
        assert line in shown


def test_a_name_that_says_something_else_than_the_model_is_not_shown(tmp_path):
    certificate = tmp_path / "base.cert.json"
    cbf("verify", write(tmp_path, BASE), "-o", certificate)
    text = certificate.read_text(encoding="utf-8")
    certificate.write_text(text.replace('"0.1"', '"0.2"'), encoding="utf-8")
    assert "d(x)/dt = 0.9*u" in cbf("show", certificate).out


@pytest.mark.parametrize(
    ("barrier", "verdict"), [("1 - x", "proved"), ("2 - x", "refuted"), ("-1 - x^2", "unknown")]
)
def test_every_verdict_names_an_input_without_limits(barrier, verdict, tmp_path):
    text = cart(
        inputs="{a: [-.inf, 1]}", safe="[x <= 1]", barriers=f"[{{b: {barrier}, gains: [1, 1]}}]"
    )
    said = cbf("verify", write(tmp_path, text), "--timeout", "10").out
    assert said.startswith(verdict) and "`a` has no lower limit" in said


def test_synthesis_holds_a_state_against_its_listed_point(tmp_path):
    keys = {"points": "[o]", "safe": "[o - x >= 0.5, abs(v) <= 3]", "inputs": "{a: [-2, 2]}"}
    outcome = synthesize(write(tmp_path, cart(contains="[{v: 2, o: 3}]", **keys)))
    assert SafetyFilter(outcome.certificate).margin([0, 2], [[3]]) >= 0

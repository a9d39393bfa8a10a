"""In a sampled loop, manoeuvres with no slack are proved, and a failure names its cause."""

import re

import pytest
import yaml
from filtering import PROBLEMS
from problem_files import load

from cbf_safety_filter import verify

EXPECTED = yaml.safe_load((PROBLEMS / "timing/expected.yaml").read_text())
WINDY = {
    "states": "[x]",
    "disturbances": "{wind: [-0.5, 0.5]}",
    "dynamics": "{x: a + wind}",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_manoeuvre_is_proved(name):
    outcome = verify(PROBLEMS / f"timing/{name}.yaml")
    assert outcome.verdict == EXPECTED[name], outcome.reason


def test_a_gain_that_is_more_than_the_loop_bears_is_proved_and_named():
    outcome = verify(PROBLEMS / "promises/gain_too_high.yaml")
    assert outcome.verdict == "proved"
    assert re.search(r"gain 2 is more than this loop bears.* uses 1\.6", outcome.reason)


def walls(gain):
    return f"[{{b: 1 - x, gains: [{gain}]}}, {{b: 1 + x, gains: [{gain}]}}]"


def test_a_loop_too_slow_for_any_gain_gets_a_period_that_is_proved_and_near_the_truth(tmp_path):
    """Held for T, an input that beats the wind at one wall reaches the other once T > 2."""
    keys = {**WINDY, "barriers": walls(100)}
    reason = verify(load(tmp_path, timing="{period: 3, latency: 0.01}", **keys)).reason
    period, latency = re.search(r"too slow: a period of (\S+) s .* of (\S+) s", reason).groups()
    assert "gain" not in reason and 0.4 <= float(period) < 2 and latency == "0.01"
    timing = f"{{period: {period}, latency: {latency}}}"
    assert verify(load(tmp_path, timing=timing, **keys)).verdict == "proved"


def test_a_gain_that_is_too_low_is_named_with_the_nearest_that_works(tmp_path):
    keys = {**WINDY, "timing": "{period: 0.3, latency: 0.1}"}
    reason = verify(load(tmp_path, barriers=walls(0.6), **keys)).reason
    gain = float(
        re.search(r"last gain is too low.*? with \[(\S+)\] in place of \[0.6\]", reason)[1]
    )
    assert verify(load(tmp_path, barriers=walls(gain), **keys)).verdict == "proved"
    assert verify(load(tmp_path, barriers=walls(gain / 1.4), **keys), timeout=3).verdict != "proved"


def test_an_earlier_gain_that_is_too_high_is_named(tmp_path):
    def problem(k):
        return load(
            tmp_path,
            inputs="{a: [-9, 9]}",
            points="[o]",
            safe="[(x - o)^2 >= 1]",
            barriers=f"[{{b: (x - o)^2 - 1, gains: [{k}, 5]}}, {{b: 1 - v^2, gains: [5]}}]",
            timing="{period: 0.1, latency: 0.05}",
        )

    reason = verify(problem(4)).reason
    gain = re.search(r"gain before the last is too high.*? with \[(\S+), 5\] in place", reason)[1]
    assert 1.5 <= float(gain) < 4 and verify(problem(gain)).verdict == "proved"

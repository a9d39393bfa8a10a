"""Limits that couple inputs hold for every command that comes out, whatever went in."""

import math
from collections import Counter

import numpy as np
import pytest
from filtering import optimum, proved

from cbf_safety_filter import BadInput
from cbf_safety_filter.wiring.commands.stopping import stop_command

PLANE = """
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
input_limits: [LIMIT]
dynamics: {x: u - 0.3, y: w - 0.3}
safe: [abs(x) <= 1, abs(y) <= 1]
barriers: [{b: 1 - x^2, gains: [2]}, {b: 1 - y^2, gains: [2]}]
"""
LIMITS = {
    "abs(u) + 2*abs(w) <= 1.5": lambda u, w: 1.5 - abs(u) - 2 * abs(w),
    "sqrt(u^2 + w^2) <= 0.8": lambda u, w: 0.8 - math.hypot(u, w),
    "u + w >= 0.25": lambda u, w: u + w - 0.25,
}
TIMINGS = ["", "timing: {period: 0.1, latency: 0.05}"]


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("limit", LIMITS)
def test_every_command_keeps_to_them(limit, timing):
    shield, rng = proved(PLANE.replace("LIMIT", limit) + timing), np.random.default_rng(0)
    seen = Counter()
    for _ in range(600):
        x = rng.uniform(-1.3, 1.3, 2) if rng.random() < 0.95 else [math.nan, 0]
        nominal = rng.normal(size=2) * 10 ** rng.uniform(-1, 3) * rng.choice([1] * 19 + [math.inf])
        result = shield.step(x, nominal)
        seen[result.status] += 1
        assert LIMITS[limit](*result.u) >= -1e-12 and abs(result.u).max() <= 1
        assert result.status != "fault" or not np.isfinite([*x, *nominal]).all(), result.reason
    assert seen.keys() == {"passed", "filtered", "recovering", "fault"}


def test_the_answer_is_the_nearest_command_within_them():
    shield = proved(PLANE.replace("LIMIT", "abs(u) + 2*abs(w) <= 1.5"))
    rng, ones = np.random.default_rng(1), np.ones(2)
    for x, nominal in zip(rng.uniform(-1, 1, (200, 2)), rng.normal(size=(200, 2)), strict=True):
        a = np.vstack([np.diag(-2 * x), [[1, 2], [1, -2], [-1, 2], [-1, -2]]])
        b = np.concatenate([0.6 * x + 2 * (1 - x**2), [1.5] * 4])
        expected = optimum(a, b, -ones, ones, nominal)
        assert shield.step(x, nominal).u == pytest.approx(expected, abs=1e-6)


def test_a_disc_loses_no_more_than_the_verdict_says():
    shield = proved(PLANE.replace("LIMIT", "sqrt(u^2 + w^2) <= 0.8"))
    for angle in np.linspace(0, 2 * math.pi, 100):
        nominal = 0.8 * 0.98 * np.array([math.cos(angle), math.sin(angle)])
        assert shield.step([0, 0], nominal).status == "passed"


def test_the_stop_command_keeps_to_them():
    model = proved(PLANE.replace("LIMIT", "u + w >= 0.25")).model
    assert stop_command(model, None) == pytest.approx([0.125, 0.125])
    with pytest.raises(BadInput, match="input_limits"):
        stop_command(model, [0.0, 0.0])

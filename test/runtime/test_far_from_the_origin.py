"""No answer depends on the distance from the origin."""

import math
from fractions import Fraction

import numpy as np
import pytest
from filtering import PROBLEMS, proved

TWO_ROBOTS = """
states: [a, b]
inputs: {u: [-1, 1], w: [-1, 1]}
dynamics: {a: u, b: w}
safe: [(a - b)^2 >= 0.25]
barriers: [{b: (a - b)^2 - 0.25, gains: [5]}]
"""
CIRCLE = (PROBLEMS / "promises/far_assumption.yaml").read_text()


@pytest.mark.parametrize("timing", ["", "timing: {period: 0.01, latency: 0.002}"])
def test_two_robots_close_to_the_same_gap_wherever_they_meet(timing):
    shield, gaps = proved(TWO_ROBOTS + timing), []
    for place in (0.0, 5e6, -3e3, 5e6 + 7e4):
        x = np.array([place, place + 1])
        for _ in range(300):
            result = shield.step(x, [1, -0.3])
            x = x + 0.01 * result.u
            assert result.status in ("passed", "filtered")
            assert Fraction(x[1]) - Fraction(x[0]) >= Fraction(1, 2)
        gaps.append(x[1] - x[0])
        assert shield.safety([x]) == pytest.approx([gaps[-1] ** 2 - 0.25], abs=1e-9)
    assert gaps == pytest.approx([gaps[0]] * 4, abs=1e-6) and gaps[0] < 0.51


@pytest.mark.parametrize("inputs", ["{u: [-1, 1], w: [-1, 1]}", "[u, w]"])
def test_a_row_holds_in_exact_arithmetic_where_floats_cannot_tell(inputs):
    shield = proved(TWO_ROBOTS.replace("{u: [-1, 1], w: [-1, 1]}", inputs))
    random = np.random.default_rng(0)
    for _ in range(200):
        a = random.uniform(0, 900)  # too near for a new centre, and far enough to lose digits
        x = [a, a + 0.5 + 10 ** random.uniform(-12, -2)]
        u, w = map(Fraction, shield.step(x, random.uniform(-1, 1, 2)).u)
        gap = Fraction(x[1]) - Fraction(x[0])
        assert 2 * gap * (w - u) + 5 * (gap**2 - Fraction(1, 4)) >= -(2**-45) * (abs(u) + abs(w))


@pytest.mark.parametrize("centre", [0, 1000, 5_000_000])
def test_an_assumed_equation_is_watched_as_closely_anywhere(centre):
    shield = proved(CIRCLE.replace("1000.5", f"{centre}.5").replace("1000", str(centre)))
    for angle, radius, broken in [
        (1.57, 2.2, 1),
        (2, 1.00001, 1),
        (2, 0.99999, 1),
        (4, 1.0000001, 0),
    ]:
        x = [centre + radius * math.cos(angle), radius * math.sin(angle)]
        assert len(shield.broken_assumptions(x)) == broken


def test_an_assumed_inequality_is_watched_as_closely_anywhere():
    shield = proved(TWO_ROBOTS + "assume: [(a - b)^2 <= 4]")
    for place in (0, 5e6):
        found = [shield.broken_assumptions([place, place + gap]) for gap in (2, 2.0001)]
        assert [*map(len, found)] == [0, 1]

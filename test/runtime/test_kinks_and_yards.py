"""Sampled loops that cross kinks and the seams of a yard, on a plant that is the file as Python."""

import math

import numpy as np
import pytest
from drives import Robot
from filtering import proved
from matplotlib.path import Path
from problem_files import write

from cbf_safety_filter import SafetyFilter, synthesize, verify

KINKED = {
    "drag": """
states: [v]
inputs: {a: [-2, 2]}
dynamics: {v: a + v*abs(v)}
safe: [-0.05 <= v <= 1]
barriers: [v + 0.05, 1 - v]
timing: {period: 0.05, latency: 0.02}
""",
    "a norm whose zero is near the edge": """
states: [x, y]
inputs: {u: [-1, 1], w: [-1, 1]}
define: {r: sqrt(x^2 + y^2)}
dynamics: {x: u + 0.5*r, y: w}
safe: [r <= 1, x >= -0.02]
barriers: [{b: 1 - r, gains: [1]}, {b: x + 0.02, gains: [1]}]
timing: {period: 0.05, latency: 0.02}
""",
    "a root": """
states: [h]
inputs: {q: [0, 3]}
dynamics: {h: q - sqrt(h)}
safe: [0.25 <= h <= 4]
barriers: [h - 0.25, 4 - h]
timing: {period: 0.05, latency: 0.02}
""",
    "a saturating inner loop": """
states: [v]
inputs: {wanted: [-2, 2]}
dynamics: {v: "clip(2*(wanted - v), -3, 3) + min(v, 0.2)"}
safe: [abs(v) <= 1]
barriers: [1 - v, 1 + v]
timing: {period: 0.05, latency: 0.02}
""",
    "a tangent": """
states: [x]
inputs: {u: [-2, 2]}
dynamics: {x: u + tan(x)}
safe: [abs(x) <= 0.7]
barriers: [0.7 - x, 0.7 + x]
timing: {period: 0.05, latency: 0.02}
""",
}


@pytest.mark.parametrize("name", KINKED)
def test_hostile_commands_reach_the_edge_and_do_not_cross_it(name):
    shield, robot, rng = proved(KINKED[name]), Robot(KINKED[name]), np.random.default_rng(0)
    inside = shield.certificate.pieces[0].inside
    x = np.array([float(inside[state]) for state in shield.model.states])
    held, lowest = shield.step(x, np.zeros(len(shield.model.inputs))).u, math.inf
    for step in range(600):
        if step % 60 == 0:
            push = 9 * np.sign(rng.normal(size=len(held)))
        result = shield.step(x, push if step % 60 > 15 or rng.random() < 0.5 else -push)
        assert result.status in ("passed", "filtered"), result.reason
        latency, period = rng.choice([0, 0.02, 0.02]), rng.choice([0.03, 0.05, 0.05])
        for u, seconds in ((held, latency), (result.u, period - latency)):
            x = robot.advance(x, u, seconds)
            assert robot.is_safe(x, np.empty((0, 0)))
        held, lowest = result.u, min(lowest, result.margin)
    assert lowest < 0.15


CONE = """
states: [x, y, z]
inputs: {u: [-1, 1], v: [-1, 1], w: [-2, 2]}
dynamics: {x: u, y: v, z: w}
safe: [sqrt(x^2 + y^2) <= z]
barriers:
  - {b: z - sqrt(x^2 + y^2), gains: [1]}
"""


def test_a_kink_on_the_edge_is_not_proved_in_continuous_time(tmp_path):
    """Flipping across the axis would earn credit for nearing it, and sink through the tip."""
    outcome = verify(write(tmp_path, CONE), timeout=10)
    assert outcome.verdict == "unknown" and "`timing`" in outcome.reason


@pytest.mark.parametrize("more", ["timing: {period: 0.01}", "  - {b: z - 0.1, gains: [1]}"])
def test_a_cone_holds_with_timing_or_without_its_tip(more):
    shield, x = proved(CONE + more), np.array([0.1, 0.05, 0.5])
    for _ in range(600):
        x += 0.01 * shield.step(x, [-np.sign(x[0]), 0, -1]).u
        assert math.hypot(*x[:2]) <= x[2]
    assert x[2] < 0.15


@pytest.mark.parametrize("timing", ["", "timing: {period: 0.01}"])
def test_rounding_within_a_definition_lets_no_unsafe_state_pass(timing):
    shield = proved(f"""
states: [x, y]
inputs: {{u: [-1, 1], w: [-1, 1]}}
define: {{big: ((x - 300)^2 + (y - 300)^2)^3}}
dynamics: {{x: u, y: w}}
safe: [big >= 1]
barriers: [{{b: big - 1, gains: [1]}}]
{timing}""")
    assert shield.model.definitions
    for gap in np.linspace(0.01, 1.99, 100):
        result = shield.step([300 + gap, 300], [-1, 0])
        assert (result.status in ("passed", "filtered")) == (gap > 1)
        assert gap < 1 or 6 * gap**5 * result.u[0] + 100 * (gap**6 - 1) >= 0


def test_beyond_the_end_of_a_root_the_filter_recovers():
    shield = proved(
        """
states: [d, v]
inputs: {u: [-1, 1], a: [-1, 1]}
dynamics: {d: u, v: a}
safe: [v <= sqrt(d)]
barriers: [d - 1, sqrt(d) - v]
""",
        return_speed=1,
    )
    result = shield.step([-0.1, 0], [-1, 0])
    assert result.status == "recovering" and result.u[0] > 0


YARD = [[0, 0], [10, 0], [10, 8], [7, 9], [6, 3], [4, 3], [3, 9], [0, 8]]
SHED = [[1, 1], [2, 1], [2, 2], [1.5, 1.4], [1, 2]]


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    text = f"""
states: [x, y]
inputs: {{vx: [-1, 1], vy: [-1, 1]}}
dynamics: {{x: vx, y: vy}}
safe: [inside: {YARD}, outside: {SHED}]
timing: {{period: 0.05, latency: 0.02}}
"""
    outcome = synthesize(write(tmp_path_factory.mktemp("yard"), text))
    return SafetyFilter(outcome.certificate)


def is_free(places):
    return Path(YARD).contains_points(places) & ~Path(SHED).contains_points(places)


def test_the_whole_yard_is_certified_and_nothing_else(yard):
    places = np.random.default_rng(0).uniform(-1, 11, (20_000, 2))
    assert ((yard.margins(places) >= 0) == is_free(places)).all()


def test_no_command_is_changed_in_open_ground_and_no_wall_is_crossed(yard):
    rng, ring = np.random.default_rng(0), np.linspace(0, 2 * math.pi, 64)
    around = 0.35 * np.column_stack([np.cos(ring), np.sin(ring)])
    x, held, pieces = np.array([5.0, 1.0]), np.zeros(2), set()
    yard.reset()
    for step in range(6000):
        if step % 150 == 0:
            goal = rng.uniform(-1, [11, 7])
        result = yard.step(x, (goal - x) / max(1, math.dist(goal, x)))
        assert result.status == "passed" or not is_free(x + around).all(), (x, result)
        middle = x + 0.02 * held
        x, held = middle + 0.03 * result.u, result.u
        assert is_free(np.array([middle, x]) + 1e-9 * (np.array([5, 1.5]) - x)).all()
        pieces.add(result.piece)
    assert len(pieces) >= 4

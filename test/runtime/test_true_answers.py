"""Cases in which a careless filter would claim too much. In each, the robot must also move."""

import warnings

import numpy as np
import pytest
from drives import Robot, closed_loop, problem_of
from filtering import FIXTURES, PROBLEMS, proved, shipped

LAPSES = PROBLEMS / "lapses"


def test_a_recovering_car_keeps_its_drivers_brake():
    shield, robot = shipped("racing_car"), Robot(problem_of("racing_car").read_text())
    point = np.array([[0.46, -0.04]])
    result = shield.step([0, 0, 0, 0.3, 0.1], [0, -9.51], point)
    assert result.status == "recovering" and result.u[1] < -1
    states, _ = closed_loop(shield, robot, [0, 0, 0, 0.3, 0.1], lambda x: [0, -9.51], 0.12, point)
    assert states[-1, 4] < 0.01 and states[:, 0].max() < 0.01


def test_a_recovering_car_does_not_creep_at_a_point_and_can_back_away():
    shield, robot = shipped("racing_car"), Robot(problem_of("racing_car").read_text())
    point = np.array([[0.49, 0]])
    states, _ = closed_loop(shield, robot, [0, 0, 0, 0, 0.02], lambda x: [0, 0], 5, point)
    assert states[:, 0].max() < 0.01
    point = np.array([[0.525, 0]])  # now it is 2 cm within its limit
    states, _ = closed_loop(
        shield, robot, states[-1], lambda x: [0, -5 * (x[4] + 0.5)], 3, point, timed=True
    )
    assert states[-1, 0] < -0.5


@pytest.mark.parametrize("after_a_step", [False, True])
def test_a_start_in_a_union_that_is_accepted_stays_safe(after_a_step):
    path = LAPSES / "union_start.yaml"
    shield, robot = proved(path.with_suffix(".cert.json")), Robot(path.read_text())
    random = np.random.default_rng(0)
    cases = [([1.005, 1.02], [-1, 0], [0, -1])]
    cases += [(random.uniform(0.97, 1.1, 2), *random.integers(-1, 2, (2, 2))) for _ in range(300)]
    accepted = travelled = 0
    for start, held, asked in cases:
        shield.reset()
        if after_a_step:
            shield.step(start, asked)
        if not shield.broken_start(start, commands=[held]):
            states, _ = closed_loop(shield, robot, start, lambda x, u=asked: u, 0.6, held=held)
            assert (states.max(axis=1) >= 1).all(), (start, held, asked)
            accepted, travelled = accepted + 1, max(travelled, np.ptp(states, axis=0).max())
    assert 100 < accepted < len(cases) and travelled > 0.4


def test_a_start_that_is_accepted_before_a_step_is_accepted_after_it():
    shield, random, accepted = shipped("dubins"), np.random.default_rng(0), 0
    inside = np.array([float(v) for v in shield.certificate.pieces[0].inside.values()])
    for _ in range(300):
        far = inside[: len(shield.model.states)] + random.normal(0, 30, len(shield.model.states))
        near = inside[: len(far)].copy()
        for _ in range(14):  # towards the edge of what is accepted
            shield.reset()
            middle = (near + far) / 2
            near, far = (near, middle) if shield.broken_start(middle) else (middle, far)
        shield.reset()
        if not shield.broken_start(near):
            assert shield.step(near, random.uniform(-1, 1, len(shield.idle))).status != "recovering"
            assert not shield.broken_start(near)
            accepted += 1
    assert accepted > 100


def test_the_sensing_range_reaches_past_a_tool():
    shield = proved(LAPSES / "tool_ahead.yaml")
    assert 2.15 < shield.sight().least < 2.5
    assert shield.step([0, 0, 0], [0.5, 0], [[4, 0]]).status == "passed"
    assert shield.step([0, 0, 0], [0.5, 0], [[2.25, 0]]).u[0] < 0.3


def test_a_pole_within_reach_gives_finite_commands_and_no_warning():
    shield = proved(LAPSES / "pole.yaml")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for x in [0.72, 1.0, *np.linspace(-1, 2, 301)]:
            result = shield.step([x], [1])
            assert -1 <= result.u[0] <= 1
            assert result.status == "fault" or x + 0.3 * result.u[0] <= max(x, 0.75)
    assert shield.step([-2], [1]).u[0] > 0.5


def test_a_link_too_small_for_floating_point_is_still_checked():
    shield = proved(
        "states: [x]\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nsafe: [x >= 0]\n"
        "barriers: [{b: 1e-150*x, gains: [2]}]\ntiming: {period: 0.1, latency: 0.02}"
    )
    assert shield.step([1], [-1]).status == "passed"
    assert -2e-200 <= shield.step([1e-200], [-1]).u[0] <= 0
    assert shield.step([-1e-200], [-1]).status == "recovering" and shield.broken_start([-1e-200])


def test_an_arm_is_not_judged_past_the_time_or_the_commands_that_its_bounds_cover():
    shield = proved(LAPSES / "offset_root.cert.json")
    point = [[0.5 * np.cos(2), 0.5 * np.sin(2), 0.6]]
    assert shield.margin([1.9], point) < 0
    assert not shield.broken_start([0], point, [[1]]) and not shield.late_points([0], point)[0]
    for commands, seconds, reason in (([[1]], 1.9, "longer than"), ([[38]], None, "input limits")):
        assert shield.late_points([0], point, commands, seconds)[0]
        assert reason in shield.broken_start([0], point, commands, seconds)


LANES = """
states: [x, y]
inputs: {vx: [-1, 1], vy: [-1, 1]}
dynamics: {x: vx, y: vy}
safe: [(x - 2)^2 + (y - 2)^2 >= 1]
barriers: {any_of: [[{b: 0.9 - x, gains: [2]}], [{b: 0.9 - y, gains: [2]}]]}
timing: {period: 0.1, latency: 0.005}
"""


@pytest.mark.parametrize("times", [(5, 5), (None, None), (None, 5), (5, None, 5)])
def test_a_later_command_for_one_sample_allows_for_the_earlier_ones(times):
    shield, x = proved(LANES), np.array([0.88, 0.88])
    first = [shield.step(x, [0, 1], time=time) for time in times[:-1]][-1]
    second = shield.step(x, [1, 0], time=times[-1])
    assert first.u[1] == 1 and shield.margin(x + 0.05 * first.u + 0.05 * second.u) > 0


def test_a_piece_of_format_1_is_entered_by_the_first_command_of_a_sample_only():
    shield, x = proved(FIXTURES / "format_1/late_lanes.cert.json"), [0.6, 0.6]
    first = shield.step(x, [0, 1])
    assert shield.step(x, [1, 0]).piece == first.piece
    shield.new_sample()
    assert shield.step(x, [1, 0]).piece != first.piece

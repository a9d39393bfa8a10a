"""What the verdict says that a robot may do is what it does, on a plant of its own."""

import math
import re

import numpy as np
import pytest
from drives import Robot
from filtering import CONFIG, PROBLEMS, proved, shipped
from problem_files import write

from cbf_safety_filter import SafetyFilter, synthesize
from cbf_safety_filter.summary import abilities

LAPSES = PROBLEMS / "lapses"


def example(name):
    shield = shipped(name)
    robot = Robot(next(CONFIG.rglob(f"{name}.yaml")).read_text())
    return shield, robot, " ".join(abilities(shield))


def synthesized(path):
    outcome = synthesize(path, timeout=60)
    return SafetyFilter(outcome.certificate), Robot(path.read_text()), " ".join(outcome.abilities)


def drive(shield, robot, x, command, seconds, points=None):
    """The states at the samples. A latency may be of several periods."""
    period, latency = robot.file["timing"]["period"], robot.file["timing"]["latency"]
    late, calm = math.ceil(latency / period), [0] * len(robot.file.get("disturbances", ()))
    first = latency - (late - 1) * period
    sent, path = [shield.idle] * late, [np.array(x, dtype=float)]
    shield.reset()
    for k in range(int(seconds / period)):
        sent.append(shield.step(path[-1], command, points, time=k * period).u)
        x = robot.advance(path[-1], sent[k], first, calm)
        path.append(robot.advance(x, sent[k + 1], period - first, calm))
    return np.array(path)


def figure(pattern, told):
    return float(re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), told)[1])


@pytest.mark.parametrize(
    ("name", "command", "speed", "reach"),
    [("nav2_base", [2.5, 0], 3, 0.22), ("racing_car", [0, 9.51], 4, 0.33 + 0.17145)],
)
def test_a_vehicle_reaches_the_speed_and_the_nearness_that_are_told(name, command, speed, reach):
    shield, robot, told = example(name)
    top = drive(shield, robot, np.zeros(5), command, 4, np.empty((0, 2)))[:, speed].max()
    assert top == pytest.approx(figure(r"Top speed: v from \S+ to #", told), rel=0.02)
    path = drive(shield, robot, np.zeros(5), command, 12, [[1.5, 0]])
    assert 1.5 - reach - path[-1, 0] == pytest.approx(figure("within about #", told), rel=0.25)


def test_the_top_speed_is_what_the_run_up_allows_and_not_what_the_set_holds():
    shield, robot, told = example("windy_cart")
    top = drive(shield, robot, [-0.99, 0], [1], 3)[:, 1].max()
    assert top == pytest.approx(figure(r"Top speed: v from \S+ to #", told), rel=0.02)
    assert top > 1 and shield.margin([-0.9, 1.1 * top]) > 0


def test_inputs_that_share_a_limit_do_not_lower_the_top_speed_of_a_late_base():
    shield, robot, told = synthesized(LAPSES / "late_base.yaml")
    path = drive(shield, robot, np.zeros(3), [0.3, 0], 60, [[5.0, 0]])
    top = np.diff(path[:, 0]).max() / 0.35
    assert top > 0.15 and top == pytest.approx(figure("Top speed: # a second", told), rel=0.02)
    assert 5 - 0.2 - path[-1, 0] == pytest.approx(figure("within about #", told), rel=0.25)


@pytest.mark.parametrize("latency", ["0.05", "0.002"])
def test_a_saturated_drive_moves_as_told_or_is_said_not_to(latency, tmp_path):
    text = (LAPSES / "saturated_drive.yaml").read_text().replace("0.05", latency)
    shield, robot, told = synthesized(write(tmp_path, text))
    path = drive(shield, robot, [0, 0], [1], 6)
    if latency == "0.05" and "It cannot move" in told:
        assert abs(path[:, 0]).max() < 0.01 and "Top speed" not in told
    else:
        assert 1.5 < path[:, 0].max() <= 3 and "cannot move" not in told
        assert path[:, 1].max() <= 1.1 * figure(r"Top speed: v from \S+ to #", told)


def test_a_robot_that_stands_is_promised_its_whole_range_only_if_it_gets_it(tmp_path):
    states = [f"x{i}" for i in range(40)]
    for room, is_whole in ((10, True), (0.02, False)):
        text = (
            f"states: [{', '.join(states)}]\n"
            f"inputs: {{{', '.join(f'u{x}: [-1, 1]' for x in states)}}}\n"
            f"dynamics: {{{', '.join(f'{x}: u{x}' for x in states)}}}\n"
            f"safe: [abs(x0) <= {room}, {', '.join(f'abs({x}) <= 10' for x in states[1:])}]\n"
            "timing: {period: 0.05, latency: 0.01}\ncontains: [{x0: 0}]"
        )
        shield, _, told = synthesized(write(tmp_path, text))
        sent = shield.step(np.zeros(40), np.ones(40)).u
        assert shield.certificate.stands and sent[1] == pytest.approx(1)
        assert (sent[0] > 0.99) == is_whole == ("may use its inputs' whole range" in told)
        assert ("ux0" in told) != is_whole and "ux1" not in told


def test_a_set_that_ends_short_says_where():
    shield, _, told = example("docking")
    end = float(re.search(r"ends short of the safe set: x from \S+ to ([\d.]+)", told)[1])
    assert shield.margin([0.95 * end, 0, 0, 0]) > 0 > shield.margin([1.05 * end, 0, 0, 0])


def test_cruise_control_has_no_ceiling():
    shield, _, told = example("cruise_control")
    assert "still gaining speed" in told and "The set holds v without limit" in told
    result = shield.step([30, 1e7], [-100])
    assert result.status == "passed" and result.u.tolist() == [-100]


@pytest.mark.parametrize("name", ["planar_quadrotor", "quadrotor"])
def test_a_quadrotor_hovers_anywhere_above_its_floor(name):
    shield = proved(CONFIG / f"{name}.cert.json")
    floor = -float(shield.model.safe[0].poly.constant)
    for place in ({"px": 1e4, "pz": floor + 0.25}, {"px": -3e3, "py": 2e3, "pz": 1e4}):
        assert shield.margin([({"qw": 1} | place).get(x, 0) for x in shield.model.states]) > 0


@pytest.mark.parametrize(
    ("ends", "rate"), [("[-1e6, 1e6]", "u"), ("[0, null]", "u - 500"), ("[0, 600]", "u - x/2")]
)
def test_a_robot_with_odd_input_ranges_is_not_said_to_be_stuck(tmp_path, ends, rate):
    text = f"states: [x]\ninputs: {{u: {ends}}}\ndynamics: {{x: {rate}}}\nsafe: [1000 <= x <= 1001]"
    shield, robot, told = synthesized(write(tmp_path, text + "\nsynthesis: {gain: 10}"))
    x = np.array([1000.5])
    for _ in range(300):
        x = robot.advance(x, shield.step(x, [600]).u, 0.005)
    assert 1000.95 < x[0] <= 1001 and "cannot move" not in told and "within about 0.0" in told


def test_a_robot_that_is_held_far_from_its_limit_is_told_how_far(tmp_path):
    text = (
        "states: [x]\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\nsafe: [abs(x) <= 3]\n"
        "timing: {period: 0.02, latency: 0.01}\ncontains: [{x: 0}]\nbarriers: [0.25 - x^2]"
    )
    shield = proved(text)
    end = drive(shield, Robot(text), [0], [1], 5)[-1, 0]
    told = " ".join(abilities(shield))
    assert end > 0.4 and 3 - end == pytest.approx(figure("within about #", told), rel=0.03)


def test_a_run_that_another_wall_stops_is_not_told_as_the_nearness_to_a_limit():
    _, _, told = synthesized(PROBLEMS / "field/l_shaped_yard.yaml")
    gaps = [*map(float, re.findall(r"within about (\S+)", told))]
    assert len(gaps) >= 3 and max(gaps) < 0.1


def test_an_obstacle_straight_ahead_does_not_lower_the_top_speed(tmp_path):
    text = (
        "states: [x, y, vx, vy]\ninputs: {ax: [-2, 2], ay: [-2, 2]}\n"
        "dynamics: {x: vx, y: vy, vx: ax, vy: ay}\nsafe: [(x - 2)^2 + y^2 >= 1]\n"
        "timing: {period: 0.02, latency: 0.005}\ncontains: [{x: 0}]"
    )
    shield, robot, told = synthesized(write(tmp_path, text))
    top = drive(shield, robot, [4, 0, 0, 0], [2, 0], 8)[:, 2].max()
    assert top > 2 and top == pytest.approx(figure(r"vx from \S+ to #", told), rel=0.03)


def test_runs_that_never_reach_a_top_speed_leave_samples_for_the_approaches():
    shield, _, told = example("convex_obstacles")
    gaps = [*map(float, re.findall(r"within about (\S+)", told))]
    assert "still gaining" in told and len(gaps) >= 2 and max(gaps) < 0.1
    assert shield.margin([2, -1.1, 0, 0]) > 0

"""The filter in a sampled, late loop: what a command pays, the start, and smoothness."""

import itertools
import re

import numpy as np
import pytest
from commands import cbf
from filtering import FIXTURES, PROBLEMS, proved, shipped
from hostile_plants import PLANTS

from cbf_safety_filter import SafetyFilter, verify

LATE_POINT = PROBLEMS / "promises/late_point.yaml"
each_format = pytest.mark.parametrize("version", [1, 2])


def promise(name, version):
    return proved(
        FIXTURES / f"format_1/{name}.cert.json"
        if version == 1
        else PROBLEMS / f"promises/{name}.yaml"
    )


@each_format
def test_a_row_that_the_point_cancels_out_of_is_enforced(version):
    shield, y, z = promise("cancelled_point", version), 0.5, 0.5
    for _ in range(300):
        result = shield.step([y, z], [-1], [[1]])
        assert result.status == "filtered" and result.u[0] >= 0
        y, z = result.u[0] + (y - result.u[0]) * np.exp(-0.01), z * np.exp(-0.01)
        assert y + z > 0


def test_a_new_point_must_be_further_than_the_robot_goes_within_the_latency():
    shield = proved(LATE_POINT)
    assert shield.late_points([0], [[0.21], [0.299], [0.301]]).tolist() == [True, True, False]
    assert "(0.21) was seen too late" in shield.broken_start([0], [[5], [0.21]])
    assert shield.broken_start([0], [[0.21]], commands=[[-1], [0.09]]) == ""
    assert shield.broken_start([0], [[0.21]], commands=[[0.11]])
    assert shield.broken_start([0], [[0.301]], seconds=0.11)
    assert "cannot be judged" in shield.broken_start([np.nan], [])


@pytest.mark.parametrize(("version", "given"), [(1, 0.2 + 5 * 0.1), (2, 0.2 + 0.1)])
def test_show_gives_the_least_sensing_range(version, given, tmp_path):
    """Format 1 may lose only a fifth of a link within the latency. A period adds 0.1."""
    path = FIXTURES / "format_1/late_point.cert.json"
    if version == 2:
        path = tmp_path / "c.cert.json"
        assert cbf("verify", LATE_POINT, "-o", path).status == 0
    shown = float(re.search(r"Least sensing range: (\S+) from \(x\)", cbf("show", path).out)[1])
    assert given + 0.1 <= shown <= given + 0.105


def test_a_robot_that_must_brake_needs_to_see_as_far_as_its_set_reaches():
    """At the top speed v, the chain is zero at a distance v + sqrt(v^2 + 0.7^2)."""
    sight = proved(FIXTURES / "format_2/brake_among_points.cert.json").sight()
    assert 8**0.5 + 8.49**0.5 < sight.given < 6.1 and sight.speed == pytest.approx(8**0.5, rel=0.01)


def test_a_format_1_link_must_keep_its_share_of_its_peak_and_not_only_of_its_start():
    shield = proved(FIXTURES / "format_1/mobile_base.cert.json")
    assert shield.broken_start([2 - 1e-6, 0, np.pi / 2 + 0.0155], commands=[[0.5, -1.5]])
    assert not shield.broken_start([2 - 1e-6, 0, np.pi / 2 + 0.05], commands=[[0.5, -1.5]])


def test_a_second_command_for_one_state_pays_for_what_the_first_may_have_done():
    """Turning for most of a period, and then driving, would take the base through its fence."""
    shield, x = shipped("mobile_base"), [2 - 2e-5, 0, np.pi / 2 + 0.04]
    assert shield.step(x, [0.5, 0]).status == "passed"
    shield.reset()
    assert shield.step(x, [0, -1.5]).status == "passed"
    assert shield.step(x, [0.5, 0]).u[0] < 0.01


def test_a_point_that_comes_between_two_states_finds_the_room_already_spent():
    shield = proved(LATE_POINT)
    assert shield.step([0], [1], [[0.45]]).u[0] > 0.15
    shield.reset()
    assert shield.step([0], [1], []).status == "passed"
    assert shield.step([0], [1], [[0.45]]).u[0] <= 0


@pytest.mark.parametrize("latency", [0.0, 0.1])
def test_a_slow_cart_comes_to_rest_near_the_wall_without_chatter(latency):
    shield, x, v, commands = proved(FIXTURES / "format_2/cart_10hz.cert.json"), -0.8, 0.0, [0.0]
    for _ in range(100):
        commands.append(shield.step([x, v], [1.0]).u[0])
        for a, seconds in zip(commands[-2:], (latency, 0.1 - latency), strict=True):
            x, v = x + v * seconds + a * seconds**2 / 2, v + a * seconds
    assert 0.75 < x < 1 and abs(v) < 1e-3
    assert np.abs(np.diff(commands[1:])).sum() < 3  # from 1 down, and back up to 0


@pytest.mark.parametrize("name", ["turtlebot3", "gain_too_high"])
def test_a_base_that_has_driven_into_a_narrowing_gap_can_leave_it(name):
    shield = shipped(name) if name == "turtlebot3" else proved(PROBLEMS / f"promises/{name}.yaml")
    plant, period = PLANTS[name], np.array([shield.loop.period])

    def driven(x, command, points, seconds):
        for _ in range(round(seconds / period[0])):
            x = plant.flow(x, shield.step(x, command, points).u, (), period)[0]
        return x

    for slope, turn in itertools.product((0.03, 0.5), (0, 0.3)):
        along = np.arange(0, 0.1 / slope + 0.4, 0.02)
        points = np.vstack([np.column_stack([along, s * (0.32 - slope * along)]) for s in (1, -1)])
        stuck = driven(np.array([-0.3, 0, 0]), [0.2, turn], points, 14)
        ways = ([-0.2, w] for w in (0, -turn))
        assert max(np.abs(driven(stuck, way, points, 3) - stuck)[:2].max() for way in ways) > 0.05


def test_no_sphere_of_many_is_overlooked_on_a_long_and_late_drive(tmp_path):
    """The rows alone, with this gain, would let it cut into them."""
    centres = np.array(list(itertools.product(np.arange(4) * 1.3 + 0.9, repeat=3)))[::2].round(1)
    barriers = [f"(x - {a})^2 + (y - {b})^2 + (z - {c})^2 - 0.25" for a, b, c in centres]
    (path := tmp_path / "spheres.yaml").write_text(
        "states: [x, y, z]\ninputs: {a: [-1, 1], b: [-1, 1], c: [-1, 1]}\n"
        "dynamics: {x: a, y: b, z: c}\ntiming: {period: 0.05, latency: 0.02}\n"
        f"safe: {[f'{b} >= 0' for b in barriers]}\n"
        f"barriers: {[{'b': b, 'gains': [200]} for b in barriers]}"
    )
    shield, random = SafetyFilter(verify(path).certificate), np.random.default_rng(0)
    x, u, gaps = np.zeros(3), np.zeros(3), []
    for step in range(1500):
        if step % 50 == 0:
            target = random.choice(centres) + random.normal(0, 0.1, 3)
        sent = shield.step(x, (target - x) / np.abs(target - x).max()).u
        for command in (u, u, sent, sent, sent):
            x = x + 0.01 * command
            gaps.append(np.linalg.norm(centres - x, axis=1).min() - 0.5)
        u = sent
    assert 0 < min(gaps) < 0.06

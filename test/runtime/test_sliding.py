"""Sets that slide along the equilibria, and commands that are held to an envelope."""

import numpy as np
import pytest
from filtering import CONFIG, FIXTURES, proved
from plain_messages import Bench, numbers

from cbf_safety_filter.wiring.health import guaranteed

POLE = FIXTURES / "format_3/cart_pole.cert.json"
CLOUD = FIXTURES / "format_3/windy_cloud.cert.json"
FAR = [[50.0, 0, 0]]


def test_the_set_is_the_same_anywhere_in_the_open():
    shield = proved(CLOUD)
    here = shield.margin([0, 0, 0, 1, 0.2, 0], FAR)
    assert shield.margin([-4e5, 3e5, 70, 1, 0.2, 0], FAR) == pytest.approx(here, rel=1e-3)
    assert here > 0 > shield.margin([49, 0, 0, 1, 0.2, 0], FAR)


def test_many_margins_claim_no_state_that_one_does_not():
    shield = proved(POLE)
    states = np.random.default_rng(0).uniform(-1, 1, (400, 4)) * [2.1, 1, 0.1, 0.5]
    many, each = shield.margins(states) >= 0, np.array([shield.margin(x) >= 0 for x in states])
    assert (many <= each).all() and many.sum() >= 0.95 * each.sum() > 40
    assert (shield.safety(states[each]) >= 0).all()


def test_a_point_that_forces_an_untested_rest_is_a_new_start():
    shield, forced = proved(CLOUD), 0
    for distance in np.linspace(1, 3, 200):
        shield.reset()
        shield.step([0, 0, 0, 1.38, 0, 0], [0, 0, 0], FAR)
        x, points = [0.0138, 0, 0, 1.38, 0, 0], [*FAR, [distance, 0, 0]]
        result = shield.step(x, [0, 0, 0], points)
        if result.status != "recovering" and shield.broken_start(x, points):
            assert result.is_start or shield.late_points(x, points).any()
            forced += result.is_start
    assert forced


def test_only_commands_in_the_envelope_are_sent():
    shield = proved(POLE)
    most = float(shield.certificate.envelope.channels["F"].high)
    assert shield.step([0, 0, 0, 0], [0.1]).u.tolist() == [0.1]
    for x in ([0, 0, 0, 0], [0, 0, 0.19, 2]):
        result = shield.step(x, [10])
        assert result.status != "passed" and 0 < result.u[0] <= most < 10


def test_a_start_needs_the_commands_in_force_to_be_in_the_envelope():
    shield = proved(CONFIG / "crazyflie/crazyflie.cert.json")
    x = [float(shield.model.contains[0][name]) for name in shield.model.states]
    assert shield.idle.min() > 0 and shield.broken_start(x, commands=[shield.idle]) == ""
    assert "envelope" in shield.broken_start(x, commands=[[0, 0]])
    assert "envelope" in shield.broken_start(x)


def test_the_node_takes_up_such_a_certificate():
    bench = Bench(proved(POLE))
    decisions = [bench.send("state", numbers(1e-4 * k, 0, 0, 0), after=0.02) for k in range(5)]
    assert guaranteed(decisions[-1])

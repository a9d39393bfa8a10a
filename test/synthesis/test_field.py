"""Robots from public repositories get a certificate, stay safe with it, and get somewhere."""

import pytest
from drives import EXPECTED, missed_legs, problem_of
from filtering import PROBLEMS
from hostile_robots import attack_on, from_each_listed_state

from cbf_safety_filter import SafetyFilter, synthesize
from cbf_safety_filter.summary import abilities

MANOEUVRES = {
    "slow_base": "stand still",
    "l_shaped_yard": "stand still",
    "nav2_base": "brake in proportion",
    "racing_car": "brake at full force",
    "multirotor": "brake in proportion",
    "point_mass": "brake in proportion",
    "dubins": "go round a circle",
    "cruise_control": "brake at full force",
    "cart_pole": "settle",
    "crazyflie": "settle",
    "docking": "brake in proportion",
    "geofence": "brake",
    "fleet": "stand still",
    "written_out_arm": "stand still",
}
QUICK_VARIATIONS = [
    "crane",
    "dubins_among_points",
    "fenced_plane",
    "following",
    "truck",
    "windy_cloud",
]
SLOW = ["cart_pole", "crazyflie", "docking", "geofence", "racing_car"]
"""Their shipped certificates are tested here, and benchmarks/robots.py finds them anew."""


def proved_and_safe(path):
    if path.stem in SLOW:
        shield = SafetyFilter.load(path.with_suffix(".cert.json"))
    else:
        outcome = synthesize(path, timeout=600)  # so that a busy machine gives the same set
        assert outcome.verdict == "proved", outcome.reason
        shield = SafetyFilter(outcome.certificate)
    if not shield.model.choices:
        attack = attack_on(shield, path)
        listed, edges = from_each_listed_state(attack, 25), attack.tally(12)
        assert (listed.excursions, listed.faults) == ([], [])
        assert (edges.excursions, edges.departures, edges.faults) == ([], [], [])
        assert edges.changed
    return shield


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_proved_stays_safe_and_makes_its_drives(name):
    shield = proved_and_safe(problem_of(name))
    assert [
        leg for drive in EXPECTED[name]["drives"] for leg in missed_legs(shield, name, drive)
    ] == []
    assert MANOEUVRES[name] in next(abilities(shield.certificate))


@pytest.mark.parametrize("name", QUICK_VARIATIONS)
def test_so_is_another_robot_in_other_units(name):
    """benchmarks/robots.py has them all."""
    shield = proved_and_safe(PROBLEMS / f"variations/{name}.yaml")
    model = shield.model
    for state in model.contains:
        point = [[float(state[name]) for name in model.points if name in state]]
        assert (
            shield.margin([float(state[x]) for x in model.states], point if point[0] else None) >= 0
        )

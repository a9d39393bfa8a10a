"""A quick part of benchmarks/hostile.py, and controls that show that its runs can fail."""

from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import pytest
from filtering import CONFIG, PROBLEMS, proved
from hostile_loop import GRID, Attack, Run, anything
from hostile_plants import PLANTS, Spheres

from cbf_safety_filter import SafetyFilter

CORE = Path(__file__).parents[1] / "core"
SOURCES = {
    "brake_among_points": CORE / "format_2/brake_among_points.cert.json",
    "cart_10hz": CORE / "format_2/cart_10hz.cert.json",
    "circle_at_a_disc": CORE / "format_2/circle_at_a_disc.cert.json",
    "cancelled_point": PROBLEMS / "promises/cancelled_point.yaml",
    "gain_too_high": PROBLEMS / "promises/gain_too_high.yaml",
    "late_point": PROBLEMS / "promises/late_point.yaml",
    "unproved_latency": PROBLEMS / "promises/unproved_latency.yaml",
    "joint": CONFIG / "joint.yaml",
    "mobile_base": CONFIG / "mobile_base.yaml",
    "joint format_1": CORE / "format_1/joint.cert.json",
    "late_point format_1": CORE / "format_1/late_point.cert.json",
    "mujoco_pendulum format_1": CORE / "format_1/mujoco_pendulum.cert.json",
    "turtlebot3 format_1": CORE / "format_1/turtlebot3.cert.json",
    "windy_cart format_1": CORE / "format_1/windy_cart.cert.json",
}


@cache
def shield(name):
    path = SOURCES[name]
    return proved(path) if path.suffix == ".yaml" else SafetyFilter.load(path)


def attack(name, **options):
    return Attack(shield(name), PLANTS[name.split()[0]], **options)


@pytest.mark.parametrize("name", SOURCES)
def test_no_hostile_run_leaves_the_certified_set(name):
    tally = attack(name).tally(32)
    assert (tally.excursions, tally.departures, tally.faults) == ([], [], [])
    assert tally.lowest < 0.05 and tally.changed > tally.steps / 10


@pytest.mark.parametrize("name", ["cart_10hz", "circle_at_a_disc", "joint", "late_point format_1"])
def test_a_loop_much_slower_than_certified_gives_excursions(name):
    tally = attack(name, slowdown=20).tally(12)
    assert tally.excursions and set(tally.excursions) <= set(tally.departures)


@pytest.mark.parametrize("name", ["late_point", "mobile_base", "unproved_latency"])
def test_starts_with_no_allowance_for_the_latency_give_excursions(name):
    assert attack(name, notice=0).tally(24).excursions


def test_a_run_can_be_repeated_from_its_number():
    whole = attack("gain_too_high")
    *_, last = (whole.run(number) for number in range(7))
    alone = attack("gain_too_high").run(6)
    assert (alone.steps, alone.lowest, alone.margin) == (last.steps, last.lowest, last.margin)


def test_a_shallow_cut_through_a_disc_between_substeps_is_seen():
    passing = Attack(shield("mobile_base"), Spheres([[0.0537, 0.5 - 1e-9]], 0.5))
    command = np.array([1.0, 0.0])
    run = Run(passing, Random(0), np.zeros(2), None, [command], command)
    run.hold(1.0)
    assert run.lowest == pytest.approx(-1e-9, rel=0.01)


@pytest.mark.parametrize("name", PLANTS)
def test_a_flow_in_two_parts_ends_where_the_whole_does(name):
    plant, random = PLANTS[name], Random(0)
    x, u, d = plant.line(random)[0], anything(plant, random), plant.disturbances[-1]
    whole = plant.flow(x, u, d, 0.2 * GRID)
    assert plant.flow(whole[4], u, d, 0.1 * GRID)[-1] == pytest.approx(whole[-1], abs=1e-8)

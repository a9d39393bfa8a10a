"""The closed loop and its adversaries, against closed forms."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from filtering import WALL, proved, shipped

from cbf_safety_filter import BadInput
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.simulation import adversary, scenes
from cbf_safety_filter.simulation.integration import Integrator
from cbf_safety_filter.simulation.loop import simulate

FULL = adversary.constant_nominal([1.0])


def test_the_integrator_follows_an_arc():
    x = Integrator(shipped("turtlebot3").model)([0, 0, 0], [0.2, 2.0], 1.0)
    assert x == pytest.approx([0.1 * np.sin(2), 0.1 * (1 - np.cos(2)), 2], abs=1e-10)


@pytest.mark.parametrize("latency", [0.0, 0.03, 0.1, 0.25])
def test_each_command_acts_after_the_latency_and_is_held(latency):
    run = simulate(proved(WALL), [0.6], FULL, 2.0, period=0.1, latency=latency)
    commands = []

    def position(t):
        return 0.6 + sum(u * np.clip(t - latency - 0.1 * k, 0, 0.1) for k, u in enumerate(commands))

    for k in range(20):
        commands.append(np.clip(2 * (1 - position(0.1 * k)), 0, 1))  # past the wall, it stands
    assert run.states[:, 0] == pytest.approx([position(t) for t in run.times], abs=1e-9)
    assert run.times[-1] == pytest.approx(2) and sum(run.counts.values()) == 20


def test_the_lowest_safety_value_is_found_between_samples():
    circling = adversary.constant_nominal([0.2, np.pi / 2])
    point = np.array([[0, 1.0]])
    run = simulate(
        shipped("turtlebot3"), [0, 0, 0], circling, 4, period=4, latency=0, points=point,
        filtered=False,
    )  # fmt: skip
    assert run.lowest_safety == pytest.approx((1 - 0.8 / np.pi) ** 2 - 0.04)


def test_the_worst_disturbance_pushes_at_the_nearer_wall():
    shield = shipped("joint")
    worst = adversary.worst_disturbance(shield.certificate)
    assert [worst(np.array([x, 0]), np.zeros(1), None)[0] for x in (-1.4, 1.4)] == [-0.5, 0.5]


def test_random_commands_and_disturbances_fill_their_ranges():
    shield, random = shipped("joint"), np.random.default_rng(0)
    nominal = adversary.random_nominal(shield.model, random)
    winds = adversary.random_disturbance(shield.model, random)
    run = simulate(shield, [0, 0], nominal, 10, disturbance=winds)
    assert 4 < np.abs(run.nominals).max() <= 5 and 0.49 < np.abs(run.disturbances).max() <= 0.5
    assert run.lowest_safety >= 0


@pytest.mark.parametrize("name", ["joint", "turtlebot3"])
def test_the_hostile_command_leaves_the_safe_set_only_without_the_filter(name):
    shield, lowest = shipped(name), []
    start = [0.0] * len(shield.model.states)
    for filtered in (False, True):
        random = np.random.default_rng(1)
        points = None
        if shield.model.points:
            points = scenes.scattered_points(shield.certificate, start, random)
            assert len(points) == 20 and shield.margin(start, points) > 0
        nominal = adversary.hostile_nominal(shield.model, random, points)
        run = simulate(shield, start, nominal, 8, points=points, filtered=filtered)
        lowest.append(run.lowest_safety)
    assert lowest[0] < 0 <= lowest[1]


def test_a_run_that_blows_up_ends_early():
    shield = proved(WALL.replace("x: u", "x: u + 0.1*x^2").replace("[-1, 1]", "[-.inf, 1]"))
    run = simulate(shield, [0.0], FULL, 10, period=0.01, filtered=False)
    assert run.diverged and run.times[-1] == pytest.approx(np.pi / 2 / 0.1**0.5, abs=0.02)


@pytest.mark.parametrize(
    "options", [{"period": 0}, {"latency": -1}, {"duration": np.nan}, {"duration": 1e9}]
)
def test_an_impossible_loop_is_refused(options):
    with pytest.raises(BadInput):
        simulate(proved(WALL), [0], FULL, **{"duration": 1, **options})


def test_names_stay_text_and_distinct_in_the_csv(tmp_path):
    run = simulate(proved(WALL), [0], FULL, 0.01)
    limits = run.model.inputs["u"]
    model = replace(
        run.model, states=("time",), dynamics={"time": Poly()}, inputs={"=1+1": limits}, safe=()
    )
    replace(run, model=model).write_csv(tmp_path / "run.csv")
    heading, first, *_ = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert heading == ["(time)", "time", "'=1+1", "nominal =1+1", "safety", "margin", "status"]
    assert first == ["0.0", "0.0", "1.0", "1.0", "1.0", "1.0", "passed"]

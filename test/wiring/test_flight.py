"""The filter must know of all that can be acting on the robot, or be given no time."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from filtering import shipped
from lapses.robots import Base, plain_base
from lapses.world import WithoutRos, params
from plain_messages import Bench, numbers

from cbf_safety_filter.runtime.envelope import Channels
from cbf_safety_filter.wiring import parameter_file

FAR = [6, -9, 6, 9]


class Step(NamedTuple):
    time: float | None
    told: np.ndarray


def overheard(shield):
    """Each step from now on, with the commands that the filter was told of since the last."""
    steps, told, step, also_sent = [], [], shield.step, shield.also_sent

    def stepping(*arguments, time, **options):
        steps.append(Step(time, np.array(told)))
        told.clear()
        return step(*arguments, time=time, **options)

    shield.step = stepping
    shield.also_sent = lambda u=None: (u is None or told.append(u), also_sent(u))
    return steps


def started(name, robot, **values):
    world = WithoutRos(parameter_file.read(params(name)) | values)
    world.start(robot)
    steps = overheard(world.node.shield)
    world.run(1.2)
    return world, steps


def speeds_only(**changes):
    return plain_base(walls=FAR, rates=np.full(2, math.inf), asked=(0.1, 0), **changes)


def test_all_that_was_sent_within_the_latency_and_the_lag_is_known_stops_too():
    world, steps = started("slow_base", base := speeds_only(), drive_lag=0.2)
    random, sent, stops = np.random.default_rng(0), [], 0
    for tick in range(300):
        if tick % 25 == 0:
            base.asked = random.uniform([0.05, -0.5], [0.2, 0.5])
        base.spoil = (lambda r: r * math.nan) if 100 <= tick < 110 else (lambda r: r)
        count = len(steps)
        world.run(base.tick)
        stops += world.is_fault
        acting = np.array(sent[-33:] or [(0.1, 0)])  # 0.45 s and 0.2 s
        for time, told in steps[count:]:
            assert time == pytest.approx(world.time)
            assert (told.min(axis=0) <= acting).all() and (acting <= told.max(axis=0)).all()
            assert told[:, 0].max() <= 0.2
        sent.append(base.command)
    assert stops


def test_no_time_is_given_while_others_may_drive_nor_until_their_commands_are_over():
    world, steps = started("slow_base", speeds_only())
    assert steps[0].time is None and steps[-1].time

    def is_careful_for_the_latency_and_the_lag():
        steps.clear()
        world.run(0.74)
        assert steps and all(step.time is None for step in steps)
        world.run(0.2)
        assert steps[-1].time

    world.node.bypassed = "a second publisher"
    world.run(0.1)
    world.node.bypassed = ""
    is_careful_for_the_latency_and_the_lag()
    world.node.restart()
    is_careful_for_the_latency_and_the_lag()


def test_nor_after_a_silence():
    base = speeds_only()
    world, steps = started("slow_base", base, **{"output.silent_when_idle": True})
    assert steps[-1].time
    base.asked = None
    world.says("silent")
    base.asked = (0.1, 0)
    steps.clear()
    world.run(0.7)
    assert all(step.time is None for step in steps) and base.speeds[0] > 0


def test_nor_for_a_robot_that_does_not_follow():
    world, steps = started("slow_base", base := speeds_only())
    base.gain = 2.0
    world.says("does not follow")
    assert steps[-1].time is None


def test_a_speed_that_is_cut_to_zero_may_fall_at_any_rate():
    world, steps = started("nav2_base", base := Base(FAR, asked=(0.2, 0)))
    assert steps[-1].told[:, 0].min() == pytest.approx(0, abs=1e-3)
    base.spoil = lambda ranges: ranges * math.nan
    world.until(lambda: world.is_fault, "the fault")
    base.spoil, base.asked = lambda ranges: ranges, (0, 0)
    world.until(lambda: not world.is_fault, "its end")
    assert steps[-1].time and steps[-1].told[:, 0].min() == -2.5
    assert not steps[-1].told[:, 1].any()
    world.run(0.6)
    assert steps[-1].time and not steps[-1].told.any()


def test_samples_that_share_a_stamp_get_times_that_rise():
    bench = Bench("mobile_base")
    steps = overheard(bench.supervisor.shield)
    for _ in range(50):
        bench.send("state", numbers(0, 0, 0), after=0.02)
    bench.send("state", numbers(0.001, 0, 0))
    assert 0 < steps[-1].time - steps[-2].time < 1e-9


def test_under_an_envelope_the_commands_span_those_that_were_sent_in_its_channels():
    shield = shipped("crazyflie")
    bench, random = Bench(shield, {"watch_model": False}), np.random.default_rng(0)
    x = [float(shield.certificate.pieces[0].inside[state]) for state in shield.model.states]
    channels, steps, sent = Channels(shield.certificate, None), overheard(shield), []
    for _ in range(200):
        asked = channels.to_commands @ [*random.uniform(-0.1, 0.1, len(channels.to_channels)), 1]
        sent.append(bench.send("cmd_nominal", numbers(*asked), after=0.001).u)
        sent.append(bench.send("state", numbers(*x), after=0.001).u)
    told, acting = (u @ channels.to_channels[:, :-1].T for u in (steps[-1].told, sent[-300:-1]))
    assert steps[-1].time and np.ptp(acting, axis=0).max() > 0
    assert (told.min(axis=0) <= acting + 1e-12).all() and (acting <= told.max(axis=0) + 1e-12).all()

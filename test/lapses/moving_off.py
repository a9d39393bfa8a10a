"""Robots that could not move if the filter had to allow for any command being on its way."""

import math

import numpy as np

from .robots import Base, plain_base
from .world import case

NEAR = [0.24, -9, 0.24, 9]  # `nav2_base` must keep 0.22 m


def parked(world):
    base = world.start(Base(NEAR, noise=0.002))
    world.guarantees()
    world.run(0.5)
    assert not base.place.any()
    return base


def moves_off(world, base, asked):
    base.asked = asked
    log = world.until(lambda: np.abs(base.speeds).max() > 0.01, "the first motion")
    assert len(log) * base.tick < 0.15
    log += world.until(lambda: np.allclose(base.speeds, asked, atol=0.01), "the asked speed")
    assert len(log) * base.tick < 0.7
    log += world.run(0.5)
    assert max(moment.place[0] for moment in log) < 1e-3
    assert np.mean([moment.is_guaranteed for moment in log]) > world.share_in_time


@case("nav2_base")
def a_base_that_is_parked_at_a_wall_backs_away(world):
    base = parked(world)
    moves_off(world, base, (-0.15, 0))
    assert base.place[0] < -0.07


@case("nav2_base")
def it_turns_there_too_but_does_not_go_nearer(world):
    base = parked(world)
    base.asked = (0.2, 0)
    world.run(0.5)
    base.asked = None
    world.says("stop_command")
    moves_off(world, base, (0, 0.5))
    assert base.place[2] > 0.25


@case("nav2_base")
def it_backs_away_straight_after_a_fault(world):
    base = parked(world)
    base.spoil = lambda ranges: ranges * math.nan
    world.until(lambda: world.is_fault, "the fault")
    world.run(0.3)
    base.spoil = lambda ranges: ranges
    world.until(lambda: not world.is_fault, "the end of the fault")
    moves_off(world, base, (-0.15, 0))


@case("slow_base")
def a_base_that_is_450_ms_late_drives_at_full_speed_and_up_to_a_wall(world):
    walls, rates = [1.5, -9, 1.5, 9], np.full(2, math.inf)
    slow = {"late": 22, "ticks_per_odometry": 10, "ticks_per_scan": 10}
    base = world.start(plain_base(walls=walls, rates=rates, asked=(0, 0), **slow))
    world.guarantees()
    base.asked = (0.3, 0)
    log = world.until(lambda: base.speeds[0] > 0.299, "full speed")
    log += world.until(lambda: base.place[0] > 1.0, "half a metre to the wall")
    assert len(log) * base.tick < 5
    log += world.run(3)
    assert max(moment.place[0] for moment in log) < 1.3
    assert not any(moment.is_fault for moment in log)
    assert np.mean([moment.is_guaranteed for moment in log]) > world.share_in_time

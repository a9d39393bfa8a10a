"""The shipped set-ups, on drivers with the usual habits."""

from collections import deque

import numpy as np

from .robots import HOME, Base, ur5e, wrist_height
from .world import case

WALL = [0.9, -9, 0.9, 9]


def averaged(samples=10):
    recent = deque([np.zeros(2)] * samples, maxlen=samples)
    return lambda pose, speeds: recent.append(speeds) or [(pose, np.mean(recent, axis=0))]


def drives_to_the_wall(world, base):
    """At the speed that is asked, in one go, and under the guarantee."""
    world.guarantees()
    base.asked, first = (0.2, 0), len(world.sent)
    log = world.until(lambda: base.speeds[0] > 0.19, "full speed")
    assert len(log) * base.tick < 0.5
    log += world.until(lambda: base.speeds[0] < 0.01, "the stop") + world.run(0.5)
    speeds = np.array(world.sent[first:])[:, 0]
    assert 0.22 < 0.9 - base.place[0] < 0.35
    assert speeds.min() >= 0 and speeds.max() < 0.201 and np.abs(np.diff(speeds)).sum() < 0.6
    assert not any(moment.is_fault for moment in log)
    assert np.mean([moment.is_guaranteed for moment in log]) > world.share_in_time


@case("nav2_base")
def a_twist_that_is_averaged_over_ten_samples(world):
    drives_to_the_wall(world, world.start(Base(WALL, report=averaged())))


@case("nav2_base")
def a_clock_at_ten_hertz(world):
    world.clock_period = 0.1
    drives_to_the_wall(world, world.start(Base(WALL)))


def swings_down_to_the_table(world, arm):
    world.guarantees()
    arm.asked = HOME + np.array([np.pi / 2, 0, 0, 0, 0, 0])
    log = world.until(lambda: arm.place[0] > 1.55, "a quarter turn")
    assert len(log) * arm.tick < 0.7
    arm.asked = np.array([np.pi / 2, 0.5, *HOME[2:]])
    log += world.run(0.8)
    heights = [wrist_height(moment.place) for moment in log]
    assert 0.1 < min(heights) < 0.16 and np.diff(heights).max() < 1e-3
    assert not any(moment.is_fault for moment in log)
    assert np.mean([moment.is_guaranteed for moment in log]) > world.share_in_time


@case("ur5e_cell.position")
def an_arm_that_follows_35_ms_late(world):
    swings_down_to_the_table(world, world.start(ur5e(late=8)))


@case("ur5e_cell")
def an_arm_that_follows_velocities_35_ms_late(world):
    """Its certificate has 2 ms, so there is no guarantee while that matters."""
    arm = world.start(ur5e("velocity", late=8))
    arm.place = HOME + np.array([np.pi / 2, 0, 0, 0, 0, 0])
    world.guarantees()
    arm.asked = [0, 3.14, 0, 0, 0, 0]
    log = world.says("ms late") + world.run(1)
    assert 0.1 < min(wrist_height(moment.place) for moment in log) < 0.16
    assert not any(moment.is_fault for moment in log)


@case("ur5e_cell.position")
def an_arm_under_a_clock_at_ten_hertz(world):
    world.clock_period = 0.1
    swings_down_to_the_table(world, world.start(ur5e()))


@case("nav2_base")
def a_small_deadband_is_crossed_and_a_wide_one_is_named(world):
    base = world.start(Base([9, -9, 9, 9], deadband=np.array([0.15, 0.5]), asked=(0.2, 0)))
    world.until(lambda: base.place[0] > 0.1, "the base to start")
    base.asked = 0, 0.8
    world.says("`deadband.w`")


@case("nav2_base", {"deadband.w": 0.5})
def that_setting_starts_the_drive(world):
    base = world.start(Base([9, -9, 9, 9], deadband=0.5, asked=(0, 0.8)))
    world.until(lambda: base.place[2] > 0.5, "the base to turn")
    world.guarantees()

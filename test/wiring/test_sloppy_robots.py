"""A robot that is weak, noisy or has a deadband may lose the guarantee, but is not stopped."""

import math

import numpy as np
import pytest
from lapses.robots import TWIST, Base, fenced_base, turtlebot3, ur5e
from lapses.world import Case, WithoutRos, params

FAR_WALL = [7, -9, 7, 9]


def world_of(set_up, robot, values=()):
    world = WithoutRos(Case(None, params(set_up), dict(values)).parameters())
    world.start(robot)
    return world


def goes_on(world, seconds):
    """Never stopped, and not guaranteed throughout."""
    log = world.run(seconds)[25:]
    assert not any(moment.is_fault for moment in log), world.said
    assert np.mean([moment.is_guaranteed for moment in log]) < 0.7


@pytest.mark.parametrize(
    ("set_up", "base"),
    [
        ("mobile_base", lambda: fenced_base(gain=np.array([1, 0.65]))),
        ("turtlebot3", lambda: turtlebot3(FAR_WALL, gain=np.array([0.85, 0.5]))),
    ],
)
def test_a_base_that_turns_less_than_it_is_told(set_up, base):
    world = world_of(set_up, base())
    world.robot.asked = 0.22, 0.8
    goes_on(world, 5)
    assert world.robot.place[2] > 1.9


def test_a_base_that_reverses_slowly():
    base = Base(rates=(0.3, 1), nominal=("cmd_vel_nominal", TWIST), asked=(0.4, 0))
    world = world_of("mobile_base", base)
    goes_on(world, 2)
    base.asked = -0.4, 0
    goes_on(world, 3)
    assert base.speeds[0] == pytest.approx(-0.4)


def test_a_base_that_brakes_slowly():
    world = world_of("nav2_base", base := Base(FAR_WALL, asked=(0.26, 0)))
    world.run(1)
    base.rates, base.asked = np.array([0.45, 4]), (-0.26, 0)
    goes_on(world, 1.5)
    assert base.speeds[0] < -0.2


def test_an_arm_at_half_its_speed():
    arm = ur5e("velocity", asked=[0.5, 0, 0, 0, 0, 0])
    arm.read = lambda message, read=arm.read: read(message) / 2
    goes_on(world_of("ur5e_cell", arm), 2)
    assert arm.place[0] > 0.45


def test_odometry_at_half_scale_is_still_reckoned_with_from_afar():
    base = fenced_base(asked=(0.5, 0), report=lambda pose, speeds: [(pose / 2, speeds)])
    world = world_of("mobile_base", base)
    world.run(10)
    assert 1 < base.place[0] < 2.02


@pytest.mark.parametrize(("of_pose", "of_speeds"), [(0.015, (0, 0)), (0, (0.03, 0.1))])
def test_noisy_odometry(of_pose, of_speeds):
    random, base = np.random.default_rng(0), Base(FAR_WALL, asked=(0.2, 0.3))
    base.report = lambda pose, speeds: [
        (pose + of_pose * random.normal(size=3), speeds + random.normal(size=2) * of_speeds)
    ]
    goes_on(world_of("nav2_base", base), 5)
    assert base.place[2] > 1.3


def test_stamps_of_a_clock_at_ten_hertz():
    base = Base(FAR_WALL, asked=(0.25, 0))
    base.messages = lambda time, exact=base.messages: exact(math.floor(time * 10 + 1e-6) / 10)
    world = world_of("nav2_base", base, {"noise.x": 0.001})
    assert not any(moment.is_fault for moment in world.run(2)) and base.place[0] > 0.3
    base.report = lambda pose, speeds: [(pose, speeds), (pose + 0.3, speeds)]
    world.says("two publishers")


@pytest.mark.parametrize("values", [{}, {"deadband.v": 0.05}])
def test_a_base_with_a_deadband_gets_away_from_its_fence(values):
    base = fenced_base(deadband=0.05, asked=(0.4, 0), place=np.array([1.4, 0, 0]))
    world = world_of("mobile_base", base, values)
    log = world.run(6)
    assert not (values and any(moment.is_fault for moment in log))
    base.asked = 0.2, 0.6
    log += world.until(lambda: base.place[0] < 1.6, "the base to turn and leave")
    assert max(moment.place[0] for moment in log) < 2


@pytest.mark.parametrize(("asked", "values"), [((0.2, 0.1), {}), ((0, 0.1), {"deadband.w": 0.15})])
def test_a_turn_that_is_lost_in_a_deadband(asked, values):
    base = Base(FAR_WALL, deadband=np.array([0.02, 0.15]), asked=asked)
    goes_on(world_of("nav2_base", base, values), 3)
    assert base.place[0] >= 2.8 * asked[0]


def test_a_lidar_that_writes_nan_for_open_space():
    base = Base([-1, -9, -1, 9], asked=(0.2, 0), spoil=lambda r: np.where(r > 8, math.nan, r))
    world = world_of("nav2_base", base)
    goes_on(world, 1.5)
    assert base.place[0] > 0.25 and "`no_return`" in world.said

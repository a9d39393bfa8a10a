"""A reading that is stuck, off or blank moves no robot, and the robot resumes once it is right."""

import math

import numpy as np
import pytest
from lapses.robots import ARRAY, HOME, Base, Joints, turtlebot3, ur5e
from lapses.setpoints import reaches
from lapses.world import Case, WithoutRos, params
from plain_messages import Fields, header

PAN = np.eye(6)[0]


def world_of(set_up, robot, values=()):
    world = WithoutRos(Case(None, params(set_up), dict(values)).parameters())
    world.start(robot)
    return world


class Flywheel(Joints):
    """The shipped `joint`, without friction. Its place is an angle and a speed."""

    nominal = "effort_nominal", ARRAY

    def __init__(self, **changes):
        super().__init__(["joint1"], [0, 0], 0.01, **{"load": 0.0, **changes})

    def move(self):
        push = 2 * self.tick * (self.load + (0 if self.command is None else self.command[0]))
        self.place = self.place + np.array([self.tick * (self.place[1] + push / 2), push])

    def _state(self, time, reading):
        joints = Fields(
            header=header(time), name=self.names, position=[reading[0]], velocity=[reading[1]]
        )
        return "joint_states", "sensor_msgs/msg/JointState", joints


def spins_up(world, wheel, torque=0.5):
    wheel.asked = [torque]
    world.until(lambda: wheel.place[1] / torque > 1, "the joint to turn")
    wheel.asked = [0]


def test_a_joint_whose_readings_freeze_is_braked_and_not_driven_away():
    world = world_of("joint", wheel := Flywheel(asked=[0]))
    world.run(0.6)
    spins_up(world, wheel)
    wheel.report = lambda _, frozen=wheel.place: frozen
    angles, speeds = np.transpose([moment.place for moment in world.run(4)])
    assert angles.min() > 0 and angles.max() < 0.4  # its manoeuvre leads it to the middle
    assert world.is_fault and speeds.min() > -0.2 and abs(speeds[-1]) < 0.05
    wheel.report = lambda place: place
    spins_up(world, wheel, -0.5)


@pytest.mark.parametrize("good_for", [0, 1])
def test_a_parked_joint_is_not_braked_from_a_speed_that_it_does_not_have(good_for):
    world = world_of("joint", wheel := Flywheel(asked=[0]))
    world.run(good_for)
    wheel.report = lambda place: (place[0], 0.5)
    assert max(abs(moment.place[0]) for moment in world.run(3)) < 0.02 and world.is_fault
    wheel.report = lambda place: place
    spins_up(world, wheel)


def test_a_joint_under_a_load_is_braked_by_its_readings_since_they_agree():
    world = world_of("joint", wheel := Flywheel(asked=[0]))
    world.run(0.6)
    wheel.load = 1.5
    log = world.run(1.5)
    assert world.is_fault and max(moment.place[1] for moment in log) < 1.5


class Boom(Joints):
    """Its servo ends `sag` short of its setpoint, with a time constant of `lag`."""

    def __init__(self, place=1.0, **changes):
        super().__init__(["swing"], [place], 0.02, **{"sag": 0.0, "lag": 0.02, **changes})

    def move(self):
        if self.is_on and self.command is not None:
            self.place = self.place + (self.command - self.sag - self.place) * self.tick / self.lag


def is_led_to(world, boom, target):
    boom.asked = [target]
    world.until(lambda: abs(boom.place[0] - target) < 0.3, "the boom to move")


@pytest.mark.parametrize("offset", [0.03, 0.035, -0.039, 0.1])
def test_a_position_does_not_drift_on_a_noisy_reading_that_is_off(offset):
    random = np.random.default_rng(0)
    boom = Boom(0.5, report=lambda place: place + offset + 0.005 * random.normal())
    world = world_of("stale_setpoint", boom)
    assert max(abs(moment.place[0] - 0.5) for moment in world.run(15)) < 2 * abs(offset) + 0.02
    is_led_to(world, boom, -1)


@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.parametrize(("sag", "lag"), [(0.05, 0.2), (0.15, 0.02), (0.15, 0.2), (0.15, 1)])
def test_nor_on_a_servo_that_sags(sag, lag, from_the_start):
    world = world_of("stale_setpoint", boom := Boom(lag=lag))
    world.run(0 if from_the_start else 2)
    boom.sag = sag
    world.run(14)
    there = boom.place[0]
    world.run(3)
    assert there > 1 - 3.5 * sag and boom.place[0] == pytest.approx(there, abs=1e-3)
    boom.lag = 0.02
    is_led_to(world, boom, -1)


@pytest.mark.parametrize(
    ("way", "speed", "pause"), [(0.1, 0.5, 0.5), (0.25, 0.5, 0.5), (0.8, 0.2, 0), (0.5, 0.05, 2)]
)
def test_it_still_follows_a_hand(way, speed, pause):
    world = world_of("stale_setpoint", boom := Boom())
    world.run(1)
    boom.is_on = False
    while boom.place[0] > 1 - way:
        boom.place = boom.place - speed * boom.tick
        world.run(boom.tick)
    world.run(pause)
    boom.is_on, there = True, boom.place[0]
    assert max(abs(moment.place[0] - there) for moment in world.run(1)) < 0.05


@pytest.mark.parametrize("asked", [None, [1.0]])
@pytest.mark.parametrize(
    ("reading", "seconds", "outage"), [(0, 0.3, 0), (0, 5, 0), (0, 3, 1.5), (-0.7, 1.5, 0)]
)
def test_a_held_arm_is_not_sent_after_a_reading_that_leaps(reading, seconds, outage, asked):
    world = world_of("stale_setpoint", boom := Boom(asked=asked))
    world.run(1)
    for report, time in [(None, outage), (np.array([reading]), seconds)]:
        boom.report = lambda _, report=report: report
        world.run(time)
    assert world.is_fault
    boom.report = lambda place: place
    world.run(1)
    assert np.abs(np.subtract(world.sent, 1)).max() < 1e-9
    reaches(world, boom, [0.5])


def test_nor_when_one_joint_of_six_reads_zero():
    arm = ur5e()
    arm.place = arm.asked = HOME + 1.2 * PAN
    world = world_of("ur5e_cell.position", arm)
    world.guarantees()
    arm.report = lambda place: place * (1 - PAN)
    world.run(0.4)
    assert "exactly 0" in world.said and np.abs(world.sent - arm.asked).max() < 1e-9
    arm.report = lambda place: place
    reaches(world, arm, HOME + PAN)


def test_nor_to_the_zeros_that_a_driver_starts_with():
    world = world_of("stale_setpoint", boom := Boom(report=lambda place: 0 * place))
    world.run(0.5)
    assert not world.sent
    boom.report = lambda place: place
    reaches(world, boom, [1.2])
    assert np.min(world.sent) >= 1


def test_an_old_position_is_not_repeated_while_the_arm_may_be_moved_unseen():
    world = world_of("stale_setpoint", boom := Boom())
    world.run(1)
    boom.report, boom.is_on = lambda place: None, False
    world.run(1)
    boom.place, boom.command, boom.is_on = boom.place - 0.8, None, True  # its controller restarts
    world.run(0.5)
    boom.report = lambda place: place
    assert all(moment.place[0] == pytest.approx(0.2) for moment in world.run(1))
    reaches(world, boom, [0.5])


def test_an_arm_that_is_moved_out_of_the_certified_set_by_hand_stays_there():
    arm = ur5e()
    arm.place = HOME + math.pi / 2 * PAN
    world = world_of("ur5e_cell.position", arm)
    world.guarantees()
    arm.is_on = False
    for _ in range(125):
        arm.place = arm.place + 0.01 * np.eye(6)[1]
        world.run(arm.tick)
    world.run(0.4)
    arm.is_on, there = True, arm.place
    assert world.node.shield.margin(there) < 0
    assert max(np.abs(moment.place - there).max() for moment in world.run(0.2)) < 0.02
    arm.asked = HOME + math.pi / 2 * PAN
    world.until(lambda: arm.place[1] < there[1] - 0.1, "the arm to be led back")


WALLS = [[1.2, -9, 1.2, 9], [-1, -9, -1, 9]]


@pytest.mark.parametrize(
    ("set_up", "nothing", "width"),
    [
        ("turtlebot3", 0, 9),
        ("turtlebot3", 0, 1.05),
        ("nav2_base", math.inf, 9),
        ("nav2_base", math.nan, 0.7),
    ],
)
def test_a_wall_that_vanishes_from_a_scan_is_not_driven_through(set_up, nothing, width):
    base = (turtlebot3 if set_up == "turtlebot3" else Base)(WALLS, asked=(0.22, 0))
    world = world_of(set_up, base)
    world.until(lambda: base.place[0] > 0.2, "the base to drive")
    base.spoil = lambda ranges: np.where(np.abs(base.beams) < width, nothing, ranges)
    world.says("lost its near returns")
    assert not any(moment.is_guaranteed for moment in world.run(1.5)) and base.place[0] < 0.3
    base.spoil = lambda ranges: ranges
    world.until(lambda: base.place[0] > 0.4, "the base to drive on")
    world.guarantees()


def test_a_door_that_opens_before_a_parked_base_costs_only_the_guarantee():
    world = world_of("nav2_base", base := Base([0.4, -0.5, 0.4, 0.5], asked=(0, 0)))
    world.guarantees()
    base.walls = np.array([[99.0, -1, 99, 1]])
    world.says("lost its near returns")
    base.asked = 0.26, 0
    assert not any(moment.is_fault for moment in world.guarantees()) and base.place[0] > 0.35


@pytest.mark.parametrize("count", [2, 5])
def test_old_scans_that_are_sent_in_turn_stop_a_base(count):
    base, seen = Base(WALLS, asked=(0.22, 0)), []
    base.spoil = lambda ranges: seen.append(ranges) or ranges
    world = world_of("nav2_base", base)
    world.run(1)
    base.spoil = lambda _: seen.append(seen[-count]) or seen[-1]
    world.says("frozen")
    assert all(moment.is_fault for moment in world.run(1)) and base.place[0] < 0.35
    base.spoil = lambda ranges: ranges
    world.until(lambda: base.place[0] > 0.45, "the base to drive on")

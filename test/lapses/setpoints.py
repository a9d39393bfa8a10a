"""Whatever is published has passed the filter, is within the limits, and stops in a fault."""

import math

import numpy as np

from .robots import HOME, Axis, Base, Joints, plain_base, ur5e
from .world import case

FAR_WALL = [5, -9, 5, 9]


def reaches(world, arm, target):
    arm.asked = target
    world.until(lambda: np.abs(arm.place - target).max() < 0.015, "the arm to arrive")
    world.guarantees()


@case("nav2_base")
def a_parked_base_stays_parked_whatever_its_odometry_says(world):
    base = world.start(Base(FAR_WALL, asked=(0, 0)))
    truth = base.report
    for readings in ([math.inf, 2], [math.nan, 0.2, 0.2, 0.2], [0.1], [-2] * 25):
        world.guarantees()
        for v in readings:
            base.report = lambda pose, _, v=v: [(pose, (v, 0))]
            world.run(base.tick)
        base.report = truth
        world.run(0.1)
    assert not np.any(world.sent)
    base.asked = 9, 0
    world.until(lambda: base.speeds[0] > 0.2, "the base to drive")
    assert np.max(world.sent) <= 0.26


@case("ur5e_cell.position")
def an_arm_is_not_sent_to_a_joint_state_of_zeros(world):
    arm = world.start(ur5e())
    for _ in ("at the start", "later"):
        arm.report = lambda place: 0 * place
        world.run(arm.tick)
        arm.report = lambda place: None
        world.run(0.02)
        arm.report = lambda place: place
        world.run(0.1)
        world.guarantees()
    assert np.abs(world.sent - HOME).max() < 1e-9
    reaches(world, arm, HOME - 0.2)


@case("ur5e_cell.position")
def an_arm_that_is_turned_by_hand_stays_there(world):
    arm = world.start(ur5e())
    world.guarantees()
    world.run(0.4)
    arm.is_on = False
    for _ in range(200):
        arm.place = arm.place + np.array([0.004, 0, 0, 0, 0, 0])
        world.run(arm.tick)
    assert "does not follow" in world.said and not world.is_guaranteed
    arm.is_on, there = True, arm.place
    assert max(np.abs(moment.place - there).max() for moment in world.run(0.5)) <= 0.045
    reaches(world, arm, HOME)


def boom(**changes):
    return Joints(["swing"], [0.0], 0.02, **changes)


@case("stale_setpoint")
def an_arm_that_another_controller_has_moved_is_not_sent_back(world):
    arm = world.start(boom())
    reaches(world, arm, [0.3])
    arm.asked = None
    world.says("nominal command", "stale")
    arm.is_on, arm.place = False, arm.place + 1
    world.says("was it moved")
    world.sent.clear()
    world.until(lambda: len(world.sent) > 3, "a position")
    assert np.abs(world.sent - arm.place).max() < 1e-9
    arm.is_on = True
    reaches(world, arm, [1.0])


@case("stale_setpoint")
def a_position_does_not_drift_on_a_reading_that_is_off(world):
    """Each fault is a chance to start from the reading again. The last offset is past the noise."""
    arm = world.start(boom())
    world.guarantees()
    for offset in (0.015, -0.03, 0.015, 0.015, 0.06):
        arm.report = lambda place: place * math.nan
        world.run(0.06)
        arm.report = lambda place, offset=offset: place + offset
        world.run(0.4)
        assert abs(arm.place[0]) < 1e-9 or offset == 0.06
    assert max(abs(moment.place[0]) for moment in world.run(2)) <= 0.061
    arm.asked = [1.0]
    world.until(lambda: arm.place[0] > 0.9, "the arm to move")


@case("stale_setpoint")
def a_position_does_not_run_ahead_of_an_arm_that_is_off(world):
    arm = world.start(boom(is_on=False, asked=[1.5]))
    world.says("does not follow")
    assert not any(moment.is_guaranteed for moment in world.run(2))
    assert np.abs(world.sent).max() < 0.25
    arm.is_on = True
    reaches(world, arm, [1.5])


@case("tip_over")
def speeds_that_move_no_state_are_zero_in_a_fault(world):
    base = world.start(plain_base(asked=(0.5, 0.5)))
    truth = base.report
    for _ in range(2):
        base.report = truth
        world.until(lambda: base.speeds.min() > 0.45, "the base to drive")
        base.report = lambda *_: []
        world.says("the state on `odom` is stale")
        world.until(lambda: base.command == (0, 0), "the stop")


class Servo(Axis):
    def move(self):
        if self.is_on:
            self.place = self.command + (self.place - self.command) * math.exp(-5 * self.tick)


@case("servo", {"stop_command": [1.0]})
def a_servo_stops_where_its_owner_has_said(world):
    servo = world.start(Servo(["angle"], [0.8], 0.02, is_on=False, asked=[1.0]))
    servo.report = lambda place: None
    world.until(lambda: world.sent, "the stop")
    assert np.unique(world.sent) == [1]
    servo.report, servo.is_on = lambda place: place, True
    world.until(lambda: servo.place[0] > 0.95, "the servo to move")
    world.guarantees()


@case("silent_hold")
def there_is_no_guarantee_while_nothing_is_published(world):
    axis = world.start(Axis(["x"], [0.0], 0.02, takes_speeds=True))
    world.says("silent")
    assert not any(moment.is_guaranteed for moment in world.run(0.3)) and not world.sent
    axis.asked = [0.5, 7]
    world.guarantees()
    world.until(lambda: axis.place[0] > 0.1, "the axis to move")

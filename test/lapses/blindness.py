"""A node whose picture is wrong stops, says why, and resumes."""

import math

import numpy as np
from plain_messages import numbers, odometry, scan

from .robots import (
    ARRAY,
    ODOMETRY,
    SCAN,
    Base,
    Joints,
    cloud_of,
    fenced_base,
    mount,
    plain_base,
    turtlebot3,
)
from .world import case

WALL = [0.8, -9, 0.8, 9]


def stops(world, *words):
    log = world.says(*words)
    return log + world.until(lambda: world.is_fault and not any(world.robot.command), "the stop")


def drives_on(world, distance=0.05):
    base, start = world.robot, world.robot.place
    world.until(lambda: math.dist(base.place[:2], start[:2]) > distance, "the robot to move")
    world.guarantees()


@case("nav2_base")
def odometry_with_a_speed_of_zero_does_not_take_a_base_to_the_wall(world):
    base = world.start(Base([0.45, -9, 0.45, 9], asked=(0.26, 0)))
    truth, base.report = base.report, lambda pose, _: [(pose, (0, 0))]
    log = stops(world, "does not follow") + world.run(4)
    assert max(moment.place[0] for moment in log) < 0.45 - 0.22
    base.report, base.asked = truth, (-0.2, 0)
    drives_on(world)


@case("mobile_base")
def tries_on_frozen_odometry_do_not_add_up_to_a_drive_through_the_fence(world):
    base = world.start(fenced_base(asked=(0.5, 0), place=np.array([1.3, 0, 0])))
    drives_on(world)
    truth, frozen = base.report, base.report(base.place, base.speeds)
    base.report = lambda *_: frozen
    stops(world, "does not follow")
    assert base.place[0] - frozen[0][0][0] < 0.3
    log = world.says("drive it another way") + world.run(0.5)
    assert base.place[0] < 2 and not any(moment.is_guaranteed for moment in log)
    base.report, base.asked = truth, (-0.5, 0)
    drives_on(world)


@case("stalled_drive")
def a_drive_that_stalls_has_no_guarantee_until_it_follows(world):
    base = world.start(plain_base(asked=(0.2, 0), is_on=False))
    stops(world, "does not follow")
    assert not any(moment.is_guaranteed for moment in world.run(2.5))
    base.is_on = True
    drives_on(world)


def _second_publisher(world, age):
    base = world.start(fenced_base(asked=(0.2, 0)))
    drives_on(world)
    truth = base.report

    def both(time):
        x, y, heading = base.place
        places = [(time, y), (time - age, y + 0.3)]
        return [("odom", ODOMETRY, odometry(t, x, side, heading)) for t, side in places]

    base.report, base.also = lambda *_: [], both
    stops(world, "two publishers")
    world.run(0.1)
    there = base.place
    assert not any(moment.is_guaranteed for moment in world.run(1.5)) and all(base.place == there)
    base.report, base.also = truth, lambda time: []
    drives_on(world)


@case("mobile_base")
def two_publishers_of_odometry_stop_the_base(world):
    _second_publisher(world, 0)


@case("mobile_base")
def so_does_one_whose_messages_are_always_overtaken(world):
    _second_publisher(world, 0.005)


@case("turtlebot3")
def a_scan_that_is_repeated_stops_a_robot_that_moves(world):
    base = world.start(turtlebot3(WALL, asked=(0.22, 0)))
    drives_on(world)
    base.is_frozen = True
    log = stops(world, "frozen") + world.run(1.5)
    assert world.is_fault and log[-1].place[0] - log[0].place[0] < 0.15
    base.is_frozen = False
    drives_on(world)


@case("turtlebot3")
def equal_scans_without_noise_do_not_stop_a_robot(world):
    """It is parked, and then drives along a corridor without end."""
    base = world.start(turtlebot3([[-99, y, 99, y] for y in (-0.6, 0.5)], noise=0, asked=(0, 0)))
    world.guarantees()
    log = world.run(0.6)
    base.asked = 0.22, 0
    log += world.until(lambda: base.place[0] > 0.35, "the robot to drive")
    assert not any(moment.is_fault for moment in log)
    world.guarantees()


@case("turtlebot3")
def a_robot_with_a_front_lidar_does_not_back_up(world):
    base = world.start(turtlebot3([WALL, [-0.4, -9, -0.4, 9]], beams=np.radians(range(-90, 91))))
    base.asked = -0.22, 0.5
    world.says("refused", "no sensor sees")
    world.until(lambda: base.place[2] > 0.3, "it to turn all the same")
    assert np.min(world.sent) >= 0
    base.asked = 0.22, 0
    drives_on(world)


@case("nav2_base")
def nor_does_one_that_takes_setpoints(world):
    base = world.start(Base(WALL, beams=np.radians(range(-135, 136)), asked=(0.2, 0)))
    drives_on(world)
    base.asked = -0.2, 0
    world.says("refused")
    world.run(1)
    assert np.min(world.sent) >= 0 and base.speeds[0] < 1e-3


@case("nav2_base", uses_tf=True)
def a_mount_whose_transform_goes_stale_stops_the_base(world):
    base = world.start(Base([3, -9, 3, 9], asked=(0.2, 0), frame="laser"))
    base.also = turning = lambda time: [mount(time, 0.01 * math.sin(time))]
    drives_on(world)
    base.also = lambda time: []
    assert sum(moment.is_guaranteed for moment in stops(world, "stale")) * base.tick < 0.5
    base.also = turning
    drives_on(world)


class Car(Base):
    """It takes accelerations, and its scans come 0.4 s after their stamps."""

    nominal, output, reach = ("cmd_nominal", ARRAY), ("cmd_safe", ARRAY), 99.0

    def read(self, message):
        return [message.data[0]]

    def move(self):
        self.speeds = self.speeds + np.array([self.tick * self.command[0], 0])
        self.place = self.place + np.array([self.tick * self.speeds[0], 0, 0])

    def messages(self, time):
        late = scan(time - 0.4, [math.inf] * 4, far=self.reach)
        asked = numbers(1.0 * (self.speeds[0] < 0.5))
        return [*super().messages(time), ("scan", SCAN, late), (*self.nominal, asked)]


@case("late_scan")
def a_late_scan_needs_a_longer_range(world):
    """The least sensing range is 18.4 m, and at 7 m/s the car covers 2.8 m in 0.4 s."""
    car = world.start(Car(reach=19.4))
    world.says("`range_max`")
    assert not any(moment.is_guaranteed for moment in world.run(0.5))
    car.reach = 22.0
    drives_on(world)


def _swings_up_to_a_point(world, arm):
    """The boom's ball has a radius of 0.05, is 0.5 from its axis, and must keep 0.03 away."""
    log = world.until(lambda: arm.place[0] > 0.6, "the boom to swing") + world.run(1.2)
    assert max(moment.place[0] for moment in log) < 1 - 0.08 / 0.5
    world.guarantees()


def _boom(**changes):
    return Joints(["swing"], [0.0], 0.02, takes_speeds=True, asked=[1.0], **changes)


POST = [0.5 * math.cos(1), 0.5 * math.sin(1), 0.1]  # in `base_link`


@case("offset_root")
def a_cloud_in_another_link_is_moved_into_the_root(world):
    arm = world.start(_boom(frame="base_link"))
    arm.also = lambda time: [cloud_of(time, "base_link", [POST])]
    _swings_up_to_a_point(world, arm)


@case("offset_root")
def an_arm_does_not_take_itself_for_an_obstacle_in_a_cloud_that_is_old(world):
    arm, past = world.start(_boom()), []

    def camera(time):
        past.append((time, arm.place[0]))
        then, angle = past[max(len(past) - 7, 0)]
        ball = [[0.5 * math.cos(angle + a), 0.5 * math.sin(angle + a), 0.1] for a in (-0.09, 0.09)]
        return [cloud_of(then, "base_link", [POST, *ball])] if len(past) > 7 else []

    arm.also = camera
    world.until(lambda: arm.place[0] > 0.1, "the boom to start")
    world.sent.clear()
    world.until(lambda: arm.place[0] > 0.4, "the boom to swing")
    assert np.min(world.sent) > 0.5
    _swings_up_to_a_point(world, arm)

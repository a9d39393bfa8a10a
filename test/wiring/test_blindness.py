"""Further ways of being blind, and robots that are only sloppy, which must not be stopped."""

import math
from collections import deque

import numpy as np
import pytest
from filtering import shipped
from lapses.robots import HOME, TWIST, Base, cloud_of, fenced_base, turtlebot3, ur5e
from lapses.world import Case, WithoutRos, params
from plain_messages import Bench, numbers, scan

from cbf_safety_filter.wiring.clock import SimulatedClock

BEHIND = [-0.5, -9, -0.5, 9]


def world_of(set_up, robot, values=()):
    world = WithoutRos(Case(None, params(set_up), dict(values)).parameters())
    world.start(robot)
    return world


@pytest.mark.parametrize(
    ("asked", "reading"),
    [(0.5, lambda x: 1.5 + (x - 1.5) / 2), (0.5, lambda x: 3 - x), (0.02, lambda x: 1.9)],
    ids=["half the way", "the other way", "frozen at a crawl"],
)
def test_wrong_odometry_does_not_take_a_base_through_its_fence(asked, reading):
    base = fenced_base(asked=(asked, 0), place=np.array([1.5 if asked > 0.1 else 1.9, 0, 0]))
    base.report = lambda pose, speeds: [((reading(pose[0]), 0, 0), speeds)]
    world = world_of("mobile_base", base)
    log = world.run(12)
    assert log[0].place[0] + 0.03 < base.place[0] < 2.02 and world.is_fault


def test_the_owner_may_have_it_drive_on():
    base = fenced_base(asked=(0.5, 0), report=lambda _, speeds: [((0, 0, 0), speeds)])
    world = world_of("mobile_base", base, {"when_blind": "warn"})
    log = world.run(2)
    assert base.place[0] > 0.95 and not any(m.is_fault or m.is_guaranteed for m in log[25:])


@pytest.mark.parametrize(
    ("set_up", "robot", "top"),
    [
        ("mobile_base", {"rates": (1, 2), "nominal": ("cmd_vel_nominal", TWIST)}, (0.4, 1.5)),
        ("nav2_base", {"walls": [9, -9, 9, 9], "lag": 0.15, "deadband": 0.05}, (0.26, 1)),
    ],
)
def test_a_drive_that_is_slow_and_weak_loses_the_guarantee_but_is_not_stopped(set_up, robot, top):
    base, log = Base(gain=0.85, **robot), []
    world = world_of(set_up, base)
    for shares in [(1, 1), (-1, -1), (0, 1), (1, 0), (0.1, 0.02), (0, 0)]:
        base.asked = np.multiply(top, shares)
        log += world.run(1.2)
    assert not any(moment.is_fault for moment in log)
    assert not all(moment.is_guaranteed for moment in log[10:])


def test_corrections_of_the_pose_do_not_stop_a_base():
    base = fenced_base(asked=(0.2, 0))
    world, log = world_of("mobile_base", base), []
    for side in (0, 0.1, 0, 0.12, 0.02):
        base.report = lambda pose, speeds, side=side: [((pose[0], side, 0), speeds)]
        log += world.run(0.6)
    assert not any(moment.is_fault for moment in log) and "jumped" in world.said


def test_an_arm_is_not_led_off_by_a_large_offset_in_its_readings():
    arm = ur5e(late=8, report=lambda place: place + np.array([0.2, 0, 0, 0, 0, 0]))
    world_of("ur5e_cell.position", arm).run(3)
    assert arm.place[0] < 0.41  # twice, to be sure that it is one


def test_a_driver_that_starts_with_zeros_for_a_while_does_not_move_the_arm():
    arm = ur5e(report=lambda place: 0 * place, asked=HOME - 0.1)
    world = world_of("ur5e_cell.position", arm)
    world.run(1)
    assert not world.sent
    arm.report = lambda place: place
    world.run(0.5)
    assert np.abs(world.sent - HOME).max() < 0.101 and arm.place == pytest.approx(arm.asked)


def test_a_vehicle_that_cannot_stand_falls_back_on_its_manoeuvre():
    """A second source of states has it 3 m away. It must circle, though told to go straight."""
    shield = shipped("dubins")
    bench, turns = Bench(shield), []
    for step in range(20):
        bench.send("cmd_nominal", numbers(0))
        decision = bench.send("state", numbers(50, 3 * (step % 2), 0), after=0.02)
        turns.append(abs(decision.u[0]))
    assert decision.status == "fault" and "two publishers" in decision.reason
    (limits,) = shield.model.inputs.values()
    assert turns[0] == 0 and min(turns[1:]) > limits.high / 2


@pytest.mark.parametrize(
    ("rear", "values"), [(math.nan, {}), (0.11, {"scans.scan.min_range": 0.13})]
)
def test_beams_that_give_no_reading_or_end_on_the_robot_see_nothing(rear, values):
    base = turtlebot3(BEHIND, asked=(-0.22, 0))
    base.spoil = lambda ranges: np.where(np.abs(base.beams) > 1.6, rear, ranges)
    world = world_of("turtlebot3", base, values)
    world.run(1)
    assert base.place[0] == 0 and "refused" in world.said


def test_unseen_motion_that_is_allowed_is_not_guaranteed():
    base = turtlebot3(BEHIND, beams=np.radians(range(-90, 91)), asked=(-0.22, 0))
    world = world_of("turtlebot3", base, {"unseen_motion": "warn"})
    assert not any(moment.is_guaranteed for moment in world.run(1)) and base.place[0] < -0.2


def test_a_second_lidar_lets_it_back_up():
    values = {"scans.front.pose": [0, 0, 0], "scans.rear.pose": [0, 0, math.pi]}
    bench = Bench("turtlebot3", values)
    bench.send("state", numbers(0, 0, 1))
    for topic in ("front", "rear"):
        half = scan(100, [3.0] * 181, math.radians(1))
        half.angle_min = -math.pi / 2
        bench.send(topic, half)
    assert bench.send("cmd_nominal", numbers(-0.2, 0)).u == [-0.2, 0]


def test_it_does_not_drive_at_what_is_about_to_vanish_in_its_blind_zone():
    base = turtlebot3([1, -9, 1, 9], asked=(0.22, 0))
    world_of("turtlebot3", base, {"scans.scan.min_range": 0.45}).run(5)
    assert 0.4 < base.place[0] < 0.6


def with_a_camera(values, asked, is_frozen=False):
    base, seen = turtlebot3(None, asked=asked), deque(maxlen=1)

    def camera(time):
        if not (is_frozen and seen):
            seen.append([(2 - base.place[0], y, 0) for y in np.linspace(-1, 1, 50)])
        return [("scan", *cloud_of(time, "", seen[0])[1:])]

    base.also = camera
    world = world_of("turtlebot3", base, {"scans.scan.type": "PointCloud2", **values})
    world.run(1)
    return world, base.place[0]


def test_a_camera_covers_what_is_ahead_of_it():
    world, x = with_a_camera({}, (0.2, 0))
    assert world.is_guaranteed and x > 0.15
    world, x = with_a_camera({}, (-0.2, 0))
    assert "`field_of_view`" in world.said and not world.is_guaranteed
    assert with_a_camera({"scans.scan.field_of_view": 1.5}, (-0.2, 0))[1] == 0
    assert with_a_camera({"scans.scan.field_of_view": 6.3}, (-0.2, 0))[0].is_guaranteed


def test_a_cloud_that_is_repeated_stops_the_robot_too():
    world, x = with_a_camera({}, (0.2, 0), is_frozen=True)
    assert "frozen" in world.said and 0 < x < 0.06


def test_without_stamps_a_slow_clock_runs_on_but_never_past_its_next_tick():
    clock = SimulatedClock()
    for tick in range(3):  # at half of real time
        clock.at(0.2 * tick, 5 + 0.1 * tick)
    assert [clock.at(steady, 5.2) for steady in (0.5, 9)] == pytest.approx([5.25, 5.3])
    assert clock.at(9.1, 1) == 1

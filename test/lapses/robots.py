"""The robots. They share no code with the product, and hold their last command for ever.

A case breaks one by setting its attributes. `asked` is the nominal command, or None for silence.
"""

import math
from collections import deque

import numpy as np
from drivers import ray_cast
from plain_messages import Fields, dense_cloud, header, numbers, odometry, scan, transform, twist

ODOMETRY, SCAN = "nav_msgs/msg/Odometry", "sensor_msgs/msg/LaserScan"
ARRAY, TF = "std_msgs/msg/Float64MultiArray", "tf2_msgs/msg/TFMessage"
TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
UR5E = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow")]
UR5E += [f"wrist_{k}_joint" for k in (1, 2, 3)]
HOME = np.array([0, -1, 1, -1, -1, 0]) * math.pi / 2


class Base:
    """A base on wheels. `walls` are [x0, y0, x1, y1], or None if it has no lidar.

    `report(pose, speeds)` gives what the odometry says: a list, with an entry for each message.
    A command acts `late` ticks after it was sent.
    """

    tick, nominal, output = 0.02, ("cmd_vel_nominal", STAMPED), ("cmd_vel", STAMPED)

    def __init__(self, walls=None, rates=(3, 4), lidar_x=0.0, **changes):
        self.walls = walls if walls is None else np.array(walls, float).reshape(-1, 4)
        self.place, self.speeds, self.command, self.asked = np.zeros(3), np.zeros(2), (0, 0), None
        self.rates, self.lidar_x, self.is_on = np.array(rates), lidar_x, True
        self.deadband, self.lag, self.gain = 0.0, 0.0, 1.0
        self.report = lambda pose, speeds: [(pose, speeds)]
        self.beams, self.ticks_per_scan = np.arange(-180, 180) * math.tau / 360, 5
        self.noise, self.is_frozen, self.frame, self.spoil = 0.003, False, "", lambda r: r
        self.also = lambda time: []
        self.late, self.ticks_per_odometry, self._on_their_way = 0, 1, deque()
        self._random, self._ranges, self._ticks = np.random.default_rng(0), None, 0
        vars(self).update(changes)

    def read(self, message):
        speeds = getattr(message, "twist", message)
        return speeds.linear.x, getattr(speeds, "angular", Fields(z=0.0)).z

    def move(self):
        self._on_their_way.append(self.command)
        command = self._on_their_way.popleft() if len(self._on_their_way) > self.late else (0, 0)
        target = np.array(command) * self.gain * self.is_on
        target *= np.abs(target) >= self.deadband
        change = (target - self.speeds) * min(self.tick / (self.lag or self.tick), 1)
        before, most = self.speeds, self.rates * self.tick
        self.speeds = before + np.clip(change, -most, most)
        v, w = np.where(np.isinf(most), self.speeds, (before + self.speeds) / 2)
        heading = self.place[2] + w * self.tick / 2
        rates = np.array([v * math.cos(heading), v * math.sin(heading), w])
        self.place = self.place + self.tick * rates

    def messages(self, time):
        found = self.also(time)
        is_due = self._ticks % self.ticks_per_odometry == 0
        for pose, (v, w) in self.report(self.place, self.speeds) if is_due else ():
            found.append(("odom", ODOMETRY, odometry(time, *pose, velocity=[v], spin=[0, 0, w])))
        if self.walls is not None and self._ticks % self.ticks_per_scan == 0:
            found.append(("scan", SCAN, self._scan(time)))
        if self.asked is not None:
            asked = twist([self.asked[0]], [0, 0, self.asked[1]])
            stamped = Fields(header=header(time), twist=asked)
            found.append((*self.nominal, stamped if self.nominal[1] == STAMPED else asked))
        self._ticks += 1
        return found

    def _scan(self, time):
        if not self.is_frozen:
            heading = self.place[2]
            eye = self.place[:2] + self.lidar_x * np.array([math.cos(heading), math.sin(heading)])
            ranges = ray_cast(self.walls, eye, heading + self.beams).round(6)
            self._ranges = self.spoil(ranges + self.noise * self._random.normal(size=len(ranges)))
        message = scan(time, self._ranges, self.beams[1] - self.beams[0], self.frame, 0.1, 8.0)
        message.angle_min = self.beams[0]
        return message


def turtlebot3(walls, **changes):
    return Base(walls, (math.inf, math.inf), -0.032, **{"ticks_per_scan": 10, **changes})


def fenced_base(**changes):
    return Base(None, (math.inf, math.inf), nominal=("cmd_vel_nominal", TWIST), **changes)


def plain_base(**changes):
    """On the default topics."""
    return Base(nominal=("cmd_nominal", TWIST), output=("cmd_safe", TWIST), **changes)


def mount(time, yaw):
    return "/tf", TF, transform(time, "base_link", "laser", yaw=yaw)


class Joints:
    """An arm that takes positions, unless it `takes_speeds`, and follows `late` ticks late.

    `report(place)` gives what its joint states say, or None for no message.
    """

    nominal, output = ("cmd_nominal", ARRAY), ("cmd_safe", ARRAY)

    def __init__(self, names, place, tick, late=0, **changes):
        self.names, self.place, self.tick = names, np.array(place, float), tick
        self.command = self.asked = None
        self.is_on, self.takes_speeds, self.frame = True, False, ""
        self.report, self.also = lambda place: place, lambda time: []
        self._on_their_way = deque([None] * late)
        vars(self).update(changes)

    def read(self, message):
        return np.array([message.data[k] for k in range(len(self.names))])

    def move(self):
        self._on_their_way.append(self.command)
        if (command := self._on_their_way.popleft()) is not None and self.is_on:
            self.place = self.place + self.tick * command if self.takes_speeds else command

    def messages(self, time):
        found = self.also(time)
        if (reading := self.report(self.place)) is not None:
            found.append(self._state(time, reading))
        return found + ([] if self.asked is None else [(*self.nominal, numbers(*self.asked))])

    def _state(self, time, reading):
        joints = Fields(header=header(time, self.frame), name=self.names, position=[*reading])
        return "joint_states", "sensor_msgs/msg/JointState", joints


class Axis(Joints):
    """The same, with its state in an array."""

    def _state(self, time, reading):
        return "state", ARRAY, numbers(*reading)


def ur5e(controller="position", **changes):
    output = f"forward_{controller}_controller/commands", ARRAY
    return Joints(
        UR5E, HOME, 0.004, output=output, takes_speeds=controller != "position", **changes
    )


def wrist_height(q):
    """Of a UR5e's second wrist joint above its table, from Universal Robots' DH table."""
    lift, elbow, wrist = np.cumsum(q[1:4])
    return 0.1625 - 0.425 * math.sin(lift) - 0.3922 * math.sin(elbow) - 0.0997 * math.cos(wrist)


def cloud_of(time, frame, points):
    cloud = dense_cloud(np.array(points, float))
    cloud.header = header(time, frame)
    return "cloud", "sensor_msgs/msg/PointCloud2", cloud

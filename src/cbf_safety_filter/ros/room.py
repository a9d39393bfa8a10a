"""A simulated robot with a ray-cast lidar, in a room, in real time."""

from __future__ import annotations

import array
import contextlib
import math
import random
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Point, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan
from std_msgs.msg import ColorRGBA, Float64, Header
from visualization_msgs.msg import Marker, MarkerArray

from ..core.errors import BadInput
from ..simulation.robots import MAKES, Robot, Script
from ..simulation.room import Room, door_room, random_room
from ..wiring.fields import message_class
from ..wiring.messages import full_type
from ..wiring.parameters import (
    AMOUNT,
    NUMBER,
    NUMBERS,
    POSITIVE,
    TEXT,
    Kind,
    Parameter,
    one_of,
    so_many_numbers,
)
from ..wiring.sensors import transforms
from . import parameters
from .inbox import best_effort
from .process import StopRequest

_ROOM = Kind(
    "`door` or a seed", lambda v: v if v == "door" or (type(v) is int and v >= 0) else None
)
_SCRIPT = Kind(
    "a list of seconds, a speed and a turn, again and again",
    lambda v: found if (found := NUMBERS.convert(v)) and len(found) % 3 == 0 else None,
)
TABLE = (
    Parameter("robot", one_of(*MAKES), "turtlebot3", "Its size, drive, rates and lidar."),
    Parameter("room", _ROOM, "door", "A wall with a door, or a seed for random boxes."),
    Parameter("start", so_many_numbers(3), (0.0, 0.0, 0.0), "The first pose: [x, y, heading]."),
    Parameter("odometry_rate", POSITIVE, None, "In Hz. Unset: the robot's."),
    Parameter("scan_rate", POSITIVE, None, "In Hz. Unset: the robot's."),
    Parameter("lidar_x", NUMBER, None, "How far the lidar is ahead of the axle, in metres."),
    Parameter("jitter", AMOUNT, 0.2, "By what share of its period a message may be late."),
    Parameter("noise", AMOUNT, 0.01, "Of a range, in metres, and of a speed, as a share of it."),
    Parameter("command_timeout", POSITIVE, None, "Seconds. Unset: the last command holds."),
    Parameter("script", _SCRIPT, None, "A driver's nominal commands. The room ends with them."),
    Parameter("record", TEXT, None, "A CSV file for the drive under `script`."),
)
_COLUMNS = "time,x,y,heading,asked,speed"
_CARS_ROOM = 5.0  # times the size of a base's


class RoomNode(Node):
    """Reads `cmd_vel` or `drive`. Writes `odom`, `scan`, TF, `~/clearance` and `~/markers`."""

    def __init__(self, foreign: Collection[str] = ()) -> None:
        super().__init__("simulated_room", **parameters.OPTIONS)
        parameters.declare(self, TABLE, foreign)
        self._settings = settings = parameters.settings_of(self, TABLE)
        given = {n: settings[n] for n in ("odometry_rate", "scan_rate", "lidar_x")}
        make = replace(
            MAKES[settings["robot"]], **{n: v for n, v in given.items() if v is not None}
        )
        room = door_room() if settings["room"] == "door" else random_room(settings["room"])
        room = Room(room.walls * _CARS_ROOM) if make.wheelbase else room
        self._robot = Robot(make, room, settings["start"], settings["noise"])
        self._moved_at = self._commanded_at = time.monotonic()
        self._frames = f"{self.get_namespace().strip('/')}/".lstrip("/")  # /tf is shared by all
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._scans = self.create_publisher(LaserScan, "scan", best_effort())
        self._clearance = self.create_publisher(Float64, "~/clearance", 10)
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        topic, kind = (
            ("drive", "AckermannDriveStamped") if make.wheelbase else ("cmd_vel", "TwistStamped")
        )
        self.create_subscription(message_class(full_type(kind)), topic, self._obey, best_effort())
        self._script = settings["script"] and Script(settings["script"])
        if self._script:
            self._asked = message_class(full_type(kind))()
            self._nominal = self.create_publisher(type(self._asked), f"{topic}_nominal", 1)
        self._rows: list[list[float]] = []
        self._set_off = math.inf  # when a command first told it to move
        with contextlib.suppress(BadInput):  # without tf2_msgs, the filter needs a `pose`
            self._send_mount(message_class(transforms.TYPE))

    def run(self, stop_request: StopRequest) -> None:
        executor, make, jitter = rclpy.get_global_executor(), self._robot.make, random.Random(0)
        executor.add_node(self)
        periods = {self._send_odometry: 1 / make.odometry_rate, self._send_scan: 1 / make.scan_rate}
        ticks = dict.fromkeys(periods, time.monotonic())
        due = dict(ticks)
        while not stop_request:
            if self._rows and self._rows[-1][0] >= self._script.seconds:
                break
            send = min(due, key=due.__getitem__)
            if (wait := due[send] - time.monotonic()) > 0:
                executor.spin_once(timeout_sec=wait)
                continue
            send()
            ticks[send] = max(ticks[send] + periods[send], time.monotonic())
            due[send] = ticks[send] + jitter.uniform(0, self._settings["jitter"]) * periods[send]
        if self._script and self._settings["record"]:
            np.savetxt(self._settings["record"], self._rows, delimiter=",", header=_COLUMNS)

    def _drive(self, script: Script) -> None:
        """The script's clock waits for the filter to come up."""
        elapsed = max(self._moved_at - self._set_off, 0.0)
        asked, message = script(elapsed), self._asked
        if self._robot.make.wheelbase:
            message.drive.speed, message.drive.steering_angle = asked
        else:
            message.twist.linear.x, message.twist.angular.z = asked
        self._nominal.publish(message)
        if elapsed:
            self._rows.append(self._robot.row(elapsed, asked))

    def _move(self, frame: str = "") -> Header:
        """Follow the held command up to now. While this process stalls, so does the robot."""
        now, header = (
            time.monotonic(),
            Header(stamp=self.get_clock().now().to_msg(), frame_id=frame),
        )
        elapsed, self._moved_at = min(now - self._moved_at, 0.1), now
        if now - self._commanded_at > (self._settings["command_timeout"] or math.inf):
            self._robot.command = [0.0, 0.0]
        self._robot.move(elapsed)
        return header

    def _obey(self, message: Any) -> None:
        self._move()
        if self._robot.make.wheelbase:
            self._robot.command = [message.drive.speed, message.drive.steering_angle]
        else:
            self._robot.command = [message.twist.linear.x, message.twist.angular.z]
        self._commanded_at = self._moved_at
        if any(self._robot.command):
            self._set_off = min(self._set_off, self._moved_at)

    def _send_mount(self, kind: Any) -> None:
        mount = TransformStamped(child_frame_id=self._frames + "base_scan")
        mount.header.frame_id, make = self._frames + "base_link", self._robot.make
        mount.transform.translation.x = make.lidar_x
        _turn(mount.transform.rotation, make.lidar_yaw)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_publisher(kind, "/tf_static", latched).publish(kind(transforms=[mount]))

    def _send_odometry(self) -> None:
        message = Odometry(header=self._move("odom"), child_frame_id=self._frames + "base_link")
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y, heading = self._robot.pose
        _turn(pose.orientation, heading)
        twist.linear.x, twist.angular.z = self._robot.speeds()
        self._odometry.publish(message)
        self._clearance.publish(Float64(data=self._robot.clearance))
        if self._script:
            self._drive(self._script)

    def _send_scan(self) -> None:
        robot, header = self._robot, self._move(self._frames + "base_scan")
        near, far = map(float, robot.make.ranges)
        scan = LaserScan(header=header, range_min=near, range_max=far)
        scan.angle_increment, scan.angle_max = float(robot.beams[1]), float(robot.beams[-1])
        scan.ranges = array.array("f", robot.scan())
        self._scans.publish(scan)
        if self._markers.get_subscription_count():
            self._markers.publish(self._picture())

    def _picture(self) -> MarkerArray:
        header, grey = Header(frame_id="odom"), ColorRGBA(r=0.3, g=0.3, b=0.3, a=1.0)
        walls = Marker(header=header, ns="walls", type=Marker.LINE_LIST, color=grey)
        walls.points = [Point(x=x, y=y) for x, y in self._robot.room.walls.reshape(-1, 2).tolist()]
        walls.scale.x = 0.02
        robot = Marker(header=header, ns="robot", type=Marker.CYLINDER, color=grey)
        robot.pose.position.x, robot.pose.position.y, _ = self._robot.pose
        width = 2 * self._robot.make.radius
        robot.scale.x, robot.scale.y, robot.scale.z = width, width, 0.02
        return MarkerArray(markers=[walls, robot])


def _turn(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)

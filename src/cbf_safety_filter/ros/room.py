"""A simulated differential-drive base with a ray-cast lidar, in a room, in real time."""

from __future__ import annotations

import array
import math
import time

import numpy as np
import rclpy
from geometry_msgs.msg import Point, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import ColorRGBA, Float64, Header
from visualization_msgs.msg import Marker, MarkerArray

from ..simulation.room import BEAMS, door_room, random_room
from ..wiring.parameters import NUMBER, POSITIVE, Kind, Parameter, so_many_numbers
from . import parameters
from .inbox import best_effort
from .process import StopRequest

_ROOM = Kind(
    "`door` or a seed", lambda v: v if v == "door" or (type(v) is int and v >= 0) else None
)
TABLE = (
    Parameter("room", _ROOM, "door", "A wall with a 0.7 m door, or a seed for random boxes."),
    Parameter("start", so_many_numbers(3), (0.0, 0.0, 0.0), "The first pose: [x, y, heading]."),
    Parameter("odometry_rate", POSITIVE, 50.0, "In Hz."),
    Parameter("scan_rate", POSITIVE, 10.0, "In Hz."),
    Parameter("lidar_x", NUMBER, -0.032, "How far the lidar is ahead of the axle, in metres."),
)
_RANGE_MIN, _RANGE_MAX, _RADIUS = 0.12, 3.5, 0.105  # a TurtleBot3 Burger's, in metres
_COMMAND_TIMEOUT = 0.25  # seconds; a base's driver stops when its commands do


class RoomNode(Node):
    """Reads `cmd_vel`, and writes `odom`, `scan`, `~/clearance` and `~/markers`."""

    def __init__(self) -> None:
        super().__init__("simulated_room")
        parameters.declare(self, TABLE)
        settings = parameters.settings_of(self, TABLE)
        self._room = door_room() if settings["room"] == "door" else random_room(settings["room"])
        self._lidar_x = settings["lidar_x"]
        self._x, self._y, self._heading = settings["start"]
        self._v = self._w = 0.0
        self._moved_at = self._commanded_at = time.monotonic()
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._scans = self.create_publisher(LaserScan, "scan", best_effort())
        self._clearance = self.create_publisher(Float64, "~/clearance", 10)
        self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, best_effort())
        self.create_timer(1 / settings["odometry_rate"], self._send_odometry)
        self.create_timer(1 / settings["scan_rate"], self._send_scan)

    def run(self, stop_request: StopRequest) -> None:
        executor = rclpy.get_global_executor()
        executor.add_node(self)
        while not stop_request:
            executor.spin_once(timeout_sec=0.1)

    def _move(self, frame: str = "") -> Header:
        """Follow the held command's arc up to now. While this process stalls, so does the robot."""
        now = time.monotonic()
        elapsed, self._moved_at = min(now - self._moved_at, 0.1), now
        if now - self._commanded_at > _COMMAND_TIMEOUT:
            self._v = self._w = 0.0
        turn = self._w * elapsed
        chord = self._v * elapsed * float(np.sinc(turn / math.tau))
        self._x += chord * math.cos(self._heading + turn / 2)
        self._y += chord * math.sin(self._heading + turn / 2)
        self._heading += turn
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=frame)

    def _on_command(self, message: TwistStamped) -> None:
        self._move()
        self._v, self._w = message.twist.linear.x, message.twist.angular.z
        self._commanded_at = self._moved_at

    def _send_odometry(self) -> None:
        message = Odometry(header=self._move("odom"), child_frame_id="base_link")
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = self._x, self._y
        pose.orientation.z = math.sin(self._heading / 2)
        pose.orientation.w = math.cos(self._heading / 2)
        twist.linear.x, twist.angular.z = self._v, self._w
        self._odometry.publish(message)
        self._clearance.publish(Float64(data=self._room.clearance((self._x, self._y))))

    def _send_scan(self) -> None:
        header = self._move("base_scan")
        x = self._x + self._lidar_x * math.cos(self._heading)
        y = self._y + self._lidar_x * math.sin(self._heading)
        ranges = self._room.scan((x, y, self._heading))
        ranges[ranges > _RANGE_MAX], ranges[ranges < _RANGE_MIN] = math.inf, -math.inf
        scan = LaserScan(header=header, range_min=_RANGE_MIN, range_max=_RANGE_MAX)
        scan.angle_increment, scan.angle_max = float(BEAMS[1]), float(BEAMS[-1])
        scan.ranges = array.array("f", ranges)
        self._scans.publish(scan)
        if self._markers.get_subscription_count():
            self._markers.publish(self._picture())

    def _picture(self) -> MarkerArray:
        header, grey = Header(frame_id="odom"), ColorRGBA(r=0.3, g=0.3, b=0.3, a=1.0)
        walls = Marker(header=header, ns="walls", type=Marker.LINE_LIST, color=grey)
        walls.points = [Point(x=x, y=y) for x, y in self._room.walls.reshape(-1, 2).tolist()]
        walls.scale.x = 0.02
        robot = Marker(header=header, ns="robot", type=Marker.CYLINDER, color=grey)
        robot.pose.position.x, robot.pose.position.y = self._x, self._y
        robot.scale.x, robot.scale.y, robot.scale.z = 2 * _RADIUS, 2 * _RADIUS, 0.02
        return MarkerArray(markers=[walls, robot])

"""Robots with their drivers' habits, for the simulated room. Lengths are in metres.

None has a command timeout: each goes on with its last command for ever.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .room import Room

_STEP = 0.002  # seconds


@dataclass(frozen=True)
class Make:
    """A command is a speed, and a turn rate or, with a `wheelbase`, a steering angle.

    `rates` bound how fast the drive changes those two. `nothing` is a beam without a return.
    """

    radius: float
    rates: tuple[float, float]
    odometry_rate: float
    scan_rate: float
    lidar_x: float
    lidar_yaw: float
    ranges: tuple[float, float]
    nothing: float
    wheelbase: float = 0.0


MAKES = {
    "turtlebot3": Make(0.105, (math.inf, math.inf), 20, 5, -0.032, 0.0, (0.12, 3.5), 0.0),
    "nav2_base": Make(0.17, (3, 4), 50, 10, -0.04, math.pi / 2, (0.15, 12), math.inf),
    "racing_car": Make(
        0.3, (9.51, 3.2), 100, 40, 0.27, 0.0, (0.06, 40), math.inf, wheelbase=0.3302
    ),
}


class Script:
    """A driver's commands, from a list of: seconds, a speed, a turn; seconds, and so on."""

    def __init__(self, numbers: Sequence[float]) -> None:
        self._stages = np.reshape(numbers, (-1, 3))
        self._ends = self._stages[:, 0].cumsum()
        self.seconds = float(self._ends[-1])

    def __call__(self, time: float) -> list[float]:
        return list(self._stages[self._ends[:-1].searchsorted(time, side="right"), 1:].tolist())


class Robot:
    """`pose` is [x, y, heading], and `drive` what has become of the `command` so far."""

    def __init__(self, make: Make, room: Room, pose: tuple[float, ...], noise: float) -> None:
        self.make, self.room, self.pose = make, room, list(pose)
        self.command, self.drive = [0.0, 0.0], [0.0, 0.0]
        self._noise, self._random = noise, np.random.default_rng(0)
        self.beams = np.linspace(0, math.tau, 360, endpoint=False)

    @property
    def turn_rate(self) -> float:
        speed, turn = self.drive
        return speed * math.tan(turn) / self.make.wheelbase if self.make.wheelbase else turn

    @property
    def clearance(self) -> float:
        """To the nearest wall, from the axle, or from between those of a car."""
        return self.room.clearance(self._ahead(0.52 * self.make.wheelbase))

    def row(self, time: float, asked: Sequence[float]) -> list[float]:
        """For a record: the time, the pose, the speed that was asked for, and the speed."""
        return [time, *self.pose, asked[0], self.drive[0]]

    def move(self, seconds: float) -> None:
        count = math.ceil(seconds / _STEP)
        for dt in [seconds / max(count, 1)] * count:
            for i, most in enumerate(self.make.rates):
                self.drive[i] += min(max(self.command[i] - self.drive[i], -most * dt), most * dt)
            heading = self.pose[2] + self.turn_rate * dt / 2
            self.pose[0] += self.drive[0] * dt * math.cos(heading)
            self.pose[1] += self.drive[0] * dt * math.sin(heading)
            self.pose[2] += self.turn_rate * dt

    def speeds(self) -> tuple[float, float]:
        """Forward and about, as measured. Wheels that stand read exactly zero."""
        forward, about = 1 + self._noise * self._random.normal(size=2)
        return float(self.drive[0] * forward), float(self.turn_rate * about)

    def scan(self) -> np.ndarray:
        make = self.make
        ranges = self.room.scan(
            (*self._ahead(make.lidar_x), self.pose[2] + make.lidar_yaw), self.beams
        )
        ranges += self._noise * self._random.normal(size=len(ranges))
        return np.where((ranges < make.ranges[0]) | (ranges > make.ranges[1]), make.nothing, ranges)

    def _ahead(self, distance: float) -> tuple[float, float]:
        x, y, heading = self.pose
        return x + distance * math.cos(heading), y + distance * math.sin(heading)

"""A shipped set-up in a closed loop with a noisy robot, on a clock that the test moves.

The robot shares no code with the product. Its drive follows each command, a little late.
"""

import math
from collections import deque

import numpy as np
from plain_messages import Bench, Fields, header, odometry, scan, transform, twist

_TICK = 0.005  # seconds
_BEAMS = np.arange(360) * math.tau / 360
ROBOTS = {  # ticks between odometry and between scans, the lidar's x and yaw, and the wheelbase
    "turtlebot3": (10, 40, -0.032, 0.0, 0.0),
    "nav2_base": (6, 20, -0.04, math.pi / 2, 0.0),
    "racing_car": (3, 5, 0.27, 0.0, 0.3302),
}


class Drive:
    """`walls` are [x0, y0, x1, y1]. `log` has the pose and the latest decision at each odometry."""

    def __init__(self, name, walls, start=(0, 0, 0), noise=0.01, values=(), seed=0, shield=None):
        self.bench = Bench(name, values, file=True, shield=shield)
        self._odometry, self._scan, self._lidar_x, self._yaw, self._wheelbase = ROBOTS[name]
        self.walls, self.pose = np.array(walls, float).reshape(-1, 4), np.array(start, float)
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._late, self.command, self.gain = deque([(0.0, 0.0)]), (0.0, 0.0), 1.0
        self._tick = self._due = 0
        self.log, self.sent = [], []
        self._send("/tf_static", transform(0, "base_link", "laser", self._lidar_x, yaw=self._yaw))

    def run(self, seconds, nominal):
        """Returns the part of the log that is new."""
        first, bench = len(self.log), self.bench
        for _ in range(round(seconds / _TICK)):
            self._late.append(self.command)
            v, turn = np.array(self._late.popleft()) * self.gain
            w = v * math.tan(turn) / self._wheelbase if self._wheelbase else turn
            heading = self.pose[2] + w * _TICK / 2
            self.pose = self.pose + _TICK * np.array(
                [v * math.cos(heading), v * math.sin(heading), w]
            )
            bench.time += _TICK
            if self._tick >= self._due:
                self._due += self._odometry + self._random.integers(-1, 2)
                v, w = np.array([v, w]) * (1 + self._noise * self._random.normal(size=2))
                self._send("odom", odometry(bench.time, *self.pose, velocity=[v], spin=[0, 0, w]))
                self.log.append((self.pose, bench.supervisor.latest))
            if self._tick % self._scan == 0:
                self._send("scan", scan(bench.time, self._ranges(), _BEAMS[1], "laser", 0.06, 60))
            if nominal is not None and self._tick % 20 == 0:
                self._send(bench.supervisor.nominal.topic, self._message(*nominal))
            self._send()
            self._tick += 1
        return self.log[first:]

    def clearance(self, ahead=0.0):
        """The least so far, of a point ahead of the axle."""
        poses = np.array([pose for pose, _ in self.log])
        places = poses[:, :2] + ahead * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        offsets, along = places[:, None] - self.walls[:, :2], self.walls[:, 2:] - self.walls[:, :2]
        shares = np.clip((offsets * along).sum(axis=2) / (along * along).sum(axis=1), 0, 1)
        return np.linalg.norm(offsets - shares[:, :, None] * along, axis=2).min()

    def _send(self, topic=None, message=None):
        if (decision := self.bench.send(topic, message)) and decision.send:
            self.command = tuple(decision.values[:: -1 if self._wheelbase else 1])
            self.sent.append(self.command)

    def _message(self, v, turn):
        drive = Fields(speed=v, steering_angle=turn)
        return Fields(header=header(self.bench.time), twist=twist([v], [0, 0, turn]), drive=drive)

    def _ranges(self):
        heading = self.pose[2]
        eye = self.pose[:2] + self._lidar_x * np.array([math.cos(heading), math.sin(heading)])
        hits = ray_cast(self.walls, eye, heading + self._yaw + _BEAMS)
        return hits + self._noise * self._random.normal(size=360)


def ray_cast(walls, eye, angles):
    c, s = np.cos(angles)[:, None], np.sin(angles)[:, None]
    (ax, ay), (dx, dy) = (walls[:, :2] - eye).T, (walls[:, 2:] - walls[:, :2]).T
    with np.errstate(all="ignore"):
        ranges, shares = np.array([ax * dy - ay * dx + 0 * c, ax * s - ay * c]) / (c * dy - s * dx)
    hits = np.where((ranges > 0) & (shares >= 0) & (shares <= 1), ranges, np.inf)
    return hits.min(axis=1, initial=np.inf)

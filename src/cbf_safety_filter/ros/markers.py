"""RViz markers of the safe and certified sets, in a plane through the present state."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..wiring import Settings, Supervisor
from ..wiring.slices import Slice

_PERIOD = 0.5  # seconds between pictures
_SHARE = 0.0015  # seconds of drawing in one call, as commands wait meanwhile
_COLOURS = {
    "safe set": ColorRGBA(r=0.55, g=0.75, b=0.95, a=0.5),
    "certified set": ColorRGBA(r=0.15, g=0.65, b=0.3, a=0.6),
    "state": ColorRGBA(r=0.9, g=0.35, b=0.1, a=1.0),
}


class Markers:
    def __init__(self, node: Node, supervisor: Supervisor, settings: Settings) -> None:
        self._supervisor, self._frame = supervisor, settings["markers.frame_id"]
        self._slice = Slice(supervisor.shield, settings)
        self._publisher = node.create_publisher(MarkerArray, "~/markers", 1)
        self._drawing: Iterator[None] = iter(())
        self._due = 0.0

    def update(self) -> None:
        """Call often. Draws a little further, and only for a subscriber."""
        start = time.monotonic()
        for _ in self._drawing:
            if time.monotonic() - start > _SHARE:
                return
        if start >= self._due and self._publisher.get_subscription_count():
            self._drawing, self._due = self._draw(), start + _PERIOD

    def _draw(self) -> Iterator[None]:
        shield, view = self._supervisor.shield, self._slice
        x = np.array(self._supervisor.latest.x or view.inner)
        points = self._supervisor.obstacles.points()
        extent = view.extent(x)
        markers = []
        for name, function, z in (
            ("safe set", shield.safety, -0.02),
            ("certified set", shield.margins, -0.01),
        ):
            marker = self._marker(name, Marker.TRIANGLE_LIST, 1.0)
            for corners in view.triangles(function, x, points, extent):
                marker.points.extend(Point(x=a, y=b, z=z) for a, b in corners)
                yield
            marker.action = Marker.ADD if marker.points else Marker.DELETE
            markers.append(marker)
        dot = self._marker("state", Marker.SPHERE, (extent[1] - extent[0]) / 50)
        if now := self._supervisor.latest.x:
            dot.pose.position.x, dot.pose.position.y = view.project(now)
        else:
            dot.action = Marker.DELETE
        self._publisher.publish(MarkerArray(markers=[*markers, dot]))

    def _marker(self, name: str, kind: int, size: float) -> Marker:
        marker = Marker(ns=name, type=kind, color=_COLOURS[name])
        marker.header.frame_id = self._frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.lifetime = Duration(seconds=10).to_msg()
        return marker

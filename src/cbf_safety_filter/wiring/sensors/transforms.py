"""The TF tree, from the messages on /tf and /tf_static alone. A transform is a 4 x 4 matrix."""

from __future__ import annotations

import bisect
import math
from collections import deque
from typing import Any

import numpy as np

from .. import fields
from ..channels import Channel, Now
from ..messages import frame_name, stamp_of

TYPE = "tf2_msgs/msg/TFMessage"
_KEPT = 512  # of each moving frame
# Seconds after which a mount is stale, once it has missed two reports. The first rides out jitter.
# The second bounds how long a sensor that does move is taken to be where it last was.
_SHORTEST_WAIT, _LONGEST_WAIT = 0.1, 0.25


def matrix(position: Any, orientation: Any) -> np.ndarray:
    found = np.eye(4)
    found[:3, :3], found[:3, 3] = fields.rotation(orientation), (position.x, position.y, position.z)
    return found


def _numbers(transform: Any) -> tuple[float, ...]:
    p, q = transform.translation, transform.rotation
    return p.x, p.y, p.z, q.x, q.y, q.z, q.w


class Transforms:
    """A moving frame is of no use once it is `timeout` seconds older than what is asked for.

    For a sensor's mount that is `mount_timeout`, or without one what its own rate suggests.
    """

    def __init__(self, timeout: float, mount_timeout: float | None = None) -> None:
        self._timeout, self._mount_timeout = timeout, mount_timeout
        self._has_moved: set[str] = set()
        self._parents: dict[str, str] = {}
        self._links: dict[str, deque[tuple[float, Any]]] = {}  # a static one is timeless: inf

    def add(self, stamped: Any, is_static: bool) -> None:
        child, parent = frame_name(stamped.child_frame_id), frame_name(stamped.header.frame_id)
        time, links = math.inf if is_static else stamp_of(stamped), self._links.get(child)
        if links is None or self._parents[child] != parent or is_static:
            links = self._links[child] = deque(maxlen=_KEPT)
        elif time < links[-1][0]:
            if time > links[-1][0] - self._timeout:  # overtaken
                return
            links.clear()  # the clock went back
        if links and _numbers(links[-1][1]) != _numbers(stamped.transform):
            self._has_moved.add(child)
        self._parents[child] = parent
        links.append((time, stamped.transform))

    def between(
        self, target: str, source: str, time: float, is_mount: bool = False
    ) -> np.ndarray | None:
        """From coordinates in `source` to those in `target`. None if no fresh chain links them."""
        if (chains := self._chains(target, source)) is None:
            return None
        ends = []
        for chain in chains:
            ends.append(np.eye(4))
            for frame in chain[:-1]:
                timeout = self._patience(frame) if is_mount else self._timeout
                if (link := self._at(frame, time, timeout)) is None:
                    return None
                ends[-1] = link @ ends[-1]
        found = np.linalg.solve(*ends)
        return found if np.isfinite(found).all() else None

    def passes(self, via: str, target: str, source: str) -> bool:
        """Whether a frame is on the way between two others."""
        return any(frame_name(via) in chain for chain in self._chains(target, source) or ())

    def lags(self, target: str, source: str, time: float) -> bool:
        """Whether a link between two frames has yet to report for that time."""
        chains = self._chains(target, source) or ()
        return any(self._links[frame][-1][0] < time for chain in chains for frame in chain[:-1])

    def _chains(self, *ends: str) -> list[list[str]] | None:
        """From each of two frames, up to the first ancestor that they share."""
        chains = [self.ancestors(frame_name(frame)) for frame in ends]
        common = next((f for f in chains[1] if f in chains[0]), None)
        return None if common is None else [chain[: chain.index(common) + 1] for chain in chains]

    def ancestors(self, frame: str) -> list[str]:
        """The frame itself, its parent, and so on."""
        chain = [frame]
        while (parent := self._parents.get(chain[-1])) is not None and parent not in chain:
            chain.append(parent)
        return chain

    def _patience(self, frame: str) -> float:
        """A fixed mount that is repeated on /tf may be slow, but then it never changes."""
        if self._mount_timeout:
            return self._mount_timeout
        links = self._links[frame]
        period = (links[-1][0] - links[0][0]) / (len(links) - 1) if len(links) > 1 else 0.0
        longest = _LONGEST_WAIT if frame in self._has_moved else math.inf
        return min(max(2.5 * period, _SHORTEST_WAIT), longest, self._timeout)

    def _at(self, frame: str, time: float, timeout: float) -> np.ndarray | None:
        links = self._links[frame]
        after = bisect.bisect_left(links, time, key=lambda link: link[0])
        (start, first), (end, last) = links[max(after - 1, 0)], links[min(after, len(links) - 1)]
        if end < math.inf and min(abs(time - start), abs(time - end)) > timeout:
            return None
        try:
            a, b = (matrix(t.translation, t.rotation) for t in (first, last))
        except fields.Unusable:
            return None
        if start == end or not np.isfinite(a + b).all():
            return b
        mixed = a + (b - a) * (time - start) / (end - start)
        left, _, right = np.linalg.svd(mixed[:3, :3])
        mixed[:3, :3] = left @ right  # the nearest rotation
        return np.asarray(mixed)


class TransformChannel(Channel):
    """Nothing waits for it: whatever needs a transform that is missing says so."""

    def __init__(self, transforms: Transforms, is_static: bool) -> None:
        topic = "/tf_static" if is_static else "/tf"
        super().__init__("transforms", topic, TYPE, math.inf, stamps=False)
        self._transforms, self.is_latched = transforms, is_static

    def accept(self, message: Any, sampled: Now) -> None:
        for stamped in message.transforms:
            self._transforms.add(stamped, self.is_latched)

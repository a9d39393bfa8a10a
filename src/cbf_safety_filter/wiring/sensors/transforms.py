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


def matrix(position: Any, orientation: Any) -> np.ndarray:
    found = np.eye(4)
    found[:3, :3], found[:3, 3] = fields.rotation(orientation), (position.x, position.y, position.z)
    return found


class Transforms:
    """A moving frame is of no use once it is `timeout` seconds older than what is asked for."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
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
        self._parents[child] = parent
        links.append((time, stamped.transform))

    def between(self, target: str, source: str, time: float) -> np.ndarray | None:
        """From coordinates in `source` to those in `target`. None if no fresh chain links them."""
        if (chains := self._chains(target, source)) is None:
            return None
        ends = []
        for chain in chains:
            ends.append(np.eye(4))
            for frame in chain[:-1]:
                if (link := self._at(frame, time)) is None:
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
        chains = [self._ancestors(frame_name(frame)) for frame in ends]
        common = next((f for f in chains[1] if f in chains[0]), None)
        return None if common is None else [chain[: chain.index(common) + 1] for chain in chains]

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while (parent := self._parents.get(chain[-1])) is not None and parent not in chain:
            chain.append(parent)
        return chain

    def _at(self, frame: str, time: float) -> np.ndarray | None:
        links = self._links[frame]
        after = bisect.bisect_left(links, time, key=lambda link: link[0])
        (start, first), (end, last) = links[max(after - 1, 0)], links[min(after, len(links) - 1)]
        if end < math.inf and min(abs(time - start), abs(time - end)) > self._timeout:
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

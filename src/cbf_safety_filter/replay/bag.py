"""A ROS 2 bag (sqlite3 or MCAP), read by `rosbags`. Whatever is wrong with it is BadInput."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from ..core.errors import BadInput


class Bag:
    """`types` gives the message type of each topic that has a message."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            raise BadInput(f"{path}: No such file or directory")
        self._location = path.parent if path.name == "metadata.yaml" else path
        with self._reader() as reader:
            self.types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}

    def messages(self, topics: Collection[str]) -> Iterator[tuple[int, str, Any]]:
        """(nanoseconds at which it was recorded, topic, message), in the order of recording."""
        # The node's message types are the same in every distribution.
        types = get_typestore(Stores.LATEST)
        with self._reader() as reader:
            wanted = [c for c in reader.connections if c.topic in topics]
            for connection, time, data in reader.messages(wanted):
                yield time, connection.topic, types.deserialize_cdr(data, connection.msgtype)

    @contextmanager
    def _reader(self) -> Iterator[Reader]:
        try:
            with Reader(self._location) as reader:
                yield reader
        except Exception as error:  # each storage and compression library has its own errors
            raise BadInput(
                f"{self.path} is not a ROS 2 bag, or is damaged ({error!s:.200}); give the bag's "
                "folder, or its .mcap or .db3 file. `ros2 bag reindex` restores a metadata.yaml"
            ) from None

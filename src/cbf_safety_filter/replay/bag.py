"""A ROS 2 bag (sqlite3 or MCAP), read by `rosbags`. Whatever is wrong with it is BadInput."""

from __future__ import annotations

import importlib
import io
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ..core.errors import BadInput

_ZSTD = b"\x28\xb5\x2f\xfd"  # no serialised message starts like this
_KNOWN = {  # for bags that do not hold their definitions
    "ackermann_msgs/msg/AckermannDrive": "\n".join(
        f"float32 {name}"
        for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


class Bag:
    """`types` gives the message type of each topic that has a message."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.exists():
            raise BadInput(f"{path}: No such file or directory")
        self._location = path.parent if path.name == "metadata.yaml" else path
        self._store = get_typestore(Stores.LATEST)
        with self._reader() as reader:
            self.types = {c.topic: c.msgtype for c in reader.connections if c.msgcount}
            own = {c.msgtype: str(getattr(c.msgdef, "data", c.msgdef)) for c in reader.connections}
        for kind, text in [*own.items(), *_KNOWN.items()]:
            if text and kind not in self._store.types:
                with suppress(Exception):  # it is missed only if it is read
                    found = get_types_from_msg(text, kind)
                    self._store.register(
                        {k: v for k, v in found.items() if k not in self._store.types}
                    )

    def messages(self, topics: Collection[str]) -> Iterator[tuple[int, str, Any]]:
        """(nanoseconds at which it was recorded, topic, message), in the order of recording."""
        for topic in (t for t in topics if self.types[t] not in self._store.types):
            raise BadInput(f"{self.path} holds no definition of {self.types[topic]}, for `{topic}`")
        with self._reader() as reader:
            wanted = [c for c in reader.connections if c.topic in topics]
            for connection, time, data in reader.messages(wanted) if wanted else ():
                if data[:4] == _ZSTD:  # only the metadata.yaml says so
                    data = _unpacking(io.BytesIO(data)).read()
                yield time, connection.topic, self._store.deserialize_cdr(data, connection.msgtype)

    def _unpacked(self) -> Path:
        """A lone file that was compressed as a whole is read from a copy."""
        if self._location.is_file() and self._location.suffix in (".zstd", ".zst"):
            self._scratch = tempfile.TemporaryDirectory()  # it goes when the bag does
            copy = Path(self._scratch.name, self._location.stem)
            with self._location.open("rb") as packed, copy.open("wb") as file:
                shutil.copyfileobj(_unpacking(packed), file)
            self._location = copy
        return self._location

    @contextmanager
    def _reader(self) -> Iterator[Reader]:
        try:
            with Reader(self._unpacked()) as reader:
                yield reader
        except Exception as error:  # each storage and compression library has its own errors
            raise BadInput(
                f"{self.path} is not a ROS 2 bag, or is damaged ({error!s:.200}); give the bag's "
                "folder, or its .mcap or .db3 file. `ros2 bag reindex` restores a metadata.yaml"
            ) from None


def _unpacking(file: Any) -> Any:
    """By whichever library for zstd this version of rosbags has brought."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return importlib.import_module(name).open(file, "rb")
    return importlib.import_module("zstandard").open(file, "rb")

"""Writes ROS 2 bags for the tests."""

import dataclasses
import math

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000  # seconds, at the start of each recording


def message(kind, **fields):
    """A message of zeros, but for `fields`, where `a__b` stands for `a.b`."""
    result = TYPES.types[kind](
        **{name: _zero(*form) for name, form in TYPES.fielddefs[kind][1]},
    )
    for path, value in fields.items():
        *parents, last = path.split("__")
        owner = result
        for parent in parents:
            owner = getattr(owner, parent)
        if last not in {field.name for field in dataclasses.fields(owner)}:
            raise AttributeError(path)
        setattr(owner, last, value)
    return result


def _zero(node, detail):
    if node.name == "NAME":
        return message(detail)
    if node.name == "BASE":
        return "" if detail[0] == "string" else 0
    (inner, element), length = detail
    if inner.name == "NAME" or element[0] == "string":
        return []
    return np.zeros(length if node.name == "ARRAY" else 0, dtype=element[0])


def time(seconds):
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return message("builtin_interfaces/msg/Time", sec=whole, nanosec=nanoseconds)


def numbers(*values):
    return message("std_msgs/msg/Float64MultiArray", data=np.array(values, dtype=float))


def joint_state(stamp, name, position, velocity):
    arrays = {"position": np.array([9.0, position]), "velocity": np.array([9.0, velocity])}
    kind = "sensor_msgs/msg/JointState"
    return message(kind, header__stamp=time(stamp), name=["other", name], **arrays)


def odometry(stamp, x, yaw=0.0):
    return message(
        "nav_msgs/msg/Odometry",
        header__stamp=time(stamp),
        pose__pose__position__x=x,
        pose__pose__orientation__z=math.sin(yaw / 2),
        pose__pose__orientation__w=math.cos(yaw / 2),
    )


def twist(forward):
    return message("geometry_msgs/msg/Twist", linear__x=forward)


def write_bag(path, entries, storage="SQLITE3", compression="NONE"):
    """`entries` are (seconds after EPOCH, topic, message)."""
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for seconds, topic, content in sorted(entries, key=lambda entry: entry[0]):
            kind = content.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            recorded = EPOCH * 10**9 + round(seconds * 1e9)
            writer.write(connections[topic], recorded, TYPES.serialize_cdr(content, kind))
    return path

"""Objects with the fields of ROS messages, which is all that `wiring` asks of them."""

import math
import struct
from types import SimpleNamespace as Fields

import numpy as np
from filtering import shipped

from cbf_safety_filter import examples
from cbf_safety_filter.wiring import Now, Settings, Supervisor, parameter_file


def header(stamp, frame=""):
    seconds, nanoseconds = divmod(round(stamp * 1e9), 10**9)
    return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame)


def vector(x=0.0, y=0.0, z=0.0):
    return Fields(x=x, y=y, z=z)


def numbers(*values):
    return Fields(data=values)


def twist(linear=(), angular=()):
    return Fields(linear=vector(*linear), angular=vector(*angular))


def odometry(stamp, x=0.0, y=0.0, yaw=0.0, xyzw=None, velocity=(), spin=()):
    xyzw = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)) if xyzw is None else xyzw
    pose = Fields(position=vector(x, y), orientation=Fields(**dict(zip("xyzw", xyzw, strict=True))))
    return Fields(
        header=header(stamp, "odom"),
        pose=Fields(pose=pose),
        twist=Fields(twist=twist(velocity, spin)),
    )


def scan(stamp, ranges, step=math.pi / 2, frame="", near=0.1, far=5.0):
    limits = {"range_min": near, "range_max": far}
    return Fields(
        header=header(stamp, frame), ranges=ranges, angle_min=0.0, angle_increment=step, **limits
    )


def cloud(rows, order="<"):
    """Each point is padding, then z as a double, then x and y; each row ends in padding."""
    data = b"".join(
        b"".join(struct.pack(order + "4xdff", z, x, y) for x, y, z in row) + b"pad" for row in rows
    )
    layout = (("x", 12, 7), ("y", 16, 7), ("z", 4, 8))
    return Fields(
        header=header(100),
        height=len(rows),
        width=len(rows[0]),
        fields=[Fields(name=n, offset=o, datatype=t) for n, o, t in layout],
        is_bigendian=order == ">",
        point_step=20,
        row_step=20 * len(rows[0]) + 3,
        data=data,
    )


def dense_cloud(points):
    table = np.column_stack([points, np.zeros((len(points), 3 - points.shape[1]))]).astype("<f8")
    fields = [Fields(name=name, offset=8 * i, datatype=8) for i, name in enumerate("xyz")]
    layout = {"is_bigendian": False, "point_step": 24, "row_step": 0}
    return Fields(
        header=header(0), height=1, width=len(table), fields=fields, data=table.tobytes(), **layout
    )


def transform(stamp, parent, child, x=0.0, y=0.0, yaw=0.0):
    turn = Fields(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    link = Fields(translation=vector(x, y), rotation=turn)
    return Fields(
        transforms=[Fields(header=header(stamp, parent), child_frame_id=child, transform=link)]
    )


class Bench:
    """A supervisor on a clock that the test moves. `file` takes the example's parameter file."""

    def __init__(self, example, values=(), file=False, shield=None):
        given = parameter_file.read(examples.path(f"{example}.params.yaml")) if file else {}
        settings = Settings({**given, **dict(values)})
        if isinstance(example, str):
            example = shield or shipped(example, **settings.filter_options())
        self.supervisor = Supervisor(example, settings)
        self.time, self.clock_offset = 100.0, 0.0

    def send(self, topic=None, message=None, after=0.0):
        """Let time pass, deliver a message if there is one, and return the decision."""
        self.time += after
        now = Now(self.time, self.time + self.clock_offset)
        if topic:
            channels = *self.supervisor.channels, *self.supervisor.transforms
            (channel,) = (c for c in channels if c.topic == topic)
            channel.receive(message, now)
        return self.supervisor.decide(now)

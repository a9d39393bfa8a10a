"""The message packages that the tests build for themselves work over real DDS."""

import contextlib
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from message_packages import provide
from node_probe import PATIENCE, Probe, private_graph

ECHO = """
import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from tf2_msgs.msg import TFMessage

rclpy.init()
node = rclpy.create_node("echo", namespace="messages")
for topic, kind in (("tf", TFMessage), ("drive", AckermannDriveStamped)):
    back = node.create_publisher(kind, topic + "_back", 1)
    node.create_subscription(kind, topic, back.publish, 1)
rclpy.spin(node)
"""


def test_both_messages_come_back_from_another_process():
    if reason := provide():
        pytest.skip(reason)
    from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    tf = TFMessage(transforms=[TransformStamped(child_frame_id=name) for name in ("base", "lidar")])
    tf.transforms[1].transform.translation.x = 0.1
    drive = AckermannDriveStamped(drive=AckermannDrive(steering_angle=-0.25, speed=1.5, jerk=2.0))
    drive.header.frame_id = "base"
    with private_graph() as context, contextlib.closing(Probe(context, "messages")) as probe:
        echo = subprocess.Popen([sys.executable, "-c", ECHO])
        try:
            for topic, message in (("tf", tf), ("drive", drive)):
                seen = probe.record(f"{topic}_back", type(message))
                probe.feed(topic, type(message), message)
                assert probe.coming(seen, lambda _: True, f"the echo of {topic}") == message
        finally:
            echo.kill()
            echo.wait(PATIENCE)

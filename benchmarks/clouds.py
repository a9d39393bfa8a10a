"""The node at 1 kHz beside a bare relay, while a depth camera's clouds of 640 x 480 come at 10 Hz.

The TurtleBot3 stands before a wall and is driven at it, so every command is filtered. States come
at 50 Hz. A third value of each command is passed through, and numbers it. The camera is a process
of its own, and publishes reliably, with new noise each time. Linux only.
"""

import argparse
import array
import importlib.util
import itertools
import os
import subprocess
import sys
import time

import numpy as np
from node import RELAY, Client, measure, node_arguments, print_round_trips

from cbf_safety_filter.ros.isolation import private_domain

WIDTH, HEIGHT, FOCAL_LENGTH, RATE, NOISE = 640, 480, 380.0, 10, 0.005
SETTINGS = {
    "scans.depth.type": "PointCloud2",
    "scans.depth.pose": "[0.0, 0.0, 0.2, -1.5708, 0.0, -1.5708]",
    "scans.depth.min_height": 0.03,
    "nominal.fields.v": 0,
    "nominal.fields.w": 1,
    "output.fields.v": 0,
    "output.fields.w": 1,
    "pass_through.fields": "[2]",
}


def image(distance, random):
    """A floor, and a wall that is met at 30 degrees from head-on; in the optical frame."""
    across, down = np.meshgrid(np.arange(WIDTH) - WIDTH / 2, np.arange(HEIGHT) - HEIGHT / 2 + 0.5)
    rays = np.stack([across, down, np.full(down.shape, FOCAL_LENGTH), 0 * down], -1) / FOCAL_LENGTH
    to_wall = distance / rays.dot([0.5, 0, 0.866, 0])
    depths = np.minimum(to_wall, np.where(down > 0, 0.2 / rays[..., 1], np.inf))
    return (rays * (depths + random.normal(0, NOISE, depths.shape))[..., None]).astype("<f4")


def camera(distance):
    import rclpy
    from sensor_msgs.msg import PointCloud2, PointField

    rclpy.init()
    node, random = rclpy.create_node("camera"), np.random.default_rng(0)
    publisher = node.create_publisher(PointCloud2, "depth", 1)
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]
    shape = {"height": HEIGHT, "width": WIDTH, "point_step": 16, "row_step": 16 * WIDTH}
    clouds = [PointCloud2(fields=fields, **shape) for _ in range(7)]
    for cloud in clouds:
        cloud.data = array.array("B", image(distance, random).tobytes())
    due = time.monotonic()
    for cloud in itertools.cycle(clouds):
        cloud.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(cloud)
        time.sleep(max(0, (due := due + 1 / RATE) - time.monotonic()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--distance", type=float, default=0.38, help="of the wall, in metres")
    parser.add_argument("--camera", action="store_true", help="be the camera")
    args = parser.parse_args()
    if importlib.util.find_spec("rclpy") is None:
        print("Skipped: rclpy is not installed.")
        return
    if args.camera:
        camera(args.distance)
    settings = [word for name, value in SETTINGS.items() for word in ("-p", f"{name}:={value}")]
    with private_domain() as environment:
        os.environ.update(environment)
        client = Client([0.0, 0.0, 0.0], [0.22, 0.0], states_every=20)
        with subprocess.Popen([sys.executable, *sys.argv, "--camera"]) as source:
            try:
                first = measure(client, ("-c", RELAY), args.seconds / 4)
                node = measure(client, (*node_arguments("turtlebot3"), *settings), args.seconds)
                second = measure(client, ("-c", RELAY), args.seconds / 4)
            finally:
                source.kill()
    print_round_trips(first, node, second)


if __name__ == "__main__":
    main()

"""`cbf demo`: from a problem file to a robot that the real node keeps safe."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from ..specification import METHODS
from .main import PROVED, REFUTED, UNKNOWN
from .paths import require_writable
from .status import status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("out"),
        metavar="FOLDER",
        help="where the certificate and the pictures go (default: out)",
    )
    parser.add_argument(
        "--example",
        choices=("turtlebot3", "linear"),
        help="a robot with a lidar, or the paper's system (default: the robot, unless --method)",
    )
    parser.add_argument("--method", choices=METHODS, help="how to search (default: auto)")
    parser.add_argument("--no-ros", action="store_true", help="run the loop in this process")


def run(args: argparse.Namespace) -> int:
    from ..demo import base, paper
    from ..demo.steps import NotProved, Steps
    from ..ros.closed_loop import LoopFailed

    name = args.example or ("linear" if args.method else "turtlebot3")
    demo: Any = paper if name == "linear" else base
    certificate, *pictures = files = [args.output / file for file in demo.FILES]
    args.output.mkdir(parents=True, exist_ok=True)
    for path in files:
        require_writable(path)
    try:
        is_safe = demo.run(
            Steps(args.method, not args.no_ros, lambda: status(time.monotonic())), *files
        )
    except NotProved:
        return UNKNOWN
    except LoopFailed as error:
        print(f"error: {error}\n`cbf demo --no-ros` runs without ROS.", file=sys.stderr)
        return UNKNOWN
    written = ", ".join(map(str, pictures))
    print(f"Wrote {written} and {certificate}. For your own robot, start with `cbf init`.")
    return PROVED if is_safe else REFUTED

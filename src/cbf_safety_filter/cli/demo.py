"""`cbf demo`: from a problem file to a plant that the real node keeps safe."""

from __future__ import annotations

import argparse
import importlib.util
import signal
import sys
from pathlib import Path
from typing import Any

from ..outcome import Verdict
from ..specification import METHODS
from .main import PROVED, REFUTED, UNKNOWN
from .paths import require_writable

START, NOMINAL = [0.0, 0.0], [2.0]
PERIOD, DURATION = 0.001, 2.0  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("out"),
        metavar="FOLDER",
        help="where the certificate and the picture go (default: out)",
    )
    parser.add_argument("--method", choices=METHODS, help="how to search (default: auto)")
    parser.add_argument("--no-ros", action="store_true", help="run the loop in this process")


def run(args: argparse.Namespace) -> int:
    from .. import api, examples
    from ..plotting import portrait
    from ..ros.closed_loop import LoopFailed, closed_loop
    from ..runtime import SafetyFilter
    from ..simulation.loop import simulate

    certificate, picture = args.output / "linear.cert.json", args.output / "demo.png"
    args.output.mkdir(parents=True, exist_ok=True)
    for path in (certificate, picture):
        require_writable(path)

    problem = examples.path("linear.yaml")
    print(f"1. Finding a barrier for an unstable linear system: {problem}", flush=True)
    outcome = api.synthesize(
        problem, args.method, progress=lambda line: print(f"   {line}", file=sys.stderr)
    )
    print(f"   {outcome.verdict}: {outcome.reason}")
    if outcome.verdict is not Verdict.PROVED:
        return UNKNOWN
    outcome.save(certificate)
    shield = SafetyFilter.load(certificate)

    def in_this_process(filtered: bool) -> Any:
        return simulate(
            shield, START, lambda t, x: NOMINAL, DURATION, period=PERIOD, filtered=filtered
        ).states

    print(f"2. Pushing it out of the safe set with u = {NOMINAL[0]:g} for {DURATION:g} s")
    if args.no_ros or importlib.util.find_spec("rclpy") is None:
        why = "As asked," if args.no_ros else "rclpy is not installed, so"
        print(f"   {why} the same loop runs in one process, without ROS.", flush=True)
        filtered = in_this_process(True)
    else:
        print("   The node and the plant run as two processes, over DDS on loopback.", flush=True)
        on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # end them too
        try:
            filtered = closed_loop(certificate, START, NOMINAL, PERIOD, DURATION)
        except LoopFailed as error:
            print(f"error: {error}\n`cbf demo --no-ros` runs without ROS.", file=sys.stderr)
            return UNKNOWN
        finally:
            signal.signal(signal.SIGTERM, on_terminate)
    runs = {"without the filter": in_this_process(False), "with the filter": filtered}

    print("3. Lowest safety value (below 0 is unsafe)")
    lowest = {name: float(shield.safety(states).min()) for name, states in runs.items()}
    for name, value in lowest.items():
        print(f"   {name + ':':20}{value:+.4g} ({'safe' if value >= 0 else 'unsafe'})")
    portrait(shield, picture, runs, ranges=dict.fromkeys(shield.model.states, (-1.2, 1.2)))
    print(f"Wrote {picture} and {certificate}. For your own robot, start with `cbf init`.")
    return PROVED if lowest["with the filter"] >= 0 else REFUTED

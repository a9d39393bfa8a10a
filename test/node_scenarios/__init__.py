"""What the real node must do. test/ros runs each under pytest, and test/launch_tests under launch.

A scenario takes a `node_probe.Probe` and the node's process, which has `pid`, `output()` and
`exit_status()` (None while it runs).
"""

from . import closed_loops, drivers, faults, lapses_over_dds, lifecycle, wiring
from .frame import SCENARIOS

__all__ = [
    "SCENARIOS",
    "closed_loops",
    "drivers",
    "faults",
    "lapses_over_dds",
    "lifecycle",
    "wiring",
]

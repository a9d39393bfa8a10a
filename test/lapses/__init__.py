"""Robots whose drives and sensors fail, in a closed loop with the node.

A case is written once. test/wiring plays it on a clock that the test moves, and test/ros plays
it against the real node over DDS.
"""

from . import blindness, moving_off, setpoints, usual_drivers
from .world import CASES

__all__ = ["CASES", "blindness", "moving_off", "setpoints", "usual_drivers"]

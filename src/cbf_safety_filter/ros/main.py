"""The executables. Each imports late, as signals must be blocked before any thread exists."""

import sys

from .process import run


def main() -> int:
    """`safety_filter`"""
    return run("node", "SafetyFilterNode")


def plant() -> int:
    """`simulated_plant`"""
    return run("plant", "PlantNode")


def room() -> int:
    """`simulated_room`"""
    return run("room", "RoomNode")


if __name__ == "__main__":
    sys.exit(main())

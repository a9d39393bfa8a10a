"""A TurtleBot3 with its lidar, which a careless driver sends at the walls."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from types import SimpleNamespace as Fields

import numpy as np

from .. import examples
from ..plotting.drives import animation
from ..ros.closed_loop import driven_in_a_room
from ..simulation.robots import MAKES, Robot, Script
from ..simulation.room import door_room
from ..wiring import Now, Settings, Supervisor, parameter_file
from .steps import Steps, report

FILES = "turtlebot3.cert.json", "demo.gif", "demo.png"
ROBOT, CLEARANCE = "turtlebot3", 0.2  # in metres, as its problem file has it
START = (0.3, 1.7, -0.6)
SCRIPT = (8.5, 0.22, 0.0, 1.3, 0.22, 1.3, 4.2, 0.22, 0.0)
_MAKE, _TICK = MAKES[ROBOT], 0.01  # seconds


def run(steps: Steps, certificate: Path, film: Path, picture: Path) -> bool:
    """Whether the filter kept it safe."""
    problem, parameters = (examples.path(f"{ROBOT}{end}.yaml") for end in ("", ".params"))
    shield = steps.prove("a TurtleBot3 with a lidar", problem, certificate)
    print(f"2. Driving it at the walls for {Script(SCRIPT).seconds:g} s")
    node = {"certificate": str(certificate.resolve())}
    filtered = steps.run(
        partial(driven_in_a_room, parameters, node, robot=ROBOT, start=START, script=SCRIPT),
        lambda: _simulated(Supervisor(shield, Settings(parameter_file.read(parameters)))),
    )
    runs, room = {"without the filter": _simulated(None), "with the filter": filtered}, door_room()
    lowest = {name: min(room.clearance(row[1:3]) for row in run) for name, run in runs.items()}
    report(f"Least distance from a wall, in metres (the limit is {CLEARANCE})", lowest, CLEARANCE)
    animation(room, runs, _MAKE.radius, CLEARANCE, film, picture)
    return lowest["with the filter"] >= CLEARANCE


def _simulated(node: Supervisor | None) -> np.ndarray:
    """As `driven_in_a_room` gives it. Without a node, it ends where the robot hits a wall."""
    robot, script, rows = Robot(_MAKE, door_room(), START, noise=0.01), Script(SCRIPT), []
    for tick in range(round(script.seconds / _TICK)):
        time, asked = tick * _TICK, script(tick * _TICK)
        rows.append(robot.row(time, asked))
        if robot.clearance <= _MAKE.radius:
            break
        if node is None:
            robot.command = asked
        elif decision := _decided(node, robot, asked, tick):
            robot.command = list(decision)
        robot.move(_TICK)
    return np.array(rows)


def _decided(node: Supervisor, robot: Robot, asked: list[float], tick: int) -> list[float]:
    """What the node sends, if anything, given objects with the fields of the robot's messages."""
    now, (odometry, scan, nominal) = Now(tick * _TICK, tick * _TICK), node.channels
    if tick % round(1 / (_TICK * _MAKE.odometry_rate)) == 0:
        x, y, heading = robot.pose
        turn = Fields(x=0.0, y=0.0, z=math.sin(heading / 2), w=math.cos(heading / 2))
        pose = Fields(pose=Fields(position=Fields(x=x, y=y, z=0.0), orientation=turn))
        odometry.receive(Fields(pose=pose, twist=_twist(*robot.speeds())), now)
        nominal.receive(_twist(*asked), now)
    if tick % round(1 / (_TICK * _MAKE.scan_rate)) == 0:
        limits = dict(zip(("range_min", "range_max"), _MAKE.ranges, strict=True))
        beams = {"angle_min": 0.0, "angle_increment": robot.beams[1]}
        scan.receive(Fields(ranges=robot.scan(), **limits, **beams), now)
    decision = node.decide(now)
    return list(decision.values) if decision and decision.send else []


def _twist(speed: float, turn: float) -> Fields:
    linear, angular = Fields(x=speed, y=0.0, z=0.0), Fields(x=0.0, y=0.0, z=turn)
    return Fields(twist=Fields(linear=linear, angular=angular))

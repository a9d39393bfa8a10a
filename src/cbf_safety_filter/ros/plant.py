"""A simulated plant that integrates a certificate's model, on the node's default topics.

Its time advances only when the filter has answered the present state, and never faster than the
wall clock. So a busy machine slows a run down, but cannot change it.
"""

from __future__ import annotations

import array
import csv
import itertools
import os
import time
from collections.abc import Collection, Sequence

import rclpy
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from ..core import certificate_file
from ..core.errors import BadInput
from ..runtime import Status
from ..simulation.integration import Integrator
from ..simulation.loop import csv_heading, loop_timing
from ..wiring.health import STATUS_CODES, status_names
from ..wiring.parameters import NUMBERS, POSITIVE, TEXT, Parameter
from . import parameters
from .process import StopRequest

TABLE = (
    Parameter("certificate", TEXT, "", "The certificate whose model is integrated."),
    Parameter("start", NUMBERS, None, "The first state. Unset: one inside the certified set."),
    Parameter("nominal", NUMBERS, None, "A constant nominal command. Unset: send your own."),
    Parameter("period", POSITIVE, None, "Seconds per step. Unset: the certified one, or 0.002."),
    Parameter("duration", POSITIVE, None, "Seconds until it exits. Unset: it runs on."),
    Parameter("record", TEXT, "", "A CSV file for the time and the state at each step."),
)
_ASK_AGAIN = 0.1  # seconds; either side may not have found the other yet


class PlantNode(Node):
    def __init__(self, foreign: Collection[str] = ()) -> None:
        super().__init__("simulated_plant", **parameters.OPTIONS)
        parameters.declare(self, TABLE, foreign)
        self._settings = settings = parameters.settings_of(self, TABLE)
        if not settings["certificate"]:
            raise BadInput("set the parameter `certificate` to the path of a certificate")
        certificate = certificate_file.read(settings["certificate"])
        self._model = model = certificate.model
        inner = [float(certificate.pieces[0].inside[state]) for state in model.states]
        self._x = list(settings["start"] or inner)
        for name, names in (("start", model.states), ("nominal", model.inputs)):
            if settings[name] and len(settings[name]) != len(names):
                raise BadInput(f"`{name}` needs one value for each of: {', '.join(names)}")
        self._names = status_names(model.states, list(model.inputs))
        self._command: list[float] = []
        self._status: dict[str, float] = {}
        self._states = self.create_publisher(Float64MultiArray, "state", 1)
        self._nominals = self.create_publisher(Float64MultiArray, "cmd_nominal", 1)
        self.create_subscription(Float64MultiArray, "cmd_safe", self._on_command, 1)
        self.create_subscription(Float64MultiArray, "safety_filter/status", self._on_status, 1)

    def run(self, stop_request: StopRequest) -> None:
        period, _ = loop_timing(self._model, self._settings["period"])
        duration, advance = self._settings["duration"], Integrator(self._model)
        executor = rclpy.get_global_executor()
        executor.add_node(self)
        with open(
            self._settings["record"] or os.devnull, "w", newline="", encoding="utf-8"
        ) as file:
            record = csv.writer(file)
            record.writerow(map(csv_heading, ["time", *self._model.states]))
            for step in itertools.count():
                record.writerow([step * period, *self._x])
                if duration and step >= round(duration / period):
                    return
                began, asked = time.monotonic(), -_ASK_AGAIN
                while not self._is_answered() or asked < 0:
                    if stop_request:
                        return
                    if time.monotonic() - asked >= _ASK_AGAIN:
                        asked = time.monotonic()
                        self._ask()
                    executor.spin_once(timeout_sec=_ASK_AGAIN)
                self._x = advance(self._x, self._command, period).tolist()
                time.sleep(max(began + period - time.monotonic(), 0))

    def _ask(self) -> None:
        self._status = {}
        self._states.publish(_message(self._x))
        if self._settings["nominal"]:
            self._nominals.publish(_message(self._settings["nominal"]))

    def _is_answered(self) -> bool:
        """Whether the last command is the filter's answer to this very state.

        A fault that names the state is one too: a blind filter sends the manoeuvre.
        """
        if not self._status:
            return False
        wanted = {"state": self._x, "command": self._command}
        is_fault = self._status["status"] == STATUS_CODES.index(Status.FAULT)
        if self._settings["nominal"] and not is_fault:
            wanted["nominal"] = list(self._settings["nominal"])
        return all(
            [value for name, value in self._status.items() if name.startswith(part + ".")] == values
            for part, values in wanted.items()
        )

    def _on_command(self, message: Float64MultiArray) -> None:
        self._command = list(message.data)

    def _on_status(self, message: Float64MultiArray) -> None:
        self._status = dict(zip(self._names, message.data, strict=False))


def _message(values: Sequence[float]) -> Float64MultiArray:
    return Float64MultiArray(data=array.array("d", values))

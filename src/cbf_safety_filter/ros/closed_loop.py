"""Run the node and a simulation as two processes, in a ROS graph of their own."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..simulation.robots import Script
from .isolation import private_domain

_PATIENCE = 120.0  # seconds for the whole run


class LoopFailed(RuntimeError):
    """The message holds what the processes printed."""


def command(function: str, *options: str, **parameters: Any) -> list[str]:
    """Starts a function of `ros.main` with this interpreter, wherever its script is installed."""
    code = f"import sys; from {__package__}.main import {function}; sys.exit({function}())"
    values = [f"{name}:={json.dumps(v, ensure_ascii=False)}" for name, v in parameters.items()]
    settings = (word for value in values for word in ("-p", value))
    return [sys.executable, "-c", code, "--ros-args", *options, *settings, "--"]


def closed_loop(
    certificate: Path,
    start: Sequence[float],
    nominal: Sequence[float],
    period: float,
    duration: float,
) -> np.ndarray:
    """The plant's states under a constant nominal command, of shape (steps + 1, n)."""
    node = command("main", certificate=str(certificate), watch_model=False)
    run = {"start": start, "nominal": nominal, "period": period, "duration": duration}
    plant = partial(command, "plant", certificate=str(certificate), **run)
    return _recorded(node, plant, lambda rows: len(rows) > round(duration / period))[:, 1:]


def driven_in_a_room(parameters: Path, overrides: Mapping[str, Any], **room: Any) -> np.ndarray:
    """The record of `simulated_room` under a `script`, with a node that reads those parameters."""
    node = command("main", "--params-file", str(parameters), **overrides)
    seconds = Script(room["script"]).seconds
    return _recorded(node, partial(command, "room", **room), lambda rows: rows[-1, 0] >= seconds)


def _recorded(
    node: list[str], simulation: Callable[..., list[str]], is_whole: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """`simulation(record=)` gives the command that writes a CSV file, and then ends."""
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context(open(scratch / "log", "w"))
        environment = {**os.environ, **stack.enter_context(private_domain())}
        environment["ROS_LOG_DIR"] = str(scratch)
        record = scratch / "record.csv"
        shield, plant = (
            stack.enter_context(_running(words, environment, log))
            for words in (node, simulation(record=str(record)))
        )
        for _ in range(int(_PATIENCE / 0.2)):
            with contextlib.suppress(subprocess.TimeoutExpired):
                plant.wait(0.2)
            if plant.poll() is not None or shield.poll() is not None:
                break
        if plant.poll() == 0:
            rows = np.loadtxt(record, delimiter=",", skiprows=1, ndmin=2)
            if len(rows) and is_whole(rows):
                return rows
        printed = (scratch / "log").read_text(errors="replace")
        raise LoopFailed(f"the node and the simulation did not finish their run:\n{printed}")


@contextlib.contextmanager
def _running(
    words: list[str], environment: Mapping[str, str], log: IO[str]
) -> Iterator[subprocess.Popen]:
    process = subprocess.Popen(words, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

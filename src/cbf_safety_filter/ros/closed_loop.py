"""Run the node and the simulated plant as two processes, in a ROS graph of their own."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from .isolation import private_domain

_PATIENCE = 120.0  # seconds for the whole run


class LoopFailed(RuntimeError):
    """The message holds what the processes printed."""


def command(function: str, **parameters: Any) -> list[str]:
    """Starts a function of `ros.main` with this interpreter, wherever its script is installed."""
    code = f"import sys; from {__package__}.main import {function}; sys.exit({function}())"
    values = [f"{name}:={json.dumps(v, ensure_ascii=False)}" for name, v in parameters.items()]
    return [sys.executable, "-c", code, "--ros-args", *(w for v in values for w in ("-p", v)), "--"]


def closed_loop(
    certificate: Path,
    start: Sequence[float],
    nominal: Sequence[float],
    period: float,
    duration: float,
) -> np.ndarray:
    """The plant's states under a constant nominal command, of shape (steps + 1, n)."""
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context(open(scratch / "log", "w"))
        environment = {**os.environ, **stack.enter_context(private_domain())}
        environment["ROS_LOG_DIR"] = str(scratch)
        record = scratch / "states.csv"
        run = {"start": start, "nominal": nominal, "period": period, "duration": duration}
        node, plant = (
            stack.enter_context(_running(words, environment, log))
            for words in (
                command("main", certificate=str(certificate), watch_model=False),
                command("plant", certificate=str(certificate), record=str(record), **run),
            )
        )
        for _ in range(int(_PATIENCE / 0.2)):
            with contextlib.suppress(subprocess.TimeoutExpired):
                plant.wait(0.2)
            if plant.poll() is not None or node.poll() is not None:
                break
        if plant.poll() == 0:
            states = np.loadtxt(record, delimiter=",", skiprows=1, ndmin=2)[:, 1:]
            if len(states) > round(duration / period):
                return states
        printed = (scratch / "log").read_text(errors="replace")
        raise LoopFailed(f"the node and the plant did not finish their run:\n{printed}")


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

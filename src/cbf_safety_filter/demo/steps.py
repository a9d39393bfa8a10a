"""What both demos do: prove a shipped problem, choose where the loop runs, and give the result."""

from __future__ import annotations

import importlib.util
import signal
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import api
from ..outcome import Verdict
from ..runtime import SafetyFilter


class NotProved(Exception):
    pass


@dataclass(frozen=True)
class Steps:
    """`status` gives a function that shows progress."""

    method: str | None
    with_ros: bool
    status: Callable[[], AbstractContextManager[Callable[[str], None]]]

    def prove(self, what: str, problem: Path, certificate: Path) -> SafetyFilter:
        print(f"1. Proving a barrier for {what}: {problem}", flush=True)
        with self.status() as progress:
            outcome = api.synthesize(problem, self.method, progress=progress)
        print(f"   {outcome.verdict}: {outcome.reason}")
        if outcome.verdict is not Verdict.PROVED:
            raise NotProved
        print(*(f"   {sentence}\n" for sentence in outcome.abilities), sep="", end="")
        outcome.save(certificate)
        return SafetyFilter.load(certificate)

    def run(
        self, over_dds: Callable[[], np.ndarray], in_process: Callable[[], np.ndarray]
    ) -> np.ndarray:
        if not self.with_ros or importlib.util.find_spec("rclpy") is None:
            why = "rclpy is not installed, so" if self.with_ros else "As asked,"
            print(f"   {why} the same loop runs in one process, without ROS.", flush=True)
            return in_process()
        print(
            "   The node and the simulation run as two processes, over DDS on loopback.", flush=True
        )
        on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # end them too
        try:
            return over_dds()
        finally:
            signal.signal(signal.SIGTERM, on_terminate)


def report(title: str, lowest: Mapping[str, float], limit: float) -> None:
    print(f"3. {title}")
    for name, value in lowest.items():
        print(f"   {name + ':':20}{value:+.4g} ({'safe' if value >= limit else 'unsafe'})")

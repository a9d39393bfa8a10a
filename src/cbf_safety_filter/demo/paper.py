"""The paper's first example: an unstable linear system, pushed out of its disc."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from .. import examples
from ..plotting import portrait
from ..ros.closed_loop import closed_loop
from ..simulation.loop import simulate
from .steps import Steps, report

FILES = "linear.cert.json", "demo.png"
START, NOMINAL = [0.0, 0.0], [2.0]
PERIOD, DURATION = 0.001, 2.0  # seconds


def run(steps: Steps, certificate: Path, picture: Path) -> bool:
    """Whether the filter kept it safe."""
    shield = steps.prove("an unstable linear system", examples.path("linear.yaml"), certificate)

    def simulated(filtered: bool = True) -> np.ndarray:
        run = simulate(
            shield, START, lambda t, x: NOMINAL, DURATION, period=PERIOD, filtered=filtered
        )
        return run.states

    print(f"2. Pushing it out of the safe set with u = {NOMINAL[0]:g} for {DURATION:g} s")
    filtered = steps.run(
        partial(closed_loop, certificate, START, NOMINAL, PERIOD, DURATION), simulated
    )
    runs = {"without the filter": simulated(False), "with the filter": filtered}
    lowest = {name: float(shield.safety(states).min()) for name, states in runs.items()}
    report("Lowest safety value (below 0 is unsafe)", lowest, 0.0)
    portrait(shield, picture, runs, ranges=dict.fromkeys(shield.model.states, (-1.2, 1.2)))
    return lowest["with the filter"] >= 0

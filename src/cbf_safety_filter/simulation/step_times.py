"""How long a step takes on this computer, at the states that a hostile command leads to."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..runtime import SafetyFilter
from .adversary import hostile_nominal
from .loop import loop_timing, simulate
from .rests import rests
from .scenes import points_about

_SAMPLES = 1000  # more would meet rarer states, and make `cbf show` wait
_REPEATS = 3  # the quickest of these counts, so that other programs' work does not


class StepTimes(NamedTuple):
    """In seconds, of the steps that changed the command; of all steps, if none did."""

    median: float
    slow: float
    """The 99th percentile."""
    points: int


@np.errstate(all="ignore")
def step_times(shield: SafetyFilter) -> StepTimes:
    random, start = np.random.default_rng(0), rests(shield)[0][0]
    points = points_about(shield, start.tolist(), random) if shield.model.points else None
    hostile = hostile_nominal(shield.model, random, points)
    calls: list[tuple[float, np.ndarray, np.ndarray]] = []

    def recorded(t: float, x: np.ndarray) -> np.ndarray:
        calls.append((t, x, np.array(hostile(t, x), dtype=float)))
        return calls[-1][2]

    period, _ = loop_timing(shield.model, None, None)
    simulate(shield, start, recorded, _SAMPLES * period, points=points)
    seconds, is_hard = np.full(len(calls), np.inf), np.zeros(len(calls), dtype=bool)
    for _ in range(_REPEATS):
        shield.reset()
        for k, (t, x, command) in enumerate(calls):
            began = perf_counter()
            result = shield.step(x, command, points, time=t)
            seconds[k] = min(seconds[k], perf_counter() - began)
            is_hard[k] = result.status != "passed"
    median, slow = np.percentile(seconds[is_hard] if is_hard.any() else seconds, [50, 99])
    return StepTimes(float(median), float(slow), 0 if points is None else len(points))

"""A sampled closed loop: each command acts after a delay, and is held until the next one does."""

from __future__ import annotations

import csv
import math
import os
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.errors import BadInput
from ..core.model import Model
from ..runtime import Result, SafetyFilter
from ..runtime.inputs import Inputs
from .adversary import Disturbance, Nominal, no_disturbance
from .integration import Integrator

DEFAULT_PERIOD = 0.001
"""For a certificate without `timing`, in seconds."""

MOST_SAMPLES = 1_000_000
UNFILTERED = "unfiltered"
_STEPS_PER_PERIOD = 4
_LONGEST = 1e4  # seconds: one longer period would take minutes to integrate


@dataclass(frozen=True, eq=False)
class Run:
    """One entry per integration step, several to a sample. Commands act from their entry's time.

    `counts` has the number of samples with each status, and `broken` the assumptions that failed
    at some sample. A run that `diverged` ended early.
    """

    model: Model
    times: np.ndarray
    states: np.ndarray
    nominals: np.ndarray
    inputs: np.ndarray
    disturbances: np.ndarray
    safety: np.ndarray
    margins: np.ndarray
    statuses: list[str]
    counts: dict[str, int]
    broken: list[str]
    diverged: bool

    @property
    def lowest_safety(self) -> float:
        return float(self.safety.min())

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        model = self.model
        names = [*model.states, *model.inputs, *model.disturbances]
        ours = ["time", *(f"nominal {name}" for name in model.inputs), "safety", "margin", "status"]
        time, *rest = [f"({name})" if name in names else name for name in ours]
        columns = [self.times, self.states, self.inputs, self.disturbances, self.nominals]
        numbers = np.column_stack([*columns, self.safety, self.margins]).tolist()
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(csv_heading, [time, *names, *rest]))
            writer.writerows([*row, s] for row, s in zip(numbers, self.statuses, strict=True))


def csv_heading(name: str) -> str:
    """The name, quoted if a spreadsheet would take it for a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name


def loop_timing(
    model: Model, period: float | None = None, latency: float | None = None
) -> tuple[float, float]:
    """The period and latency: as given, or else the certified ones."""
    timing = model.timing
    if period is None:
        period = float(timing.period) if timing else DEFAULT_PERIOD
    if latency is None:
        latency = float(timing.latency) if timing else 0.0
    if not (period > 0 and latency >= 0):
        raise BadInput("the period must be positive, and the latency must not be negative")
    if max(period, latency) > _LONGEST:
        raise BadInput(f"the period and the latency must be at most {_LONGEST:g} s")
    return period, latency


def simulate(
    shield: SafetyFilter,
    start: Sequence[float] | np.ndarray,
    nominal: Nominal,
    duration: float,
    *,
    disturbance: Disturbance | None = None,
    period: float | None = None,
    latency: float | None = None,
    points: np.ndarray | None = None,
    filtered: bool = True,
) -> Run:
    """Run the certificate's own model. Unless `filtered`, commands are only clipped to the limits.

    Until the first command acts, the input is the filter's `idle` one.
    """
    model, box = shield.model, Inputs.of(shield.model)
    period, latency = loop_timing(model, period, latency)
    if not 0 < duration <= MOST_SAMPLES * period:
        raise BadInput(f"the duration must be positive, and at most {MOST_SAMPLES} periods")
    disturbance = disturbance or no_disturbance(model)
    advance = Integrator(model)
    shield.reset()
    x, u = np.array(start, dtype=float), shield.idle
    wanted, status, result = u, "waiting", None
    pending: deque[tuple[np.ndarray, np.ndarray, str, Result | None]] = deque()
    counts: Counter[str] = Counter()
    broken: dict[str, None] = {}
    log, diverged = [], False
    delay, shares = _schedule(min(latency / period, MOST_SAMPLES))
    try:
        for sample in range(max(1, math.ceil(duration / period - 1e-9))):
            command = np.array(nominal(sample * period, x), dtype=float)
            if filtered:
                step = shield.step(x, command, points, time=sample * period)
                pending.append((command, step.u, str(step.status), step))
            else:
                pending.append(
                    (command, np.array(box.admissible(command.tolist())), UNFILTERED, None)
                )
            broken.update(dict.fromkeys(shield.broken_assumptions(x)))
            counts[pending[-1][2]] += 1
            for begin, end in zip(shares, [*shares[1:], 1.0], strict=True):
                if begin == delay[1] and sample >= delay[0]:
                    wanted, u, status, result = pending.popleft()
                d = disturbance(x, u, result)
                log.append(((sample + begin) * period, x, wanted, u, d, status))
                x = advance(x, u, (end - begin) * period, d)
        log.append(((sample + 1) * period, x, wanted, u, d, status))
    except ArithmeticError:
        if not log:
            raise BadInput("the model cannot be evaluated at the start state") from None
        diverged = True
    *columns, statuses = zip(*log, strict=True)
    times, states, nominals, inputs, disturbances = map(np.array, columns)
    values = shield.safety(states, points), shield.margins(states, points)
    series = times, states, nominals, inputs, disturbances, *values
    return Run(model, *series, list(statuses), dict(counts), list(broken), diverged)


def _schedule(delay: float) -> tuple[tuple[int, float], list[float]]:
    """The delay as whole periods and a share of one, and the shares at which steps begin."""
    whole, share = divmod(round(delay, 12), 1.0)
    shares = {k / _STEPS_PER_PERIOD for k in range(_STEPS_PER_PERIOD)}
    return (int(whole), share), sorted({*shares, share})

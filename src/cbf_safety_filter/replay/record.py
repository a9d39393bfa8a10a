"""Every decision of a replay. Each one holds from its time until that of the next."""

from __future__ import annotations

import csv
import itertools
import math
import os
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.model import Model
from ..runtime import Route, Status
from ..simulation.loop import csv_heading
from ..wiring import Decision

CLIPPING, AVOIDANCE, RECOVERY = "clipping", "avoidance", "recovery"
"""Why a command was changed: for an input limit alone, for a barrier, or outside the set."""

_MOST_POINTS = 200_000


class Stretch(NamedTuple):
    """A run of decisions with one label, from `start` to `end` seconds."""

    label: str
    rows: slice
    start: float
    end: float


class Record:
    """Times are seconds from the first message read. What was not known is NaN.

    `plane` has the places of the robot's position among the states, and `points` some of each scan.
    """

    def __init__(self, model: Model, plane: tuple[int, int] | None = None) -> None:
        self.model, self.plane = model, plane
        self.points: list[np.ndarray] = []
        self._stride, self._seen = 1, 0
        self.causes: list[str] = []
        self.times = array("d")
        self.end = 0.0
        self.statuses: list[str] = []
        self.reasons: list[str] = []
        self.voids: list[str] = []
        self._numbers = array("d")

    def add(self, time: float, decision: Decision, safety: float | None) -> None:
        x = decision.x or [math.nan] * len(self.model.states)
        nominal = decision.nominal or [math.nan] * len(decision.u)
        self.times.append(time)
        self.statuses.append(decision.status.value)
        self.reasons.append(decision.reason if decision.status is Status.FAULT else "")
        self.voids.append(decision.void)
        self.causes.append(_cause(decision))
        ends = (math.nan if safety is None else safety, decision.margin)
        self._numbers.extend((*x, *decision.u, *nominal, *ends))

    def see(self, points: np.ndarray) -> None:
        self.points.append(points[len(self.points) % self._stride :: self._stride, :2].copy())
        self._seen += len(self.points[-1])
        if self._seen > _MOST_POINTS:
            self.points = [np.concatenate(self.points)[::2]]
            self._stride, self._seen = 2 * self._stride, len(self.points[0])

    @property
    def states(self) -> np.ndarray:
        return self._table[:, : len(self.model.states)]

    @property
    def inputs(self) -> np.ndarray:
        return self._table[:, len(self.model.states) :][:, : len(self.model.inputs)]

    @property
    def nominals(self) -> np.ndarray:
        return self._table[:, -2 - len(self.model.inputs) : -2]

    @property
    def safety(self) -> np.ndarray:
        return self._table[:, -2]

    @property
    def margins(self) -> np.ndarray:
        return self._table[:, -1]

    def stretches(self, labels: Sequence[str]) -> Iterator[Stretch]:
        """The runs of equal labels, given one label for each decision."""
        first = 0
        for label, run in itertools.groupby(labels):
            after = first + sum(1 for _ in run)
            end = self.times[after] if after < len(self.times) else self.end
            yield Stretch(label, slice(first, after), self.times[first], end)
            first = after

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """With the columns of `cbf simulate`. A decision without a state is left out."""
        names = [*self.model.states, *self.model.inputs]
        ours = ["time", *(f"nominal {name}" for name in self.model.inputs), "safety", "margin"]
        time, *rest = [f"({name})" if name in names else name for name in (*ours, "status")]
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(csv_heading, [time, *names, *rest]))
            for when, row, status in zip(self.times, self._table, self.statuses, strict=True):
                if not math.isnan(row[0]):
                    writer.writerow([round(when, 9), *row.tolist(), status])

    @property
    def _table(self) -> np.ndarray:
        return np.frombuffer(self._numbers).reshape(len(self.times), -1)


def _cause(decision: Decision) -> str:
    if decision.status is Status.FILTERED:
        return AVOIDANCE if decision.active or decision.route is Route.MANOEUVRE else CLIPPING
    return RECOVERY if decision.status is Status.RECOVERING else ""

"""The node's state in words and figures, as the diagnostics show it."""

from __future__ import annotations

import math
import textwrap
from collections import deque
from collections.abc import Sequence
from enum import IntEnum

from ..runtime import Route, Status
from .channels import Now
from .supervisor import Decision, Supervisor

_WINDOW = 1000  # decisions


class Level(IntEnum):
    """As in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


Finding = tuple[Level, str]


class Health:
    """Call `record` with every decision."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._names: dict[tuple[int, int], str] = {}
        self._seconds: deque[float] = deque(maxlen=_WINDOW)
        self._changed: deque[bool] = deque(maxlen=_WINDOW)
        self._faults, self._last_fault, self._in_fault = 0, "", True
        self._unreported = self._unreported_fallback = ""

    def record(self, decision: Decision, seconds: float) -> None:
        fault = decision.status is Status.FAULT
        if fault and not self._in_fault:
            self._faults += 1
            self._last_fault = self._unreported = decision.reason
        self._in_fault = fault
        if decision.route is Route.FALLBACK:
            self._unreported_fallback = decision.reason
        if not fault:
            self._seconds.append(seconds)
        if decision.send and decision.nominal is not None:
            self._changed.append(decision.status is not Status.PASSED)

    def findings(self) -> list[Finding]:
        """What is wrong now. A fault or solver failure since the last call is told once."""
        latest, found = self._supervisor.latest, []
        if latest.status is Status.FAULT:
            found.append((Level.ERROR, latest.reason))
        elif latest.status is Status.RECOVERING:
            found.append((Level.WARN, latest.reason or "outside the certified set"))
        elif latest.nominal is None:
            found.append((Level.WARN, latest.reason))
        if self._unreported and latest.status is not Status.FAULT:
            found.append((Level.WARN, f"back from a fault: {self._unreported}"))
        if self._unreported_fallback:
            found.append((Level.WARN, self._unreported_fallback))
        self._unreported = self._unreported_fallback = ""
        if latest.refusal:
            found.append((Level.WARN, latest.refusal))
        if latest.void:
            found.append((Level.WARN, f"the guarantee is void: {latest.void}"))
        if slowness := self._supervisor.steps.warning:
            found.append((Level.WARN, slowness))
        found += [(Level.WARN, c.warning) for c in self._supervisor.obstacles.channels if c.warning]
        if latest.nominal is not None and (dropped := self._supervisor.nominal.dropped):
            found.append((Level.WARN, f"dropped {', '.join(dropped)}: not mapped to an input"))
        return found

    def values(self, now: Now) -> dict[str, str]:
        supervisor, latest = self._supervisor, self._supervisor.latest
        seconds = sorted(self._seconds) or [math.nan]
        holds = "holds" if guaranteed(latest) else "does not hold"
        values = {
            "status": latest.status.value,
            "reason": latest.reason,
            "guarantee": f"void: {latest.void}" if latest.void else holds,
            "margin": f"{latest.margin:.6g}",
            "piece": str(latest.piece),
            "active barriers": "; ".join(self._barrier(latest.piece, i) for i in latest.active),
            "share of commands changed": f"{sum(self._changed) / max(len(self._changed), 1):.3f}",
            "median step time (ms)": f"{seconds[len(seconds) // 2] * 1e3:.3f}",
            "longest step time (ms)": f"{seconds[-1] * 1e3:.3f}",
            "slow step of the filter alone (ms)": f"{supervisor.steps.slow * 1e3:.3f}",
            "faults": str(self._faults),
            "last fault": self._last_fault,
        }
        for channel in supervisor.channels:
            values[f"age of {channel.topic} (s)"] = f"{channel.age(now):.3f}"
        return values

    def _barrier(self, piece: int, number: int) -> str:
        if (piece, number) not in self._names:
            name = self._supervisor.shield.barrier_name(piece, number)
            self._names[piece, number] = f"{number}: {textwrap.shorten(name, 80)}"
        return self._names[piece, number]


def guaranteed(decision: Decision) -> bool:
    return decision.status in (Status.PASSED, Status.FILTERED) and not decision.void


STATUS_CODES = (Status.PASSED, Status.FILTERED, Status.RECOVERING, Status.FAULT)


def status_names(states: Sequence[str], inputs: Sequence[str]) -> list[str]:
    """The meaning of each of `status_numbers`."""
    parts = {"state": states, "nominal": inputs, "command": inputs}
    named = [f"{part}.{name}" for part, names in parts.items() for name in names]
    return ["status", "margin", "change", "guaranteed", *named]


def status_numbers(decision: Decision, states: int) -> list[float]:
    """A decision as numbers that can be plotted. What is not known is NaN."""
    x = decision.x or [math.nan] * states
    nominal = decision.nominal or [math.nan] * len(decision.u)
    head = STATUS_CODES.index(decision.status), decision.margin, decision.change
    return [*head, guaranteed(decision), *x, *nominal, *decision.u]

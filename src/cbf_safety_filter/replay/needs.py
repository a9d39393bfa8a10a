"""What a recording needs of a problem file: its timing, and disturbances for what is left over."""

from __future__ import annotations

from decimal import ROUND_CEILING, Context
from typing import Any

from ..core.model import Model
from ..wiring import Now, Supervisor
from ..wiring.channels import Channel

_ROOM = 1.1  # times what was seen


class Needs:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._last: dict[Channel, float] = {}
        self._period = self._latency = 0.0

    def note(self, channel: Channel, message: Any, now: Now) -> None:
        """Every state counts, also one that the node would find too old."""
        if channel.role != "state" or (time := channel.measured_at(message, now)) is None:
            return
        self._period = max(self._period, time - self._last.get(channel, time))
        self._latency, self._last[channel] = max(self._latency, now.ros - time), time

    def summary(self) -> dict[str, Any]:
        model, motion = self._supervisor.shield.model, self._supervisor.motion
        needed = zip(model.states, motion.model.needed.tolist(), strict=True)
        sizes = {x: size for x, size in needed if size}
        return {
            "worst_period": self._period,
            "worst_latency": self._latency,
            "disturbances": sizes,
            "jumps": motion.jumps.count if motion.is_on else 0,
            "problem_lines": [*self._timing(), *_disturbed(model, sizes)],
        }

    def _timing(self) -> list[str]:
        """What is certified already is kept, as it may be for delays that a bag does not show."""
        loop = self._supervisor.shield.loop
        pairs = (self._period, loop.period), (self._latency, loop.latency)
        period, latency = (_above(seen) if seen > own else f"{own:g}" for seen, own in pairs)
        if not self._period:
            return []
        return [
            f"timing: {{period: {period}" + f", latency: {latency}" * bool(float(latency)) + "}"
        ]


def _disturbed(model: Model, sizes: dict[str, float]) -> list[str]:
    taken, names = {*model.states, *model.inputs, *model.disturbances, *model.points}, {}
    for x in sizes:
        names[x] = f"{x}_error"
        while names[x] in taken:
            names[x] += "_"
    if not sizes:
        return []
    return [
        "disturbances:  # beside any that the file has",
        *(f"  {names[x]}: [-{_above(size)}, {_above(size)}]" for x, size in sizes.items()),
        "dynamics:  # in place of the rates of these states",
        *(f"  {x}: {model.dynamics[x]} + {names[x]}" for x in sizes),
    ]


def _above(value: float) -> str:
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{value * _ROOM:.9g}")
    return f"{rounded.normalize():f}"

"""From a decision to the values of the output message, and when those are published."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...core.errors import BadInput
from ..channels import Now
from ..parameters import Settings
from .formats import CommandFormat, NominalChannel
from .setpoints import Setpoints

_LEAVING = 0.15  # seconds for which the stop is repeated before a silence, lest one is lost


class Output:
    def __init__(
        self,
        settings: Settings,
        form: CommandFormat,
        setpoints: Setpoints,
        nominal: NominalChannel,
        can_stand: bool,
    ) -> None:
        self.format, self.setpoints, self._nominal = form, setpoints, nominal
        self._holds = settings["pass_through.on_stop"] == "hold"
        self._repeat_after = 1 / settings["min_output_rate"]
        self._step_after = min(self._repeat_after, 1 / settings["output.setpoint_rate"])
        self.shortest_gap = self._step_after if setpoints.sent else self._repeat_after
        self._may_leave = settings["output.silent_when_idle"]
        if self._may_leave and not (can_stand or setpoints.speeds):
            raise BadInput(
                "`output.silent_when_idle` is for a robot that is commanded in speeds: this one "
                "would be left to drift"
            )
        self.restart()

    def restart(self) -> None:
        self._sent_at = -math.inf
        self._held: Sequence[Any] | None = None if self.format.passed else []
        self._silent_from = -math.inf if self._may_leave else math.inf

    @property
    def is_leaving(self) -> bool:
        """Whether the robot has been stopped for a silence."""
        return self._silent_from < math.inf

    def is_silent(self, now: Now) -> bool:
        return now.steady >= self._silent_from

    def can_fill(self, is_followed: bool) -> bool:
        """Whether there is a value for each field that is passed through."""
        return is_followed or not self._holds or self._held is not None

    def is_due(self, u: Sequence[float], now: Now) -> bool:
        ramps = any(u[j] for j in self.setpoints.sent)
        return now.steady - self._sent_at >= (self._step_after if ramps else self._repeat_after)

    def note(self, has_nominal: bool, is_stopped: bool, now: Now) -> None:
        if has_nominal:
            self._silent_from = math.inf
        elif self._may_leave and is_stopped:
            self._silent_from = min(self._silent_from, now.steady + _LEAVING)

    def sent(self, is_followed: bool, now: Now) -> None:
        self._sent_at = now.steady
        if is_followed:
            self._held = self._nominal.passed

    def passed(self, is_followed: bool, blank: Sequence[Any]) -> Sequence[Any] | None:
        """The fields that are passed through. None while some that must hold were never sent."""
        given = self._nominal.passed
        if is_followed or self._holds:
            return self._held
        pairs = zip(blank, given or blank, strict=True)
        return [_zeroed(last, nothing) for nothing, last in pairs]


def _zeroed(value: Any, blank: Any) -> Any:
    """Names stay, and an array keeps its length."""
    if isinstance(value, str):
        return value
    if hasattr(value, "__len__") and all(isinstance(v, str | int | float) for v in value):
        return [v if isinstance(v, str) else type(v)() for v in value]
    return blank

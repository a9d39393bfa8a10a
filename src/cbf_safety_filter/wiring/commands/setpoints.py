"""Setpoints: commands that name a state, such as a speed, whose rate is an input of the model.

One that comes in asks for the input that would reach it within one loop. One that goes out is a
ramp at the rate of the filtered input, so a drive that follows it does what the model does.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...core.errors import BadInput
from ...core.model import Model
from ...core.polynomial import Poly
from ...runtime.inputs import Inputs
from ..parameters import Settings

_REACHING = 0.05  # seconds in which to reach a setpoint, for a certificate without `timing`
_THERE, _SLOW = 1e-6, 0.05  # of what the input can do in that time: no gap, and as good as stopped
_MEMORY = 256  # ramps, for looking up a setpoint at the time of a sample


class Driven:
    """The states that a command may name: the rate of each is a multiple of one input."""

    def __init__(self, model: Model) -> None:
        self._states, self.inputs = model.states, dict[str, tuple[str, float]]()
        """For each such state, its input and the factor."""
        for x, name in ((x, name) for x in model.states for name in model.inputs):
            factor = model.dynamics[x].derivative(name).constant
            if factor and model.calm(model.dynamics[x]) == Poly.variable(name) * factor:
                self.inputs[x] = name, float(factor)

    def choices(self, given: Collection[str], where: str) -> list[str]:
        for x in given:
            if x in self._states and x not in self.inputs:
                raise BadInput(
                    f"`{where}.{x}`: a state can be a setpoint only if its rate is an input, "
                    "as in `v: a`"
                )
        return list(self.inputs)

    def name_for(self, name: str, given: Collection[str], where: str) -> str:
        """Under which name the fields have an input."""
        found = [n for n in given if n == name or self.inputs.get(n, ("",))[0] == name]
        if len(found) > 1:
            raise BadInput(f"`{where}` has both `{found[0]}` and `{found[1]}`, for one input")
        return found[0] if found else name


class _Ramp(NamedTuple):
    time: float
    value: float
    rate: float


class Setpoint:
    """One that is sent. A speed stops at zero, and any other, such as an angle, where it is."""

    def __init__(self, name: str, is_speed: bool, age: float, band: float) -> None:
        self.name, self.is_speed, self._age, self._band = name, is_speed, age, band
        self._ramps: deque[_Ramp] = deque(maxlen=_MEMORY)
        self.measured = math.nan

    def at(self, time: float) -> float:
        """NaN before the first is known."""
        earlier = (ramp for ramp in reversed(self._ramps) if ramp.time <= time)
        if (ramp := next(earlier, self._ramps[0] if self._ramps else None)) is None:
            return 0.0 if self.is_speed else math.nan
        elapsed = max(time - ramp.time, 0.0)
        value = ramp.value + ramp.rate * min(elapsed, self._age)
        if (
            self.is_speed and value * ramp.rate < 0 and elapsed > self._age
        ):  # it may still slow down
            value = math.copysign(
                max(abs(value) - abs(ramp.rate) * (elapsed - self._age), 0), value
            )
        if math.isnan(self.measured):
            return value
        low, high = self.measured - self._band, self.measured + self._band
        return min(max(value, min(low, ramp.value)), max(high, ramp.value))  # it does not wind up

    def is_lost(self, time: float) -> bool:
        """Whether the drive is further from it than a late one can be."""
        return abs(self.at(time) - self.measured) >= 0.999 * self._band

    def go_on(self, time: float, rate: float, value: float | None = None) -> None:
        value = self.at(time) if value is None else value
        if self._ramps and self._ramps[-1].time > time:  # the clock went back
            self._ramps.clear()
        self._ramps.append(_Ramp(time, value, rate))

    def forget(self) -> None:
        self._ramps.clear()


class Setpoints:
    """Between the values in messages and the model's inputs. Without setpoints they are the same.

    `asked` and `sent` are the `names` of the two formats. No source gives the states in `own`.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        age: float,
        asked: Sequence[str],
        sent: Sequence[str],
        own: Collection[str],
    ) -> None:
        self._states, self._inputs, self._own = model.states, Inputs.of(model), own
        self._asked, self._age, driven = asked, age or _REACHING, Driven(model).inputs
        self._factors = {x: factor for x, (_, factor) in driven.items()}
        self._lead = 0.5 / settings["output.setpoint_rate"]
        self._most = [max(-a, b) for a, b in zip(self._inputs.low, self._inputs.high, strict=True)]
        self._speeds = _speeds(model, driven, [x for x in driven if x in (*asked, *sent)])
        self.sent: dict[int, Setpoint] = {}
        for j, x in ((j, x) for j, x in enumerate(sent) if x in driven):
            band = abs(self._factors[x]) * self._most[j] * self._age + 2 * settings.noise_of(x)
            self.sent[j] = Setpoint(x, x in self._speeds, self._age, band)
            if x in own:
                self.sent[j].go_on(-math.inf, 0.0, 0.0)
        self._takes = [j for j, x in enumerate(asked) if x in driven]
        self._placed = [p for p in self.sent.values() if not p.is_speed and p.name not in own]
        self._is_halted = True

    def forget(self) -> None:
        """The robot may be moved by others, so a position that was sent must not be sent again."""
        for point in self._placed:
            point.forget()

    def resume(self, now: float) -> None:
        """Each measured position starts from the latest sample."""
        self.forget()
        for point in self._placed:
            point.go_on(now, 0.0, point.measured)

    def take(self, x: list[float], sampled: float) -> None:
        """Note a new sample, and fill in the states that are known only as setpoints."""
        for point in self.sent.values():
            if point.name in self._own:
                x[self._states.index(point.name)] = point.at(sampled)
            else:
                point.measured = x[self._states.index(point.name)]

    def wanted(self, values: Sequence[float], x: Sequence[float], now: float) -> Sequence[float]:
        """The inputs that a nominal command asks for."""
        return self._towards({j: values[j] for j in self._takes}, self._asked, values, x, now)

    def stopping(self, stop: Sequence[float], x: Sequence[float], now: float) -> Sequence[float]:
        """The same, of no command: each speed that is sent or asked for goes to zero."""
        names = [self.sent[j].name if j in self.sent else n for j, n in enumerate(self._asked)]
        targets = {j: 0.0 for j, name in enumerate(names) if name in self._speeds}
        return self._towards(targets, names, stop, x, now)

    def follow(self, u: Sequence[float], now: float) -> None:
        """Ramp on at a filtered input."""
        for j, point in self.sent.items():
            value = self._present(point, now)
            if abs(value) < _THERE * self._most[j] * self._age < math.inf and point.is_speed:
                value *= bool(u[j])
            point.go_on(now, self._factors[point.name] * u[j], value)
        self._is_halted = False

    def halt(self, now: float) -> None:
        """With nothing filtered, speeds are zero at once, and the others stay."""
        for point in self.sent.values():
            point.go_on(now, 0.0, 0.0 if point.is_speed else point.at(now))
        self._is_halted = True

    def values(self, u: Sequence[float], now: float) -> Sequence[float] | None:
        """For the output message. None while a setpoint that must stay has never been known."""
        if not self.sent:
            return u
        lead = now + self._lead
        found = [self.sent[j].at(lead) if j in self.sent else value for j, value in enumerate(u)]
        return None if any(map(math.isnan, found)) else found

    def is_stopped(self, u: Sequence[float], stop: Sequence[float], now: float) -> bool:
        speeds = {j: point for j, point in self.sent.items() if point.is_speed}
        slow = all(abs(p.at(now)) <= _SLOW * self._most[j] * self._age for j, p in speeds.items())
        return slow and all(u[j] == stop[j] for j in range(len(u)) if j not in speeds)

    def lost(self, sampled: float) -> str:
        for point in () if self._is_halted else self.sent.values():
            if point.is_lost(sampled):
                return (
                    f"the drive does not follow its setpoint: `{point.name}` is "
                    f"{point.measured:.3g}, and was set to {point.at(sampled):.3g}"
                )
        return ""

    def _present(self, point: Setpoint, now: float) -> float:
        """After a halt, a speed starts again from where the robot is."""
        value, starts = point.at(now), self._is_halted and point.is_speed
        is_measured = not math.isnan(point.measured)
        return point.measured if is_measured and (starts or math.isnan(value)) else value

    def _towards(
        self,
        targets: Mapping[int, float],
        names: Sequence[str],
        values: Sequence[float],
        x: Sequence[float],
        now: float,
    ) -> Sequence[float]:
        if not targets:
            return values
        u = list(values)
        for j, target in targets.items():
            name, point = names[j], self.sent.get(j)
            is_sent = point is not None and point.name == name
            here = self._present(point, now) if point and is_sent else x[self._states.index(name)]
            rate = (target - here) / self._age / self._factors[name]
            is_there = abs(rate) < _THERE * self._most[j] < math.inf
            u[j] = min(max(rate * (not is_there), self._inputs.low[j]), self._inputs.high[j])
        return u


def _speeds(model: Model, driven: Collection[str], named: Sequence[str]) -> set[str]:
    """Those that move another state by themselves, and not as an angle, with all else at zero."""
    carried = [model.dynamics[x] for x in model.states if x not in named]
    level = {f"sin({y})": 0 for y in driven} | {f"cos({y})": 1 for y in driven}
    found = set()
    for x in named:
        others = level | {y: 0 for y in (*driven, *model.inputs) if y != x}
        if any(x in model.states_in(rate.substitute(others)) for rate in carried):
            found.add(x)
    return found

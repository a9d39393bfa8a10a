"""Setpoints: commands that name a state, such as a speed, whose rate is an input of the model.

One that comes in asks for the input that would reach it within one loop. One that goes out is a
ramp at the rate of the filtered input, so a drive that follows it does what the model does.

One rule holds for all that go out. A setpoint changes only at a rate that the filter has passed,
and stays within its state's limits. Otherwise it can only stop: a speed at zero, and a position
where the robot is. A speed starts again from between zero and what is asked.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from ...core.errors import BadInput
from ...core.model import Model
from ...core.polynomial import Poly
from ...runtime.inputs import Inputs
from ..messages import known_names
from ..parameters import Settings
from .ramp import Setpoint
from .stopping import followers, own_limits, rests_without, speeds_among

if TYPE_CHECKING:
    from .formats import CommandFormat

# Seconds in which to reach a setpoint, for a certificate without `timing`. It is also the least by
# which a ramp may lead its drive: less would slow a UR, and more is a larger step after a stall.
_REACHING = 0.05
_THERE, _SLOW = 1e-6, 0.05  # of what the input can do in that time: no gap, and as good as stopped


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


class Setpoints:
    """Between the values in messages and the model's inputs. Without setpoints they are the same.

    `sent` has those of the output, by the number of their input. No source gives the states in
    `own`. After a `halt`, and until the next `follow`, it `is_halted`.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        age: float,
        asked: CommandFormat,
        sent: CommandFormat,
        own: Collection[str],
    ) -> None:
        self._states, self._inputs, self.own = model.states, Inputs.of(model), own
        self._asked, self.age, driven = asked.names, age or _REACHING, Driven(model).inputs
        self._factors = {x: factor for x, (_, factor) in driven.items()}
        self._half_step = 0.5 / settings["output.setpoint_rate"]
        self._most = [max(-a, b) for a, b in zip(self._inputs.low, self._inputs.high, strict=True)]
        fields = {x: path for x, path in (asked.fields | sent.fields).items() if x in driven}
        known_names(settings.under("on_stop"), [*fields], "on_stop")
        known_names(
            settings.under("deadband"), [*dict.fromkeys([*fields, *sent.names])], "deadband"
        )
        self.deadbands: dict[str, float] = {
            name: settings[f"deadband.{name}"] or 0.0 for name in (*fields, *model.inputs)
        }
        self._followers: dict[int, tuple[int, float]] = {}
        inputs = {x: name for x, (name, _) in driven.items()}
        self.speed_names = speeds_among(
            model, inputs, fields, sent.names, settings.under("on_stop")
        )
        self.sent: dict[int, Setpoint] = {}
        for j, x in ((j, x) for j, x in enumerate(sent.names) if x in driven):
            rate, place = abs(self._factors[x]) * self._most[j], model.states.index(x)
            lead = rate * (self.age if x in self.speed_names else max(self.age, _REACHING))
            lead += 2 * settings.noise_of(x) + self.deadbands[x]
            limits = own_limits(model, x)
            self.sent[j] = Setpoint(x, place, x in self.speed_names, limits, rate, lead, self.age)
            if x in own:
                self._find_a_start(model, j)
        self._takes = [j for j, x in enumerate(self._asked) if x in driven]
        self.speeds = {j: point for j, point in self.sent.items() if point.is_speed}
        self._can_rest = rests_without(model, [point.name for point in self.speeds.values()])
        self._targets: dict[int, float] = {}  # the nominal command's values, as far as followed
        self._before_halt: dict[int, float] = {}
        self.is_halted = True

    def _find_a_start(self, model: Model, j: int) -> None:
        """A setpoint that no source gives starts at the state that follows it, or else at zero."""
        point = self.sent[j]
        read = [
            (y, ratio) for y, ratio in followers(model, point.name).items() if y not in self.own
        ]
        if read and not point.is_speed:
            self._followers[j] = model.states.index(read[0][0]), read[0][1]
        elif point.limits[0] <= 0 <= point.limits[1]:
            point.go_on(-math.inf, 0.0)
        else:
            raise BadInput(
                f"no source gives the setpoint `{point.name}`, so it would start at 0, which is "
                f"outside its limits: set `sources.NAME.fields.{point.name}`"
            )

    def start_own(self, x: Sequence[float], now: float) -> None:
        """Call with steady readings, once `fill_in` has completed them."""
        for point in (self.sent[j] for j in self._followers if not self.sent[j].is_known):
            point.go_on(now, x[point.place])

    @property
    def unknown(self) -> str:
        """The name of a position that has nothing to start from."""
        return next((point.name for point in self.sent.values() if not point.is_known), "")

    def forget(self) -> None:
        """The robot may be moved by others, so what was sent must not be sent again."""
        self._before_halt = {}
        for point in self.sent.values():
            if not point.is_speed and point.name not in self.own:
                point.forget()

    def fill_in(self, x: list[float], sampled: float) -> None:
        """The states that are known only as setpoints."""
        for j, point in self.sent.items():
            if j in self._followers and not point.is_known:
                (place, ratio), (low, high) = self._followers[j], point.limits
                x[point.place] = min(max(x[place] * ratio, low), high)
            elif point.name in self.own:
                x[point.place] = point.at(sampled)

    def take_up(self, values: Sequence[float] | None, is_confirmed: bool, now: float) -> None:
        """Call before filtering, with the nominal command's `values` if they are to be followed.

        After a halt, a speed starts from its reading, if the one before has confirmed that, and
        as far as it is asked for. So no reading can set a robot off.
        """
        self._targets = {j: values[j] if values else 0.0 for j in range(len(self._asked))}
        for j, point in self.speeds.items() if self.is_halted else ():
            target = self._targets[j] if self._asked[j] == point.name else self._before_halt.get(j)
            if values and target and is_confirmed and not math.isnan(point.measured):
                low, high = point.limits
                low, high = max(low, min(target, 0.0)), min(high, max(target, 0.0))
                point.go_on(now, min(max(point.measured, low), high))

    def wanted(self, values: Sequence[float], x: Sequence[float], now: float) -> Sequence[float]:
        """The inputs that a nominal command asks for, as far as the drive keeps up."""
        u = self._towards({j: values[j] for j in self._takes}, self._asked, values, x, now)
        for j, point in self.sent.items():
            rate = self._factors[point.name] * u[j]
            room = max(point.lead - math.copysign(1, rate) * point.ahead, 0.0) / self.age
            if abs(rate) > room and not (point.is_speed and rate * point.at(now) < 0):
                u[j] *= room / abs(rate)
        return u

    def stopping(self, stop: Sequence[float], x: Sequence[float], now: float) -> Sequence[float]:
        """The same, of no command: each speed that is sent or asked for goes to zero."""
        names = [self.sent[j].name if j in self.sent else n for j, n in enumerate(self._asked)]
        targets = {j: 0.0 for j, name in enumerate(names) if name in self.speed_names}
        return self._towards(targets, names, stop, x, now)

    def refuse(self, inputs: Collection[int]) -> None:
        """What these inputs were asked for is not to be followed."""
        self._targets |= dict.fromkeys(inputs, 0.0)

    def reached(self, x: Sequence[float]) -> list[float]:
        """The state once the speeds are those that were last asked for."""
        found = list(x)
        for j, target in self._targets.items():
            if self._asked[j] in self.speed_names:
                found[self._states.index(self._asked[j])] = target
        return found

    def follow(self, u: Sequence[float], x: Sequence[float], now: float) -> None:
        """Ramp on at an input that was filtered at x.

        A brake on a reading that is late, or a little off, must not put the robot into reverse.
        """
        for j, point in self.sent.items():
            value, rate = point.at(now), self._factors[point.name] * u[j]
            if point.is_speed and abs(value) < _THERE * point.top_rate * self.age < math.inf:
                value *= bool(rate)
            brakes = point.is_speed and self._can_rest and rate * x[point.place] < 0
            is_asked = self._targets[j] * (rate if j in self._takes else u[j]) > 0
            point.go_on(now, value, rate, brakes and not is_asked)
        self.is_halted = False

    def halt(self, now: float) -> None:
        """With nothing filtered, speeds are zero at once, and the others stay."""
        if not self.is_halted:
            self._before_halt = {j: point.at(now) for j, point in self.speeds.items()}
        for point in self.sent.values():
            if point.is_known:
                point.go_on(now, 0.0 if point.is_speed else point.at(now))
        self.is_halted = True

    def values(self, u: Sequence[float], now: float) -> Sequence[float] | None:
        """For the output message. None while a position is `unknown`."""
        if not self.sent:
            return u
        time = now + self._half_step
        found = [self.sent[j].at(time) if j in self.sent else value for j, value in enumerate(u)]
        return None if any(map(math.isnan, found)) else found

    def is_stopped(self, u: Sequence[float], stop: Sequence[float], now: float) -> bool:
        slow = all(abs(p.at(now)) <= _SLOW * p.top_rate * self.age for p in self.speeds.values())
        return slow and all(u[j] == stop[j] for j in range(len(u)) if j not in self.speeds)

    def _towards(
        self,
        targets: Mapping[int, float],
        names: Sequence[str],
        values: Sequence[float],
        x: Sequence[float],
        now: float,
    ) -> list[float]:
        u = list(values)
        for j, target in targets.items():
            name, point = names[j], self.sent.get(j)
            here = point.at(now) if point and point.name == name else x[self._states.index(name)]
            rate = (target - here) / self.age / self._factors[name]
            is_there = abs(rate) < _THERE * self._most[j] < math.inf
            u[j] = min(max(rate * (not is_there), self._inputs.low[j]), self._inputs.high[j])
        return u

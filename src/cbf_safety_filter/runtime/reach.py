"""How far the robot can get from a state in a given time, under any input and disturbance.

If t*|z'| <= r everywhere within r of z, no solution gets further than r in the time t (Picard).
"""

from __future__ import annotations

import graphlib
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..core.model import RESERVED, Model
from ..core.polynomial import Poly
from .enclosure import STEP, Formulas, expanded
from .evaluation import ROUNDING, Centre, to_float
from .formulas import Number, positive

_STAGES = (1, 4, 32)  # in which a motion is bounded; more are slower, and reach further
_ROOM = 1.05  # by which a guess at a bound is widened, so that it can confirm itself
_GUESSES = 12


class Box(NamedTuple):
    """`radii` about a state, for the names of a `Reach`. `sides` has each state's place in x."""

    radii: list[float]
    sides: list[tuple[int, float, float]]

    def holds(self, x: Sequence[float], radii: Sequence[float]) -> bool:
        """Whether all that is within those radii of x is in the box."""
        for (i, middle, most), radius in zip(self.sides, radii, strict=False):
            if not abs(x[i] - middle) + radius <= most:
                return False
        return True


class Reach:
    """Gives a radius for each of `names`: the states behind some polynomials, and disturbances.

    `moving` has those and all that follows from them. A disturbance, and the fresh one of the
    same name, is measured from its entry in `middles`.
    """

    def __init__(self, model: Model, polys: Sequence[Poly], centre: Centre) -> None:
        drivers = model.drivers(polys)
        self.inputs = [name in drivers for name in model.inputs]
        own = [x for x in model.states if x in drivers]
        winds = {p + n: span for n, span in model.disturbances.items() for p in ("", RESERVED)}
        self.names = [*own, *winds]
        self.moving = {*winds, *model.lifts, *(model.state_variables - model.constants.keys())}
        self.middles: dict[str, Fraction] = {name: span.middle for name, span in winds.items()}
        formulas = Formulas(model, centre)
        sheet, values = formulas.sheet, formulas.values
        for prefix in ("", STEP):
            inputs = sheet.argument(len(model.inputs))
            values |= {prefix + name: u for name, u in zip(model.inputs, inputs, strict=True)}
        (seconds,), before, guess = (sheet.argument(n) for n in (1, len(own), len(own)))
        values |= {STEP + n: to_float(span.radius) * (1 + ROUNDING) for n, span in winds.items()}

        moving, flows = {*self.moving, *model.inputs}, {x: model.dynamics[x] for x in own}
        rates = {x: expanded(flow, moving, self.middles) for x, flow in flows.items()}
        needs = {x: model.states_in(flow) for x, flow in flows.items()}
        try:  # without feedback among the variables, each radius follows from earlier ones
            order, self._direct = list(graphlib.TopologicalSorter(needs).static_order()), True
        except graphlib.CycleError:
            order, self._direct = own, False
            values |= {STEP + x: radius for x, radius in zip(own, guess, strict=True)}
        moved: dict[str, Number] = {}
        for name in order:
            parts = dict(rates[name])
            pull, error = formulas.value(parts.pop(((STEP + name, 1),), Poly()))
            middle, spread = formulas.enclosure(parts)
            # A term that pulls a variable back cannot carry it further.
            speed = abs(middle) + spread + (positive(pull) + error) * values.get(STEP + name, 0.0)
            moved[name] = before[own.index(name)] + seconds * speed
            if self._direct:
                values[STEP + name] = moved[name]
        radii = [values[STEP + name] for name in self.names]
        self._sweep = sheet.function([*(moved[name] for name in own), *radii])
        self._none, self._places = [0.0] * len(own), [*map(model.states.index, own)]

    def box(self, x: Sequence[float], radii: list[float], wider: float = 1.0) -> Box:
        """About x, with the states' radii so many times as large."""
        own = [wider * radius for radius in radii[: len(self._places)]]
        sides = [(i, x[i], r * (1 - ROUNDING)) for i, r in zip(self._places, own, strict=True)]
        return Box([*own, *radii[len(own) :]], sides)

    def __call__(
        self, x: Sequence[float], middle: list[float], swing: list[float], seconds: float
    ) -> list[float] | None:
        """For inputs within `swing` of `middle`. None if the motion cannot be bounded."""
        count = len(self._none)
        if self._direct:
            radii = self._sweep(x, middle, swing, [seconds], self._none, self._none)[count:]
            return radii if math.isfinite(sum(radii)) else None
        for stages in _STAGES:
            guess, stage = self._none, [seconds / stages]
            for _ in range(stages):
                before = guess
                for _ in range(count + _GUESSES):
                    found = self._sweep(x, middle, swing, stage, before, guess)
                    if all(map(float.__le__, found, guess)):
                        break
                    guess = [b + _ROOM * (a - b) for a, b in zip(found, before, strict=False)]
                else:
                    break
            else:
                return found[count:] if math.isfinite(sum(found)) else None
        return None

"""The feedback that makes a model's speeds die away."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ... import motion
from ...core.model import Model
from ...core.polynomial import Poly
from .. import structure
from ..search import NotApplicable


@dataclass(frozen=True)
class Braking:
    """Under u = hold + undo - k*slope, each speed goes to its `rest` at the rate k.

    There, nothing that the speeds move is moving. Other states that an input drives stand still.
    `undo` cancels the forces that are linear in the speeds, of which `drag` is the largest rate.
    """

    rest: Mapping[str, Fraction]
    hold: Mapping[str, Poly]
    undo: Mapping[str, Poly]
    slope: Mapping[str, Poly]
    drag: Fraction

    def feedback(self, k: Fraction) -> dict[str, Poly]:
        return {name: u + self.undo[name] - self.slope[name] * k for name, u in self.hold.items()}


def braking(model: Model) -> Braking:
    """Raises NotApplicable."""
    rates = {x: model.calm(rate) for x, rate in model.dynamics.items()}
    driven = [x for x in model.states if model.dynamics[x].mentions(model.inputs)]
    carried, speeds = [*map(model.calm, motion.carried(model))], motion.speeds(model)
    if not speeds or not structure.is_limited(model):
        raise NotApplicable("no limited input drives a speed, so there is nothing to brake")
    still = dict.fromkeys(speeds, 0)
    values = structure.combination(
        [-rate.substitute(still) for rate in carried],
        [[rate.derivative(v).substitute(still) for rate in carried] for v in speeds],
    )
    rest = dict(zip(speeds, values or (), strict=False))
    if values is None or any(rate.substitute(rest) for rate in carried):
        raise NotApplicable("no speed brings the robot to a stand")
    driven = [
        x
        for x in driven
        if x in speeds or not any(rates[x].derivative(n).degree for n in model.inputs)
    ]
    columns = [[rates[x].derivative(name) for x in driven] for name in model.inputs]
    inverse = {
        x: structure.combination([Poly.of(int(y == x)) for y in driven], columns) for x in driven
    }
    if None in inverse.values():
        raise NotApplicable("the inputs do not drive each speed on its own")

    def causing(wanted: Mapping[str, Poly]) -> dict[str, Poly]:
        return {
            name: Poly.sum(p * (inverse[x] or [])[j] for x, p in wanted.items())
            for j, name in enumerate(model.inputs)
        }

    idle = {x: rates[x].substitute(dict.fromkeys(model.inputs, 0)) for x in driven}
    hold = causing({x: -_at_rest(model, rate, rest) for x, rate in idle.items()})
    for name, value in structure.resting_input(model).items():
        hold[name] += 0 if any(name in rates[x].variables for x in driven) else value
    offsets = {v: Poly.variable(v) - rest[v] for v in speeds}
    slopes = {
        (x, v): _at_rest(model, idle[x].derivative(v), rest).constant
        for x in speeds
        for v in speeds
    }
    undo = causing({x: -Poly.sum(offsets[v] * slopes[x, v] for v in speeds) for x in speeds})
    return Braking(rest, hold, undo, causing(offsets), max(-slopes[v, v] for v in speeds))


def _at_rest(model: Model, p: Poly, rest: Mapping[str, Fraction]) -> Poly:
    """Roots of the speeds alone, as in quadratic drag, take their values there too."""
    own = [
        n for n in p.variables & model.lifts.keys() if model.states_in(Poly.variable(n)) <= {*rest}
    ]
    try:
        return p.substitute(
            {n: model.enclose(Poly.variable(n), rest).middle for n in own} | {**rest}
        )
    except ZeroDivisionError:
        raise NotApplicable("the dynamics have no value at rest") from None

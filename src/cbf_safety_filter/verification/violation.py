"""A state at which a model's barriers fail, and whether that refutes the user's file too."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ..core.barrier import Row
from ..core.model import Model
from ..core.polynomial import Poly
from ..specification import Problem

ROUNDED = 1e-9  # far above the relative error of an irrational limit in a model


@dataclass(frozen=True)
class Violation:
    """A state of the set, confirmed exactly, and what fails there. `unsafe` is for claim 2.

    `is_narrow` tells whether it could be due to a number that the reader rounded.
    """

    state: Mapping[str, Fraction]
    reason: str
    unsafe: bool
    is_narrow: Callable[[], bool] = lambda: False

    def doubt(self, problem: Problem) -> str | None:
        """Why it need not be a violation of the file that the model was read from."""
        if problem.tied and not self.unsafe:
            names = ", ".join(f"`{name}`" for name in problem.tied)
            return (
                f"the model lets {names} vary independently of what it is made from. Make the "
                "dynamics affine in each disturbance, and keep inputs out of saturations"
            )
        if problem.narrowed and not self.unsafe:
            return "the model is stricter than the file"
        if problem.rounded and self.is_narrow():
            return "it is within the rounding of an irrational number. Leave a little slack"
        return None


def nearly_met(model: Model, some: Sequence[Row], state: Mapping[str, Fraction]) -> bool:
    """Whether an input may meet the rows once each of their terms is allowed a rounding error."""
    lines = []
    for row in some:
        slopes = [model.enclose(row.poly.derivative(n), state).middle for n in model.inputs]
        idle = row.poly.substitute(dict.fromkeys(model.inputs, 0))
        drift = (Poly({m: c}) for m, c in (idle - row.relief).terms.items())
        constant = model.enclose(idle, state).middle
        size = abs(constant) + sum(model.enclose(term, state).magnitude for term in drift)
        lines.append([float(value / (size or 1)) for value in (*slopes, constant)])
    table = np.array(lines)
    bounds = [(limits.low, limits.high) for limits in model.inputs.values()]
    result = linprog(
        [*[0] * len(bounds), -1],
        np.column_stack([-table[:, :-1], np.ones(len(table))]),
        table[:, -1],
        bounds=[*bounds, [None, 1]],
    )
    return not result.success or result.x[-1] > -ROUNDED

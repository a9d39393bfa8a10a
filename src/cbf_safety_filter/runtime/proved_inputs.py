"""The inputs that a piece's proof names, at a state. With `timing` they are its manoeuvre."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linprog

from ..core.certificate import Argument, BestCorner, Brake, Reserved, Split, Witness
from ..core.model import Model
from ..core.obligations import Group
from .evaluation import Centre, Table
from .inputs import Inputs, affine_parts

Rule = Callable[[Sequence[float], list[float]], Sequence[float]]
"""From a state and the clipped nominal values of a group's inputs, to values that meet its rows."""


class ProvedInputs:
    """`places` has the indices of each group's inputs."""

    def __init__(
        self, model: Model, groups: Sequence[tuple[Group, Argument]], centre: Centre
    ) -> None:
        self._model, self._centre, self._inputs = model, centre, Inputs.of(model)
        self.places = [[*map(list(model.inputs).index, group.inputs)] for group, _ in groups]
        self._rules = [
            self._rule(group, argument, self._inputs.only(places))
            for (group, argument), places in zip(groups, self.places, strict=True)
        ]

    def __call__(self, x: Sequence[float], nominal: list[float]) -> list[float]:
        """An input that is in no group keeps its nominal value. All are within the limits."""
        u = self._inputs.clip(nominal)
        for places, rule in zip(self.places, self._rules, strict=True):
            for j, value in zip(places, rule(x, [u[j] for j in places]), strict=True):
                u[j] = float(value)
        return self._inputs.admissible(u)

    def _rule(self, group: Group, argument: Argument, inputs: Inputs) -> Rule:
        model, centre = self._model, self._centre
        if isinstance(argument, Reserved):
            return self._rule(group, argument.manoeuvre, inputs)
        if isinstance(argument, Witness | Brake):
            witness = Table(model, [argument.inputs[name] for name in group.inputs], centre)
            return lambda x, start: witness.floats(witness.monomials(x)[0])
        if isinstance(argument, Split):
            side = Table(model, [argument.on], centre)
            above, below = (self._rule(group, a, inputs) for a in (argument.above, argument.below))
            return lambda x, start: (above if side.floats(side.monomials(x)[0])[0] >= 0 else below)(
                x, start
            )
        table = Table(model, affine_parts(group.inputs, [row.poly for row in group.rows]), centre)
        choose = _best_corner if isinstance(argument, BestCorner) else _deepest
        return lambda x, start: choose(table(x).reshape(len(start) + 1, -1), inputs, start)


def _best_corner(rows: np.ndarray, inputs: Inputs, start: list[float]) -> list[float]:
    """Towards an open side, go twice as far as the row needs."""
    a, corner = rows[:-1, 0], inputs.extremes(rows[:-1])[:, 0]
    open_side = np.isinf(corner)
    u = np.where(open_side | (a == 0), start, corner)
    lack = -(a.dot(u) + rows[-1, 0])
    if lack > 0 and open_side.any():
        u += 2 * lack * a * open_side / a[open_side].dot(a[open_side])
    return u.tolist()


def _deepest(rows: np.ndarray, inputs: Inputs, start: list[float]) -> list[float]:
    """The input that meets all rows with most to spare."""
    lengths = np.linalg.norm(rows[:-1], axis=0)
    found = shallowest_violation(rows, lengths, inputs, least=-1.0)
    return start if found is None else found[0]


def shallowest_violation(
    rows: np.ndarray, gives: np.ndarray, inputs: Inputs, least: float = 0.0
) -> tuple[list[float], float] | None:
    """The LP for (u, t): the smallest t >= `least` with a_i.u + b_i + t*gives_i >= 0."""
    lengths = np.hypot(np.linalg.norm(rows[:-1], axis=0), gives)
    used = lengths > 0
    result = linprog(
        [0.0] * len(inputs.low) + [1.0],
        A_ub=-(np.vstack([rows[:-1], gives])[:, used] / lengths[used]).T,
        b_ub=rows[-1, used] / lengths[used],
        bounds=[*zip(inputs.low, inputs.high, strict=True), (least, None)],
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return (result.x[:-1].tolist(), float(result.x[-1])) if result.success else None

"""The inputs' limits and weights in floats."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from operator import add, le, mul, sub

import numpy as np

from ..core.errors import BadInput
from ..core.model import Limits, Model
from ..core.polynomial import Poly
from . import generation
from .evaluation import to_float
from .projection import onto_rows

TOLERANCE = 2.0**-46
"""How far below zero a row a.u + b may come out, relative to |a|.|u| + |b|: 128 roundings."""

_SPARE = 0.02  # of a command: the room that `spanning` leaves it

Weights = Mapping[str, float] | Sequence[float] | np.ndarray


def affine_parts(inputs: Collection[str], polys: Sequence[Poly]) -> list[Poly]:
    """For rows a.u + b: every a_1, then every a_2 and so on, and last every b."""
    at_zero = dict.fromkeys(inputs, 0)
    slopes = [p.derivative(name) for name in inputs for p in polys]
    return slopes + [p.substitute(at_zero) for p in polys]


class Inputs:
    """The box `low <= u <= high`, and the cost sum(weight_j * (u_j - nominal_j)^2).

    `coupled` lists the model's `input_limits` as rows (a, b). They are among every piece's rows.
    """

    def __init__(self, low: list[float], high: list[float], weights: list[float]) -> None:
        self.low, self.high, self.weights = low, high, weights
        self.clip = generation.clipper(low, high)
        self.project = generation.projector(
            weights, [2 * max(-a, b) for a, b in zip(low, high, strict=True)]
        )
        self.coupled: list[list[float]] = []
        self.rest = self.clip([0.0] * len(low))
        """The admissible input nearest to zero."""
        self.stretch = np.array(weights) ** -0.5
        """With u = nominal + stretch*z, the cost is |z|^2."""

    @classmethod
    def of(cls, model: Model, weights: Weights | None = None) -> Inputs:
        ends = [_inwards(limits) for limits in model.inputs.values()]
        inputs = cls([low for low, _ in ends], [high for _, high in ends], _weights(model, weights))
        parts = (affine_parts(model.inputs, [limit.poly]) for limit in model.input_limits)
        inputs.coupled = [[to_float(p.constant) for p in row] for row in parts]
        inputs.rest = inputs.admissible(inputs.rest)
        return inputs

    def couples(self, u: Sequence[float]) -> bool:
        """Whether u keeps to the coupled limits, up to rounding."""
        for row in self.coupled:
            terms = [*map(mul, row, u), row[-1]]
            if not sum(terms) >= -TOLERANCE * sum(map(abs, terms)):
                return False
        return True

    def admissible(self, u: Sequence[float]) -> list[float]:
        """u clipped to the box, and then moved as little as the other limits need."""
        if self.couples(u := self.clip(u)):
            return u
        return self.clip(onto_rows(np.transpose(self.coupled), self._unweighted, u, u, 0.0)[0])

    @cached_property
    def _unweighted(self) -> Inputs:
        return Inputs(self.low, self.high, [1.0] * len(self.low))

    @cached_property
    def faces(self) -> np.ndarray:
        """The box as columns (a, b)."""
        eye = np.eye(len(self.low))
        return np.vstack([np.hstack([eye, -eye]), [*(-end for end in self.low), *self.high]])

    @cached_property
    def last_axis(self) -> np.ndarray:
        return np.eye(len(self.low) + 1)[-1]

    def between(self, low: np.ndarray, high: np.ndarray) -> Inputs:
        """With a narrower box, for one step."""
        narrow = copy.copy(self)
        for cached in ("_unweighted", "faces"):
            narrow.__dict__.pop(cached, None)
        narrow.low, narrow.high = low.tolist(), high.tolist()
        narrow.clip = lambda u: [*map(min, map(max, u, narrow.low), narrow.high)]
        return narrow

    def spanning(
        self, low: list[float], high: list[float], u: list[float]
    ) -> tuple[list[float], list[float]]:
        """A box grown to hold u. A creeping command gets room to go on, so that bounds last."""
        if all(map(le, low, u)) and all(map(le, u, high)):
            return low, high
        steps = [_SPARE * abs(value) for value in u]
        below, above = (self.clip([*map(move, u, steps)]) for move in (sub, add))
        if not (all(map(le, low, above)) and all(map(le, below, high))):
            below = above = u
        return [*map(min, low, below, u)], [*map(max, high, above, u)]

    def only(self, places: Sequence[int]) -> Inputs:
        return Inputs(*([part[j] for j in places] for part in (self.low, self.high, self.weights)))

    def hold(self, u: Sequence[float]) -> bool:
        """Whether u is within the limits as a user would type them, which may be one float out."""
        return all(math.nextafter(a, b) == b for a, b in zip(u, self.clip(u), strict=True))

    def cost(self, u: Sequence[float], nominal: Sequence[float]) -> float:
        return sum(w * (a - b) * (a - b) for w, a, b in zip(self.weights, u, nominal, strict=True))

    def extremes(self, slopes: np.ndarray) -> np.ndarray:
        """For each column a, the input in the box that makes a.u largest; 0 where a_j is 0."""
        low, high = np.array(self.low)[:, None], np.array(self.high)[:, None]
        return np.where(slopes > 0, high, np.where(slopes < 0, low, 0.0))

    def can_bind(self, rows: np.ndarray) -> np.ndarray:
        """For each row, whether some input in the box breaks it."""
        return (rows[:-1] * self.extremes(-rows[:-1])).sum(axis=0) + rows[-1] < 0


def _inwards(limits: Limits) -> tuple[float, float]:
    """The widest range of floats within the limits; the nearest float if there is none."""
    low = -math.inf if limits.low is None else _not_below(limits.low)
    high = math.inf if limits.high is None else 0.0 - _not_below(-limits.high)
    if low > high and limits.low is not None:
        return float(limits.low), float(limits.low)
    return low, high


def _not_below(value: Fraction) -> float:
    nearest = to_float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def _weights(model: Model, given: Weights | None) -> list[float]:
    names = list(model.inputs)
    if given is None or isinstance(given, Mapping):
        if unknown := set(given or ()).difference(names):
            raise BadInput(f"`weights` names `{unknown.pop()}`, which is not an input")
        chosen = {name: to_float(w) for name, w in model.weights.items()} | dict(given or {})
        given = [chosen.get(name, 1.0) for name in names]
    try:
        weights = [float(weight) for weight in given]
    except (TypeError, ValueError):
        weights = [math.nan]
    if len(weights) != len(names) or not all(0 < weight < math.inf for weight in weights):
        raise BadInput(f"`weights` needs one positive number for each of: {', '.join(names)}")
    return weights

"""The inputs' limits and weights in floats."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from operator import mul

import numpy as np

from ..core.errors import BadInput
from ..core.model import Limits, Model
from ..core.polynomial import Poly
from .loading import Kernel, load
from .result import Result
from .tables.assembly import Assembly, not_above, not_below, to_float
from .tables.barriers import input_limits
from .tables.graph import Graph
from .tables.parts import Choice, Piece

TOLERANCE = 2.0**-46
"""How far below zero a row a.u + b may come out, relative to |a|.|u| + |b|: 128 roundings."""

Weights = Mapping[str, float] | Sequence[float] | np.ndarray


def affine_parts(inputs: Collection[str], polys: Sequence[Poly]) -> list[Poly]:
    """For rows a.u + b: every a_1, then every a_2 and so on, and last every b."""
    at_zero = dict.fromkeys(inputs, 0)
    slopes = [p.derivative(name) for name in inputs for p in polys]
    return slopes + [p.substitute(at_zero) for p in polys]


class Inputs:
    """The box `low <= u <= high`, and the cost sum(weight_j * (u_j - nominal_j)^2).

    `coupled` lists the model's `input_limits` as rows (a, b), and `rest` is the admissible input
    nearest to zero.
    """

    def __init__(self, model: Model, weights: list[float]) -> None:
        ends = [_inwards(limits) for limits in model.inputs.values()]
        self.low, self.high = [low for low, _ in ends], [high for _, high in ends]
        self._model, self.weights = model, weights
        parts = (affine_parts(model.inputs, [limit.poly]) for limit in model.input_limits)
        self.coupled = [[to_float(p.constant) for p in row] for row in parts]
        self.rest = self.clip([0.0] * len(ends))
        self.rest = self.admissible(self.rest)

    @classmethod
    def of(cls, model: Model, weights: Weights | None = None) -> Inputs:
        return cls(model, _weights(model, weights))

    def clip(self, u: Sequence[float]) -> list[float]:
        """A NaN stays."""
        return [*map(min, map(max, u, self.low), self.high)]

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
        found = self._limits.step([], [*map(float, u)], None, False, None)
        return found.u.tolist() if isinstance(found, Result) else self.rest

    def hold(self, u: Sequence[float]) -> bool:
        """Whether u is within the limits as a user would type them, which may be one float out."""
        return all(math.nextafter(a, b) == b for a, b in zip(u, self.clip(u), strict=True))

    @cached_property
    def _limits(self) -> Kernel:
        """A filter with no state, and no rows but the coupled limits."""
        graph, count = Graph(), len(self.low)
        piece = Piece(
            [input_limits(graph, self._model, [0] * count)], [Choice(0, graph.zero)] * count
        )
        assembly = Assembly(graph, 0, count)
        assembly.finish([piece])
        assembly.add_inputs(self, [1.0] * count, [0.0] * count, self)
        return load(assembly.tables())


def _inwards(limits: Limits) -> tuple[float, float]:
    """The widest range of floats within the limits; the nearest float if there is none."""
    low = -math.inf if limits.low is None else not_below(limits.low)
    high = math.inf if limits.high is None else not_above(limits.high)
    if low > high and limits.low is not None:
        return float(limits.low), float(limits.low)
    return low, high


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

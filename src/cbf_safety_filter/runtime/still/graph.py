"""The safe relations and their rates as one graph of small polynomials, evaluated layer by layer.

A definition stays a node, and so does its rate per unit of each input, by the chain rule. So the
work grows with the size of the file, and not with that of the relations multiplied out. Each node
has a value at the state, and a radius that holds it on all that the robot can reach within T.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...aliases import Names
from ...core.model import Model
from ...core.polynomial import Poly
from ...core.trigonometry import cosine, sine
from ..evaluation import to_float

_UNIT = 2.0**-52
_ONE, _ZERO = 0, 1
_Terms = tuple[tuple[Fraction, tuple[int, ...]], ...]
_Rates = Mapping[int, int]  # from the number of an input, to the node of the rate per unit of it


class Frames(NamedTuple):
    """Variables that are worked out elsewhere, as in `Limits`. They can move by `radii`."""

    values: np.ndarray
    slopes: np.ndarray
    errors: np.ndarray
    radii: np.ndarray
    rounding: float


class Graph:
    """`reach` is how far each state can move within T, and `frames` are an arm's variables."""

    def __init__(self, model: Model, reach: np.ndarray, frames: Sequence[str]) -> None:
        self._model, self._names, self._inputs = model, Names(model), len(model.inputs)
        self._levels: list[int] = [0, 0]
        self._sums: dict[_Terms, int] = {((Fraction(1), ()),): _ONE, (): _ZERO}
        self._norms: list[tuple[int, list[int], list[int]]] = []
        self._nodes: dict[str, int] = {}
        self._rates: dict[str, _Rates] = {name: {} for name in model.constants}
        self._angles = np.array(
            [*map(model.states.index, model.angles([*model.safe_polys, *model.dynamics.values()]))],
            int,
        )
        turning = [model.states[i] for i in self._angles]
        for name in (
            *model.constants,
            *model.states,
            *map(sine, turning),
            *map(cosine, turning),
            *frames,
        ):
            self._nodes[name] = self._new(0)
        for name in frames:
            self._rates[name] = {j: self._new(0) for j in range(self._inputs)}
        self._usable = dict.fromkeys([*self._nodes, *model.behind(model.safe_polys)], True)
        first = 2 + len(model.constants)
        self._leaves = slice(first, len(self._levels))
        written = [self._written(relation.poly) for relation in model.safe]
        self._relations = np.array([*map(self._node, written)], int)
        self._slopes = np.full((len(written), self._inputs), _ZERO)
        for line, p in zip(self._slopes, written, strict=True):
            for j, node in self._flow(p).items():
                line[j] = node
        self._layers = self._compiled()
        self._table = np.zeros((4, len(self._levels)))
        self._table[:, :first] = [1, 0, *(to_float(c.middle) for c in model.constants.values())]
        self._table[1:, :first] = np.abs(self._table[0, :first])
        self._table[2:, 2:first] *= 1 + 4 * _UNIT
        waves = np.tile(np.minimum(reach[self._angles], 2.0), 2) + 4 * _UNIT
        self._radii = np.concatenate([reach, waves, np.zeros(len(frames) * (1 + self._inputs))])
        self._own = len(reach) + len(waves)
        self._rounding = np.zeros(len(self._radii))
        self._rounding[len(reach) : self._own] = 4 * _UNIT

    def __call__(self, x: np.ndarray, frames: Frames | None) -> tuple[np.ndarray, ...]:
        """The relations' values less their rounding errors, and `slopes` and `errors` for each."""
        table, angles = self._table, x.take(self._angles)
        values = [x, np.sin(angles), np.cos(angles)]
        if frames:
            values += [frames.values, frames.slopes.ravel()]
            self._radii[self._own :] = np.append(frames.radii, frames.errors) + frames.rounding
            self._rounding[self._own :] = frames.rounding
        leaves = table[:, self._leaves]
        leaves[0] = np.concatenate(values)
        leaves[1] = size = np.abs(leaves[0])
        leaves[2], leaves[3] = size + self._rounding, size + self._radii
        for layer in self._layers:
            layer(table)
        own, rates = table.take(self._relations, axis=1), table.take(self._slopes, axis=1)
        return own[0] - (own[2] - own[1]), rates[0], rates[3] - rates[1]

    def _written(self, p: Poly) -> Poly:
        """As the file has it, unless that uses something that cancels when it is multiplied out."""
        return written if self._is_made_of_leaves(written := self._names(p)) else p

    def _is_made_of_leaves(self, p: Poly) -> bool:
        for name in p.variables:
            if name not in self._usable:
                self._usable[name], meaning = False, self._names.shown.get(name)
                self._usable[name] = meaning is not None and self._is_made_of_leaves(meaning)
        return all(self._usable[name] for name in p.variables)

    def _new(self, level: int) -> int:
        self._levels.append(level)
        return len(self._levels) - 1

    def _sum(self, terms: Sequence[tuple[Fraction, Sequence[int]]]) -> int:
        key = tuple(
            (c, tuple(sorted(n for n in nodes if n != _ONE)))
            for c, nodes in terms
            if _ZERO not in nodes
        )
        if len(key) == 1 and key[0][0] == 1 and len(key[0][1]) == 1:
            return key[0][1][0]
        if key not in self._sums:
            levels = (self._levels[n] for _, nodes in key for n in nodes)
            self._sums[key] = self._new(1 + max(levels, default=0))
        return self._sums[key]

    def _node(self, p: Poly) -> int:
        terms = p.terms.items()
        return self._sum(
            [(c, [self._variable(n) for n, e in m for _ in range(e)]) for m, c in terms]
        )

    def _variable(self, name: str) -> int:
        if name in self._nodes:
            return self._nodes[name]
        if name in self._model.roots:
            parts = [*map(self._written, self._model.roots[name].parts)]
            nodes = [*map(self._node, parts)]
            level = 1 + max(self._levels[n] for n in nodes)
            self._nodes[name], directions = self._new(level), [self._new(level) for _ in parts]
            self._norms.append((self._nodes[name], nodes, directions))
            self._rates[name] = self._chained(
                [*zip(directions, map(self._flow, parts), strict=True)]
            )
        else:
            meaning = self._names.shown[name]
            if not self._is_made_of_leaves(meaning):
                meaning = self._model.definitions[name]
            self._nodes[name], self._rates[name] = self._node(meaning), self._flow(meaning)
        return self._nodes[name]

    def _flow(self, p: Poly) -> _Rates:
        rates = ((name, self._rate(name)) for name in sorted(p.variables))
        return self._chained([(self._node(p.derivative(name)), own) for name, own in rates if own])

    def _rate(self, name: str) -> _Rates:
        model = self._model
        self._variable(name)
        if name not in self._rates:
            if name in model.dynamics:
                rate = model.dynamics[name]
                steering = ((j, u) for j, u in enumerate(model.inputs) if u in rate.variables)
                self._rates[name] = {j: self._node(rate.derivative(u)) for j, u in steering}
            else:
                x = name[4:-1]
                slope = Poly.variable(cosine(x)) if name == sine(x) else -Poly.variable(sine(x))
                self._rates[name] = self._chained([(self._node(slope), self._rate(x))])
        return self._rates[name]

    def _chained(self, pairs: Sequence[tuple[int, _Rates]]) -> _Rates:
        terms: dict[int, list[tuple[Fraction, tuple[int, int]]]] = {}
        for slope, rates in pairs:
            for j, rate in rates.items():
                terms.setdefault(j, []).append((Fraction(1), (slope, rate)))
        return {j: self._sum(own) for j, own in terms.items()}

    def _compiled(self) -> list[_Sums | _Norms]:
        layers: list[_Sums | _Norms] = []
        for level in range(1, max(self._levels) + 1):
            if sums := {n: terms for terms, n in self._sums.items() if self._levels[n] == level}:
                layers.append(_Sums(sums))
            if norms := [norm for norm in self._norms if self._levels[norm[0]] == level]:
                layers.append(_Norms(norms))
        return layers


class _Sums:
    """A table's lines are: the value v, |v|, |v| + its rounding error, and |v| + its radius.

    A product's radius is then the product of the last, less that of the second.
    """

    def __init__(self, sums: Mapping[int, _Terms]) -> None:
        terms = [term for own in sums.values() for term in own]
        width = max(1, *(len(nodes) for _, nodes in terms))
        self._factors = np.array(
            [[*nodes, *[_ONE] * (width - len(nodes))] for _, nodes in terms]
        ).T.copy()
        weights = np.array([to_float(c) for c, _ in terms])
        counts = [*map(len, sums.values())]
        wider = np.abs(weights) * (1 + 4 * _UNIT * (np.repeat(counts, counts) + width + 2))
        self._weights = np.array([weights, np.abs(weights), wider, wider])
        self._starts, self._nodes = np.cumsum([0, *counts[:-1]]), np.array([*sums])

    def __call__(self, table: np.ndarray) -> None:
        products = table.take(self._factors, axis=1).prod(axis=1)
        products *= self._weights
        sums = np.add.reduceat(products, self._starts, axis=1)
        sums[1:] += np.abs(sums[0]) - sums[1]
        table[:, self._nodes] = sums


class _Norms:
    """Within r of a length d, a direction moves by at most 2r/(2d - r) (Dunkl and Williams)."""

    def __init__(self, norms: Sequence[tuple[int, list[int], list[int]]]) -> None:
        self._nodes = np.array([node for node, _, _ in norms])
        self._parts, self._directions = (np.concatenate([n[k] for n in norms]) for k in (1, 2))
        self._counts = np.array([len(parts) for _, parts, _ in norms])
        self._starts = np.cumsum(self._counts) - self._counts

    def __call__(self, table: np.ndarray) -> None:
        parts = table.take(self._parts, axis=1)
        parts[2:] -= parts[1]
        sizes = np.sqrt(np.add.reduceat(parts * parts, self._starts, axis=1))
        length, radii = (
            sizes[0],
            sizes[2:] + 8 * _UNIT * self._counts * sizes[2:].max(axis=0, initial=0),
        )
        radii += 8 * _UNIT * self._counts * length
        table[:, self._nodes] = np.vstack([length, length, length + radii])
        with np.errstate(all="ignore"):
            turns = np.where(radii < length, 2 * radii / (2 * length - radii), 2.0)
            direction = np.nan_to_num(parts[0] / length.repeat(self._counts), nan=0.0)
        size = np.abs(direction)
        turns = turns.repeat(self._counts, axis=1)
        table[:, self._directions] = np.vstack([direction, size, size + turns])


def reach_of(model: Model, most: np.ndarray, seconds: float) -> np.ndarray:
    """How far each state can move. Its rate is of sines, constants and inputs up to `most`."""
    sizes = dict(zip(model.inputs, most.tolist(), strict=True))
    sizes |= {name: to_float(span.magnitude) for name, span in model.constants.items()}
    rates = [
        sum(
            abs(to_float(c)) * math.prod(sizes.get(n, 1.0) ** e for n, e in m)
            for m, c in model.dynamics[x].terms.items()
        )
        for x in model.states
    ]
    return np.array(rates) * seconds * (1 + 2.0**-40)

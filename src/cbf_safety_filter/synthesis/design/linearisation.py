"""A model near an equilibrium, split into blocks that do not act on each other there.

Inputs that act on several blocks, as two rotors do on height and tilt, are mixed into channels that
each act on one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ...core.polynomial import Poly
from ...numerics.chart import positions
from ...numerics.functions import Functions
from ...numerics.region import Region
from ...sos.rationals import row_reduced, significant
from .fixed_points import FixedPoint

_NOTHING = 1e-4  # a slope, over the largest one of its state


@dataclass(frozen=True)
class Block:
    """The numbers of some of the free states, and of the channels that act on them."""

    states: np.ndarray
    channels: np.ndarray


class Linearisation:
    """States are offsets from the equilibrium in chart units; inputs are `hold` + `mix` @ channels.

    `free` numbers the states that no assumed equation fixes, and `a`, `b` and `e` give their
    rates by themselves, by the channels and by the disturbances, each of which is within [-1, 1].
    `gains` has the K of channels = -K @ states that a `given` feedback sets, and NaN elsewhere.
    """

    def __init__(self, safe: Region, point: FixedPoint, given: Mapping[str, Poly]) -> None:
        model, chart, n = safe.model, safe.chart, len(safe.model.states)
        self.safe, self.centre = safe, chart.point(point.z, 4)
        self.z = chart.locate(self.centre)
        units = zip(chart.inputs.items(), point.v, strict=True)
        self.hold = {
            k: significant(s.middle + s.radius * round(Fraction(v), 7), 6) for (k, s), v in units
        }
        self._normals = safe.level.at(self.z)[1][:, :n]
        self._tied = scipy.linalg.qr(self._normals, pivoting=True)[2][: len(self._normals)]
        self.free = np.setdiff1d(np.arange(n), self._tied)
        self.mix, self._given = _identity(len(model.inputs)), given
        self._work_out()
        separate, count = self.mix, len(self.blocks)
        if len(model.inputs) > 1:
            self.mix = _decoupling(self.b)
            self._work_out()
            if len(self.blocks) <= count:
                self.mix = separate
                self._work_out()

    @property
    def is_mixed(self) -> bool:
        return self.mix != _identity(len(self.mix))

    @property
    def tied(self) -> list[int]:
        return [int(i) for i in self._tied]

    def states(self, offsets: np.ndarray) -> np.ndarray:
        """Points of the chart, for offsets of the free states in lines."""
        z = np.tile(self.z, (len(offsets), 1))
        z[:, self.free] += offsets
        for _ in range(6 if len(self._tied) else 0):
            steps = np.linalg.solve(self._normals[:, self._tied], self.safe.level(z).T).T
            z[:, self._tied] -= steps.clip(-0.3, 0.3)
        return z

    def rates(self, offsets: np.ndarray) -> np.ndarray:
        """Of shape (points, free states, 1 + channels + disturbances): the drift and its slopes."""
        values = self._rates(self.states(offsets))
        return np.nan_to_num(values).reshape(len(offsets), len(self.free), -1)

    def _gains(self) -> np.ndarray:
        model, chart = self.safe.model, self.safe.chart
        names = [model.states[i] for i in self.free]
        if not self._given:
            return np.full((len(model.inputs), len(names)), np.nan)
        slopes = [
            [-u.derivative(x).constant * chart.ranges[x].radius for x in names]
            for u in self._given.values()
        ]
        gains = np.linalg.solve(np.array(self.mix, dtype=float), np.array(slopes, dtype=float))
        gains[np.abs(gains) < 1e-9 * np.abs(gains).max()] = 0
        return np.where(np.isin(names, positions(model)) & ~gains.any(axis=0), np.nan, gains)

    def _work_out(self) -> None:
        model, chart = self.safe.model, self.safe.chart
        polys = []
        for x in (model.states[i] for i in self.free):
            whole = model.dynamics[x] * (1 / chart.ranges[x].radius)
            rate = model.calm(whole)
            slopes = [rate.derivative(name) for name in model.inputs]
            polys.append(rate.substitute(self.hold))
            polys += [
                Poly.sum(g * row[j] for g, row in zip(slopes, self.mix, strict=True))
                for j in range(len(slopes))
            ]
            polys += [
                model.calm(whole.derivative(name)).substitute(self.hold) * span.radius
                for name, span in model.disturbances.items()
            ]
        self._rates = Functions(model, chart, polys, scale=False)
        size, m, step = len(self.free), len(model.inputs), 1e-6
        here = self.rates(np.zeros((1, size)))[0]
        moved = self.rates(step * np.eye(size)) - self.rates(-step * np.eye(size))
        self.a, self.b, self.e = moved[:, :, 0].T / (2 * step), here[:, 1 : m + 1], here[:, m + 1 :]
        self.a[np.abs(self.a) < _NOTHING * np.abs(self.a).max(axis=1, keepdims=True) + 1e-9] = 0
        self.b[np.abs(self.b) < _NOTHING * np.abs(self.b).max(axis=1, keepdims=True, initial=0)] = 0
        self.gains = self._gains()
        graph = np.block([[self.a, self.b], [np.nan_to_num(self.gains), np.zeros((m, m))]]) != 0
        count, labels = connected_components(graph, directed=False)
        self.blocks = [
            Block(np.flatnonzero(labels[:size] == k), np.flatnonzero(labels[size:] == k))
            for k in range(count)
            if k in labels[:size]
        ]


def _identity(size: int) -> list[list[Fraction]]:
    return [[Fraction(i == j) for j in range(size)] for i in range(size)]


def _decoupling(b: np.ndarray) -> list[list[Fraction]]:
    """The mix under which independent rows of b each feel one channel. Others move none."""
    rows = b[np.abs(b).max(axis=1) > 0]
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(rows, tol=1e-3)
    rows = rows[np.sort(scipy.linalg.qr(rows.T, pivoting=True)[2][:rank])]
    channels = np.vstack([rows, scipy.linalg.null_space(rows).T])
    return inverted([[round(Fraction(c), 4) for c in row] for row in channels])


def inverted(matrix: list[list[Fraction]]) -> list[list[Fraction]]:
    size = len(matrix)
    lines = [{**dict(enumerate(row)), size + i: Fraction(1)} for i, row in enumerate(matrix)]
    solved = row_reduced(lines, 2 * size)
    return [[solved[i].get(size + j, Fraction(0)) for j in range(size)] for i in range(size)]

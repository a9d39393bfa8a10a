"""Split a set into cells with a constant witness each, where no single polynomial will do.

The tree of cuts is chosen on samples. Local searches then add the states that it gets wrong. In a
sampled loop each cell reaches past its cut, by as far as the state can drift.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from ..core import limits
from ..core.barrier import NO_LINK, Link
from ..core.certificate import Argument, Split, Witness
from ..core.obligations import Group
from ..core.polynomial import Poly
from ..numerics.functions import deepest, highest
from ..numerics.region import Region
from ..sos.deadline import Deadline
from ..sos.rationals import normalised, significant
from .drift import PADDING, Drift
from .fitting import fitted_cut
from .witness import resting_witness

_DEPTH = 4
_CUTS = 12
_REPAIRS = 8
_FITTED_CUTS = (1, 3)  # their degrees
_DRIFT_PADDING = PADDING**3  # samples see less than the search that sets an overlap
_OPEN_SIDE = 10  # stands in for a missing input limit, in chart units
_ROUNDING = 1e-9


def partition(
    group: Group, region: Region, deadline: Deadline, drift: Drift | None = None
) -> Argument | None:
    """An argument at which no search finds a fault, if there is one among those tried."""
    thorough = drift is None or drift.thorough
    points = probes(group, region) if thorough else region.points
    choices = _choices(group, region)
    rows = [[row.poly.substitute(u.inputs) for row in group.rows] for u in choices]
    functions = [region.functions(polys) for polys in rows]
    for _ in range(_REPAIRS):
        deadline.remaining()
        values = np.array([np.nan_to_num(f(points)) for f in functions])
        tree = _Planner(group, region, choices, points, values, drift).plan()
        if tree and thorough and drift:
            tree = _overlapping(tree, drift, ())
        if tree is None or not thorough:
            return tree
        found = [
            z
            for cell, witness in _leaves(tree, ())
            for z in faults(region, cell, rows[choices.index(witness)], points)
        ]
        if not found:
            return tree
        points = np.vstack([points, *found])
    return None


def probes(group: Group, region: Region) -> np.ndarray:
    """Samples of the set, with its far parts and the edges of the group's links."""
    edges = (region.edge(link.poly) for link in _links(group))
    return np.vstack([region.points, region.outposts, *edges])


def cuts(group: Group, region: Region) -> list[Poly]:
    """Polynomials of the state that change sign on the set: where an input's effect turns round."""
    model = region.model
    chain = _links(group)
    rates = [model.calm(model.flow(link.poly)) for link in chain]
    found = [rate.derivative(name) for rate in rates for name in group.inputs]
    used = [x for x in model.states if any(x in row.poly.variables for row in group.rows)]
    found += [Poly.variable(x) - span.middle for x, span in region.fitted_ranges(used).items()]
    if len(chain) <= 4:
        found += [a.poly - b.poly for a, b in itertools.combinations(chain, 2)]
    distinct = {
        _upright(p): None for p in found if p.degree and p.variables <= model.state_variables
    }
    values = region.functions(list(distinct))(region.points).T
    return [cut for cut, v in zip(distinct, values, strict=True) if v.min() < 0 < v.max()]


class _Planner:
    """`values[choice, point, row]` is a row at a sample under one of the constant witnesses."""

    def __init__(
        self,
        group: Group,
        region: Region,
        choices: Sequence[Witness],
        points: np.ndarray,
        values: np.ndarray,
        drift: Drift | None,
    ) -> None:
        self.drift = drift
        self.group, self.region, self.choices = group, region, choices
        self.points, self.values = points, values
        self.margins = values.min(axis=2)

    def plan(self) -> Argument | None:
        everywhere = np.ones(len(self.points), dtype=bool)
        few = len(_links(self.group)) <= 4
        shallow = self._shallowest(everywhere, self.group, _DEPTH) if few else None
        return shallow or self._link_by_link(everywhere)

    def _link_by_link(self, left: np.ndarray) -> Argument | None:
        """For barriers that lie apart: a tree near each, and the resting input far from all."""
        layers: list[tuple[Poly, Argument]] = []
        for link in _links(self.group):
            own = [i for i, row in enumerate(self.group.rows) if row.link == link]
            failing = (self.values[0][:, own] < -_ROUNDING).any(axis=1) & left
            if not failing.any():
                continue
            heights = self.region.functions([link.poly], scale=False)(self.points)[:, 0]
            reach = max(self._reach(link, i, failing) for i in own)
            if not (highest := max(heights[failing].max(), reach)) < 1e100:  # the search ran off
                return None
            level = significant(2 * highest, 2)
            near, far = (left & side for side in self._sides([level - link.poly])[:, 0])
            local = Group(self.group.inputs, tuple(self.group.rows[i] for i in own))
            tree = self._shallowest(near, local, _DEPTH - 1)
            if tree is None or len(layers) >= limits.NESTING - _DEPTH:
                return None
            layers.append((level - link.poly, tree))
            left = far
        argument: Argument = self.choices[0]
        for cut, tree in reversed(layers):
            argument = Split(cut, tree, argument)
        return argument

    def _sides(self, candidates: Sequence[Poly]) -> np.ndarray:
        """For each side and cut, the samples that its cell must hold."""
        values = self.region.functions(candidates, scale=False)(self.points).T
        sides = np.array([values, -values])
        if self.drift is None or not candidates:
            return np.asarray(sides >= 0)
        changes = self.drift.changes(candidates, self.points) * _DRIFT_PADDING
        falls = np.array([-changes.min(axis=0).T, changes.max(axis=0).T])
        # The band starts with the nearest samples, and grows until none in it can leave it.
        nearest = np.quantile(np.abs(sides), 0.03, axis=2, keepdims=True)
        band = np.abs(sides) <= nearest
        for _ in range(6):
            widths = np.where(band, falls, 0.0).max(axis=2, keepdims=True)
            band |= (sides <= 0) & (sides >= -widths)
        return np.asarray(sides >= -np.maximum(widths, 0.0))

    def _reach(self, link: Link, row: int, starts: np.ndarray) -> float:
        """How high the link can be where one of its rows fails at the resting input."""
        region, rows = self.region, self.group.rows
        fails = -rows[row].poly.substitute(self.choices[0].inputs)
        start = self.points[starts][self.values[0][starts, row].argmin()]
        where = region.functions([fails, link.poly])
        return highest(region.functions([link.poly]), where, region.level, start)

    def _shallowest(self, cell: np.ndarray, source: Group, most: int) -> Argument | None:
        candidates = cuts(source, self.region)[:_CUTS]
        if self.drift:
            fitted = (fitted_cut(self.drift, source, n, self.points[cell]) for n in _FITTED_CUTS)
            candidates = [*filter(None, fitted), *candidates]
        above, below = ([*map(_bits, side[:, cell])] for side in self._sides(candidates))
        margins = self.margins[:, cell]
        unmet = list(map(_bits, margins < -_ROUNDING))

        @cache
        def search(held: int, depth: int) -> Argument | None:
            if usable := [k for k, bad in enumerate(unmet) if not held & bad]:
                inside = [i for i in range(margins.shape[1]) if held >> i & 1]
                return self.choices[max(usable, key=lambda k: margins[k, inside].min(initial=1))]
            for cut, high, low in zip(candidates, above, below, strict=True) if depth else ():
                if held not in (held & high, held & low):
                    first = search(held & high, depth - 1)
                    if first and (second := search(held & low, depth - 1)):
                        return Split(cut, first, second)
            return None

        trees = (search(2 ** margins.shape[1] - 1, depth) for depth in range(most + 1))
        return next((tree for tree in trees if tree), None)


def _choices(group: Group, region: Region) -> list[Witness]:
    """The resting input first, and then a grid over the limits."""
    rest = resting_witness(region.model, group)
    levels = []
    for name in group.inputs:
        bounds, far = region.model.inputs[name], _OPEN_SIDE * region.chart.inputs[name].radius
        middle = rest.inputs[name].constant
        low = middle - far if bounds.low is None else bounds.low
        high = middle + far if bounds.high is None else bounds.high
        steps = {1: 8, 2: 4, 3: 2}.get(len(group.inputs), 1)
        levels.append([low + (high - low) * Fraction(k, steps) for k in range(steps + 1)])
    grid = itertools.islice(itertools.product(*levels), 64)
    corners = (_admissible(group, rest, dict(zip(group.inputs, u, strict=True))) for u in grid)
    return [rest, *corners]


def _admissible(group: Group, rest: Witness, u: Mapping[str, Fraction]) -> Witness:
    """u, drawn towards the resting input until it keeps to the limits that couple inputs."""
    start, share = {name: p.constant for name, p in rest.inputs.items()}, Fraction(1)
    for limit in (row.poly for row in group.rows if row.link is NO_LINK):
        here, there = limit.evaluate(start), limit.evaluate(u)
        share = min(share, here / (here - there)) if there < 0 <= here else share
    return Witness({name: Poly.of(start[name] + share * (u[name] - start[name])) for name in u})


def _overlapping(tree: Argument, drift: Drift, cell: tuple[Poly, ...]) -> Argument | None:
    """The tree with an overlap on each side of each cut."""
    if not isinstance(tree, Split):
        return tree
    high, low = drift.overlap(tree.on, cell), drift.overlap(-tree.on, cell)
    if high is None or low is None:
        return None
    above = _overlapping(tree.above, drift, (*cell, high + tree.on))
    below = _overlapping(tree.below, drift, (*cell, low - tree.on))
    return Split(tree.on, above, below, (high, low)) if above and below else None


def _leaves(tree: Argument, cell: tuple[Poly, ...]) -> Iterator[tuple[tuple[Poly, ...], Witness]]:
    if isinstance(tree, Split):
        yield from _leaves(tree.above, (*cell, tree.overlap[0] + tree.on))
        yield from _leaves(tree.below, (*cell, tree.overlap[1] - tree.on))
    elif isinstance(tree, Witness):
        yield cell, tree


def faults(
    region: Region, cell: Sequence[Poly], rows: Sequence[Poly], points: np.ndarray
) -> Iterator[np.ndarray]:
    """States of the cell at which one of its tightest rows fails."""
    held = points[(region.functions(cell)(points) >= 0).all(axis=1)]
    if not len(held):
        return
    values = np.nan_to_num(region.functions(rows)(held))
    for k in np.argsort(values.min(axis=0))[:3]:
        wanted = region.functions([-rows[k], *cell, *region.inequalities])
        z, depth = deepest(wanted, region.level, held[values[:, k].argmin()], 1.0)
        if depth > 10 * _ROUNDING:
            yield z


def _links(group: Group) -> list[Link]:
    return list(dict.fromkeys(row.link for row in group.rows if row.link is not NO_LINK))


def _upright(p: Poly) -> Poly:
    """The same cut, whichever multiple of it was given."""
    return normalised(p * (1 / p.ordered()[-1][1]))


def _bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

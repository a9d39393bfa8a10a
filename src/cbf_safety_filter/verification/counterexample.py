"""Search a piece for a state that is unsafe, or at which no input meets the rows.

`reach` is 0 for a glance at the body of the set, 1 to look far away too, and 2 to be thorough.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..core.barrier import Barrier, Row, rows
from ..core.interval import Interval
from ..core.model import RESERVED, Choice, Model
from ..core.obligations import Group, groups
from ..core.polynomial import Poly
from ..numerics.functions import Functions, deepest
from ..numerics.region import Region
from ..sos.deadline import Deadline
from . import wording
from .confirmation import Point, System, confirmed, independent
from .violation import Violation, nearly_met

_SEARCHES = 12  # local searches from each pool of samples
_OPEN_SIDE = 5.0  # stands in for a missing input limit when samples are ranked, in chart units


def unsafe_state(region: Region, deadline: Deadline, reach: int = 1) -> Violation | None:
    """A state of the set that breaks a relation under `safe`."""
    own = set(region.inequalities)
    relations = [relation for relation in region.model.safe if relation.poly not in own]
    functions = region.functions([relation.poly for relation in relations])
    for pool in _pools(region, reach) if relations else ():
        values = np.nan_to_num(functions(pool), nan=np.inf)
        order = np.argsort(values, axis=0)
        suspects = np.argsort(values.min(axis=0))
        starts = [(k, order[rank % len(pool), k]) for rank in (0, 5, 40) for k in suspects]
        for k, i in starts if reach > 1 else starts[:_SEARCHES]:
            deadline.remaining()
            system = System(relations[k].poly, region.inequalities, region.equations)
            if state := _search(region, system, {}, pool[i]):
                return Violation(state, wording.unsafe(region.model, state, relations[k]), True)
    found = (_outside(region, choice, deadline, reach) for choice in region.model.choices)
    return next(filter(None, found), None)


def _outside(region: Region, choice: Choice, deadline: Deadline, reach: int) -> Violation | None:
    """A state of the set at which some polynomial of each cell is negative."""
    own = set(region.inequalities)
    if any(own.issuperset(cell) for cell in choice.cells):
        return None
    functions = [region.functions(cell) for cell in choice.cells]
    for pool in _pools(region, reach):
        values = [np.nan_to_num(f(pool), nan=np.inf) for f in functions]
        order = np.argsort(np.max([v.min(axis=1) for v in values], axis=0))
        for i in order.take([0, 1, 5, 15, 40, 100], mode="clip"):
            deadline.remaining()
            worst = [cell[v[i].argmin()] for cell, v in zip(choice.cells, values, strict=True)]
            others = [-p for p in worst[1:]]
            system = System(worst[0], [*region.inequalities, *others], region.equations, worst[1:])
            if state := _search(region, system, {}, pool[i]):
                return Violation(state, wording.outside(state, choice), True)
    return None


def infeasible_state(
    model: Model,
    barriers: tuple[Barrier, ...],
    region: Region,
    deadline: Deadline,
    reach: int = 1,
    near: np.ndarray | None = None,
) -> Violation | None:
    """A state of the set at which no input within the limits meets all rows.

    With `near`, the search starts from that point alone.
    """
    all_rows = rows(model, barriers)
    idle = tuple(row for row in all_rows if not row.poly.mentions(model.inputs))
    for group in groups(model, all_rows) + ([Group((), idle)] if idle else []):
        for pool in _pools(region, reach) if near is None else [near[None]]:
            tried: Counter[object] = Counter()
            for z, weights, ends in _tightest(region, group, pool):
                kind = (tuple(weights), tuple(ends.values()))
                tried[kind] += 1
                if tried[kind] not in (1, 4, 20):
                    continue
                deadline.remaining()
                chosen = [group.rows[i] for i in weights]
                system, shares = _conflict(region, chosen, ends)
                start = np.append(z, list(weights.values())[1:])
                if state := _search(region, system, shares, start):
                    reason = wording.infeasible(model, barriers, state, chosen)
                    return Violation(
                        state, reason, False, partial(nearly_met, model, chosen, state)
                    )
                searches = sum((n >= 1) + (n >= 4) + (n >= 20) for n in tried.values())
                if searches >= _SEARCHES * 2**reach // 2:
                    break
    return None


def _pools(region: Region, reach: int) -> Iterator[np.ndarray]:
    if region.inner is not None:
        yield region.points
    if reach and len(region.outposts):
        yield region.outposts
        distance = np.abs(region.outposts).max(axis=1)
        if (distance < 1e-2).any():
            yield region.outposts[distance < 1e-2]
        if len(region.far_rim):
            yield region.far_rim


def _search(
    region: Region, system: System, extra: Mapping[str, Interval], start: np.ndarray
) -> Point | None:
    model, chart = region.model, region.chart.with_ranges(extra)
    added = [g for g in system.inequalities if g.degree or g.constant < 0]
    if len(region.above) > 30:  # keep the nearest few for the search; all count in the end
        nearest = np.argsort(region.above(start[None, : len(region.chart.ranges)])[0])[:20]
        added = [system.inequalities[i] for i in nearest] + list(
            system.inequalities[len(region.above) :]
        )
    above = Functions(model, chart, [-system.negative, *added])
    level = Functions(model, chart, independent(system.equations))
    for z in (start, deepest(above, level, start, 0.02)[0]):
        values = above(z[None])[0]
        plausible = values[0] > 0 and values.min() > -1e-12
        near_level = np.abs(level(z[None])).max(initial=0) < 1e-6
        if plausible and near_level and (point := confirmed(model, chart, system, z)):
            return {name: point[name] for name in region.chart.ranges}
    return None


def _conflict(
    region: Region, chosen: Sequence[Row], ends: Mapping[str, int]
) -> tuple[System, dict[str, Interval]]:
    """Farkas: a mixture of rows that is negative even at its best input.

    `ends` says for each input whether that is its high limit (1), its low limit (-1), or any value
    (0), since the mixture does not depend on it.
    """
    names = [f"{RESERVED}share{i}" for i in range(1, len(chosen))]
    shares = [Poly.variable(name) for name in names]
    shares.insert(0, 1 - Poly.sum(shares))
    sizes = _row_sizes(region, chosen)
    parts = zip(shares, chosen, sizes, strict=True)
    mixture = Poly.sum(share * row.poly * (1 / Fraction(size)) for share, row, size in parts)
    inequalities, equations = [*region.inequalities, *shares], list(region.equations)
    best = {}
    for name, end in ends.items():
        bounds, slope = region.model.inputs[name], mixture.derivative(name)
        best[name] = {1: bounds.high, -1: bounds.low, 0: None}[end] or Fraction(0)
        if slope:
            (inequalities if end else equations).append(slope * (end or 1))
    system = System(mixture.substitute(best), inequalities, equations)
    return system, dict.fromkeys(names, Interval(Fraction(-1), Fraction(1)))


def _row_sizes(region: Region, some: Sequence[Row]) -> np.ndarray:
    chart = region.chart.with_ranges(region.chart.inputs)
    return Functions(region.model, chart, [row.poly for row in some]).sizes


def _tightest(
    region: Region, group: Group, pool: np.ndarray
) -> Iterator[tuple[np.ndarray, dict[int, float], dict[str, int]]]:
    """Samples by how narrowly the rows can be met, with the rows and limits that are to blame.

    One linear program maximises the least row at every sample at once; its duals give the blame.
    """
    pool = pool[:: 1 + len(pool) * len(group.rows) // 20_000]
    model, inputs = region.model, region.chart.inputs
    functions = Functions(model, region.chart.with_ranges(inputs), [r.poly for r in group.rows])

    def at(u: np.ndarray) -> np.ndarray:
        return functions(np.hstack([pool, np.tile(u, (len(pool), 1))]))

    constant = at(np.zeros(len(inputs)))
    units = [np.eye(len(inputs))[list(inputs).index(name)] for name in group.inputs]
    table = np.stack([*(at(unit) - constant for unit in units), constant], axis=2)
    usable = np.isfinite(table).all(axis=(1, 2))
    pool, table = pool[usable], table[usable]
    if not len(pool):
        return
    table /= np.maximum(1, np.abs(table).max(axis=(1, 2), keepdims=True))
    sides = []
    for name in group.inputs:
        span, bounds = inputs[name], model.inputs[name]
        ends = ((bounds.low, -_OPEN_SIDE), (bounds.high, _OPEN_SIDE))
        sides.append(
            [far if e is None else float((e - span.middle) / span.radius) for e, far in ends]
        )
    blocks = np.concatenate([-table[:, :, :-1], np.ones((*table.shape[:2], 1))], axis=2)
    result = linprog(
        np.tile([*[0] * len(sides), -1], len(pool)),
        sparse.bsr_matrix((blocks, np.arange(len(pool)), np.arange(len(pool) + 1))),
        table[:, :, -1].ravel(),
        bounds=[*sides, [None, None]] * len(pool),
    )
    if not result.success:
        return
    duals = -result.ineqlin.marginals.reshape(len(pool), -1)
    for i in np.argsort(result.x.reshape(len(pool), -1)[:, -1]):
        blame = {}
        slopes, sizes = duals[i] @ table[i, :, :-1], duals[i] @ np.abs(table[i, :, :-1])
        for name, slope, size in zip(group.inputs, slopes, sizes, strict=True):
            limit = model.inputs[name].high if slope > 0 else model.inputs[name].low
            blame[name] = 0 if limit is None or abs(slope) <= 1e-6 * size else int(np.sign(slope))
        yield pool[i], {int(k): duals[i, k] for k in np.flatnonzero(duals[i] > 1e-9)}, blame

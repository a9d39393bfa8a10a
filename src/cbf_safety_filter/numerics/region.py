"""A numerical picture of a set {links >= 0, assumptions}: samples, extent and an inner state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from ..core.interval import Interval
from ..core.model import Model
from ..core.polynomial import Poly
from ..core.proof import Frame
from ..core.trigonometry import cosine, sine
from ..sos.frames import round_range, shear
from ..sos.rationals import significant
from ..sos.views import Scope
from .chart import Chart, natural_chart, positions
from .functions import Functions, deepest, highest

_WALKERS = 400
_HORIZON = 300.0  # in units of the chart: a set that reaches a third of this counts as unbounded
_APART = 8  # scales that differ by more than this need their own units
_WINDOW = 3.0  # how far samples go along an unbounded coordinate


class Region:
    """All points are in the coordinates of `chart`. Seeded, so a set always looks the same."""

    def __init__(self, model: Model, chart: Chart, links: Sequence[Poly]) -> None:
        self.model, self.chart = model, chart
        self.inequalities = [*links, *(r.poly for r in model.assume if not r.equation)]
        self.equations = [r.poly for r in model.assume if r.equation]
        self.above = self.functions(self.inequalities)
        self.level = self.functions(self.equations)
        self._extents: dict[Poly, Interval] = {}
        self._edges: dict[Poly, np.ndarray] = {}

    def functions(self, polys: Sequence[Poly], scale: bool = True) -> Functions:
        return Functions(self.model, self.chart, polys, scale)

    def holds(self, z: np.ndarray) -> np.ndarray:
        held = (self.above(z) >= 0).all(axis=1)
        if self.equations:
            held &= (np.abs(self.level(z)) < 1e-9).all(axis=1)
        return np.asarray(held)

    def projected(self, z: np.ndarray) -> np.ndarray:
        """Points moved onto the assumed equations by Newton's method."""
        z = z.copy()
        for _ in range(8 if self.equations else 0):
            residual = self.level(z)
            error = np.abs(residual).max(axis=1)
            if not (off := (error > 1e-11) & (error < 1e6)).any():
                break
            slopes = np.nan_to_num(self.level.jacobians(z[off]), posinf=0, neginf=0)
            normal = slopes @ slopes.transpose(0, 2, 1)
            damping = 1e-12 * (1 + np.trace(normal, axis1=1, axis2=2))[:, None, None]
            normal += damping * np.eye(len(self.level))
            z[off] -= np.einsum(
                "nkv,nko->nv", slopes, np.linalg.solve(normal, residual[off, :, None])
            )
        return z

    def scattered(self, count: int, low: float, high: float) -> np.ndarray:
        """Points at 10^low to 10^high from the chart's centre. Some lie near its axes."""
        rng, n = np.random.default_rng(1), len(self.chart.ranges)
        directions = rng.normal(size=(count, n)) * 10 ** -rng.choice(
            [0, 0, 0, 1, 3], (count, n)
        ).astype(float)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return directions * 10 ** rng.uniform(low, high, (count, 1))

    def inner_points(self) -> Iterator[np.ndarray]:
        """Points well inside the set, the likeliest to be simple first."""
        named = [self.chart.locate(state) for state in self.model.contains[:3]]
        origin = self.chart.locate(dict.fromkeys(self.chart.ranges, Fraction(0)))
        starts = np.array(
            [*named, 0 * origin, origin, *self.scattered(12, -0.5, 1), *self.scattered(20, 1, 4)]
        )
        for start in starts:
            z, depth = deepest(self.above, self.level, start)
            if depth > 0:
                yield z

    @cached_property
    def inner(self) -> np.ndarray | None:
        return next(self.inner_points(), None)

    @cached_property
    def unbounded(self) -> np.ndarray:
        """For each coordinate, whether the set seems to go on without end."""
        reach = self._walk(np.full(len(self.chart.ranges), _HORIZON))
        return np.asarray(np.abs(reach - self.inner).max(axis=0) > _HORIZON / 3)

    @cached_property
    def samples(self) -> np.ndarray:
        """Points spread over the set, or over its part near the inner point. Needs `inner`."""
        return self._walk(np.where(self.unbounded, _WINDOW, _HORIZON))

    @cached_property
    def rim(self) -> np.ndarray:
        """Points just inside the boundary, by bisection from samples along random lines."""
        inside = self.samples
        spread = np.random.default_rng(2).normal(size=inside.shape) * inside.std(axis=0)
        outside = inside + 4 * spread
        for _ in range(20):
            middle = self.projected((inside + outside) / 2)
            good = self.holds(middle)[:, None]
            inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
        return inside

    @cached_property
    def points(self) -> np.ndarray:
        return np.vstack([self.samples, self.rim])

    @cached_property
    def outposts(self) -> np.ndarray:
        """Points of the set at all scales, and in parts that a walk would not reach."""
        wide = self.projected(self.scattered(1500, -8, 7))
        found = [wide[self.holds(wide)][:300]]
        for start in self.scattered(40 if len(self.above) <= 20 else 4, 0, 5):
            z, depth = deepest(self.above, self.level, start)
            if depth >= 0:
                found.append(z[None])
        return np.vstack(found)

    @cached_property
    def far_rim(self) -> np.ndarray:
        """Outposts moved onto the boundary, where a high gain leaves only a thin layer to fail."""
        few = self.inequalities if len(self.above) <= 12 else []
        starts = self.outposts[:: 1 + len(self.outposts) * len(few) // 400]
        return np.vstack([starts[:0], *(self.edge(p, starts) for p in few if len(starts))])

    def edge(self, p: Poly, starts: np.ndarray | None = None) -> np.ndarray:
        """Points of the set at which p is all but zero. A walk may well miss them."""
        height, z = self.functions([p]), np.array(self.points[::13] if starts is None else starts)
        # Each start is also moved along the positions alone, so that the speeds keep their spread.
        placed = np.isin(self.chart.names, [*positions(self.model), *self.model.points])
        free = np.repeat([np.ones_like(placed), placed][: 1 + placed.any()], len(z), axis=0)
        z = np.vstack([z] * (1 + placed.any()))
        for _ in range(25):
            slope = np.nan_to_num(height.jacobians(z)[:, 0]) * free
            with np.errstate(all="ignore"):
                z -= slope * (height(z) - 1e-9) / (1e-300 + (slope**2).sum(axis=1, keepdims=True))
        z = self.projected(np.nan_to_num(z))
        return np.asarray(z[self.holds(z) & (height(z)[:, 0] < 1e-6)])

    def _walk(self, reach: np.ndarray) -> np.ndarray:
        """A population of random walks, with steps of many lengths and from each other's spread."""
        z = np.tile(np.asarray(self.inner), (_WALKERS, 1))

        def take(moves: np.ndarray) -> None:
            trial = self.projected(z + moves)
            good = self.holds(trial) & (np.abs(trial.T.copy() - start) <= ends).all(axis=0)
            np.copyto(z, trial, where=good[:, None])

        start, ends = z[0, :, None].copy(), reach[:, None]
        for jumps, towards, away, shares in _draws(len(reach)):
            take(jumps * reach)
            take((z.take(towards, axis=0) - z.take(away, axis=0)) * shares)
        return z

    def maximum(
        self,
        p: Poly,
        boxes: Mapping[str, Interval] | None = None,
        facts: Sequence[Poly] = (),
        thorough: bool = True,
    ) -> float:
        """An estimate, from below, of the largest value on the set and over further variables.

        Only states at which the facts are non-negative count. Unless `thorough`, only samples do.
        """
        boxes = boxes or {}
        chart = self.chart.with_ranges(boxes)
        self._edges |= {g: self.edge(g) for g in facts if g not in self._edges}
        z = np.vstack([self.points, *(self._edges[g] for g in facts)])
        z = z[(self.functions(facts)(z) >= 0).all(axis=1)]
        if not len(z):
            return -np.inf
        z = np.tile(z, (2 ** min(len(boxes), 4), 1))
        z = np.hstack([z, np.random.default_rng(3).choice([-1.0, 1.0], (len(z), len(boxes)))])
        objective = Functions(self.model, chart, [p])
        values = np.nan_to_num(objective(z)[:, 0], nan=-np.inf)
        if not thorough:
            return float(values.max() * objective.sizes[0])
        ends = [1 + sign * chart.coordinate(name) for name in boxes for sign in (1, -1)]
        above = Functions(self.model, chart, [*self.inequalities, *ends, *facts])
        level = Functions(self.model, chart, self.equations)
        starts = np.argsort(-values).take([0, 2, 8, 30], mode="clip")
        return max(highest(objective, above, level, z[i]) for i in starts)

    def span(self, state: str) -> Interval | None:
        """A little more than the range of a state, if it seems to be bounded."""
        if self.unbounded[self.chart.names.index(state)]:
            return None
        x = Poly.variable(state)
        low, high = -self.maximum(-x), self.maximum(x)
        pad = significant(max(high - low, 1e-6) / 100, 1)
        return Interval((Fraction(low) // pad - 1) * pad, (Fraction(high) // pad + 2) * pad)

    def extent(self, x: Poly) -> Interval:
        """The range of something bounded, to a hundredth of itself."""
        if x not in self._extents:
            low, high = -self.maximum(-x), self.maximum(x)
            unit = significant(max(high - low, 1e-9) / 200, 1)
            middle = round(Fraction((low + high) / 2) / unit) * unit
            self._extents[x] = Interval.of(middle).widened(
                (Fraction(high - low) / 2 // unit + 2) * unit
            )
        return self._extents[x]

    def units(self, p: Poly) -> dict[str, Interval]:
        """The natural ranges of a polynomial's variables. Empty unless the set is far larger."""
        model = self.model
        names = sorted(p.variables & {*self.chart.ranges, *model.roots})
        if p.degree < 2 or not p.variables <= {*names, *model.state_variables, *model.lifts}:
            return {}
        chart = natural_chart(model, [p])
        corners = np.random.default_rng(0).uniform(-1, 1, (50, len(chart.ranges)))
        roots = [name for name in names if name in model.roots]
        sizes = Functions(model, chart, [*map(Poly.variable, roots)], scale=False)(corners)
        found = {name: chart.ranges[name] for name in names if name not in roots}
        found |= {
            n: round_range(0, np.nan_to_num(s).max() or 1)
            for n, s in zip(roots, sizes.T, strict=True)
        }
        usual = self.fitted_ranges(names)
        return found if any(usual[n].radius > _APART * found[n].radius for n in names) else {}

    def fitted_ranges(self, names: Sequence[str]) -> dict[str, Interval]:
        """A round range for each variable, from its spread over the samples."""
        plain = [name in self.chart.ranges for name in names]
        offsets = [
            self.chart.ranges[n].middle if p else 0 for n, p in zip(names, plain, strict=True)
        ]
        polys = [Poly.variable(n) - offset for n, offset in zip(names, offsets, strict=True)]
        values = np.nan_to_num(self.functions(polys, scale=False)(self.points), posinf=0, neginf=0)
        found = {}
        for name, offset, column in zip(names, offsets, values.T, strict=True):
            low, high = float(column.min()), float(column.max())
            radius = (high - low) / 2 or 1.0
            if name in self.chart.ranges and self.unbounded[self.chart.names.index(name)]:
                found[name] = self.chart.ranges[name]
            else:
                found[name] = round_range(offset + Fraction((low + high) / 2), radius)
        return found

    def scope(self, spans: Mapping[str, Interval]) -> Scope:
        model = self.model
        polys = [*self.inequalities, *self.equations, *model.dynamics.values()]
        polys += [*map(Poly.variable, model.lifts), *model.safe_polys]
        angles = model.angles(polys)
        names = [*self.chart.ranges, *map(sine, angles), *map(cosine, angles), *model.lifts]
        free = {name for name, far in zip(self.chart.names, self.unbounded, strict=True) if far}
        bounded = (n for n in names if free.isdisjoint(model.behind([Poly.variable(n)])))
        turned = {
            a: [x for x in model.states if a in model.angles([model.dynamics[x]])] for a in angles
        }
        headings = tuple((a, xy[0], xy[1]) for a, xy in turned.items() if len(xy) == 2)
        ranges = self.fitted_ranges(names)
        return Scope(
            ranges,
            tuple(angles),
            spans,
            frozenset(bounded),
            headings,
            self.extent,
            self.units,
            self._skew(ranges),
        )

    def cloud(self, chart: Chart) -> np.ndarray:
        """The samples, in the coordinates of another chart."""
        return self.functions([*map(chart.coordinate, self.chart.names)], scale=False)(self.samples)

    def _skew(self, ranges: Mapping[str, Interval]) -> Frame:
        """For a small set that slants. In more dimensions a shear would make every term dense."""
        names = self.chart.names
        if not 1 < len(names) <= 3 or self.equations or self.unbounded.any():
            return ()
        cloud = self.cloud(self.chart.with_ranges(ranges))
        roundness = np.linalg.det(np.corrcoef(cloud.T)) if cloud.std(axis=0).all() else 0
        return shear(names, cloud) if 1e-6 < roundness < 0.5 else ()


@lru_cache(maxsize=4)
def _draws(n: int) -> list[tuple[np.ndarray, ...]]:
    """For each pair of steps: a jump for each walker; and two walkers, and a share of their gap."""
    rng, found = np.random.default_rng(0), list[tuple[np.ndarray, ...]]()
    for step in range(30 + 3 * n):
        jumps = rng.normal(size=(_WALKERS, n)) * 10 ** rng.uniform(-5, 0, (_WALKERS, 1))
        jumps *= (rng.integers(n, size=(_WALKERS, 1)) == np.arange(n)) | (step % 2 == 0)
        pair = rng.permutation(_WALKERS), rng.permutation(_WALKERS)
        found.append((jumps, *pair, rng.uniform(0, 1.2, (_WALKERS, 1))))
    return found

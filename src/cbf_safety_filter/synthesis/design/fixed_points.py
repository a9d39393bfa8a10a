"""States at which some admissible input holds the system still, and the linearisation there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.optimize import least_squares

from ...core.model import Model
from ...core.polynomial import Poly
from ...numerics.chart import Chart
from ...numerics.functions import Functions, remembered
from ...sos.rationals import significant
from ...verification import state_text
from ..search import NotApplicable, Search


@dataclass(frozen=True)
class FixedPoint:
    """In chart units: the state z, the input v, and z' = a dz + b dv near them.

    The columns of `tangent` span the directions that the assumed equations leave free.
    """

    chart: Chart
    z: np.ndarray
    v: np.ndarray
    a: np.ndarray
    b: np.ndarray
    tangent: np.ndarray

    def __str__(self) -> str:
        return state_text(dict([*self.chart.point(self.z, 3).items()][: len(self.a)]), 4)

    @property
    def free_system(self) -> tuple[np.ndarray, np.ndarray]:
        return self.tangent.T @ self.a @ self.tangent, self.tangent.T @ self.b

    @property
    def stabilisable(self) -> bool:
        """Hautus's test."""
        a, b = self.free_system
        scale = max(np.abs(a).max(initial=0), np.abs(b).max(initial=0), 1e-300)
        return all(
            scipy.linalg.svdvals(np.hstack([a - pole * np.eye(len(a)), b])).min() > 1e-7 * scale
            for pole in np.linalg.eigvals(a)
            if pole.real > -1e-7 * scale
        )

    def quadratic(self, matrix: np.ndarray) -> Poly:
        """dy' matrix dy in the free directions, plus a term that cuts off a manifold's far side."""
        normal = np.eye(len(self.z)) - self.tangent @ self.tangent.T
        full = self.tangent @ matrix @ self.tangent.T + normal
        dz = self._offsets()
        size = np.sqrt(np.outer(full.diagonal(), full.diagonal()))
        pairs = ((i, j) for i, j in np.ndindex(full.shape) if abs(full[i, j]) > 1e-5 * size[i, j])
        return Poly.sum(dz[i] * dz[j] * significant(full[i, j], 7) for i, j in pairs)

    def controller(self, feedback: np.ndarray) -> dict[str, Poly]:
        """The input v - feedback dy, in the user's units."""
        dz, found = self._offsets(), {}
        rows = zip(self.chart.inputs.items(), self.v, feedback @ self.tangent.T, strict=True)
        for (name, span), v, row in rows:
            kept = np.abs(row) > 1e-5 * np.abs(row).max(initial=0)
            terms = (
                d * significant(-k, 6) for d, k, keep in zip(dz, row, kept, strict=True) if keep
            )
            found[name] = (Poly.sum(terms) + significant(v, 6)) * span.radius + span.middle
        return found

    def _offsets(self) -> list[Poly]:
        at = self.chart.point(self.z, 5).items()
        return [(Poly.variable(x) - c) * (1 / self.chart.ranges[x].radius) for x, c in at]


def fixed_points(search: Search, sliding: bool = False) -> Iterator[FixedPoint]:
    """The given ones, or else distinct ones well inside the safe set. Raises NotApplicable."""
    model, chart = search.model, search.chart
    if model.points and not sliding:
        raise NotApplicable("a problem with `points` has no fixed safe set to place a region in")
    if given := [chart.locate(state) for state in search.options.fixed_points]:
        yield from list(_candidates(search, given))  # a wrong one is refused before any work
        return
    found: list[FixedPoint] = []
    for point in _candidates(search, given):
        if all(np.abs(point.z - other.z).max() > 0.3 for other in found):
            found.append(point)
            yield point
    if not found:
        raise NotApplicable(
            "there is no fixed point (a state that some input within the limits holds still) "
            "strictly inside the safe set"
        )


def stabilisable_points(search: Search, sliding: bool = False) -> Iterator[FixedPoint]:
    """Only a set that is `sliding` can keep clear of points. Raises NotApplicable."""
    seen = []
    for point in fixed_points(search, sliding):
        seen.append(point)
        if point.stabilisable:
            yield point
    if not any(point.stabilisable for point in seen):
        raise NotApplicable(f"the linearisation at the fixed point {seen[0]} is not stabilisable")


def _candidates(search: Search, given: list[np.ndarray]) -> Iterator[FixedPoint]:
    model, chart, n = search.model, search.chart, len(search.chart.names)
    joint = chart.with_ranges(chart.inputs)
    rates, k = _rates(model, chart), len(model.states)
    still = Functions(model, joint, [*rates, *search.safe.equations])
    slacks = [
        s for name, bounds in model.inputs.items() for s in bounds.slacks(Poly.variable(name))
    ]
    slacks += [limit.poly for limit in model.input_limits]
    room = Functions(model, joint, [*search.safe.inequalities, *slacks])
    named = [chart.locate(state) for state in model.contains]
    middle = [np.mean(named, axis=0)] if named else []
    starts = given or [*middle, np.zeros(n), *named, search.inner, *search.safe.samples[:12]]
    for start in starts:
        y = np.append(start, np.zeros(len(model.inputs)))
        y = _settled(still, room, y, n if given else 0)
        if np.abs(still(y[None])).max() < 1e-6 and room(y[None]).min(initial=1) > 1e-6:
            slopes = Functions(model, joint, rates, scale=False).at(y)[1]
            normals = search.safe.level.at(y[:n])[1][:, :k]
            tangent = scipy.linalg.null_space(normals) if len(normals) else np.eye(k)
            yield FixedPoint(chart, y[:n], y[n:], slopes[:, :k], slopes[:, n:], tangent)
        elif given:
            raise NotApplicable(
                f"{state_text(chart.point(start, 6), 6)} is given as a fixed point, but it is not "
                "strictly inside the safe set, or no input within the limits holds it still"
            )


def _rates(model: Model, chart: Chart) -> list[Poly]:
    """dz/dt with each disturbance in the middle of its range."""
    return [model.calm(model.dynamics[x]) * (1 / chart.ranges[x].radius) for x in model.states]


def _settled(still: Functions, room: Functions, start: np.ndarray, pinned: int) -> np.ndarray:
    """A zero of `still` near the start and away from the limits. `pinned` entries stay put."""

    @remembered
    def residual(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        y = np.append(start[:pinned], free)
        (rate, rate_slope), (gap, gap_slope) = still.at(y), room.at(y)
        push = np.exp(-2 * np.arcsinh(gap))
        push_slope = (-2 * push / np.hypot(1, gap))[:, None] * gap_slope
        values = np.concatenate([30 * rate, push, 0.2 * (y - start)])
        slopes = np.vstack([30 * rate_slope, push_slope, 0.2 * np.eye(len(y))])
        return np.nan_to_num(values, nan=1e6), np.nan_to_num(slopes[:, pinned:])

    y = start.copy()
    if pinned < len(y):
        with np.errstate(all="ignore"):  # a step may land on a pole
            fit = least_squares(
                lambda f: residual(f)[0], y[pinned:], lambda f: residual(f)[1], max_nfev=100
            )
        y[pinned:] = fit.x
        for _ in range(8):
            rate, slope = map(np.nan_to_num, still.at(y))
            y[pinned:] -= np.linalg.lstsq(slope[:, pinned:], rate, rcond=1e-8)[0]
    return y

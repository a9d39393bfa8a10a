"""Natural units, read off a problem's coefficients, so that no search depends on the user's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import log

import numpy as np

from ..core.interval import Interval
from ..core.model import Model
from ..core.polynomial import Poly
from ..sos.frames import round_range
from ..sos.rationals import normalised

_RATE = "#rate"


@dataclass(frozen=True)
class Chart:
    """Coordinates z, with each variable equal to middle + radius*z for its entry in `ranges`.

    `inputs` holds a typical range of each input, and `rate` the model's typical 1/time.
    """

    ranges: Mapping[str, Interval]
    inputs: Mapping[str, Interval]
    rate: float

    @property
    def names(self) -> list[str]:
        return list(self.ranges)

    def with_ranges(self, ranges: Mapping[str, Interval]) -> Chart:
        """Replace ranges, or add variables at the end."""
        return Chart({**self.ranges, **ranges}, self.inputs, self.rate)

    def scaled(self, p: Poly) -> Poly:
        """p as a polynomial in z, under the same names."""
        used = p.variables.intersection(self.ranges)
        return _scaled(p, tuple((n, self.ranges[n]) for n in sorted(used)))

    def coordinate(self, name: str) -> Poly:
        """One coordinate z as a polynomial in its variable."""
        return (Poly.variable(name) - self.ranges[name].middle) * (1 / self.ranges[name].radius)

    def point(self, z: np.ndarray, places: int = 17) -> dict[str, Fraction]:
        """The exact point at z, rounded to so many decimal places of each radius."""
        found = {}
        for (name, r), value in zip(self.ranges.items(), z, strict=True):
            digits = places - int(np.floor(np.log10(float(r.radius))))
            found[name] = round(r.middle + r.radius * Fraction(float(value)), digits)
        return found

    def locate(self, point: Mapping[str, Fraction]) -> np.ndarray:
        """The coordinates of a point. A variable left out is at its middle."""
        spans = self.ranges.items()
        return np.array([float((point.get(n, r.middle) - r.middle) / r.radius) for n, r in spans])


def positions(model: Model) -> list[str]:
    """The states on which no rate depends: the robot moves alike wherever it is along them."""
    felt = set[str]().union(*(model.states_in(rate) for rate in model.dynamics.values()))
    felt |= {*model.angles(model.safe_polys)}
    return [x for x in model.states if x not in felt]


def centre_of(model: Model, constraints: Sequence[Poly]) -> dict[str, Fraction]:
    """The middle of the natural chart, before it is rounded."""
    return _centre([*model.states, *model.points], _numeric(model, constraints))


def _numeric(model: Model, constraints: Sequence[Poly]) -> list[Poly]:
    known = {name: span.middle for name, span in model.constants.items()}
    return [p.substitute(known) for p in (*constraints, *(r.poly for r in model.assume))]


def natural_chart(model: Model, constraints: Sequence[Poly]) -> Chart:
    """Centre and scale the variables so that each polynomial's terms are of like size."""
    names = [*model.states, *model.points]
    known = {name: span.middle for name, span in model.constants.items()}
    constraints = _numeric(model, constraints)
    centre = _centre(names, constraints)
    fixed = {name: span.magnitude for name, span in model.disturbances.items()}
    boxes = {n: box for n, bounds in model.inputs.items() if (box := bounds.box) and box.radius}
    fixed |= {name: box.magnitude for name, box in boxes.items()}

    # Each equation asks that the logarithms of some sizes add up to zero.
    equations: list[tuple[dict[str, float], float, float]] = []

    def balance(p: Poly, weight: float, against: dict[str, float] | None = None) -> None:
        terms = [(dict(m), log(abs(c.numerator)) - log(c.denominator)) for m, c in p.terms.items()]
        if against is None:
            against = {f"#size{len(equations)}": -1.0}
        for exponents, logarithm in terms:
            row = {n: exponents.get(n, 0) + against.get(n, 0.0) for n in {*exponents, *against}}
            equations.append((row, logarithm, weight))

    for p in constraints[:40]:
        balance(normalised(_about(p, centre)), 1.0)
        balance(normalised(p), 0.03)
    for x in model.states:
        rate = _about(model.dynamics[x].substitute(known | fixed), centre)
        balance(rate, 0.3, {x: -1.0, _RATE: -1.0})
    for angle in model.angles([*constraints, *model.dynamics.values()]):
        equations.append(({angle: 1.0}, 0.0, 0.2))
    free = [name for name in model.inputs if name not in boxes]
    sizes = _fit([*names, *free, _RATE], equations)
    inputs = {}
    for name, bounds in model.inputs.items():
        end = next((e for e in (bounds.low, bounds.high) if e is not None), Fraction(0))
        inputs[name] = boxes.get(name) or round_range(end, sizes[name])
    return Chart({n: round_range(centre[n], sizes[n]) for n in names}, inputs, sizes[_RATE])


@lru_cache(maxsize=4096)
def _scaled(p: Poly, ranges: tuple[tuple[str, Interval], ...]) -> Poly:
    return p.substitute({n: Poly.variable(n) * span.radius + span.middle for n, span in ranges})


def _about(p: Poly, centre: Mapping[str, Fraction]) -> Poly:
    """p around the centre, less the terms that would have cancelled had that not been rounded."""

    def moved(q: Poly, offsets: Mapping[str, Fraction]) -> Poly:
        return q.substitute({name: Poly.variable(name) + c for name, c in offsets.items() if c})

    absolute = Poly({m: abs(c) for m, c in p.terms.items()})
    sizes = moved(absolute, {name: abs(c) for name, c in centre.items()}).terms
    terms = moved(p, centre).terms.items()
    # Rounding is of first order in a slope, so a constant beside no slope is the set's true size.
    sloped = any(sum(e for _, e in m) == 1 and abs(c) * 10**11 > sizes[m] for m, c in terms)
    return Poly({m: c for m, c in terms if abs(c) * 10**11 > sizes[m] or not (m or sloped)})


def _centre(names: list[str], constraints: Sequence[Poly]) -> dict[str, Fraction]:
    """The shift that best cancels each constraint's terms just under its top degree."""
    rows = []
    for p in constraints:
        p = Poly({m: c for m, c in p.terms.items() if all(n in names for n, _ in m)})
        by_degree = [
            Poly({m: c for m, c in p.terms.items() if sum(e for _, e in m) == p.degree - down})
            for down in (0, 1)
        ]
        if p.degree:
            top = max(map(abs, by_degree[0].terms.values()))
            columns = [*map(by_degree[0].derivative, names), by_degree[1]]
            for m in dict.fromkeys(m for column in columns for m in column.terms):
                rows.append([float(column.terms.get(m, 0) / top) for column in columns])
    system = np.array(rows or [[0.0] * (len(names) + 1)])
    shift = np.linalg.lstsq(system[:, :-1], -system[:, -1], rcond=1e-12)[0]
    noise = 1e-12 * np.abs(shift).max()
    return {n: Fraction(f"{c * (abs(c) > noise):.13g}") for n, c in zip(names, shift, strict=True)}


def _fit(
    names: list[str], equations: list[tuple[dict[str, float], float, float]]
) -> dict[str, float]:
    """Weighted least squares on logarithms. A term far smaller than its fellows counts little."""
    extra = sorted({n for row, _, _ in equations for n in row if n.startswith("#size")})
    unknowns = [*names, *extra]
    equations = equations + [({name: 1.0}, 0.0, 1e-3) for name in names]
    matrix = np.array([[row.get(n, 0.0) for n in unknowns] for row, _, _ in equations])
    right, base = np.array([(-logarithm, weight) for _, logarithm, weight in equations]).T
    weights = base
    for _ in range(6):
        solution = np.linalg.lstsq(matrix * weights[:, None], right * weights, rcond=None)[0]
        weights = base / np.sqrt(1 + np.minimum(matrix @ solution - right, 0) ** 2)
    return dict(zip(names, np.exp(np.clip(solution, -60, 60)).tolist(), strict=False))

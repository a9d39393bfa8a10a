"""Bounds, in floats, on what polynomials can do while their variables move a little.

    p(z + delta) = sum over monomials a of p_a(z)*delta^a

is worked out exactly at load time. If each |delta_i| <= r_i, then p is within sum |p_a(z)|*r^a of
p(z). Every bound includes its own rounding error, given the variables. `Enclosures` does that for
many polynomials with numpy, and `Formulas` for a few in generated code.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..core.model import RESERVED, Model
from ..core.polynomial import Monomial, Poly
from ..core.trigonometry import cosine, sine
from .evaluation import ROUNDING, Centre, recentred, to_float
from .formulas import Number, Sheet, total
from .points import PointTable, by_monomial

STEP = RESERVED + "step "
"""Before a variable's name, it names its delta."""

_ERROR = 4 * ROUNDING  # also covers the few operations that are made with a bound


def expanded(
    p: Poly, moving: Collection[str], middles: Mapping[str, Fraction]
) -> dict[Monomial, Poly]:
    """The p_a, starting with p itself, and with the variables in `middles` set to those values."""
    at = {name: Poly.of(middles[name]) for name in p.variables.intersection(middles)}
    moving = p.variables.intersection(moving)
    at |= {name: at.get(name, Poly.variable(name)) + Poly.variable(STEP + name) for name in moving}
    parts = by_monomial(p.substitute(at), [STEP + name for name in moving])
    return {a: Poly(parts.get(a)) for a in dict.fromkeys([(), *parts])}


class Enclosures:
    """Results have a line for each polynomial, and a column for each monomial of `table`."""

    def __init__(
        self, model: Model, polys: Sequence[Poly], moving: Sequence[str], centre: Centre
    ) -> None:
        parts = [expanded(p, moving, {}) for p in polys]
        self._starts = np.cumsum([0, *map(len, parts)])[:-1]
        self.table = PointTable(model, [p for part in parts for p in part.values()], centre)
        place = {STEP + name: i for i, name in enumerate(moving)}
        factors = [[place[name] for name, e in a for _ in range(e)] for part in parts for a in part]
        width = max([1, *map(len, factors)])
        self._factors = np.array([f + [len(moving)] * (width - len(f)) for f in factors]).T
        self._moved = np.array([[bool(f)] for f in factors], dtype=float)
        self._radii: list[float] = []

    def __call__(self, x: Sequence[float], radii: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """The values, and how far they can be from those."""
        if radii != self._radii:
            powers = np.array([*radii, 1.0]).take(self._factors).prod(axis=0)[:, None]
            self._radii, self._weights = radii, (powers * self._moved, powers * _ERROR)
        values, sizes = self.table.coefficients(x)
        terms = np.abs(values) * self._weights[0] + sizes * self._weights[1]
        return values.take(self._starts, axis=0), np.add.reduceat(terms, self._starts)


class Formulas:
    """Polynomials on a sheet whose first argument is the state. `values` takes more variables."""

    def __init__(self, model: Model, centre: Centre) -> None:
        self._model, self._centre, self.sheet = model, centre, Sheet()
        self.values: dict[str, Number] = {}
        for name, x in zip(model.states, self.sheet.argument(len(model.states)), strict=True):
            self.values[name] = x - centre.get(name, 0.0)
            self.values[sine(name)] = self.sheet.value("sin({})", x)
            self.values[cosine(name)] = self.sheet.value("cos({})", x)
        for name, denominator in model.reciprocals.items():
            q = self.value(denominator)[0]
            self.values[name] = 1 / q if isinstance(q, float) else self.sheet.value("1.0 / {}", q)

    def value(self, p: Poly) -> tuple[Number, Number]:
        """p, and a bound on its rounding error."""
        terms = recentred(self._model, p, self._centre).terms
        pairs = [(to_float(c), self.monomial(m)) for m, c in terms.items()]
        error = total(_ERROR * abs(c) * abs(m) for c, m in pairs)
        return total(c * m for c, m in pairs), error

    def monomial(self, m: Monomial) -> Number:
        return math.prod((self.values[name] for name, e in m for _ in range(e)), start=1.0)  # type: ignore[call-overload]

    def enclosure(self, parts: Mapping[Monomial, Poly]) -> tuple[Number, Number]:
        """From the p_a: the value, and how far from it p can be. Each delta holds its radius."""
        middle, radius = self.value(parts.get((), Poly()))
        for a, p in parts.items():
            if a:
                value, error = self.value(p)
                radius += (abs(value) + error) * self.monomial(a)
        return middle, radius

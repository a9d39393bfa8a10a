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

from ..core import lifting
from ..core.model import RESERVED, Model
from ..core.polynomial import Monomial, Poly
from ..core.trigonometry import cosine, sine
from . import generation
from .evaluation import ROUNDING, Centre, recentred, to_float
from .formulas import Number, Sheet, larger, positive, total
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
        """Radii are given for `moving`, and those of the other variables follow from them."""
        names = sorted(
            lifting.used(polys)
            & (model.lifts.keys() | model.state_variables) - model.constants.keys()
        )
        formulas = Formulas(model, centre)
        radii = formulas.sheet.argument(len(moving))
        formulas.values |= {STEP + name: r for name, r in zip(moving, radii, strict=True)}
        self._derived = formulas.sheet.function([formulas.variable(STEP + name) for name in names])
        parts, moving = [expanded(p, names, {}) for p in polys], names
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
        if (radii := self._derived(x, radii)) != self._radii:
            powers = np.array([*radii, 1.0]).take(self._factors).prod(axis=0)[:, None]
            self._radii, self._weights = radii, (powers * self._moved, powers * _ERROR)
        values, sizes = self.table.coefficients(x)
        terms = np.abs(values) * self._weights[0] + sizes * self._weights[1]
        return values.take(self._starts, axis=0), np.add.reduceat(terms, self._starts)


class Formulas:
    """Polynomials on a sheet whose first argument is the state.

    `values` takes more variables, and the radius of each state. Other radii follow from those.
    """

    def __init__(self, model: Model, centre: Centre) -> None:
        self._model, self._centre, self.sheet = model, centre, Sheet()
        self.values: dict[str, Number] = {}
        self._sizes: dict[str, Number] = {}  # of the lifts
        self._waves = {f(x): x for x in model.states for f in (sine, cosine)}
        for name, x in zip(model.states, self.sheet.argument(len(model.states)), strict=True):
            self.values[name] = x - centre.get(name, 0.0)
            self.values[sine(name)] = self.sheet.value("sin({})", x)
            self.values[cosine(name)] = self.sheet.value("cos({})", x)

    def variable(self, name: str) -> Number:
        if name not in self.values:
            plain = name.removeprefix(STEP)
            if plain in self._waves:  # a sine has a slope of at most 1
                turn = self.values[STEP + self._waves[plain]]
                self.values[name] = 2.0 - positive(2.0 - turn) + ROUNDING
            else:
                needed = self._model.behind([Poly.variable(plain)])
                for each, (kind, parts) in self._model.lifts.items():
                    if each in needed and each not in self.values:
                        self.values[each] = self._lift(kind, parts)
                        bulk = total(self.value(p)[1] for p in parts) * (1 / _ERROR)
                        form = generation.SIZES[kind]
                        self._sizes[each] = self.sheet.value(form, self.values[each], bulk)
                    if each in needed and name != plain and STEP + each not in self.values:
                        self.values[STEP + each] = self._radius(each, kind, parts)
        return self.values[name]

    def _lift(self, kind: str, parts: Sequence[Poly]) -> Number:
        given = [self.value(p)[0] for p in parts]
        if kind == lifting.NAME:
            return given[0]
        if kind == lifting.RECIPROCAL:  # where a root has no slope, nothing is bounded
            return self.sheet.value("1.0 / {} if {} else inf", given[0], given[0])
        return self.sheet.value(
            generation.LIFTS[kind].format(", ".join(["{}"] * len(given))), *given
        )

    def _radius(self, name: str, kind: str, parts: Sequence[Poly]) -> Number:
        """How far a lift can move, given how far its parts can."""
        value, form = self.values[name], self.sheet.value
        balls = [
            self.enclosure(expanded(p, p.variables - self._model.constants.keys(), {}))
            for p in parts
        ]
        middle, radius = balls[0]
        if kind == lifting.NAME:
            return radius
        if kind == lifting.RECIPROCAL:
            gap = abs(middle) - radius
            return form("{} / {} if {} > 0.0 else inf", radius * abs(value), gap, gap)
        if kind == lifting.ROOT:
            return (
                larger(
                    form("root({})", middle + radius) - value,
                    value - form("root({})", middle - radius),
                )
                + _ERROR * value
            )
        if kind == lifting.NORM:
            return total(radius for _, radius in balls)
        (root,) = parts[1].variables
        moved, gap = balls[1][1], balls[1][0] - balls[1][1]
        turned = 0.0 if len(self._model.roots[root].parts) == 1 else moved
        return form("{} / {} if 2.0 * {} > {} else 2.0", turned, gap, gap, turned)

    def value(self, p: Poly) -> tuple[Number, Number]:
        """p, and a bound on its rounding error."""
        terms = recentred(self._model, p, self._centre).terms
        pairs = [(to_float(c), self.monomial(m)) for m, c in terms.items()]
        error = total(_ERROR * abs(to_float(c)) * self._size(m) for m, c in terms.items())
        return total(c * m for c, m in pairs), error

    def _size(self, m: Monomial) -> Number:
        plain = abs(self.monomial(tuple(pair for pair in m if pair[0] not in self._sizes)))
        lifts = (self._sizes[name] for name, e in m if name in self._sizes for _ in range(e))
        return math.prod(lifts, start=plain)  # type: ignore[call-overload]

    def monomial(self, m: Monomial) -> Number:
        return math.prod((self.variable(name) for name, e in m for _ in range(e)), start=1.0)  # type: ignore[call-overload]

    def enclosure(self, parts: Mapping[Monomial, Poly]) -> tuple[Number, Number]:
        """From the p_a: the value, and how far from it p can be. Each delta holds its radius."""
        middle, radius = self.value(parts.get((), Poly()))
        for a, p in parts.items():
            if a:
                value, error = self.value(p)
                radius += (abs(value) + error) * self.monomial(a)
        return middle, radius

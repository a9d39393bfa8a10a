"""The core's exact polynomials, compiled to floats.

A list of polynomials becomes one matrix of coefficients and one generated function that lists the
monomials, so all of them cost a single product. Polynomials are re-expanded exactly about a centre
before they are rounded, which avoids cancellation far from the origin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..core import lifting
from ..core.errors import BadInput
from ..core.model import Model
from ..core.polynomial import Monomial, Poly
from ..core.trigonometry import cosine, sine
from . import generation

ROUNDING = 2.0**-47
"""Bounds the error of a value, relative to the sum of its terms' sizes: 64 roundings."""

_LARGEST = 1e100  # of a monomial or value; leaves room for squaring a row
_FEW_TERMS = 160  # up to here, generated sums are quicker than numpy
_SPARSE_FROM = 100_000  # entries; below this a dense product is quicker whatever the zeros

CANCELLATION = 2.0**24
"""Where terms are this much larger than what they add up to, a table is made anew about the state.

Lower costs more pauses on a long journey, and higher more accuracy.
"""

Centre = Mapping[str, float]


def to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise BadInput("a number in the model is too large for floating point") from None


def recentred(model: Model, p: Poly, centre: Centre) -> Poly:
    """p with each state standing for its offset from the centre, and constants filled in."""
    p = p.substitute({name: span.middle for name, span in model.constants.items()})
    for name, value in centre.items():
        if value and name in p.variables:
            p = p.substitute({name: Poly.variable(name) + Fraction(value)})
    return p


def centre_for(model: Model, polys: Sequence[Poly], state: Mapping[str, Fraction]) -> Centre:
    """`state` if the terms of some polynomial largely cancel there, and otherwise the origin."""
    if not set(model.states) <= set(state):
        return {}
    x = [to_float(state[name]) for name in model.states]
    if not any(p.mentions(model.points) for p in polys):
        table = Table(model, polys)
        if (table.sizes(x) <= 16 * np.abs(table(x))).all():
            return {}
    return dict(zip(model.states, x, strict=True))


class Table:
    """Polynomials of the states, followed by the variables named in `extra`.

    `spare` makes the last values too low, by that matrix times the sizes of all the terms. A lift
    has a rounding error of its own, so the monomials are followed by the sizes of those with one.
    """

    def __init__(
        self,
        model: Model,
        polys: Sequence[Poly],
        centre: Centre | None = None,
        extra: Sequence[str] = (),
        spare: Any = None,
    ) -> None:
        polys = [recentred(model, p, centre or {}) for p in polys]
        basis = list(dict.fromkeys([(), *(m for p in polys for m in p.terms)]))
        column = {m: k for k, m in enumerate(basis)}
        lifted = [m for m in basis if any(name in model.lifts for name, _ in m)]
        size_column = column | {m: len(basis) + k for k, m in enumerate(lifted)}
        matrix, absolute = np.zeros((2, len(polys), len(basis) + len(lifted)))
        for i, p in enumerate(polys):
            for m, c in p.terms.items():
                matrix[i, column[m]] = to_float(c)
                absolute[i, size_column[m]] = abs(matrix[i, column[m]])
        self.arity = len(model.states) + len(extra)
        self.scales = np.abs(matrix).max(axis=1)
        """The largest coefficient of each polynomial."""
        self.norms = np.abs(matrix).sum(axis=1)
        """Times the reach of a state, each bounds the sum of the sizes of a polynomial's terms."""
        self._farthest = _LARGEST / float(self.norms.max(initial=1.0))
        self._matrix: Any = np.asfortranarray(matrix)
        self._absolute: Any = np.asfortranarray(absolute)
        terms = int(np.count_nonzero(matrix))
        if matrix.size > max(_SPARSE_FROM, 10 * terms):
            from scipy.sparse import csr_matrix

            self._matrix, self._absolute = csr_matrix(matrix), csr_matrix(absolute)
        code = _monomials_code(model, basis, lifted, centre or {}, extra)
        self._of_floats, self._of_arrays = (
            generation.function(*code),
            generation.function(*code, np),
        )
        self.is_small = terms <= _FEW_TERMS
        self._doubts = absolute[:0] if spare is None else spare @ absolute
        self._product = None
        if self.is_small:
            self._product = generation.product(
                matrix.tolist(), self._doubts.tolist(), matrix.shape[1]
            )

    def __call__(self, x: Sequence[float]) -> np.ndarray:
        """The values at one state. Raises ArithmeticError on overflow or division by zero."""
        return self.array(self.monomials(x)[0])

    def monomials(self, x: Sequence[float]) -> tuple[list[float], float]:
        """The monomials at one state, and its reach: a bound on the size of each."""
        monomials = self._of_floats(*x)
        reach = math.hypot(*monomials)
        if not reach < self._farthest:
            raise OverflowError("the state is too large")
        return monomials, reach

    def array(self, monomials: list[float]) -> np.ndarray:
        vector = np.array(monomials)
        values = self._matrix.dot(vector)
        if len(self._doubts):
            values[-len(self._doubts) :] -= self._doubts.dot(np.abs(vector))
        return values

    def floats(self, monomials: list[float]) -> list[float]:
        """The same as a list, which is quicker if the table `is_small`."""
        return self._product(*monomials) if self._product else self.array(monomials).tolist()

    def sizes(self, x: Sequence[float]) -> np.ndarray:
        """For each polynomial, the sum of the sizes of its terms."""
        return self.sizes_of(self._of_floats(*x))

    def sizes_of(self, monomials: list[float]) -> np.ndarray:
        return self._absolute.dot(np.abs(monomials))

    def with_sizes(self, x: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The values with nothing to spare, and `sizes`."""
        monomials = np.array(self.monomials(x)[0])
        return self._matrix.dot(monomials), self._absolute.dot(np.abs(monomials))

    def many(self, states: np.ndarray) -> np.ndarray:
        """Shape (N, n) to (polynomials, N). Where a value is undefined it is not finite."""
        with np.errstate(all="ignore"):
            monomials = np.empty((self._matrix.shape[1], len(states)))
            for line, values in zip(monomials, self._of_arrays(*states.T), strict=True):
                line[:] = values
            return self._matrix.dot(monomials)


def dynamics(model: Model) -> Callable[..., np.ndarray]:
    """f(x, u, d=None) -> x'. Without `d`, each disturbance is at the middle of its range.

    Arguments of shape (N, .) give N derivatives at once.
    """
    rates = [model.dynamics[name] for name in model.states]
    table = Table(model, rates, extra=[*model.inputs, *model.disturbances])
    middle = [to_float(span.middle) for span in model.disturbances.values()]

    def derivative(x: Any, u: Any, d: Any = None) -> np.ndarray:
        parts = [np.asarray(part, dtype=float) for part in (x, u, middle if d is None else d)]
        if parts[0].ndim == 1:
            return table(np.concatenate(parts).tolist())
        count = len(parts[0])
        return table.many(np.hstack([np.broadcast_to(p, (count, p.shape[-1])) for p in parts])).T

    return derivative


def _monomials_code(
    model: Model,
    basis: Sequence[Monomial],
    lifted: Sequence[Monomial],
    centre: Centre,
    extra: Sequence[str],
) -> tuple[list[str], list[str]]:
    """The arguments and lines of code in which each monomial is an earlier one times a variable."""
    arguments = {name: f"x{i}" for i, name in enumerate([*model.states, *extra])}
    formulas = dict(arguments)
    for name in model.states:
        formulas[sine(name)] = f"sin({arguments[name]})"
        formulas[cosine(name)] = f"cos({arguments[name]})"
        if centre.get(name):
            formulas[name] += f" - {float(centre[name])!r}"
    lines: list[str] = []
    known: dict[Monomial, str] = {(): "1.0"}

    def assign(formula: str) -> str:
        if formula.isidentifier():
            return formula
        lines.append(f"m{len(lines)} = {formula}")
        return f"m{len(lines) - 1}"

    def value(p: Poly) -> str:
        total = "0.0"
        for m, c in recentred(model, p, centre).terms.items():
            total = assign(f"{total} + {to_float(c)!r} * {symbol(m)}")
        return total

    def symbol(m: Monomial) -> str:
        if m not in known:
            name, exponent = m[-1]
            rest = m[:-1] + ((name, exponent - 1),) * (exponent > 1)
            if rest:
                known[m] = assign(f"{symbol(rest)} * {symbol(((name, 1),))}")
            else:
                known[m] = assign(formulas[name])
        return known[m]

    def size(m: Monomial) -> str:
        factors = [sizes.get(name) or f"abs({symbol(((name, 1),))})" for name, _ in m]
        powers = (factor for factor, (_, e) in zip(factors, m, strict=True) for _ in range(e))
        return assign(" * ".join(powers) or "1.0")

    def bulk(p: Poly) -> str:
        total = "0.0"
        for m, c in recentred(model, p, centre).terms.items():
            total = assign(f"{total} + {abs(to_float(c))!r} * {size(m)}")
        return total

    needed, sizes = model.behind(Poly({m: Fraction(1)}) for m in lifted), dict[str, str]()
    for name, (kind, parts) in model.lifts.items():
        if name in needed:
            values = [*map(value, parts)]
            if name in map(lifting.inverse, model.roots):  # 0 only outside the set: no fault
                values = [f"{values[0]} + 1e-9 * ({values[0]} == 0)"]
            formulas[name] = assign(generation.LIFTS[kind].format(", ".join(values)))
            of_parts = assign(" + ".join(map(bulk, parts)))
            sizes[name] = assign(generation.SIZES[kind].format(formulas[name], of_parts))
    entries = [*map(symbol, basis), *map(size, lifted)]
    lines.append(f"return {generation.listed(entries)}")
    return list(arguments.values()), lines

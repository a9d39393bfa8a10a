"""The variables that stand for functions of the state which are no polynomials, sines apart.

Each is a `Lift` of polynomials in the states and in earlier lifts. A root r brings two more kinds,
which arise only when it is differentiated:

    r = sqrt(q)      r' = q'/(2r), by the inverse of r
    r = |p|          r' = n.p', by the direction n = p/r. Where r = 0, n is any unit vector, as
                     then p' = 0 at almost every instant.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from . import limits
from .errors import BadInput
from .interval import Interval
from .polynomial import Poly

NAME, RECIPROCAL, ROOT, NORM, DIRECTION = "name", "reciprocal", "root", "norm", "direction"


@dataclass(frozen=True)
class Root:
    """The length of a vector if `is_norm`, and otherwise the square root of the one part."""

    parts: tuple[Poly, ...]
    is_norm: bool = True

    @property
    def square(self) -> Poly:
        return Poly.sum(p * p for p in self.parts) if self.is_norm else self.parts[0]


class Lift(NamedTuple):
    """A direction is of (part, root, its value where the root is 0)."""

    kind: str
    of: tuple[Poly, ...]


def inverse(root: str) -> str:
    return f"{root}^-1"


def directions(name: str, root: Root) -> list[str]:
    return [f"({part})/{name}" for part in root.parts] if root.is_norm else []


def lifts(
    definitions: Mapping[str, Poly], reciprocals: Mapping[str, Poly], roots: Mapping[str, Root]
) -> dict[str, Lift]:
    """Those that a model declares, each after the ones that it uses."""
    given = {name: Lift(NAME, (p,)) for name, p in definitions.items()}
    given |= {name: Lift(RECIPROCAL, (q,)) for name, q in reciprocals.items()}
    given |= {name: Lift(NORM if r.is_norm else ROOT, r.parts) for name, r in roots.items()}
    ordered: dict[str, Lift] = {}
    degrees: dict[str, int] = {}
    while len(ordered) < len(given):
        count = len(ordered)
        for name, lift in given.items():
            if name not in ordered and all(n in ordered for n in used(lift.of) if n in given):
                ordered[name] = lift
                each = (sum(e * degrees.get(n, 1) for n, e in m) for p in lift.of for m in p.terms)
                degrees[name] = max(each, default=0)
                what = "the degree of nested denominators, roots and definitions"
                limits.at_most(degrees[name], limits.DEGREE, what)
        if len(ordered) == count:
            raise BadInput("a denominator, root or definition is made from itself")
    return ordered


def derived(roots: Mapping[str, Root]) -> list[tuple[str, Lift]]:
    """The inverse of each root, and its directions."""
    found = []
    for name, root in roots.items():
        r = Poly.variable(name)
        found.append((inverse(name), Lift(RECIPROCAL, (r,))))
        for i, direction in enumerate(directions(name, root)):
            found.append((direction, Lift(DIRECTION, (root.parts[i], r, Poly.of(int(i == 0))))))
    return found


def used(polys: Iterable[Poly]) -> frozenset[str]:
    return frozenset[str]().union(*(p.variables for p in polys))


def derivative(name: str, lift: Lift, of: Callable[[Poly], Poly]) -> Poly:
    """By one state, given the derivative `of` anything earlier."""
    value, first = Poly.variable(name), lift.of[0]
    if lift.kind == NAME:
        return of(first)
    if lift.kind == RECIPROCAL:
        return -value * value * of(first)
    if lift.kind == ROOT:
        return of(first) * Poly.variable(inverse(name)) * Fraction(1, 2)
    if lift.kind == NORM:
        pairs = zip(directions(name, Root(lift.of)), lift.of, strict=True)
        return Poly.sum(Poly.variable(n) * of(part) for n, part in pairs)
    (root,) = lift.of[1].variables
    return (of(first) - value * of(lift.of[1])) * Poly.variable(inverse(root))


def enclosure(kind: str, values: list[Interval]) -> Interval:
    """Raises ZeroDivisionError where the value may be undefined."""
    if kind == NAME:
        return values[0]
    if kind == RECIPROCAL:
        return values[0].reciprocal()
    if kind == ROOT:
        return values[0].root()
    if kind == NORM:
        return sum((value**2 for value in values), Interval.of(0)).root()
    return values[0] * values[1].reciprocal() if values[1].magnitude else values[2]


def facts(name: str, root: Root) -> list[Poly]:
    """Non-negative wherever the root is defined."""
    r = Poly.variable(name)
    return [r - root.parts[0], r + root.parts[0]] if root.is_norm and not root.parts[1:] else [r]


def direction_equations(name: str, root: Root) -> list[Poly]:
    r, n = Poly.variable(name), [*map(Poly.variable, directions(name, root))]
    pairs = list(zip(n, root.parts, strict=True))
    unit, along = Poly.sum(a * a for a in n) - 1, Poly.sum(a * p for a, p in pairs) - r
    return [unit, along, *(a * r - p for a, p in pairs)]

"""The core's polynomials as formulas that keep their digits and their bounds.

A certificate holds x^2 - 2000*x + 999999. Near x = 1000 its terms cancel, and over an interval of x
they vary far more than their sum. Written as (x - 1000)^2 - 1 it has neither fault. So powers are
completed: where p = A*x^n + B*x^(n-1) + ..., and A is a number, x + B/(n*A) becomes a variable of
its own. That finds the centre of a sphere, the gap between two robots and the axes of an ellipsoid.
What is left is nested by Horner's rule. Both steps are exact.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...core import lifting
from ...core.errors import BadInput
from ...core.model import RESERVED, Model
from ...core.polynomial import Monomial, Poly
from ...core.trigonometry import cosine, sine
from .graph import Graph, Node, Operation

_DIGITS = 6  # binary ones: a shift that costs more is refused, and one that saves more is made
_MUCH_SHORTER = 0.75  # of the terms


class Shift(NamedTuple):
    """The variable `new` is `old` + `by`."""

    old: str
    new: str
    by: Poly


class Forms:
    """`variables` has a node for each state, and for any points, inputs or frames in use.

    Formulas are arranged for use about the state `near`. `meanings` defines further names.
    """

    def __init__(
        self,
        graph: Graph,
        model: Model,
        variables: Mapping[str, Node],
        near: Mapping[str, Fraction],
        meanings: Mapping[str, Poly] | None = None,
        written: Callable[[Poly], Poly] = lambda p: p,
    ) -> None:
        self.graph, self.model, self._meanings, self._written = (
            graph,
            model,
            meanings or {},
            written,
        )
        ranges = {**model.constants, **model.disturbances}
        self._nodes = {name: graph.of(span) for name, span in ranges.items()} | dict(variables)
        self._waves = {sine(x): (Operation.SINE, x) for x in model.states}
        self._waves |= {cosine(x): (Operation.COSINE, x) for x in model.states}
        self._near = dict(near)
        self._order = {name: i for i, name in enumerate((*model.points, *model.states))}
        self._fixed = {*self._waves, *ranges, *model.inputs}
        self._shifts: dict[str, Shift] = {}
        self._named: dict[tuple[str, Poly], Shift] = {}
        self._arranged: dict[tuple[Poly, Poly | None], tuple[Poly, list[Shift]]] = {}

    def __call__(self, p: Poly, like: Poly | None = None) -> Node:
        """`like` is a polynomial whose shifts may suit p too, so that the two share their work."""
        return self._nested(dict(self._arrange(p, like)[0].terms))

    def largest(self, p: Poly) -> Fraction:
        """The largest coefficient of p, as it is arranged."""
        return max(map(abs, self._arrange(p, None)[0].terms.values()), default=Fraction(0))

    def usual(self, p: Poly, like: Poly | None = None) -> Fraction:
        """The same among its terms of low degree, which are what p is made of near its centre."""
        terms = [(sum(e for _, e in m), abs(c)) for m, c in self._arrange(p, like)[0].terms.items()]
        return max(c for degree, c in terms if degree <= min(terms)[0] + 1)

    def variable(self, name: str) -> Node:
        if name not in self._nodes:
            self._nodes[name] = self._meaning(name)
        return self._nodes[name]

    def _meaning(self, name: str) -> Node:
        if name in self._shifts:
            old, _, by = self._shifts[name]
            own = Poly.variable(old) + by
            return self.graph.total(self._nested({m: c}) for m, c in own.terms.items())
        if name in self._waves:
            operation, angle = self._waves[name]
            return self.variable(angle).then(operation)
        if name in self._meanings:
            return self(self._meanings[name])
        kind, of = self.model.lifts[name]
        if kind == lifting.DIRECTION:
            (root,) = of[1].variables
            parts = self.model.roots[root].parts
            nodes = [self(self._written(part)) for part in parts]
            return self.graph.direction(nodes, parts.index(of[0]))
        nodes = [self(self._written(part)) for part in of]
        if kind == lifting.NORM:
            return self.graph.norm(nodes)
        if kind == lifting.NAME:
            return nodes[0]
        return nodes[0].then(Operation.ROOT if kind == lifting.ROOT else Operation.RECIPROCAL)

    def _arrange(self, given: Poly, like: Poly | None) -> tuple[Poly, list[Shift]]:
        if (given, like) not in self._arranged:
            p, made = given, list[Shift]()

            def consider(shift: Shift | None, share: float) -> None:
                nonlocal p
                if shift and shift.old in p.variables and (q := self._shifted(p, shift, share)):
                    p = q
                    made.append(shift)

            for known in self._arrange(like, None)[1] if like else ():
                consider(known, 1)
            last = len(self._order)
            names = p.variables - self._fixed - self._shifts.keys()
            for name in sorted(names, key=lambda name: (self._order.get(name, last), name)):
                # Mixing variables widens the bounds of a higher power, unless it was one all along.
                shift = self._completing(p, name)
                consider(shift, 1 if p.degree_in([name]) == 2 else _MUCH_SHORTER)
                if shift and shift.by.constant:
                    consider(self._shift(name, Poly.of(shift.by.constant)), _MUCH_SHORTER)
                if abs(self._near.get(name, 0)) > 2**_DIGITS and p.degree_in([name]) > 1:
                    consider(self._shift(name, Poly.of(-self._near[name])), 0)
            self._arranged[given, like] = p, made
        return self._arranged[given, like]

    def _completing(self, p: Poly, name: str) -> Shift | None:
        if (degree := p.degree_in([name])) < 2:
            return None
        top, below = (
            Poly({_without(m, name): c for m, c in p.terms.items() if dict(m).get(name) == power})
            for power in (degree, degree - 1)
        )
        if top.degree or not below:
            return None
        return self._shift(name, below * (1 / (degree * top.constant)))

    def _shift(self, old: str, by: Poly) -> Shift:
        if (old, by) not in self._named:
            shift = self._named[old, by] = Shift(old, f"{RESERVED}{len(self._named)}", by)
            near = {name: self._near.get(name, Fraction(0)) for name in (old, *by.variables)}
            self._shifts[shift.new], self._near[shift.new] = shift, near[old] + by.evaluate(near)
        return self._named[old, by]

    def _shifted(self, p: Poly, shift: Shift, share: float) -> Poly | None:
        """p in terms of the new variable, if that saves digits or leaves a `share` of terms."""
        try:
            q = p.substitute({shift.old: Poly.variable(shift.new) - shift.by})
            if q.mentions(self._waves):
                q = min(q, self.model.simplified(q), key=lambda own: len(own.terms))
        except BadInput:  # past a size limit
            return None
        saved = self._size(p) - self._size(q)
        is_shorter = len(q.terms) <= share * len(p.terms)
        return q if saved > _DIGITS or (is_shorter and saved > -_DIGITS) else None

    def _size(self, p: Poly) -> float:
        """The binary logarithm of the largest term near the state, with no variable below 1."""
        sizes = {name: max(_logarithm(self._near.get(name) or 1), 0) for name in p.variables}
        terms = (_logarithm(c) + sum(e * sizes[n] for n, e in m) for m, c in p.terms.items())
        return max(terms, default=0.0)

    def _nested(self, terms: dict[Monomial, Fraction]) -> Node:
        """Takes out the variable that is in most terms, again and again."""
        parts = []
        while counts := Counter(name for m in terms for name, _ in m):
            name, count = max(sorted(counts.items()), key=lambda pair: pair[1])
            if count == 1:
                break
            own = {m: terms.pop(m) for m in list(terms) if name in dict(m)}
            power = min(dict(m)[name] for m in own)
            rest = {_without(m, name, power): c for m, c in own.items()}
            parts.append(self._nested(rest) * self.variable(name) ** power)
        parts += (self._term(m, c) for m, c in terms.items())
        return self.graph.total(parts)

    def _term(self, m: Monomial, c: Fraction) -> Node:
        factors: Sequence[Node] = [self.variable(name) ** e for name, e in m]
        return math.prod(factors[1:], start=factors[0] * c) if factors else self.graph.of(c)


def _without(m: Monomial, name: str, power: int | None = None) -> Monomial:
    """m over a power of one variable: by default, all of it."""
    lowered = ((n, e - (power or e) if n == name else e) for n, e in m)
    return tuple(pair for pair in lowered if pair[1])


def _logarithm(value: Fraction | int) -> float:
    return math.log2(abs(value.numerator)) - math.log2(value.denominator)

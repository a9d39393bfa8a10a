"""The model: x' = f(x, u, d), the safe set, and the conditions under which the loop runs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from . import limits
from .errors import BadInput, InvalidCertificate
from .interval import Interval
from .polynomial import Poly
from .trigonometry import cosine, simplified, sin_cos, sine

RESERVED = "#"
"""Marks the variables that obligations add. No name in a model may hold it."""


@dataclass(frozen=True)
class Limits:
    """An input's range. `None` is an open side."""

    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def box(self) -> Interval | None:
        return None if self.low is None or self.high is None else Interval(self.low, self.high)

    def slacks(self, value: Poly) -> list[Poly]:
        """Polynomials that are all non-negative exactly where `value` is within the range."""
        above = [] if self.low is None else [value - self.low]
        return above + ([] if self.high is None else [self.high - value])


@dataclass(frozen=True)
class Relation:
    """`poly >= 0`, or `poly == 0`. `text` is how the user wrote it, and is never stored."""

    poly: Poly
    equation: bool = False
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text or f"{self.poly} {'==' if self.equation else '>='} 0"


@dataclass(frozen=True)
class Timing:
    """States are sampled at most `period` apart; a command acts within `latency` of its sample."""

    period: Fraction
    latency: Fraction = Fraction(0)

    @property
    def age(self) -> Fraction:
        """T: the greatest age of the state behind the input being applied."""
        return self.period + self.latency


@dataclass(frozen=True)
class Model:
    """Polynomials here are in the states, their sines and cosines, `constants` and `reciprocals`.

    `dynamics` may also hold inputs (jointly affine) and disturbances (affine in each), and `safe`
    may also hold `points`. A constant, such as pi, is a fixed number within a
    narrow interval. A reciprocal is a variable equal to 1/polynomial; it may use earlier ones.
    `weights` (default 1) price a change of each input in the filter's QP; no proof uses them.
    """

    name: str
    states: tuple[str, ...]
    dynamics: Mapping[str, Poly]
    safe: tuple[Relation, ...]
    inputs: Mapping[str, Limits] = field(default_factory=dict)
    disturbances: Mapping[str, Interval] = field(default_factory=dict)
    constants: Mapping[str, Interval] = field(default_factory=dict)
    reciprocals: Mapping[str, Poly] = field(default_factory=dict)
    points: tuple[str, ...] = ()
    assume: tuple[Relation, ...] = ()
    contains: tuple[Mapping[str, Fraction], ...] = ()
    timing: Timing | None = None
    weights: Mapping[str, Fraction] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = [*self.states, *map(sine, self.states), *map(cosine, self.states), *self.constants]
        names = [*known, *self.reciprocals, *self.inputs, *self.disturbances, *self.points]
        _need(len(set(names)) == len(names), "a name is used twice")
        _need(not any(RESERVED in name for name in names), f"a name holds `{RESERVED}`")
        _need(bool(self.states), "there are no states")
        _need(set(self.dynamics) == set(self.states), "each state needs one time derivative")
        for name, denominator in self.reciprocals.items():
            only_variables(denominator, known, f"the denominator of `{name}`")
            known.append(name)
        for state, rate in self.dynamics.items():
            what = f"the dynamics of `{state}`"
            only_variables(rate, [*known, *self.inputs, *self.disturbances], what)
            _need(rate.degree_in(self.inputs) <= 1, f"{what} are not affine in the inputs")
            for name in self.disturbances:
                _need(rate.degree_in([name]) <= 1, f"{what} are not affine in `{name}`")
        for relation in self.safe:
            only_variables(relation.poly, [*known, *self.points], "the safe set")
            _need(not relation.equation, "the safe set cannot hold an equation")
        for relation in self.assume:
            only_variables(relation.poly, known, "an assumption")
        boxes = {name: bounds.box for name, bounds in self.inputs.items()}
        for name, box in {**boxes, **self.disturbances, **self.constants}.items():
            _need(box is None or box.low <= box.high, f"the limits of `{name}` are swapped")
        for name, box in self.constants.items():  # the filter can only use one float for it
            _need(box.radius * 10**16 <= box.magnitude, f"the constant `{name}` is too uncertain")
        for point in self.contains:
            _need(set(point) == set(self.states), "a `contains` entry must give every state")
        for name, weight in self.weights.items():
            _need(name in self.inputs and weight > 0, f"bad weight for `{name}`")
        if self.timing:
            _need(self.timing.period > 0 and self.timing.latency >= 0, "the timing is not positive")

    @cached_property
    def state_variables(self) -> frozenset[str]:
        """Every variable whose value follows from the state."""
        lifted = (*map(sine, self.states), *map(cosine, self.states))
        return frozenset((*self.states, *lifted, *self.constants, *self.reciprocals))

    def angles(self, polys: Iterable[Poly]) -> list[str]:
        """The states whose sine or cosine the polynomials mention."""
        used = frozenset[str]().union(*(p.variables for p in polys))
        return [x for x in self.states if sine(x) in used or cosine(x) in used]

    def states_in(self, p: Poly) -> set[str]:
        """The states that p depends on, also through sines, cosines and reciprocals."""
        found = {x for x in self.states if p.mentions((x, sine(x), cosine(x)))}
        for name in p.variables.intersection(self.reciprocals):
            found |= self.states_in(self.reciprocals[name])
        return found

    def drivers(self, polys: Iterable[Poly]) -> set[str]:
        """The states and inputs that can move the polynomials, directly or not."""
        found, left = set[str](), list(polys)
        while left:
            p = left.pop()
            new = self.states_in(p) - found
            found |= new | p.variables.intersection(self.inputs)
            left += [self.dynamics[x] for x in new]
        return found

    def input_box(self, name: str) -> Interval:
        """The range of an input that a bound for `timing` depends on."""
        if (box := self.inputs[name].box) is None:
            raise InvalidCertificate(f"`timing` needs both limits of the input `{name}`")
        return box

    @cached_property
    def _slopes(self) -> dict[str, dict[str, Poly]]:
        """For each state x, d(variable)/dx of the variables that move with it."""
        table = {}
        for x in self.states:
            s, c = Poly.variable(sine(x)), Poly.variable(cosine(x))
            table[x] = {x: Poly.of(1), sine(x): c, cosine(x): -s}
            for name, denominator in self.reciprocals.items():
                table[x][name] = -(Poly.variable(name) ** 2) * _chain_rule(denominator, table[x])
        return table

    def partial(self, p: Poly, state: str) -> Poly:
        """dp/d(state), through sines, cosines and reciprocals."""
        return _chain_rule(p, self._slopes[state])

    def flow(self, p: Poly, dynamics: Mapping[str, Poly] | None = None) -> Poly:
        """The time derivative of p. Variables that do not follow from the state are held fixed."""
        dynamics = dynamics or self.dynamics
        rate = Poly.sum(self.partial(p, x) * dynamics[x] for x in self.states)
        for angle in self.angles([rate]):
            rate = simplified(rate, angle)
        return rate

    def corners(self, p: Poly) -> Iterator[Poly]:
        """p at each corner of the disturbance box: its least value is among them, being affine."""
        names = [name for name in self.disturbances if name in p.variables]
        limits.at_most(2 ** len(names), limits.CORNERS, "the number of disturbance corners")
        ends = [(self.disturbances[name].low, self.disturbances[name].high) for name in names]
        for corner in itertools.product(*ends):
            yield p.substitute(dict(zip(names, corner, strict=True)))

    def enclose(self, p: Poly, point: Mapping[str, Fraction | Interval]) -> Interval:
        """The value of p at a state. Raises ZeroDivisionError where a denominator may vanish."""
        values = {name: Interval.of(value) for name, value in point.items()} | dict(self.constants)
        needed = [p]
        for name in reversed(list(self.reciprocals)):
            if any(name in q.variables for q in needed):
                needed.append(self.reciprocals[name])
        for x in self.angles(needed):
            values[sine(x)], values[cosine(x)] = sin_cos(values[x])
        for name, denominator in self.reciprocals.items():
            if any(name in q.variables for q in needed):
                values[name] = Interval.of(denominator.evaluate(values)).reciprocal()
        return Interval.of(p.evaluate(values))


def limit_nesting(reciprocals: Mapping[str, Poly]) -> None:
    """Refuse denominators within denominators whose degrees multiply up past the limit."""
    degrees: dict[str, int] = {}
    for name, denominator in reciprocals.items():
        each = (sum(e * degrees.get(n, 1) for n, e in m) for m in denominator.terms)
        degrees[name] = max(each, default=0)
        limits.at_most(degrees[name], limits.DEGREE, "the degree of nested denominators")


def only_variables(p: Poly, allowed: Iterable[str], what: str) -> None:
    if unknown := p.variables.difference(allowed):
        raise BadInput(f"{what} cannot use `{min(unknown)}`")


def _chain_rule(p: Poly, slopes: Mapping[str, Poly]) -> Poly:
    return Poly.sum(p.derivative(v) * slope for v, slope in slopes.items() if v in p.variables)


def _need(condition: bool, complaint: str) -> None:
    if not condition:
        raise BadInput(complaint)

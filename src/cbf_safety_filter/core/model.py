"""The model: x' = f(x, u, d), the safe set, and the conditions under which the loop runs."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce

from . import lifting, limits
from .arm import Arm
from .errors import BadInput, InvalidCertificate
from .interval import Interval
from .lifting import Lift, Root, used
from .polynomial import Poly
from .trigonometry import cosine, simplified, sin_cos, sine

RESERVED = "#"
"""Marks the variables that obligations add. No name in a model may hold it."""

_BITS = 256  # to which a definition is enclosed, lest its fractions grow with each level


@dataclass(frozen=True)
class Limits:
    """An input's range. `None` is an open side."""

    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def box(self) -> Interval | None:
        return None if self.low is None or self.high is None else Interval(self.low, self.high)

    @property
    def nearest_zero(self) -> Fraction:
        low = Fraction(0) if self.low is None else max(self.low, Fraction(0))
        return low if self.high is None else min(low, self.high)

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
class Choice:
    """Holds where all polynomials of at least one of the cells are >= 0."""

    cells: tuple[tuple[Poly, ...], ...]
    text: str = field(default="", compare=False)

    @property
    def polys(self) -> list[Poly]:
        return [p for cell in self.cells for p in cell]

    def mentions(self, names: Collection[str]) -> bool:
        return any(p.mentions(names) for p in self.polys)

    def __str__(self) -> str:
        cells = (" and ".join(f"{p} >= 0" for p in cell) for cell in self.cells)
        return self.text or " or ".join(f"({cell})" for cell in cells)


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
    """Polynomials here are in the states, their sines and cosines, `constants` and the lifts.

    `dynamics` may also hold inputs (jointly affine) and disturbances (affine in each). The safe set
    is where all of `safe` and `choices` hold, and they may use `points`. A constant, such as pi, is
    a fixed number within a narrow interval. The lifts are `reciprocals`, each 1/polynomial, `roots`
    and `definitions`. `input_limits` are affine in the inputs alone. With an `arm`, a safe state is
    also clear, and the positions of its parts are further variables.

    No proof uses the rest. `weights` (default 1) price a change of each input in the filter's QP.
    `written` has polynomials as the user wrote them, in terms of the `aliases`.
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
    roots: Mapping[str, Root] = field(default_factory=dict)
    definitions: Mapping[str, Poly] = field(default_factory=dict)
    choices: tuple[Choice, ...] = ()
    input_limits: tuple[Relation, ...] = ()
    aliases: Mapping[str, Poly] = field(default_factory=dict)
    written: tuple[Poly, ...] = ()
    arm: Arm | None = None

    def __post_init__(self) -> None:
        known = [*self.states, *map(sine, self.states), *map(cosine, self.states), *self.constants]
        known += [*self.reciprocals, *self.roots, *self.definitions]
        known += self.arm.frames if self.arm else ()
        for part in self.arm.parts if self.arm else ():
            _need(not part.state or part.state in self.states, "a joint of the arm is no state")
            _need(
                self.dynamics.get(part.state, Poly()).variables <= self.inputs.keys(),
                "a joint's rate is not an input",
            )
        _need(not self.arm or any(part.state for part in self.arm.parts), "the arm has no joint")
        for root in self.roots.values():
            _need(
                len(root.parts) == 1 or (root.is_norm and bool(root.parts)), "a root is malformed"
            )
        names = [*known, *self.inputs, *self.disturbances, *self.points]
        names += [name for name, _ in lifting.derived(self.roots)]
        _need(len(set(names)) == len(names), "a name is used twice")
        _need(not any(RESERVED in name for name in names), f"a name holds `{RESERVED}`")
        _need(bool(self.states), "there are no states")
        _need(set(self.dynamics) == set(self.states), "each state needs one time derivative")
        for name in known:
            for p in self.lifts[name].of if name in self.lifts else ():
                only_variables(p, known, f"`{name}`")
        for state, rate in self.dynamics.items():
            what = f"the dynamics of `{state}`"
            only_variables(rate, [*known, *self.inputs, *self.disturbances], what)
            _need(rate.degree_in(self.inputs) <= 1, f"{what} are not affine in the inputs")
            for name in self.disturbances:
                _need(rate.degree_in([name]) <= 1, f"{what} are not affine in `{name}`")
        for relation in self.safe:
            _need(not relation.equation, "the safe set cannot hold an equation")
        for choice in self.choices:
            _need(bool(choice.cells) and all(choice.cells), "an `or` has an empty side")
        for p in self.safe_polys:
            only_variables(p, [*known, *self.points], "the safe set")
        for relation in self.input_limits:
            only_variables(relation.poly, self.inputs, "an input limit")
            _need(
                relation.poly.degree == 1 and not relation.equation, "an input limit is not affine"
            )
        for relation in self.assume:
            only_variables(relation.poly, known, "an assumption")
        boxes = {name: bounds.box for name, bounds in self.inputs.items()}
        for name, box in {**boxes, **self.disturbances, **self.constants}.items():
            _need(box is None or box.low <= box.high, f"the limits of `{name}` are swapped")
        for name, box in self.constants.items():  # the filter can only use one float for it
            _need(box.radius * 10**16 <= box.magnitude, f"the constant `{name}` is too uncertain")
        for point in self.contains:
            whole = set(point) in ({*self.states}, {*self.states, *self.points})
            _need(whole, "a `contains` entry must give every state, and a whole point or none")
        for name, weight in self.weights.items():
            _need(name in self.inputs and weight > 0, f"bad weight for `{name}`")
        if self.timing:
            _need(self.timing.period > 0 and self.timing.latency >= 0, "the timing is not positive")

    @cached_property
    def lifts(self) -> dict[str, Lift]:
        """With those that only derivatives use. Each comes after the ones that it is made from."""
        declared = lifting.lifts(self.definitions, self.reciprocals, self.roots)
        return declared | dict(lifting.derived(self.roots))

    @cached_property
    def state_variables(self) -> frozenset[str]:
        """The variables that are continuous functions of the state, where they are defined."""
        waves = (*map(sine, self.states), *map(cosine, self.states))
        lifts = (*self.reciprocals, *self.roots, *self.definitions)
        return frozenset((*self.states, *waves, *self.constants, *lifts))

    @cached_property
    def safe_polys(self) -> list[Poly]:
        """Of `safe`, and then of every cell of `choices`."""
        chosen = dict.fromkeys(p for choice in self.choices for p in choice.polys)
        return [*(r.poly for r in self.safe), *chosen]

    def behind(self, polys: Iterable[Poly]) -> set[str]:
        """The variables of the polynomials, and all that those are made from."""
        found, left = set[str](), set(used(polys))
        while left:
            found.add(name := left.pop())
            left |= used(self.lifts[name].of) - found if name in self.lifts else set()
        return found

    def angles(self, polys: Iterable[Poly]) -> list[str]:
        """The states whose sine or cosine the polynomials use."""
        names = self.behind(polys)
        return [x for x in self.states if sine(x) in names or cosine(x) in names]

    def states_in(self, p: Poly) -> set[str]:
        """The states that p depends on."""
        names = self.behind([p])
        return {x for x in self.states if not names.isdisjoint((x, sine(x), cosine(x)))}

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
    def _slopes(self) -> dict[tuple[str, str], Poly]:
        """d(variable)/d(state), for those that have been asked for."""
        return {}

    def partial(self, p: Poly, state: str, frozen: Collection[str] = ()) -> Poly:
        """dp/d(state), through sines, cosines and lifts. `frozen` variables of p stand still."""
        own = {state: Poly.of(1), sine(state): Poly.variable(cosine(state))}
        own[cosine(state)] = -Poly.variable(sine(state))
        needed = self.behind([p]) if p.mentions(self.lifts) else ()
        for name, lift in self.lifts.items() if needed else ():
            if name in needed and (name, state) not in self._slopes:
                rate = lifting.derivative(name, lift, lambda q: self._chain_rule(q, state, own, ()))
                self._slopes[name, state] = rate
        return self._chain_rule(p, state, own, frozen)

    def _chain_rule(
        self, p: Poly, state: str, own: Mapping[str, Poly], frozen: Collection[str]
    ) -> Poly:
        slopes = ((v, own.get(v) or self._slopes.get((v, state))) for v in sorted(p.variables))
        return Poly.sum(p.derivative(v) * slope for v, slope in slopes if slope and v not in frozen)

    def flow(
        self, p: Poly, dynamics: Mapping[str, Poly] | None = None, frozen: Collection[str] = ()
    ) -> Poly:
        """The time derivative of p. Variables that do not follow from the state are held fixed."""
        dynamics, moving = dynamics or self.dynamics, self.states_in(p)
        rates = (self.partial(p, x, frozen) * dynamics[x] for x in self.states if x in moving)
        return self.simplified(Poly.sum(rates))

    def simplified(self, p: Poly) -> Poly:
        """The same function, with no cosine squared."""
        return reduce(simplified, self.angles([p]), p)

    def calm(self, p: Poly) -> Poly:
        """p with each disturbance in the middle of its range. No proof uses it."""
        return p.substitute({name: span.middle for name, span in self.disturbances.items()})

    def corners(self, p: Poly) -> Iterator[Poly]:
        """p at each corner of the disturbance box: its least value is among them, being affine."""
        names = [name for name in self.disturbances if name in p.variables]
        limits.at_most(2 ** len(names), limits.CORNERS, "the number of disturbance corners")
        ends = [(self.disturbances[name].low, self.disturbances[name].high) for name in names]
        for corner in itertools.product(*ends):
            yield p.substitute(dict(zip(names, corner, strict=True)))

    def enclose(self, p: Poly, point: Mapping[str, Fraction | Interval]) -> Interval:
        """The value of p at a state. Raises ZeroDivisionError where it may be undefined."""
        return Interval.of(p.evaluate(self.values([p], point)))

    def values(
        self, polys: Collection[Poly], point: Mapping[str, Fraction | Interval]
    ) -> dict[str, Interval]:
        """Of the variables that the polynomials need, at a state."""
        values = {name: Interval.of(value) for name, value in point.items()} | dict(self.constants)
        for x in self.angles(polys):
            values[sine(x)], values[cosine(x)] = sin_cos(values[x])
        needed = self.behind(polys)
        if self.arm and not needed.isdisjoint(frames := self.arm.frames):
            poses = self.arm.poses(values)
            values |= {name: poses[part][axis][3] for name, (part, axis) in frames.items()}
        for name, (kind, parts) in self.lifts.items():
            if name in needed:
                value = lifting.enclosure(kind, [Interval.of(q.evaluate(values)) for q in parts])
                values[name] = (
                    value.rounded(_BITS) if kind == lifting.NAME and value.radius else value
                )
        return values


def only_variables(p: Poly, allowed: Iterable[str], what: str) -> None:
    if unknown := p.variables.difference(allowed):
        raise BadInput(f"{what} cannot use `{min(unknown)}`")


def _need(condition: bool, complaint: str) -> None:
    if not condition:
        raise BadInput(complaint)

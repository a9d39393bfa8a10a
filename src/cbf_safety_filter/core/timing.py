"""The argument for a sampled, late loop. docs/guarantee.md derives it at length.

The input in force comes from a state at most T = period + latency old. It is one of two things:

- The piece's manoeuvre k, at that old state. This file says what must be proved of it.
- A command that the filter has checked for the whole time in which it can act. That needs no proof
  beforehand, since the filter can always fall back on the manoeuvre.

Held and late, the manoeuvre is k(x) + e at the present state x. A `Witness` meets the rows for
every e that it can have. A `Brake` cannot, as it has no slack at rest. But its e dies away, so the
filter keeps a reserve that covers all the harm that e will ever do.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from . import limits
from .barrier import NO_LINK, Link, Row
from .certificate import Argument, Brake, Split, Witness
from .errors import InvalidCertificate
from .model import RESERVED, Model, Timing
from .obligations import Claims, Group, Polys, joined, within
from .polynomial import Poly
from .proof import Obligation


def covered(timing: Timing) -> Timing:
    """The loop that is proved. Every real one is late, so no latency means a tenth of a period."""
    return Timing(timing.period, timing.latency or timing.period / 10)


def guard_gain(timing: Timing) -> Fraction:
    """g in the filter's check. Any below 1/T is safe, but a late loop rings near that."""
    loop = covered(timing)
    return Fraction(4, 5) / (loop.age + 2 * loop.latency)


def free_flow(model: Model, p: Poly, frozen: Collection[str] = ()) -> Poly:
    """d/dt p under an input and a disturbance that are fresh variables."""
    fresh = {name: Poly.variable(RESERVED + name) for name in (*model.inputs, *model.disturbances)}
    return model.flow(p, {x: rate.substitute(fresh) for x, rate in model.dynamics.items()}, frozen)


def under_any_input(
    claims: Claims, key: str, statement: str, target: Poly, region: Polys = ()
) -> Obligation:
    """target >= 0 on the piece, for all values of its disturbances and fresh variables."""
    model = claims.model
    for name in model.inputs:
        if RESERVED + name in target.variables:
            region += within(RESERVED + name, model.input_box(name))
    for name, span in model.disturbances.items():
        for variable in (name, RESERVED + name):
            if variable in target.variables:
                region += within(variable, span)
    return claims.on_set(key, statement, target, region)


@dataclass(frozen=True)
class Reserve:
    """Z = A*(D + mu*|y|) for one input of a brake, where y = k - rest and z = dk/dt.

    D is the integral of (T - age)*|z| over the last T seconds, and I that of |z|, so that |e| <= I
    and D' = T*|z| - I. While the brake is in force, Z' <= -decay*Z - |e|. Under any command,
    Z' <= price*|z|. At all times Z <= history + share*|y| <= most.
    """

    history: Fraction
    share: Fraction
    price: Fraction
    most: Fraction


def reserves(model: Model, brake: Brake, age: Fraction) -> dict[str, Reserve]:
    """For each input in which the brake is a feedback."""
    if brake.decay < 0 or not set(brake.rest) == set(brake.lag) == set(brake.response):
        raise InvalidCertificate("a brake needs a rest, a lag and a response for each feedback")
    found, mu = {}, 2 * age if brake.decay else age
    for name, rest in brake.rest.items():
        spare = 1 - (age + mu) * brake.response[name] - brake.decay * age  # this is 1/A
        if name not in brake.inputs or brake.lag[name] <= 0 or not 0 < spare <= 1:
            raise InvalidCertificate(f"the brake on `{name}` is too quick for the loop")
        history, share = age * brake.lag[name] / 2 / spare, mu / spare
        most = history + share * (model.input_box(name) - rest).magnitude
        found[name] = Reserve(history, share, (age + mu) / spare, most)
    return found


class SampledClaims(Claims):
    """The obligations of a piece under `timing`. Each argument is a manoeuvre."""

    @property
    def age(self) -> Fraction:
        assert self.model.timing
        return covered(self.model.timing).age

    def all(self) -> Iterator[Obligation]:
        moving = self.model.drivers(link.poly for link in self.links)
        for name in self.model.inputs:
            if name in moving:
                self.model.input_box(name)  # or nothing bounds what a command in flight can do
        yield from super().all()

    def groups(self) -> list[Group]:
        """The rows of a link stay together: either the manoeuvre keeps it, or the filter does."""
        rates = {row.link: self.model.flow(row.link.poly) for row in self.rows}
        return joined(
            self.model, [(r, r.poly if r.link is NO_LINK else rates[r.link]) for r in self.rows]
        )

    def feasibility(
        self, key: str, group: Group, argument: Argument, region: Polys = ()
    ) -> Iterator[Obligation]:
        if isinstance(argument, Split):
            self.of_the_state_alone(argument.on)
            sides = (("+", argument.on, argument.above), ("-", -argument.on, argument.below))
            for (sign, cut, part), overlap in zip(sides, argument.overlap, strict=True):
                yield self._stays_near(key + sign, cut, overlap, region)
                yield from self.feasibility(key + sign, group, part, (*region, cut + overlap))
        elif isinstance(argument, Witness):
            late = [late for row in group.rows for late in _late(row, argument.lag)]
            yield from self.witness(key, Group(group.inputs, tuple(late)), argument.inputs, region)
            yield from self._lags(key, argument, region)
        elif isinstance(argument, Brake) and not region:
            yield from self.witness(key, group, argument.inputs, region)
            yield from self._lags(key, argument, region)
            yield from self._dies_away(key, argument)
            yield from self._harm(key, group, argument)
        else:
            raise InvalidCertificate("`timing` needs a manoeuvre: witnesses in cells, or one brake")

    def _stays_near(self, key: str, cut: Poly, overlap: Fraction, region: Polys) -> Obligation:
        """From cut >= 0 it takes T or more to reach cut = -overlap."""
        if overlap <= 0:
            raise InvalidCertificate("with `timing`, the two sides of a split must overlap")
        statement = f"the state stays near the side `{cut} >= 0` while a command is in force"
        target = free_flow(self.model, cut) * self.age + overlap
        band = (*region, cut + overlap, -cut)
        return under_any_input(self, f"{key} overlap", statement, target, band)

    def _lags(self, key: str, k: Witness | Brake, region: Polys) -> Iterator[Obligation]:
        """T*|dk/dt| <= lag under any input, so |e| <= lag."""
        if not set(k.lag) <= set(k.inputs):
            raise InvalidCertificate("a manoeuvre has a lag for an input that it does not give")
        for name, u in k.inputs.items():
            change, lag = free_flow(self.model, u) * self.age, k.lag.get(name, Fraction(0))
            statement = f"the manoeuvre's `{name}` changes no faster than its lag allows"
            for side, target in enumerate((lag + change, lag - change) if change else ()):
                yield under_any_input(self, f"{key} lag {name} {side}", statement, target, region)

    def _dies_away(self, key: str, brake: Brake) -> Iterator[Obligation]:
        """z = z0 + slope*e, with |slope| <= response and y*(z0 + 2*decay*y) <= 0."""
        for name in reserves(self.model, brake, self.age):
            k, own = brake.inputs[name], RESERVED + name
            y, z = k - brake.rest[name], free_flow(self.model, k)
            if z.mentions(RESERVED + other for other in self.model.inputs if other != name):
                raise InvalidCertificate(f"another input moves the brake on `{name}`")
            targets = {
                "decay": -y * (z.substitute({own: k}) + y * (2 * brake.decay)),
                "response 0": brake.response[name] + z.derivative(own),
                "response 1": brake.response[name] - z.derivative(own),
            }
            for what, target in targets.items():
                statement = f"the brake on `{name}` dies away"
                yield under_any_input(self, f"{key} {what} {name}", statement, target)

    def _harm(self, key: str, group: Group, brake: Brake) -> Iterator[Obligation]:
        """psi' >= -decay*psi - sum of effect*|e|, wherever the reserve could be all of psi."""
        for index, row in enumerate(group.rows):
            effects = effects_on(self.model, row.link, brake)
            near = (2 * ceiling(self.model, row.link, brake, self.age) - row.link.poly,)
            rate = row.poly - row.relief
            targets = {"keeps": rate.substitute(brake.inputs) + row.link.poly * brake.decay}
            for name, effect in effects.items():
                targets[f"effect {name} 0"] = effect + rate.derivative(name)
                targets[f"effect {name} 1"] = effect - rate.derivative(name)
            for what, target in targets.items() if effects else ():
                statement = f"the reserve covers a late brake near {self.name(row.link)}"
                yield self.on_set(f"{key} row {index} {what}", statement, target, near)


def effects_on(model: Model, link: Link, brake: Brake) -> dict[str, Fraction]:
    """The filter keeps the link above the sum of effect*Z, over the feedbacks that steer it."""
    given = brake.effects[link.barrier] if 0 <= link.barrier < len(brake.effects) else {}
    rate, effects = model.flow(link.poly), {}
    for name, k in brake.inputs.items():
        if name in rate.variables and free_flow(model, k):
            if name not in brake.rest or given.get(name, 0) <= 0:
                raise InvalidCertificate(f"the brake has no reserve for its feedback on `{name}`")
            effects[name] = given[name]
    return effects


def ceiling(model: Model, link: Link, brake: Brake, age: Fraction) -> Fraction:
    """The most that the reserve of a link can be."""
    kept, effects = reserves(model, brake, age), effects_on(model, link, brake)
    return sum((effect * kept[name].most for name, effect in effects.items()), Fraction(0))


def _late(row: Row, lag: Mapping[str, Fraction]) -> Sequence[Row]:
    """The row at each corner of the box |e| <= lag. It is affine in e."""
    if row.link is NO_LINK:  # a limit is about the input as it was worked out at the sample
        return [row]
    names = [name for name, size in lag.items() if size and name in row.poly.variables]
    limits.at_most(2 ** len(names), limits.CORNERS, "the number of corners of a lag")
    choices = [[Poly.variable(n) + lag[n], Poly.variable(n) - lag[n]] for n in names]
    moved = (dict(zip(names, corner, strict=True)) for corner in itertools.product(*choices))
    return [Row(row.poly.substitute(inputs), row.relief, row.link) for inputs in moved]

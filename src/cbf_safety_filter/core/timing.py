"""The argument for a sampled, late loop. docs/derivation.md derives it at length.

The input in force comes from a state at most T = period + latency old. It is one of two things:

- The piece's manoeuvre k, at that old state. This file says what must be proved of it.
- A command that the filter has checked for the whole time in which it can act. That needs no proof
  beforehand, since the filter can always fall back on the manoeuvre.

Held and late, the manoeuvre is k(x) + e at the present state x. A `Witness` meets the rows for
every e that it can have. A `Brake` cannot, as it has no slack at rest. But its e dies away, so the
filter keeps a reserve that covers all the harm that e will ever do. Under `Reserved`, the reserve
covers only the e that other commands have left, and the manoeuvre's slack pays for its own.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from . import limits
from .barrier import NO_LINK, Link, Row
from .certificate import Argument, Brake, Reserved, Split, Witness
from .errors import InvalidCertificate
from .interval import Interval
from .model import RESERVED, Model, Timing
from .obligations import Claims, Group, Polys, joined, within
from .polynomial import Poly
from .proof import Obligation

LAYER = Fraction(9, 8)  # times its largest reserve: above that, a link has some to spare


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
    """Z, kept for a signal y with z = dy/dt. At all times Z <= history + share*|y| <= most.

    Under any command, Z' <= price*|z|^power. D is the integral of (T - age)*|z|^power over the last
    T seconds, and I that of |z|^power. So D' = T*|z|^power - I, and D <= T*I. Where y is the
    feedback in force, |e|^power <= T^(power - 1)*I.
    """

    signal: Poly
    history: Fraction
    share: Fraction
    price: Fraction
    most: Fraction
    power: int = 1


def reserves(model: Model, brake: Brake, age: Fraction) -> dict[str, Reserve]:
    """Z = A*(D + mu*|y|) for each feedback, y = k - rest. Under the brake, Z' <= -decay*Z - |e|."""
    if brake.decay < 0 or not set(brake.rest) == set(brake.lag) == set(brake.response):
        raise InvalidCertificate("a brake needs a rest, a lag and a response for each feedback")
    found, mu = {}, 2 * age if brake.decay else age
    for name, rest in brake.rest.items():
        spare = 1 - (age + mu) * brake.response[name] - brake.decay * age  # this is 1/A
        if (
            name not in brake.inputs.keys() & model.inputs.keys()
            or brake.lag[name] <= 0
            or not 0 < spare <= 1
        ):
            raise InvalidCertificate(f"the brake on `{name}` is too quick for the loop")
        history, share = age * brake.lag[name] / 2 / spare, mu / spare
        most = history + share * brake.reach.get(name, (model.input_box(name) - rest).magnitude)
        found[name] = Reserve(brake.inputs[name] - rest, history, share, (age + mu) / spare, most)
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
        self,
        key: str,
        group: Group,
        argument: Argument,
        region: Polys = (),
        paid: Reserved | None = None,
    ) -> Iterator[Obligation]:
        if isinstance(argument, Split):
            self.of_the_state_alone(argument.on)
            sides = (("+", argument.on, argument.above), ("-", -argument.on, argument.below))
            for (sign, cut, part), overlap in zip(sides, argument.overlap, strict=True):
                yield self._stays_near(key + sign, cut, overlap, region)
                yield from self.feasibility(key + sign, group, part, (*region, cut + overlap), paid)
        elif isinstance(argument, Witness):
            yield from self._held(key, group, argument, paid, region)
            for index, row in enumerate(group.rows):
                if paid and reserve_of(self.model, row.link, paid, self.age):
                    yield from self._pays(f"{key} pays {index}", row, argument, paid, region)
            if not paid or (argument.inputs, argument.lag) != (paid.signals, paid.lag):
                yield from self._lags(key, argument, region)
        elif isinstance(argument, Reserved) and not region and not paid:
            for signal in argument.signals.values():
                self.of_the_state_alone(signal)
            yield from self._lags(f"{key} signal", Witness(argument.signals, argument.lag), region)
            yield from self.feasibility(key, group, argument.manoeuvre, region, argument)
        elif isinstance(argument, Brake) and not region and not paid:
            yield from self._held(key, group, argument, argument, region)
            yield from self._lags(key, argument, region)
            yield from self._dies_away(key, argument)
            yield from self._harm(key, group, argument)
        else:
            raise InvalidCertificate("`timing` needs a manoeuvre: witnesses in cells, or one brake")

    def _held(
        self, key: str, group: Group, k: Witness | Brake, paid: Argument | None, region: Polys
    ) -> Iterator[Obligation]:
        """k meets the rows; and so does k + e, for each link that has no reserve."""
        late: list[Row] = []
        for row in group.rows:
            kept = paid and reserve_of(self.model, row.link, paid, self.age)
            late += [row] if kept else _late(row, k.lag)
        yield from self.witness(key, Group(group.inputs, tuple(late)), k.inputs, region)

    def _pays(
        self, key: str, row: Row, k: Witness, paid: Reserved, region: Polys
    ) -> Iterator[Obligation]:
        """V = psi - sum of effect*D has V' >= -decay*V under k + e, wherever V can be near 0."""
        model, age, link, power = self.model, self.age, row.link, paid.power
        kept = reserve_of(model, link, paid, age)
        own = {RESERVED + name: Poly.variable(name) for name in k.inputs}
        rates = [(free_flow(model, r.signal).substitute(own), r.price) for r in kept.values()]
        costs = [[z * z * price] if power == 2 else [z * price, z * -price] for z, price in rates]
        region += (LAYER * ceiling(model, link, paid, age) - link.poly,)
        errors: list[list[tuple[Poly, Poly]]] = []  # for each input, pairs of e and its credit
        for name, u in k.inputs.items():
            lag, credit = Poly.of(k.lag.get(name, Fraction(0))), Fraction(0)
            if name in kept and kept[name].signal == u:
                credit = kept[name].price * (1 - paid.decay * age) / age**power
            if power == 2 and lag.constant > 0:
                e = Poly.variable(late := RESERVED * 2 + name)
                region += within(late, Interval(-lag.constant, lag.constant))
                errors.append([(e, e * e * credit)])
            else:  # the claim is affine in e on each side of 0
                ends = [(lag, lag * credit), (-lag, lag * credit), (Poly(), Poly())]
                errors.append(list(dict.fromkeys(ends[: 2 + bool(credit)])))
        count = math.prod([*map(len, costs), *map(len, errors)])
        limits.at_most(count, limits.CORNERS, "the number of corners of a lag")
        statement = f"the reserve covers a late manoeuvre near {self.name(link)}"
        cases = itertools.product(itertools.product(*costs), itertools.product(*errors))
        for case, (cost, error) in enumerate(cases):
            inputs = {
                name: u + e for (name, u), (e, _) in zip(k.inputs.items(), error, strict=True)
            }
            rate = (row.poly - row.relief - Poly.sum(cost)).substitute(inputs)
            target = rate + link.poly * paid.decay + Poly.sum(credit for _, credit in error)
            yield under_any_input(self, f"{key} {case}", statement, target, region)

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
        if any(lag < 0 for lag in k.lag.values()):
            raise InvalidCertificate("a manoeuvre has a negative lag")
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
            if name in brake.reach:
                targets |= {"reach 0": brake.reach[name] + y, "reach 1": brake.reach[name] - y}
            for what, target in targets.items():
                statement = f"the brake on `{name}` dies away"
                yield under_any_input(self, f"{key} {what} {name}", statement, target)

    def _harm(self, key: str, group: Group, brake: Brake) -> Iterator[Obligation]:
        """psi' >= -decay*psi - sum of effect*|e|, wherever the reserve could be all of psi."""
        for index, row in enumerate(group.rows):
            effects = effects_on(self.model, row.link, brake)
            layer = LAYER if brake.reach else 2
            near = (layer * ceiling(self.model, row.link, brake, self.age) - row.link.poly,)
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
    if given is None:
        return {}
    for name, k in brake.inputs.items():
        if name in rate.variables and free_flow(model, k):
            if name not in brake.rest or given.get(name, 0) <= 0:
                raise InvalidCertificate(f"the brake has no reserve for its feedback on `{name}`")
            effects[name] = given[name]
    return effects


def reserve_of(model: Model, link: Link, argument: Argument, age: Fraction) -> dict[str, Reserve]:
    """The parts of what the filter keeps a link above, by the input that each is for."""
    found = {}
    if isinstance(argument, Brake):
        kept = reserves(model, argument, age)
        for name, effect in effects_on(model, link, argument).items():
            r = kept[name]
            sizes = r.history, r.share, r.price, r.most
            history, share, price, most = (effect * size for size in sizes)
            found[name] = Reserve(r.signal, history, share, price, most)
    elif isinstance(argument, Reserved) and 0 <= link.barrier < len(argument.effects):
        if argument.power not in (1, 2) or not 0 <= argument.decay * age <= 1:
            raise InvalidCertificate("a reserve has a power or a decay that cannot be used")
        for name, effect in (argument.effects[link.barrier] or {}).items():
            if effect <= 0 or name not in argument.signals or argument.lag.get(name, 0) <= 0:
                raise InvalidCertificate(f"the reserve for `{name}` needs a signal and its lag")
            most = effect * age**2 / 2 * (argument.lag[name] / age) ** argument.power
            signal, price = argument.signals[name], effect * age
            found[name] = Reserve(signal, most, Fraction(0), price, most, argument.power)
    return found


def ceiling(model: Model, link: Link, argument: Argument, age: Fraction) -> Fraction:
    """The most that the reserve of a link can be."""
    return sum((r.most for r in reserve_of(model, link, argument, age).values()), Fraction(0))


def _late(row: Row, lag: Mapping[str, Fraction]) -> Sequence[Row]:
    """The row at each corner of the box |e| <= lag. It is affine in e."""
    if row.link is NO_LINK:  # a limit is about the input as it was worked out at the sample
        return [row]
    names = [name for name, size in lag.items() if size and name in row.poly.variables]
    limits.at_most(2 ** len(names), limits.CORNERS, "the number of corners of a lag")
    choices = [[Poly.variable(n) + lag[n], Poly.variable(n) - lag[n]] for n in names]
    moved = (dict(zip(names, corner, strict=True)) for corner in itertools.product(*choices))
    return [Row(row.poly.substitute(inputs), row.relief, row.link) for inputs in moved]

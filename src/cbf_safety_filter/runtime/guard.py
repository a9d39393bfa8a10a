"""The check that a command must pass in a sampled loop. docs/derivation.md derives it.

A link that cannot get near zero within T needs no check. For any other, `bounds` gives L(u), and
the `room` that is left of the link when the first command for this sample starts to act. Then

    u passes if L(u) >= -gain*max(room, 0),    where gain < 1/T.

So the link either does not fall, or cannot fall to zero.

A second row, on psi' at the sample, stops the robot while some room is left. It is not needed for
safety. Without it, a robot pressed into a corner would have no room to pay for the way out. A link
that does not bend, such as a limit on a speed, can be left for free, and keeps none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ..core import timing
from ..core.barrier import NO_LINK, Link
from ..core.certificate import Argument, Brake, Witness
from ..core.model import Model
from ..core.obligations import Group
from ..core.polynomial import Poly
from .bounds import Bound, LinkBounds, Span
from .evaluation import Centre, to_float
from .formulas import positive, total
from .inputs import Inputs
from .reach import Reach
from .screen import Screen

_HOLD = 0.5  # of what the inputs in flight could take: the room at which the robot is stopped
_FAR = 2.0  # over gain*T: a link that many times what it can lose would pass the check anyway


class Near(NamedTuple):
    """A link that needs the check. `points` has the numbers of those that it needs it for."""

    link: Link
    group: int
    bound: Bound
    points: np.ndarray | None = None


class Guard:
    """For one piece. With `manoeuvres`, its arguments are those, and constant ones are built in."""

    def __init__(
        self,
        model: Model,
        groups: Sequence[tuple[Group, Argument]],
        manoeuvres: bool,
        centre: Centre,
    ) -> None:
        assert model.timing
        loop, box = timing.covered(model.timing), Inputs.of(model)
        self.latency, self.age = to_float(loop.latency), to_float(loop.age)
        self._share = to_float(timing.guard_gain(model.timing) * loop.age)
        group_of = {row.link: g for g, (group, _) in enumerate(groups) for row in group.rows}
        group_of.pop(NO_LINK, None)
        kept = {k: timing.reserve_of(model, k, groups[g][1], loop.age) for k, g in group_of.items()}
        watched = [link.poly for link in group_of]
        watched += [part.signal for parts in kept.values() for part in parts.values()]
        self._reach = reach = Reach(model, watched, centre)
        ends = (zip(end, reach.inputs, strict=True) for end in (box.low, box.high))
        low, high = ([value if matters else 0.0 for value, matters in end] for end in ends)
        self.limits, self._motion = (low, high), _middle_and_swing((low, high))
        origin = dict.fromkeys(model.inputs, Fraction(0))
        for _, k in groups if manoeuvres else ():
            if isinstance(k, Witness | Brake):
                origin |= {name: u.constant for name, u in k.inputs.items() if not u.degree}
        self._origin = [*map(to_float, origin.values())]
        calm = (rate.substitute(origin) for x, rate in model.dynamics.items() if x in reach.names)
        self.drifts = not manoeuvres or any(calm) or not all(_is_constant(k) for _, k in groups)
        """If not, the manoeuvre is to stand still, and bounds about it are as good as any."""
        about = {n: Poly.variable(n) * int(self.drifts) + value for n, value in origin.items()}
        self._families = []
        for sensed in (False, True):
            if links := [link for link in group_of if link.poly.mentions(model.points) == sensed]:
                floors = [
                    to_float(sum((r.most for r in kept[link].values()), Fraction(0)))
                    for link in links
                ]
                screen = Screen(model, [link.poly for link in links], floors, reach.names, centre)
                members = []
                for link in links:
                    parts = list(kept[link].values())
                    bounds = LinkBounds(model, link, parts, about, reach, centre, screen.points)
                    members.append((bounds, group_of[link]))
                self._families.append((screen, members))

    def windows(
        self, x: list[float], points: np.ndarray | None, earlier: Span | None
    ) -> Callable[[list[float]], Window] | None:
        """From an input, to the bounds that are tightest about it. None if there are no bounds.

        `earlier` holds the other commands for this sample.
        """
        if (radii := self._reach(x, *self._motion, self.age)) is None:
            return None
        if not (suspects := self._suspects(x, points, radii, _FAR / self._share)):
            return all_clear

        def window(u: list[float]) -> Window:
            about = self._about(u)
            near = self._near(suspects, x, points, radii, about, self.limits, self.latency)
            return Window(near, about, earlier, self.age, self._share)

        return window

    def falling(
        self, x: list[float], points: np.ndarray | None, span: Span, seconds: float, share: float
    ) -> list[Near] | None:
        """The links that may not keep a share of themselves, for so long and under those inputs.

        None if the motion cannot be bounded.
        """
        middle, swing = _middle_and_swing(span)
        if (radii := self._reach(x, middle, swing, seconds)) is None:
            return None
        suspects, found = self._suspects(x, points, radii, 2 / (1 - share)), []
        # A share is of the peak. Half the fall over twice the time bounds any fall from a peak.
        times, about = 2 if share else 1, self._about(middle)
        for near in self._near(suspects, x, points, radii, about, span, times * seconds):
            keeps = np.atleast_1d(near.bound.fall < times * (1 - share) * near.bound.level)
            if not keeps.all():
                found.append(
                    near._replace(points=None if near.points is None else near.points[~keeps])
                )
        return found

    def _about(self, u: list[float]) -> list[float]:
        if not self.drifts:
            return self._origin
        triples = zip(u, self._origin, self._reach.inputs, strict=True)
        return [value if matters else c for value, c, matters in triples]

    def _suspects(
        self, x: list[float], points: np.ndarray | None, radii: list[float], factor: float
    ) -> list[tuple[LinkBounds, int, np.ndarray | None]]:
        """The links that are not above `factor` times what they can lose, and their reserve."""
        return [
            (members[index][0], members[index][1], which)
            for screen, members in self._families
            for index, which in screen(x, points, radii, factor)
        ]

    def _near(
        self,
        suspects: Sequence[tuple[LinkBounds, int, np.ndarray | None]],
        x: list[float],
        points: np.ndarray | None,
        radii: list[float],
        about: list[float],
        span: Span,
        seconds: float,
    ) -> list[Near]:
        flight, found = (_offset(span[0], about), _offset(span[1], about)), []
        shift = _offset(about, self._origin)
        for bounds, group, which in suspects:
            some = None if points is None or which is None else points.take(which, axis=0)
            bound = bounds(x, radii, shift, flight, seconds, some)
            found.append(Near(bounds.link, group, bound, which))
        return found


class Window:
    """What is known at one sample of the time in which its commands can act."""

    def __init__(
        self, near: list[Near], about: list[float], earlier: Span | None, age: float, share: float
    ) -> None:
        self.near, self._about, self._age, self._share = near, about, age, share
        self._repeated = earlier is not None
        zeros = [0.0] * len(about)
        self._earlier = (zeros, zeros)
        if earlier is not None:
            self._earlier = _offset(earlier[0], about), _offset(earlier[1], about)

    def broken(
        self, u: list[float], wider: float = 1.0, holding: bool = False
    ) -> Iterator[tuple[Near, np.ndarray]]:
        """Each link that u fails for, with columns (a, b) of rows a.u + b >= 0 that exclude u.

        The rows allow for commands `wider` times as far from the manoeuvre. If `holding`, links
        that are below zero already are passed over.
        """
        offset, m = _offset(u, self._about) if self.near else [], len(u)
        sides = [(j, 1.0) if value >= 0 else (m + j, -1.0) for j, value in enumerate(offset)]
        for near in self.near:
            for kind, row in enumerate(self._rows(near.bound, offset, sides)):
                passes = total(map(mul, row, offset)) + row[-1] >= 0
                passes |= holding and near.bound.level < 0
                if passes is True or (passes is not False and passes.all()):
                    continue
                if wider != 1:
                    row = self._rows(near.bound, [wider * value for value in offset], sides)[kind]
                columns = np.array([*row[:-1], row[-1] - total(map(mul, row, self._about))])
                yield near, columns[:, None] if near.points is None else columns[:, ~passes]

    def slacks(self) -> dict[int, float]:
        """For the input that the bounds are about: each group's lowest row, which must be >= 0."""
        zeros, found = [0.0] * len(self._about), dict[int, float]()
        for near in self.near:
            for row in self._rows(near.bound, zeros, ()):
                lowest = row[-1] if near.points is None else float(row[-1].min())
                lowest = -math.inf if math.isnan(lowest) else lowest
                found[near.group] = min(found.get(near.group, math.inf), lowest)
        return found

    def may_enter(self) -> bool:
        """Whether the piece holds the state until the next command acts, come what may."""
        for _, _, bound, _ in self.near:
            room = bound.level - bound.fall
            if self._repeated:
                room = self._left(room, bound.rates(*self._earlier, *self._earlier))
            if not np.all(room > 0):
                return False
        return True

    def _rows(
        self, bound: Bound, offset: list[float], sides: Sequence[tuple[int, float]]
    ) -> tuple[list[Any], list[Any]]:
        """The check, for commands on the same sides of `about` as this one; and the second row."""
        low, high = self._earlier
        span = [*map(min, low, offset)], [*map(max, high, offset)]
        rates, room = bound.rates(*span, low, high), bound.level - bound.fall
        allowed = self._share * room
        if self._repeated:  # if the earlier commands fall faster than u may, less is left for u
            allowed = allowed - positive(
                allowed - self._share / (1 - self._share) * self._left(room, rates)
            )
        check = [rates[line] * sign for line, sign in sides]
        check.append(rates[-1] + positive(allowed) / self._age)
        spare = positive(room - _HOLD * bound.bends * bound.fall) * (self._share / self._age)
        return check, [*bound.slopes[1:], bound.slopes[0] + spare]

    def _left(self, room: Any, rates: Any) -> Any:
        """The room, less what the earlier commands for this sample can take from it."""
        m, lowest = len(self._about), rates[-1]
        for j, ends in enumerate(zip(*self._earlier, strict=True)):
            first, second = (rates[j] * end if end >= 0 else rates[m + j] * -end for end in ends)
            lowest = lowest + first - positive(first - second)
        return room - self._age * positive(-lowest)


_CLEAR = Window([], [], None, 1.0, 0.0)


def all_clear(u: list[float]) -> Window:
    """Where no link needs the check."""
    return _CLEAR


def _is_constant(k: Argument) -> bool:
    return isinstance(k, Witness | Brake) and not any(u.degree for u in k.inputs.values())


def _offset(u: list[float], about: list[float]) -> list[float]:
    return [value - c for value, c in zip(u, about, strict=True)]


def _middle_and_swing(span: Span) -> tuple[list[float], list[float]]:
    pairs = list(zip(*span, strict=True))
    return [(low + high) / 2 for low, high in pairs], [(high - low) / 2 for low, high in pairs]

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
from typing import Any, NamedTuple

import numpy as np

from ..core import timing
from ..core.barrier import GAIN_VARIABLE, NO_LINK, Link
from ..core.certificate import Argument, Brake, Witness
from ..core.model import Model
from ..core.obligations import Group
from ..core.polynomial import Poly
from .bounds import Bound, LinkBounds, Span, middle_and_swing
from .evaluation import Centre, to_float
from .formulas import dot, positive, smaller
from .inputs import Inputs
from .reach import Reach
from .screen import Screen

_HOLD = 0.5  # of what the inputs in flight could take: the room at which the robot is stopped
_FAR = 2.0  # times the distance at which the check could bind, from which it is made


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
        gains: Callable[[Link], Poly],
        centre: Centre,
    ) -> None:
        assert model.timing
        loop, box = timing.covered(model.timing), Inputs.of(model)
        self.latency, self.age = to_float(loop.latency), to_float(loop.age)
        self._share = to_float(timing.guard_gain(model.timing) * loop.age)
        group_of = {row.link: g for g, (group, _) in enumerate(groups) for row in group.rows}
        group_of.pop(NO_LINK, None)
        kept = {k: timing.reserve_of(model, k, groups[g][1], loop.age) for k, g in group_of.items()}
        self.floors = {
            k: to_float(sum((r.most for r in kept[k].values()), Fraction(0))) for k in kept
        }
        """Each link's largest reserve."""
        watched = [link.poly for link in group_of]
        watched += [part.signal for parts in kept.values() for part in parts.values()]
        self._reach = reach = Reach(model, watched, centre)
        ends = (zip(end, reach.inputs, strict=True) for end in (box.low, box.high))
        low, high = ([value if matters else 0.0 for value, matters in end] for end in ends)
        self.limits, (self._middle, self._swing) = (low, high), middle_and_swing((low, high))
        origin = dict.fromkeys(model.inputs, Fraction(0))
        for _, k in groups if manoeuvres else ():
            if isinstance(k, Witness | Brake):
                origin |= {name: u.constant for name, u in k.inputs.items() if not u.degree}
        self._origin = [*map(to_float, origin.values())]
        calm = (rate.substitute(origin) for x, rate in model.dynamics.items() if x in reach.names)
        self.drifts = not manoeuvres or any(calm) or not all(_is_constant(k) for _, k in groups)
        """If not, the manoeuvre is to stand still, and bounds about it are as good as any."""
        about = {n: Poly.variable(n) * int(self.drifts) + value for n, value in origin.items()}
        self._seen: tuple[Any, Any, Any, Any, dict] = None, None, None, [], {}
        self._families = []
        for sensed in (False, True):
            if links := [link for link in group_of if link.poly.mentions(model.points) == sensed]:
                floors = [self.floors[link] for link in links]
                factors = [self._far(gains(link) if manoeuvres else Poly()) for link in links]
                polys = [link.poly for link in links]
                screen = Screen(model, polys, floors, factors, reach, centre)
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

        `earlier` holds the other commands for this sample. Work is kept for the next call with the
        very same x and points, which must not be changed.
        """
        if x is not self._seen[0] or points is not self._seen[1]:
            radii = self._reach(x, self._middle, self._swing, self.age)
            suspects = [] if radii is None else self._suspects(x, points, radii)
            self._seen = x, points, radii, suspects, {}
        _, _, radii, suspects, known = self._seen
        if radii is None or not suspects:
            return None if radii is None else all_clear

        def window(u: list[float]) -> Window:
            about = self._about(u)
            if (near := known.get(key := tuple(about))) is None:
                near = self._near(suspects, x, points, radii, about, self.limits, self.latency)
                if not known:  # the first is about the manoeuvre, which the next command needs too
                    known[key] = near
            return Window(near, about, earlier, self.age, self._share)

        return window

    def falling(
        self, x: list[float], points: np.ndarray | None, span: Span, seconds: float, share: float
    ) -> list[Near] | None:
        """The links that may not keep a share of themselves, for so long and under those inputs.

        None if the motion cannot be bounded.
        """
        middle, swing = middle_and_swing(span)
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

    def _far(self, gain: Poly) -> float:
        """A link that is so many times what it can lose would pass the check anyway.

        Anything above 1 is safe, but too little would make the command jump. A row with a low gain
        has slowed the robot long before the check would.
        """
        needed, rate = 1 / self._share, to_float(gain.derivative(GAIN_VARIABLE).constant)
        if gain.degree == 1 and (left := 1 - rate * self.age / self._share) > 0:
            needed = min(needed, ((1 + _HOLD) * self.latency / self.age + 0.5) / (2 * left))
        return max(_FAR * needed, 1.1)

    def _about(self, u: list[float]) -> list[float]:
        if not self.drifts:
            return self._origin
        triples = zip(u, self._origin, self._reach.inputs, strict=True)
        return [value if matters else c for value, c, matters in triples]

    def _suspects(
        self,
        x: list[float],
        points: np.ndarray | None,
        radii: list[float],
        factor: float | None = None,
    ) -> list[tuple[LinkBounds, int, np.ndarray | None]]:
        """The links that are not above a factor times what they can lose, and their reserve."""
        found = []
        for screen, members in self._families:
            for index, which in screen(x, points, radii, factor):
                found.append((*members[index], which))
        return found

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
            some = None if points is None or which is None else points[which]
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
        sizes = [0.0] * (2 * m) + [1.0]
        for (line, _), value in zip(sides, offset, strict=False):
            sizes[line] = abs(value)
        for near in self.near:
            bound = near.bound
            rates, allowed, spare = self._terms(bound, offset)
            values = dot(sizes, rates) + allowed, dot([1.0, *offset], bound.slopes) + spare
            for kind, value in enumerate(values):
                passes = value >= 0
                if holding:
                    passes |= bound.level < 0
                if passes is True or (
                    passes is not False and np.count_nonzero(passes) == passes.size
                ):
                    continue
                if kind:
                    row = [*bound.slopes[1:], bound.slopes[0] + spare]
                else:
                    if wider != 1:
                        rates, allowed, _ = self._terms(bound, [wider * value for value in offset])
                    row = [*(rates[line] * sign for line, sign in sides), rates[-1] + allowed]
                columns = np.array(row)
                columns[-1] -= np.dot(self._about, columns[:-1])
                yield near, columns[:, None] if near.points is None else columns[:, ~passes]

    def slacks(self) -> dict[int, float]:
        """For the input that the bounds are about: each group's lowest row, which must be >= 0."""
        zeros, found = [0.0] * len(self._about), dict[int, float]()
        for near in self.near:
            rates, allowed, spare = self._terms(near.bound, zeros)
            for value in (rates[-1] + allowed, near.bound.slopes[0] + spare):
                lowest = value if near.points is None else float(value.min())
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

    def _terms(self, bound: Bound, offset: list[float]) -> tuple[Any, Any, Any]:
        """L for commands out to this one, and how fast the check and the second row let it fall."""
        low, high = self._earlier
        spans = [*map(min, low, offset)], [*map(max, high, offset)], low, high
        if bound.memo and bound.memo[0] == (spans, self._repeated):
            return bound.memo[1]
        rates, gain = bound.rates(*spans), self._share / self._age
        allowed = gain * (room := bound.level - bound.fall)
        spare = positive(allowed - gain * _HOLD * bound.bends * bound.fall)
        if self._repeated:  # if the earlier commands fall faster than u may, less is left for u
            allowed = smaller(allowed, gain / (1 - self._share) * self._left(room, rates))
        bound.memo[:] = (spans, self._repeated), (rates, positive(allowed), spare)
        return bound.memo[1]

    def _left(self, room: Any, rates: Any) -> Any:
        """The room, less what the earlier commands for this sample can take from it."""
        m, lowest = len(self._about), rates[-1]
        for j, (low, high) in enumerate(zip(*self._earlier, strict=True)):
            first = rates[j] * low if low >= 0 else rates[m + j] * -low
            if high != low:
                first = smaller(first, rates[j] * high if high >= 0 else rates[m + j] * -high)
            lowest = lowest + first
        return room - self._age * positive(-lowest)


_CLEAR = Window([], [], None, 1.0, 0.0)


def all_clear(u: list[float]) -> Window:
    """Where no link needs the check."""
    return _CLEAR


def _is_constant(k: Argument) -> bool:
    return isinstance(k, Witness | Brake) and not any(u.degree for u in k.inputs.values())


def _offset(u: list[float], about: list[float]) -> list[float]:
    return [value - c for value, c in zip(u, about, strict=True)]

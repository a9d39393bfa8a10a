"""Outside the certified set, for a robot that can stand still: it only ever loses motion.

Each input stays between its value at rest and the nominal one. Of those commands, the nearest to
the nominal is taken that makes nothing worse:

- No link that is broken falls further, and the others keep their rows.
- A safe relation loses only a part of its value while the command is held. It loses nothing if it
  is broken, or is about a point inside the margin.
- A point that the command passes with room to spare is left out of both. So is an input that moves
  no safe relation by itself, as when a round robot turns on the spot.

With `speeds`, each input may also go that far from rest in order to bring the robot back.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from . import qp
from .evaluation import ROUNDING, Table
from .inputs import Inputs
from .loop import Loop
from .piece import FloatPiece, Place
from .points import PointTable
from .recovery import least_violation
from .result import Route
from .rows import Rows
from .solvers import Solver

_HELD = 0.01  # seconds, for a certificate without `timing`
_FALL = 0.4  # of a safe relation, that a command may take while it is held
_ROOM = 0.5  # of the room that the nearest point has, that passing another must leave
_FLAT = 1e-9  # of a row's usual slope: less than this is a rounded zero
_ROUNDS, _REMEMBERED = 3, 16
_SHARES = (1, 0.5, 0.25, 0.125, 0)  # of an answer, until one is allowed


def can_stand(piece: FloatPiece, inputs: Inputs) -> bool:
    model = piece.model
    rest = dict(zip(model.inputs, map(Fraction, inputs.rest), strict=True))
    links = (link.poly for link in (*piece.fixed_links, *piece.sensed_links))
    moved = set[str]().union(*map(model.states_in, [*links, *model.safe_polys]))
    return not any(model.dynamics[x].substitute(rest) for x in moved)


class Standing:
    def __init__(self, piece: FloatPiece, inputs: Inputs, solver: Solver, loop: Loop) -> None:
        model = piece.model
        self._piece, self._inputs, self._solver = piece, inputs, solver
        calm = [model.calm(model.dynamics[x]) for x in model.states]
        self._rates = Table(model, calm, extra=list(model.inputs))
        self._held, self.rest = loop.age or _HELD, np.array(inputs.rest)
        self.late = loop.latency / self._held
        links = [link.poly for link in (*piece.fixed_links, *piece.sensed_links)]
        self._polys = links if model.choices else [relation.poly for relation in model.safe]
        rates = [model.dynamics[x] for p in self._polys for x in model.states_in(p)]
        self.felt = np.array([any(name in f.variables for f in rates) for name in model.inputs])
        swings = np.subtract(inputs.high, inputs.low) / 2
        self.steps = np.where(np.isfinite(swings), swings, 1.0)
        self._scene: _Scene | None = None
        self._expand()

    def __call__(
        self,
        place: Place,
        points: np.ndarray | None,
        nominal: list[float],
        speeds: Sequence[float],
        last: Sequence[float],
    ) -> qp.Answer:
        """The `last` command may still be in force."""
        if self._centre is not self._piece.centre:
            self._expand()
        if (scene := self._scene) is None or scene.place is not place:
            points = np.empty((0, len(self._piece.model.points))) if points is None else points
            scene = self._scene = _Scene(self, place, points)
        scene.follows(last)
        answer = self._slowed(scene, nominal)
        if any(speeds) and (back := self._returning(scene, nominal, np.array(speeds))):
            return back
        return answer

    def _slowed(self, scene: _Scene, nominal: list[float]) -> qp.Answer:
        u = np.array(self._inputs.clip(nominal))
        box = self._inputs.between(np.minimum(self.rest, u), np.maximum(self.rest, u))
        passed, active, route = scene.judge(u)[0], list[int](), Route.ACTIVE_SET
        for _ in range(_ROUNDS):
            rows, kept = scene.rows_beside(passed)
            if (answer := qp.solve(rows, box, nominal, self._solver)) is None:
                u = self.rest
                break
            u, route = np.array(answer[0]), answer[2]
            active = [int(kept[i]) for i in answer[1] if i < len(kept)]
            if (still := scene.judge(u)[0])[passed].all():
                break
            passed = passed & still
        for share in _SHARES:
            slower = (
                u if share == 1 else np.where(self.felt, self.rest + share * (u - self.rest), u)
            )
            if self._inputs.couples(slower.tolist()) and scene.judge(slower)[1]:
                is_asked = slower.tolist() == self._inputs.clip(nominal)
                route = (
                    Route.NOMINAL if is_asked else Route.LINE if route is Route.NOMINAL else route
                )
                return slower.tolist(), active, route
        return self._inputs.rest, active, Route.MANOEUVRE

    def _returning(
        self, scene: _Scene, nominal: list[float], speeds: np.ndarray
    ) -> qp.Answer | None:
        ends = [self._inputs.clip(u) for u in (nominal, self.rest - speeds, self.rest + speeds)]
        box = self._inputs.between(np.min(ends, axis=0), np.max(ends, axis=0))
        slopes = scene.rows
        broken = np.append(self.rest, 1.0).dot(scene.matrix) < 0
        gives = np.append(scene.scales * broken, np.zeros(slopes.shape[1]))
        rows = np.hstack([scene.matrix, slopes])
        answer = least_violation(rows, gives, box, nominal, self._solver)
        if answer is None or not scene.judge(np.array(answer[0]))[1]:
            return None
        return answer[0], [i for i in answer[1] if i < len(broken)], answer[2]

    def _expand(self) -> None:
        model, self._centre = self._piece.model, self._piece.centre
        sensed = [p for p in self._polys if p.mentions(model.points)]
        self._fixed = Table(model, [p for p in self._polys if p not in sensed], self._centre)
        self._has_fixed = len(sensed) < len(self._polys)
        self._sensed = PointTable(model, sensed, self._centre) if sensed else None

    def relations(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For each state: the fixed ones, and then each sensed one for every point."""
        lines = []
        for x in states.tolist():
            sensed = self._sensed(x, points).ravel() if self._sensed else ()
            lines.append(np.concatenate((self._fixed(x), sensed)) if self._has_fixed else sensed)
        return np.array(lines)

    def errors(self, x: list[float], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the fixed relations, and of the sensed ones in the shape (relations, points)."""
        sensed = self._sensed.sizes(x, points) if self._sensed else np.empty((0, len(points)))
        return ROUNDING * self._fixed.sizes(x), ROUNDING * sensed

    def moved(self, x: np.ndarray, commands: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Where each command takes the robot in its share of the time for which it is held."""
        table, start, ends = self._rates, x.tolist(), []

        def rate(after: float, slopes: list[float], u: list[float]) -> list[float]:
            state = [a + after * b for a, b in zip(start, slopes, strict=True)]
            return table.floats(table.monomials(state + u)[0])

        for u, h in zip(commands.tolist(), (self._held * shares).tolist(), strict=True):
            k2 = rate(h / 2, k1 := rate(0.0, start, u), u)
            k4 = rate(h, k3 := rate(h / 2, k2, u), u)
            ends.append(
                [
                    a + h / 6 * (p + 2 * q + 2 * r + s)
                    for a, p, q, r, s in zip(start, k1, k2, k3, k4, strict=True)
                ]
            )
        return np.array(ends)


class _Scene:
    """The safe relations at one state, and what a command would do to them."""

    def __init__(self, robot: Standing, place: Place, points: np.ndarray) -> None:
        _, self._piece, links, rows, x = self.place = place
        self._robot, self._x, self._points = robot, np.array(x), points
        self.matrix, self.scales = rows.matrix, self._piece.row_scales(len(points))
        fixed, sensed = robot.errors(x, points)
        self._errors, self._shape = np.append(fixed, sensed), sensed.shape
        self._values = values = robot.relations(self._x[None], points)[0]
        self._split = split = len(fixed)
        of_points = values[split:].reshape(self._shape)
        least = np.where(of_points > 0, of_points, np.inf).min(axis=1, initial=np.inf)
        room = np.append(values[:split], least.repeat(len(points)))
        self._floors = np.where(values > 0, _ROOM * room, values)
        own = np.asarray(links[len(self._piece.fixed_links) :])
        inside = (own.reshape(len(self._piece.sensed_links), len(points)) < 0).any(axis=0)
        held = np.append(np.zeros(split, bool), np.tile(inside, len(sensed)))
        self._is_broken = bool((values <= 0).any())  # only then does the last command matter
        self._judged: dict[bytes, tuple[np.ndarray, bool]] = {}
        self._beside: tuple[bytes, Rows, np.ndarray] | None = None
        self._falls = np.where(held | (values <= 0), 0.0, _FALL * values)

    def follows(self, last: Sequence[float]) -> None:
        """Begin on a new command. The `last` one may be in force for the latency."""
        self._last = last
        if len(self._judged) > _REMEMBERED or self._is_broken:
            self._judged.clear()

    def judge(self, u: np.ndarray) -> tuple[np.ndarray, bool]:
        """Which relations a command passes, going by a parabola; and whether it is allowed."""
        if (key := u.tobytes()) not in self._judged:
            self._judged[key] = self._judge(u)
        return self._judged[key]

    def _judge(self, u: np.ndarray) -> tuple[np.ndarray, bool]:
        half, whole = self._changes(np.array([u, u]), np.array([0.5, 1.0]))
        slope, bend = 4 * half - whole, 2 * whole - 4 * half
        with np.errstate(all="ignore"):
            deepest = np.where(bend > 8 * self._errors, -slope * slope / (4 * bend), -np.inf)
        passed = self._values + np.where(slope < 0, deepest, np.minimum(whole, 0)) >= self._floors
        allowed = passed | (np.minimum(half, whole) >= -self._falls)
        if self._is_broken:
            broken = self._values <= 0
            later = self._robot.moved(self._x, np.array([self._last]), np.array([self._robot.late]))
            rises = self._rises(u, self._x) & self._rises(u, later[0])
            passed, allowed = passed & (rises | ~broken), allowed & (rises | ~broken)
        return passed, bool(allowed.all())

    def _rises(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Which relations do not fall when the command starts to act at x, nor when it ends."""
        shares = np.array([0, 1e-3, 1 - 1e-3, 1])
        values = self._robot.relations(
            self._robot.moved(x, np.array([u] * 4), shares), self._points
        )
        return np.asarray((values[1::2] - values[::2] >= -self._errors).all(axis=0))

    @cached_property
    def eased(self) -> np.ndarray:
        """The piece's rows, such that standing meets them and an unfelt input is free."""
        rows, own = self.matrix.copy(), self.scales > 0
        dropped = own & (~self._robot.felt[:, None] | (np.abs(rows[:-1]) < _FLAT * self.scales))
        rows[-1] += self._robot.rest.dot(rows[:-1] * dropped)
        rows[:-1][dropped] = 0.0
        rows[-1, own] = np.maximum(rows[-1], -self._robot.rest.dot(rows[:-1]))[own]
        return rows

    @cached_property
    def rows(self) -> np.ndarray:
        """Rows that keep each relation within most of its fall."""
        rest, steps, share = self._robot.rest, self._robot.steps, 1e-3
        commands = rest + np.vstack([np.diag(steps), -np.diag(steps)])
        changes = self._changes(commands, np.full(len(commands), share))
        ahead, behind = changes[: len(steps)], changes[len(steps) :]
        slopes = (ahead - behind) / (2 * share * np.where(steps, steps, 1.0))[:, None]
        slopes[np.abs(ahead - behind) <= 4 * self._errors] = 0.0
        return np.vstack([slopes, 0.8 * self._falls - rest.dot(slopes)])

    def rows_beside(self, passed: np.ndarray) -> tuple[Rows, np.ndarray]:
        """The rows that count if some relations are passed, and which of the piece's come first."""
        if self._beside is None or self._beside[0] != passed.tobytes():
            clear = passed[self._split :].reshape(self._shape).all(axis=0)
            fixed = np.ones(len(self._piece.fixed_rows), bool)
            kept = np.concatenate([fixed, *[~clear] * len(self._piece.sensed_rows)]).nonzero()[0]
            parts = self.eased.take(kept, axis=1), self.rows.compress(~passed, axis=1)
            self._beside = passed.tobytes(), Rows(np.concatenate(parts, axis=1)), kept
        return self._beside[1:]

    def _changes(self, commands: np.ndarray, shares: np.ndarray) -> np.ndarray:
        states = self._robot.moved(self._x, commands, shares)
        changes = self._robot.relations(states, self._points) - self._values
        return np.where(np.abs(changes) <= self._errors, 0.0, changes)

"""An ellipsoid and a linear feedback for each block of a linearisation, for a held and late loop.

A block's states are L @ s with |s| <= 1, and its channels are -k @ s. With the reserve of
`core/timing.py` for the power 2 and an effect M, the link 1 - |s|^2 is kept if, on its outer layer,

    -2*s.s' + M*e^2/T - M*T*z^2 >= 0    for every error e,    where z = -k @ s'.

For the linearisation that is a matrix inequality. The true dynamics are held to it at samples. The
largest set under these conditions is sought by SLSQP, which takes on the worst samples in rounds.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy.optimize import minimize

from ...core.timing import LAYER
from ...sos.deadline import Deadline
from .linearisation import Block, Linearisation

_SAMPLES, _ACTIVE = 3000, 12  # that are searched, and the worst of each block that a round takes on
_ROUNDS, _ITERATIONS = 12, 50
_WISH = 25.0  # what a place that is wholly outside costs, against the logarithm of the volume
_BENT = 1.08  # the dynamics are sampled this much further out, as a proof sees them less sharply
_LAG = 1.1  # of the true model over its linearisation
_TOLERANCE = 0.006
_GAIN = 0.05  # in the logarithm of the volume: a round that adds less is the last
_STEP = 1e-6


@dataclass(frozen=True)
class Place:
    """A state to hold, as offsets. Its rest r must keep `rooms + normals @ r` above the reach.

    A relation that `is_round` is reached in every direction.
    """

    offsets: np.ndarray
    rooms: np.ndarray
    normals: np.ndarray
    is_round: np.ndarray


@dataclass(frozen=True)
class Brief:
    """What the ellipsoids must keep to. States are offsets, and inputs are channels.

    Each line w of `walls` asks for w @ states <= 1, and each of `limits` for the same of the
    channels. `ranges` has each channel's own two ends. With `narrows`, the filter may be held to a
    share of each range, and those shares must keep to the limits together. `slides` numbers states.
    Each link has the `slack` to spare for its proof, as a share of its block's speed.
    """

    age: float
    gain: float
    walls: np.ndarray
    limits: np.ndarray
    ranges: np.ndarray
    narrows: bool
    slides: np.ndarray
    places: Sequence[Place] = ()
    slack: float = 0.02


@dataclass(frozen=True)
class Settling:
    """For all blocks together: x = shape @ s, and channels = -feedback @ s.

    `effects[block, channel]` is M. Each place has a rest, at which it may be `held`.
    """

    shape: np.ndarray
    feedback: np.ndarray
    effects: np.ndarray
    shares: np.ndarray
    rests: list[np.ndarray]
    held: list[bool]
    placed: Callable[[Sequence[Place]], Settling]
    """The same design, with the rests of other places."""
    boundary: np.ndarray
    """Samples of the states on its edge."""


def settled(system: Linearisation, brief: Brief, deadline: Deadline) -> Settling | None:
    """None if the conditions could not be met. The places may not all be held."""
    problem = _Problem(system, brief)
    x, samples, best = problem.start, np.empty((0, len(system.free))), None
    for _ in range(_ROUNDS):
        deadline.remaining()
        x = problem.improved(x, samples)
        worst, fault = problem.worst(x)
        samples, worth = np.vstack([samples, worst]), problem.worth(x)
        if fault < _TOLERANCE:
            gain = worth - best[0] if best else np.inf
            best = (worth, x) if best is None or gain > 0 else best
            if gain < _GAIN:
                break
    return best and problem.result(best[1])


class _Problem:
    """Every array has a first axis for the candidates that are looked at together."""

    def __init__(self, system: Linearisation, brief: Brief) -> None:
        self._system, self._brief, self._blocks = system, brief, system.blocks
        n, m = system.b.shape
        self._members = np.array([np.isin(np.arange(n), b.states) for b in self._blocks], float)
        self._owners = np.array([np.isin(np.arange(m), b.channels) for b in self._blocks], float)
        self._shape, self._feedback, self._units, self._speeds = self._regulator()
        self._lower = np.nonzero(np.tril(self._members.T @ self._members, -1))
        self._gains = np.nonzero(self._owners.T @ self._members)
        sizes = [n, len(self._lower[0]), len(self._gains[0]), m, m, *[len(self._blocks)] * 2]
        self._cuts = np.cumsum(sizes)[:-1]
        self.start = np.zeros(sum(sizes))
        widest = np.abs(brief.ranges).max(axis=1)
        self._first_shares = np.minimum(1.5 * self._units / widest, 0.9) if brief.narrows else 1.0
        self._random = np.random.default_rng(0)

    def improved(self, start: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The last unknowns are what each place is allowed to be outside by."""
        places, size = self._brief.places, len(start)

        def measures(x: np.ndarray) -> np.ndarray:
            view = self._view(x)
            outside = np.arcsinh(view.shortfalls(places)[0])
            sampled = view.faults_at(samples).reshape(len(x), -1)
            return np.nan_to_num(
                np.hstack([view.score()[:, None], outside, view.faults(), sampled])
            )

        @lru_cache(maxsize=1)
        def values(key: bytes) -> np.ndarray:
            return np.asarray(measures(np.frombuffer(key)[None, :size])[0])

        @lru_cache(maxsize=1)
        def slopes(key: bytes) -> np.ndarray:
            near = measures(np.frombuffer(key)[:size] + _STEP * np.eye(size + 1, size, -1))
            return np.asarray((near[1:] - near[0]).T / _STEP)

        first = values(start.tobytes())
        allowed = np.zeros((len(first) - 1, len(places)))
        allowed[: len(places) * len(self._blocks)] = np.eye(len(places)).repeat(
            len(self._blocks), 0
        )
        prices = np.full(len(places), _WISH)
        outside = (allowed * first[1:, None]).max(axis=0, initial=0)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = minimize(
                lambda y: (prices @ y[size:] - values(y.tobytes())[0]) / _WISH,
                np.append(start, outside),
                jac=lambda y: np.append(-slopes(y.tobytes())[0], prices) / _WISH,
                method="SLSQP",
                bounds=[*zip(start - 1.5, start + 1.5, strict=True), *[(0, None)] * len(places)],
                constraints={
                    "type": "ineq",
                    "fun": lambda y: allowed @ y[size:] - values(y.tobytes())[1:],
                    "jac": lambda y: np.hstack([-slopes(y.tobytes())[1:], allowed]),
                },
                options={"maxiter": _ITERATIONS, "ftol": 1e-5},
            )
        return np.asarray(result.x[:size]) if np.isfinite(result.x).all() else start

    def worth(self, x: np.ndarray) -> float:
        view = self._view(x[None])
        outside = np.arcsinh(view.shortfalls(self._brief.places)[0]).clip(0)
        return float(view.score()[0] - _WISH * outside.sum())

    def worst(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Samples at which each block does worst, by a random search; and the largest fault."""
        view, random, found = self._view(x[None]), self._random, []
        fault, pool = view.faults().max(), self._edge(_SAMPLES)
        with np.errstate(all="ignore"):
            for number, faults in enumerate(view.faults_at(pool)[0].T):
                s, faults = pool[order := np.argsort(-faults)[:_ACTIVE]], faults[order]
                for step in np.geomspace(0.3, 0.02, 12):
                    trials = self._on_edge(s + step * random.normal(size=(20, *s.shape)))
                    new = view.faults_at(trials.reshape(-1, s.shape[1]))[0, :, number].reshape(
                        20, -1
                    )
                    chosen = trials[new.argmax(axis=0), np.arange(len(s))]
                    s = np.where((new.max(axis=0) > faults)[:, None], chosen, s)
                    faults = np.maximum(faults, new.max(axis=0))
                found += [s[faults > -self._brief.slack], pool[order[:4]]]
                fault = np.maximum(fault, faults.max())
        return np.vstack(found), float(np.nan_to_num(fault, nan=np.inf))

    def _edge(self, count: int) -> np.ndarray:
        return self._on_edge(self._random.normal(size=(count, len(self._shape))))

    def _on_edge(self, s: np.ndarray) -> np.ndarray:
        return np.asarray(s / np.sqrt((s * s) @ self._members.T @ self._members))

    def result(self, x: np.ndarray) -> Settling:
        view = self._view(x[None])

        def placed(places: Sequence[Place]) -> Settling:
            shortfalls, rests = view.shortfalls(places)
            lacking = shortfalls[0].reshape(-1, len(self._blocks)) - view.ceilings[0] - _SPARE
            return Settling(
                view.shape[0],
                view.feedback[0],
                self._owners * view.effects[0],
                view.shares[0],
                [r[0] for r in rests],
                [*(lacking.max(axis=1, initial=-1) < -0.02)],
                placed,
                self._edge(_SAMPLES) @ view.shape[0].T,
            )

        return placed(self._brief.places)

    def _view(self, x: np.ndarray) -> _View:
        stretch, lower, gains, effects, shares, decays, calms = np.split(x, self._cuts, axis=1)
        n, brief = len(self._shape), self._brief
        change = np.exp(stretch)[:, :, None] * np.eye(n)
        change[:, self._lower[0], self._lower[1]] = lower * np.exp(stretch)[:, self._lower[1]]
        feedback = np.tile(self._feedback, (len(x), 1, 1))
        feedback[:, self._gains[0], self._gains[1]] += gains * self._units[self._gains[0]]
        shape, feedback, gains = self._shape @ change, feedback @ change, self._system.gains
        if not np.isnan(gains).all():
            feedback = np.where(np.isnan(gains), feedback @ np.linalg.inv(shape), gains) @ shape
        return _View(
            self._system,
            brief,
            self._members,
            self._owners,
            shape,
            feedback,
            np.exp(effects) / self._units**2 / 4,
            self._first_shares * np.exp(shares * brief.narrows),
            np.exp(decays) * self._speeds / 4,
            np.exp(calms) * self._speeds / 16,
            self._units,
        )

    def _regulator(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A first design by LQR, with the size of each channel and the speed of each block."""
        system, brief = self._system, self._brief
        n, m = system.b.shape
        reach = 1 / np.abs(brief.walls).max(axis=0, initial=0).clip(0.5)
        units = np.abs(brief.ranges).min(axis=1)
        if brief.age:  # the push of one period must be a small part of each state's range
            pushes = brief.age * (np.abs(system.b) / reach[:, None]).max(axis=0)
            units = np.minimum(units, 0.2 / pushes.clip(1e-300))
        shape, feedback, speeds = np.zeros((n, n)), np.zeros((m, n)), []
        for block in self._blocks:
            own, steered = np.ix_(block.states, block.states), np.ix_(block.states, block.channels)
            a = system.a[own] * reach[block.states] / reach[block.states, None]
            b = system.b[steered] * units[block.channels] / reach[block.states, None]
            eye = np.eye(len(a))
            if b.size:
                cost = scipy.linalg.solve_continuous_are(a, b, eye, np.eye(b.shape[1]))
            else:
                cost = scipy.linalg.solve_continuous_lyapunov(a.T, -eye)
            given = system.gains[np.ix_(block.channels, block.states)]
            given = given * reach[block.states] / units[block.channels, None]
            closed = a - b @ np.where(np.isnan(given), b.T @ cost, given)
            if not np.isnan(given).all() and np.linalg.eigvals(closed).real.max() < 0:
                cost = scipy.linalg.solve_continuous_lyapunov(closed.T, -eye)
            lower = np.linalg.cholesky(np.linalg.inv(cost))
            k = np.linalg.pinv(b) @ (a - closed) @ lower
            scale = 0.8 / max(
                np.linalg.norm(lower, axis=1).max(), np.linalg.norm(k, axis=1).max(initial=0)
            )
            shape[own] = reach[block.states, None] * lower * scale
            feedback[np.ix_(block.channels, block.states)] = units[block.channels, None] * k * scale
            speeds.append(np.abs(np.linalg.eigvals(closed)).mean())
        return shape, feedback, units, np.array(speeds)


_SPARE = 0.08  # of a link, that a place should have beyond the reserve


@dataclass
class _View:
    """The conditions on some candidates. Each is met where it is not positive."""

    system: Linearisation
    brief: Brief
    members: np.ndarray
    owners: np.ndarray
    shape: np.ndarray
    feedback: np.ndarray
    effects: np.ndarray
    shares: np.ndarray
    decays: np.ndarray
    calms: np.ndarray
    units: np.ndarray

    def __post_init__(self) -> None:
        system, age, k = self.system, self.brief.age, self.feedback
        self.inverse = np.linalg.inv(self.shape)
        self.b, self.e = self.inverse @ system.b, self.inverse @ system.e
        drift = self.inverse @ system.a @ self.shape
        self.closed = drift - self.b @ k
        self.speeds = np.sqrt((self.closed**2).sum(axis=2) @ self.members.T / self.members.sum(1))
        widest = self.shares * np.abs(self.brief.ranges).max(axis=1)
        pushed = (np.abs(k @ self.b) * widest[:, None]).sum(axis=2) + np.abs(k @ self.e).sum(axis=2)
        self.lags = _LAG * age * (np.linalg.norm(k @ drift, axis=2) + pushed)
        self.ceilings = (self.effects * self.lags**2 / 2) @ self.owners.T
        self.layers = (1 - float(LAYER) * self.ceilings).clip(0.05)

    def score(self) -> np.ndarray:
        """The size of a section across the slides, and how near to its ends the set can rest."""
        slides = self.brief.slides
        extents = np.linalg.norm(self.shape[:, slides], axis=2)
        resting = 1 / np.linalg.norm(self.inverse[:, :, slides], axis=1)
        volume = np.log(np.diagonal(self.shape, axis1=1, axis2=2)).sum(axis=1)
        usable = np.log(self.layers) @ self.members.sum(axis=1) / 2
        near = (np.log(resting) - 2 * np.log(extents)).sum(axis=1)
        return np.asarray(volume + usable + near + 0.2 * np.log(self.shares).sum(axis=1))

    def faults(self) -> np.ndarray:
        brief, reach = self.brief, np.linalg.norm(self.feedback, axis=2)
        found = [
            self._support(brief.walls, self.shape) - 1,
            self._support(brief.limits, -self.feedback) - 1,
        ]
        found += [self.decays / brief.gain - 0.8, 2 * self.ceilings - 1]
        if brief.narrows:
            ends = brief.limits[None, :, :, None] * brief.ranges * self.shares[:, None, :, None]
            found.append(ends.max(axis=3).sum(axis=2) - 1)
            found.append(reach / self.shares / np.abs(brief.ranges).min(axis=1) - 0.97)
        for number, block in enumerate(self.system.blocks):
            found += self._linear_faults(number, block)
        return np.hstack(found)

    def faults_at(self, samples: np.ndarray) -> np.ndarray:
        """Of the true dynamics, on both faces of the layer, as (candidates, samples, blocks)."""
        if not len(samples):
            return np.zeros((len(self.shape), 0, len(self.members)))
        outer = np.broadcast_to(samples, (len(self.shape), *samples.shape))
        if not self.brief.age:
            return self._faults_at(outer)
        inner = samples * (np.sqrt(self.layers) @ self.members)[:, None]
        return np.maximum(*np.split(self._faults_at(np.hstack([outer, inner])), 2, axis=1))

    def _faults_at(self, s: np.ndarray) -> np.ndarray:
        age, m = self.brief.age, self.feedback.shape[1]
        offsets = s @ self.shape.transpose(0, 2, 1)
        rates = self.system.rates(_BENT * offsets.reshape(-1, s.shape[2])).reshape(*s.shape, -1)
        rates[..., 0] /= _BENT
        rates = self.inverse[:, None] @ rates
        channels = -s @ self.feedback.transpose(0, 2, 1)
        rates[..., 0] += (rates[..., 1 : m + 1] * channels[:, :, None]).sum(axis=3)
        links = -2 * self.members @ (s[..., None] * rates)
        value = links[..., 0] - np.abs(links[..., m + 1 :]).sum(axis=3)
        if age:
            z, lags = self.feedback[:, None] @ rates, self.lags[:, None, None]
            slopes, own = links[..., 1 : m + 1], np.diagonal(z[..., 1 : m + 1], axis1=2, axis2=3)
            value -= (np.abs(slopes) * lags * (1 - self.owners)).sum(axis=3)
            others = (np.abs(z[..., 1 : m + 1]) * lags * (1 - np.eye(m))).sum(axis=3)
            others += np.abs(z[..., m + 1 :]).sum(axis=3)
            effects, slope = self.effects[:, None], (slopes * self.owners).sum(axis=2)
            bend = (effects * (1 / age - age * own**2)).clip(1e-9 / self.units**2)
            costs = [
                effects * age * z0**2 + (slope - 2 * effects * age * z0 * own) ** 2 / (4 * bend)
                for z0 in (z[..., 0] + others, z[..., 0] - others)
            ]
            value -= np.maximum(*costs) @ self.owners.T
        return np.asarray(self.brief.slack - value / self.speeds[:, None]).clip(max=10.0)

    def shortfalls(self, places: Sequence[Place]) -> tuple[np.ndarray, list[np.ndarray]]:
        """How far each place is outside the usable part of each block, and its best rest."""
        slides, count = self.brief.slides, len(self.shape)
        along = self.inverse[:, :, slides]
        spread = np.linalg.inv(along.transpose(0, 2, 1) @ along)
        extents = np.linalg.norm(self.shape[:, slides], axis=2)
        found, rests = [np.zeros((count, 0))], []
        for place in places:
            s = self.inverse @ place.offsets
            r = (spread @ (s[:, None] @ along).transpose(0, 2, 1))[:, :, 0]
            normals = place.normals[:, slides]
            around = np.linalg.norm(extents, axis=1)[:, None] * np.linalg.norm(normals, axis=1)
            reach = 1.04 * np.where(
                place.is_round, around, self._support(place.normals, self.shape)
            )
            for i in [*range(len(normals))] * 2:
                lack = np.maximum(reach[:, i] - place.rooms[i] - r @ normals[i], 0)
                way = spread @ normals[i]
                r = r + way * (lack / (way @ normals[i]).clip(1e-300))[:, None]
            lack = np.maximum(reach - place.rooms - r @ normals.T, 0) / reach.clip(1e-300)
            levels = (s - (along @ r[:, :, None])[:, :, 0]) ** 2 @ self.members.T
            found.append(levels + self.ceilings + _SPARE - 1 + 10 * lack.sum(axis=1)[:, None])
            rests.append(r)
        return np.hstack(found), rests

    def _support(self, lines: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The largest value of each line times matrix @ s, over all the blocks' balls."""
        return np.asarray(np.sqrt((lines @ matrix) ** 2 @ self.members.T).sum(axis=2))

    def _linear_faults(self, number: int, block: Block) -> Iterator[np.ndarray]:
        """The quadratic form in (s, e, disturbances) is non-negative, and so is what is left."""
        age, own, channels = self.brief.age, block.states, block.channels
        steered = channels if age else channels[:0]
        winds = np.flatnonzero(self.system.e[own].any(axis=0))
        parts = self.closed[:, own][:, :, own], self.b[:, own][:, :, steered] * self.units[steered]
        rates = np.concatenate((*parts, self.e[:, own][:, :, winds]), axis=2)
        decay, calm = self.decays[:, number, None], self.calms[:, number, None]
        effects = self.effects[:, steered]
        credit = effects * self.units[steered] ** 2 / (age or 1.0)
        diagonal = np.hstack([-decay * np.ones(len(own)), credit, calm * np.ones(len(winds))])
        form = diagonal[:, :, None] * np.eye(rates.shape[2])
        form[:, : len(own)] -= rates
        form[:, :, : len(own)] -= rates.transpose(0, 2, 1)
        z = self.feedback[:, steered][:, :, own] @ rates
        form -= age * z.transpose(0, 2, 1) @ (effects[:, :, None] * z)
        speed = self.speeds[:, number, None]
        yield -np.linalg.eigvalsh(np.nan_to_num(form))[:, : len(own)] / speed
        yield (
            1.5 * self.brief.slack
            - (decay * self.layers[:, number, None] - calm * len(winds)) / speed
        )

"""Where a trial run starts, and the commands that push the robot from there."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..core.model import Model
from ..runtime import SafetyFilter
from .adversary import OPEN_REACH
from .integration import Integrator


class Rest(NamedTuple):
    """A state of the certified set, and the input that keeps the robot there if any does."""

    x: np.ndarray
    u: np.ndarray


def rests(shield: SafetyFilter) -> list[Rest]:
    """Near the states that the certificate names. Those states, if the robot cannot rest."""
    certificate, model = shield.certificate, shield.model
    named = [*model.contains, *(piece.inside for piece in certificate.pieces)]
    states = [np.array([float(x[name]) for name in model.states]) for x in named]
    given = [Rest(x, shield.idle) for x in states]
    if certificate.stands:
        return given
    plant = Integrator(model)
    found = [_at_rest(model, plant, start) for start in given]
    chosen = (
        [rest for rest in found if can_start(shield, rest)]
        or [rest for rest in given if can_start(shield, rest)]
        or given[-1:]
    )
    return list({rest.x.tobytes(): rest for rest in chosen}.values())


def can_start(shield: SafetyFilter, rest: Rest, points: np.ndarray | None = None) -> bool:
    if points is None and shield.model.points:
        points = np.empty((0, len(shield.model.points)))
    shield.reset()
    return shield.margin(rest.x, points) > 0 and not shield.broken_start(rest.x, points, [rest.u])


def input_ends(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each input, infinite where it has none."""
    ends = model.inputs.values()
    low = [-np.inf if end.low is None else float(end.low) for end in ends]
    high = [np.inf if end.high is None else float(end.high) for end in ends]
    return np.array(low), np.array(high)


def pushes(
    model: Model, plant: Integrator, rest: Rest, force: float = 1.0
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Opposite commands. Each pair drives one state, and others as little as it can.

    So a quadrotor gets all rotors together for its climb, and their differences for its turns.
    A `force` of 1 goes up to the limits, and an input that has none can be given more.
    """
    low, high = (
        rest.u
        + np.where(np.isfinite(end), min(force, 1) * (end - rest.u), way * force * OPEN_REACH)
        for way, end in zip((-1, 1), input_ends(model), strict=True)
    )
    spans = high - low
    states = np.tile(rest.x, (len(spans), 1))
    effects = plant.rate(states, rest.u + np.diag(spans)) - plant.rate(rest.x, rest.u)
    sizes = np.abs(effects).max(axis=0, initial=0.0)
    driven = sizes > 1e-9 * sizes.max()
    ways = list(np.linalg.pinv(effects[:, driven] / sizes[driven], rcond=1e-6))
    # An input may do nothing at rest, as a car's steering angle does.
    ways += list(np.eye(len(spans))[~effects.any(axis=1)])
    distinct = {
        tuple(np.round(way / way[np.abs(way).round(9).argmax()], 2) + 0.0): None
        for way in ways
        if way.any()
    }

    def furthest(way: np.ndarray) -> np.ndarray:
        room = np.where(way > 0, high - rest.u, rest.u - low)
        free = (way != 0) & (room > 0)
        length = (room[free] / np.abs(way[free])).min() if free.any() else 0.0
        return np.asarray(np.clip(rest.u + length * way, low, high))

    return [(furthest(spans * way), furthest(-spans * way)) for way in map(np.array, distinct)]


def _at_rest(model: Model, plant: Integrator, near: Rest) -> Rest:
    """The input that holds that state; or else the nearest equilibrium; or else `near` itself."""
    count, (low, high), start = len(near.x), input_ends(model), np.append(*near)
    bounded = np.isfinite(low) & np.isfinite(high)
    middle = (np.where(bounded, low, near.u) + np.where(bounded, high, near.u)) / 2

    def residuals(free: np.ndarray) -> np.ndarray:
        y = np.append(start[: len(start) - len(free)], free)
        return np.append(plant.rate(y[:count], y[count:].clip(low, high)), 1e-6 * (y - start))

    # On a limit an input seems to have no effect, so the middle of its range is tried too.
    for guess in (near.u, middle, start, np.append(near.x, middle)):
        with suppress(ArithmeticError, ValueError):
            fit = least_squares(residuals, guess + 1e-9, x_scale="jac", max_nfev=50)
            if np.abs(fit.fun[:count]).max() < 1e-4:
                y = np.append(start[: len(start) - len(guess)], fit.x)
                y = np.where(np.abs(y - start) < 1e-5, start, y.round(9))
                return Rest(y[:count], y[count:].clip(low, high))
    return near

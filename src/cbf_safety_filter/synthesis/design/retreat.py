"""A slow drift away from every wall, that outweighs the disturbances and a late brake's error."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ...core.polynomial import Poly
from ...core.timing import free_flow
from ...numerics.region import Region
from ...sos.rationals import significant
from ...verification import free_variables
from .. import structure
from ..search import Search
from .braking import Braking

_SPARE = 1.3  # times what is needed


def retreat(
    search: Search, how: Braking, k: Fraction, relations: Sequence[Poly]
) -> dict[str, tuple[Poly, Fraction]] | None:
    """For each speed, what to brake it to: affine in the place, and no more than a bound.

    A linear program makes the bounds least. None if there is no such drift, as round an obstacle.
    """
    model, speeds = search.model, list(how.rest)
    region = Region(model, search.chart, relations)
    walls = [
        h
        for h in relations
        if not model.flow(h).mentions(model.inputs) and model.flow(h).mentions(speeds)
    ]
    if not walls:
        return {}
    if region.inner is None or model.points or model.angles(map(model.flow, walls)):
        return None
    bounded = {x for x, far in zip(model.states, region.unbounded, strict=True) if not far}
    places = [x for x in model.states if x in bounded and any(x in h.variables for h in walls)]
    basis = [Poly.of(1), *map(search.chart.coordinate, places)]
    terms, errors = region.functions(basis, scale=False), _errors(region, how, k)
    lines, needs, seen = [], [], [region.points]
    for h in walls:
        if not len(edge := region.edge(h)):
            continue
        seen.append(edge)
        rate, gusts = (
            model.calm(model.flow(h)),
            [model.flow(h).derivative(n) * d.radius for n, d in model.disturbances.items()],
        )
        values = region.functions([*map(rate.derivative, speeds), *gusts], scale=False)(edge)
        values /= np.abs(values[:, : len(speeds)]).max(axis=1, keepdims=True).clip(1e-300)
        slopes, winds = np.split(values, [len(speeds)], axis=1)
        lines.append((slopes[:, :, None] * terms(edge)[:, None]).reshape(len(edge), -1))
        needs.append(_SPARE * (np.abs(slopes) @ errors + np.abs(winds).sum(axis=1)))
    if not lines:
        return None
    every, eye = terms(np.vstack(seen)), np.eye(len(speeds))
    sizes = [
        np.hstack([np.kron(eye, sign * every), -eye.repeat(len(every), 0)]) for sign in (1, -1)
    ]
    away, unit = (
        np.pad(-np.vstack(lines), ((0, 0), (0, len(speeds)))),
        np.concatenate(needs).max(initial=0),
    )
    right = np.append(-np.concatenate(needs) / (unit or 1), np.zeros(2 * len(every) * len(speeds)))
    cost = np.append(np.zeros(len(speeds) * len(basis)), np.ones(len(speeds)))
    result = linprog(cost, np.vstack([away, *sizes]), right, bounds=(None, None))
    if not result.success:
        return None
    weights, bounds = result.x[: -len(speeds)].reshape(len(speeds), -1), result.x[-len(speeds) :]
    return {
        v: (
            Poly.sum(
                p * significant(w * unit, 3)
                for p, w in zip(basis, line, strict=True)
                if abs(w) > 1e-6
            ),
            significant(1.1 * bound * unit, 3),
        )
        for v, line, bound in zip(speeds, weights, bounds, strict=True)
    }


def _errors(region: Region, how: Braking, k: Fraction) -> np.ndarray:
    """By how much each speed can miss what it is braked to."""
    model, found = region.model, []
    age = structure.age(model)
    for rate in (model.dynamics[v] for v in how.rest):
        calm = model.calm(rate)
        push = calm.substitute(how.feedback(k)) - calm.substitute(dict.fromkeys(model.inputs, 0))
        error = free_flow(model, push) * age + (rate - calm).substitute(how.feedback(k))
        boxes = free_variables([error], model)
        error = error.substitute({n: box.middle for n, box in boxes.items() if not box.radius})
        boxes = {name: box for name, box in boxes.items() if box.radius}
        sizes = (region.maximum(error * sign, boxes, thorough=False) for sign in (1, -1))
        found.append(max(sizes) / float(k) if error else 0.0)
    return np.array(found)

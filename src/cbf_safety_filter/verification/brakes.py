"""Brakes: feedbacks under which each state that an input drives dies away, v' = -k*v."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..core.barrier import GAIN_VARIABLE, NO_LINK, Row
from ..core.certificate import Argument, Brake, Witness
from ..core.errors import InvalidCertificate
from ..core.model import RESERVED
from ..core.obligations import Claims, Group
from ..core.polynomial import Poly
from ..core.timing import LAYER, SampledClaims, free_flow, reserves
from ..numerics.region import Region
from ..sos.rationals import row_reduced, significant, size
from .drift import Drift
from .witness import plausible

_HARDER = (1, Fraction(11, 10), Fraction(3, 2))  # than a chain's gain expects
_ROOMY = Fraction(11, 10)  # an effect over its estimate
_SHARES = (0.97, 0.7, 0.4, 0.2, 0.1)  # of the hardest brake that the limits allow


def brakes(drift: Drift, group: Group) -> Iterator[Brake]:
    """Those that meet the rows in continuous time, with estimates of their bounds."""
    for inputs in feedbacks(drift.claims, drift.region, group):
        yield from with_bounds(drift, group, inputs)


def feedbacks(claims: Claims, region: Region, group: Group) -> Iterator[dict[str, Poly]]:
    """Those that meet the rows at the samples."""
    return (k for k in _guesses(claims, region, group) if plausible(k, group, region))


def _guesses(claims: Claims, region: Region, group: Group) -> Iterator[dict[str, Poly]]:
    """u = hold - k*slope, where `hold` cancels the constant part of the drift, or all of it."""
    model, names = region.model, group.inputs
    rates = {x: model.calm(rate) for x, rate in model.dynamics.items() if rate.mentions(names)}
    matrix = [[rate.derivative(name) for name in names] for rate in rates.values()]
    if any(entry.degree for line in matrix for entry in line):
        return
    lines = [
        {**{j: entry.constant for j, entry in enumerate(line)}, len(names) + i: Fraction(1)}
        for i, line in enumerate(matrix)
    ]
    inverse = row_reduced(lines, len(names) + len(lines))

    def solved(wanted: list[Poly]) -> dict[str, Poly]:
        return {
            name: Poly.sum(
                p * inverse.get(j, {}).get(len(names) + i, 0) for i, p in enumerate(wanted)
            )
            for j, name in enumerate(names)
        }

    idle = [-rate.substitute(dict.fromkeys(model.inputs, 0)) for rate in rates.values()]
    slope = solved([Poly.variable(x) for x in rates])
    steered = (row.link for row in group.rows if row.link is not NO_LINK)
    chains = [claims.piece.barriers[link.barrier].gains[:-1] for link in steered]
    expected = sorted({g.derivative(GAIN_VARIABLE).constant for chain in chains for g in chain})
    holds = [solved([Poly.of(p.constant) for p in idle]), solved(idle)]
    for hold in holds[: 1 + (holds[0] != holds[1])]:
        hardest = _hardest(region, hold, slope)
        gains = [k * factor for factor in _HARDER for k in expected]
        gains += [significant(hardest * share, 2) for share in _SHARES if 0 < hardest < np.inf]
        for k in filter(None, dict.fromkeys(gains)):
            yield {name: hold[name] - slope[name] * k for name in names}


def _hardest(region: Region, hold: Mapping[str, Poly], slope: Mapping[str, Poly]) -> float:
    """The largest k that keeps to the limits at the samples."""
    model, most = region.model, np.inf
    limits = [s for name in slope for s in model.inputs[name].slacks(Poly.variable(name))]
    for limit in (*limits, *(r.poly for r in model.input_limits if r.poly.mentions(slope))):
        polys = limit.substitute(hold), (limit - limit.constant).substitute(slope)
        room, fall = region.functions(polys, scale=False)(region.points).T
        most = min(most, float((room[fall > 0] / fall[fall > 0]).min(initial=np.inf)))
    return most


def brake_for(
    claims: Claims, region: Region, group: Group, first: Argument, has_slack: bool
) -> Argument | None:
    """A witness with the bounds that it needs; or a brake with its effects on these links.

    None if it does not seem to keep them. One that `has_slack` on every link needs no reserve.
    """
    if not isinstance(first, Witness | Brake) or not plausible(first.inputs, group, region):
        return None
    if not isinstance(claims, SampledClaims) or not any(u.degree for u in first.inputs.values()):
        return first
    drift = Drift(claims, region, thorough=True)
    if isinstance(first, Brake):
        return _with_effects(drift, group, first)
    if has_slack:
        return drift.with_lag(first.inputs)
    return next(with_bounds(drift, group, first.inputs), None)


def with_bounds(drift: Drift, group: Group, inputs: Mapping[str, Poly]) -> Iterator[Brake]:
    model = drift.region.model
    feedbacks = {name: k for name, k in inputs.items() if free_flow(model, k)}
    lag, response, reach = {}, {}, {}
    for name, k in feedbacks.items():
        slope = free_flow(model, k).derivative(RESERVED + name)
        y, own = k - k.constant, free_flow(model, k).substitute({RESERVED + name: k})
        if replace(drift, thorough=False).most(y * own) > 0:  # it does not die away
            return
        found = drift.lag(k), drift.bound([slope, -slope]), drift.bound([y, -y])
        if found[0] is None or found[1] is None or found[2] is None:
            return
        lag[name], response[name], reach[name] = found[0], found[1], found[2]
    rest = {name: k.constant for name, k in feedbacks.items()}
    slowest = min(response.values(), default=Fraction(0))
    for decay in dict.fromkeys(slowest * share for share in (0, Fraction(1, 5), Fraction(1, 2))):
        try:
            brake = _with_effects(
                drift, group, Brake(inputs, lag, rest, response, (), decay, reach)
            )
            obligations = list(drift.claims.feasibility("", group, brake)) if brake else []
        except InvalidCertificate:  # too quick for the loop, or moved by another input
            return
        if brake and drift.seems_true(
            o for o in obligations if o.key.split()[-1] == "keeps" or " decay " in o.key
        ):
            yield brake
            return


def _with_effects(drift: Drift, group: Group, brake: Brake) -> Brake | None:
    """Larger effects widen the layer in which they must hold, so they are raised until they do."""
    kept = reserves(drift.region.model, brake, drift.claims.age)
    effects: list[dict[str, Fraction]] = [{} for _ in drift.claims.piece.barriers]
    steered = [row for row in group.rows if row.link is not NO_LINK]
    tight = {row.link.barrier for row in steered if not _has_slack(drift, row, brake)}
    for _ in range(8):
        settled = True
        for row in (row for row in steered if row.link.barrier in tight):
            own = effects[row.link.barrier]
            width = LAYER * sum(effect * kept[name].most for name, effect in own.items())
            thinnest = size(drift.region.chart.scaled(row.link.poly)) / 2**20
            layer = max(width, thinnest) - row.link.poly
            for name in kept:
                if slope := row.poly.derivative(name):
                    if (needed := drift.bound([slope, -slope], [layer])) is None:
                        return None
                    if needed > own.get(name, 0) or name not in own:
                        padded = significant(needed * _ROOMY, 3) if slope.degree else needed
                        own[name], settled = padded or Fraction(1, 10**6), False
        if settled:
            spared = {row.link.barrier for row in steered} - tight
            return replace(
                brake, effects=(*(None if i in spared else e for i, e in enumerate(effects)),)
            )
    return None


def _has_slack(drift: Drift, row: Row, brake: Brake) -> bool:
    """Whether a limit on the speeds alone is kept by a late brake, with no reserve."""
    model = drift.region.model
    if not all(model.dynamics[x].mentions(model.inputs) for x in model.states_in(row.link.poly)):
        return False
    late = drift.claims.feasibility(
        "", Group(tuple(brake.inputs), (row,)), Witness(brake.inputs, brake.lag)
    )
    return all(drift.most(-o.target) < 0 for o in late if " row " in o.key)

"""What a certificate lets a robot do, in sentences."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np

from . import motion
from .core.certificate import (
    Brake,
    Certificate,
    Piece,
    Witness,
    leaves_of,
)
from .core.model import Model, Relation
from .core.variants import enveloped
from .failures import failure
from .runtime import SafetyFilter
from .simulation.abilities import Abilities
from .simulation.extents import Range

_LISTED = 4
_STUCK = (
    "It cannot move as it is asked to: from rest, the filter answered every command alike. A "
    "shorter `period` or `latency`, lower limits on the inputs or smaller disturbances leave it "
    "more room."
)


def abilities(
    proved: Certificate | SafetyFilter, name: Callable[[Relation], str] = str
) -> Iterator[str]:
    """The figures come from runs of the filter. `name` puts a safe relation in words."""
    certificate = proved if isinstance(proved, Certificate) else proved.certificate
    yield from _of_the_proof(certificate)
    try:
        with np.errstate(all="ignore"):
            found = Abilities(SafetyFilter(proved) if isinstance(proved, Certificate) else proved)
            if certificate.stands:
                yield from _of_standing(found, len(certificate.model.inputs))
            else:
                yield from _of_runs(found, name)
    except ImportError as error:
        yield f"The filter could not be run, as `{error.name}` is not installed."
    except Exception as error:  # the proof stands, and must not be lost for this
        yield f"The filter could not be run on this model ({failure(error)})."
    yield from _of_an_arm(certificate)


def _of_the_proof(certificate: Certificate) -> Iterator[str]:
    if certificate.stands:
        yield "Its manoeuvre is to stand still."
        return
    model = enveloped(certificate.model, certificate.envelope)
    kinds = dict.fromkeys(kind for piece in certificate.pieces for kind in _kinds(model, piece))
    if kinds:
        yield f"Its manoeuvre is to {', or to '.join(kinds)}."
    if certificate.envelope:
        ranges = certificate.envelope.channels.items()
        listed = ", ".join(f"{c} {_span((float(s.low), float(s.high)))}" for c, s in ranges)
        yield f"Commands are held to an envelope, as the loop is too slow for more: {listed}."


def _of_standing(found: Abilities, inputs: int) -> Iterator[str]:
    whole = "Its certified set is the whole safe set"
    if not (held := found.held_back()):
        yield f"{whole}, and it may use its inputs' whole range."
        return
    yield f"{whole}."
    if len(held) == inputs and not any(map(any, held.values())):
        yield _STUCK
        return
    listed = [f"{u} {_span(sent)}" if any(sent) else f"nothing of {u}" for u, sent in held.items()]
    if len(listed) > 2 * _LISTED:
        listed[2 * _LISTED :] = [f"and {len(listed) - 2 * _LISTED} more"]
    yield f"Asked for one input's whole range at a time, the filter gave less: {'; '.join(listed)}."


def _of_runs(found: Abilities, name: Callable[[Relation], str]) -> Iterator[str]:
    if not found.can_be_driven():
        yield _STUCK
        return
    speeds, rates = found.top_speeds(), dict[str, list[str]]()
    told = [f"{x} {_compared(speed.reached, speed.safe)}" for x, speed in speeds.items()]
    for x, rate in () if speeds else found.top_rates().items():
        rates.setdefault(_number(rate), []).append(x)
    told += [f"{rate} a second in {', '.join(names)}" for rate, names in rates.items()]
    if told:
        yield f"Top speed: {'; '.join(told)}."
    if cut := [f"{x} {_span(found.certified(x))}" for x, speed in speeds.items() if speed.is_cut]:
        yield f"It was still gaining speed when its run ended. The set holds {'; '.join(cut)}."
    gaps: dict[str, list[float]] = {}
    for relation, gap in found.nearness():
        gaps.setdefault(textwrap.shorten(name(relation), 70), []).append(gap)
    for text, own in list(gaps.items())[:_LISTED]:
        low, high = _number(min(own), 2), _number(max(own), 2)
        about = low if max(own) <= 1.25 * min(own) else f"{low} to {high} (by the way it comes)"
        yield f"It can come within about {about} of the edge of `{text}`."
    if short := [f"{x} {_compared(*ranges)}" for x, ranges in found.short_ends().items()]:
        yield f"The set ends short of the safe set: {'; '.join(short)}."


def _of_an_arm(certificate: Certificate) -> Iterator[str]:
    if (arm := certificate.model.arm) is None:
        return
    solid = [part for part in arm.parts if part.spheres]
    others = [f"{len(arm.apart)} pairs of links", *(obstacle.name for obstacle in arm.obstacles)]
    others += [f"sensed points, by {_number(float(arm.margin))} m"] * bool(certificate.model.points)
    count = sum(len(part.spheres) for part in solid)
    yield f"Its {len(solid)} links are covered by {count} spheres."
    yield f"It keeps clear: {', '.join(others)}."


def _kinds(model: Model, piece: Piece) -> Iterator[str]:
    if piece.slides:
        yield f"settle at an equilibrium, anywhere along {', '.join(piece.slides)}"
        return
    leaves = [leaf for argument in piece.arguments for leaf in leaves_of(argument)]
    inputs = [k.inputs for k in leaves if isinstance(k, Witness | Brake)]
    if not inputs or len(inputs) < len(leaves):
        return
    steady = {name: u for given in inputs for name, u in given.items()}
    moved = model.drivers(barrier.b for barrier in piece.barriers)
    rates = {x: f.substitute(steady) for x, f in model.dynamics.items() if x in moved}
    carried = motion.carried(model)
    at_a_limit = any(
        not u.degree and u.constant in (model.inputs[name].low, model.inputs[name].high)
        for given in inputs
        for name, u in given.items()
        if u
    )
    if len(leaves) > len(piece.arguments):
        yield (
            "brake at full force"
            if at_a_limit and carried
            else "switch between inputs by the state"
        )
    elif any(u.degree for u in steady.values()):
        slows = all(
            rates[x].derivative(x).constant < 0
            for x in rates
            if model.dynamics[x].mentions(n for n, u in steady.items() if u.degree)
        )
        anywhere = any(barrier.b in model.safe_polys for barrier in piece.barriers)
        brakes = slows and carried and anywhere
        yield "brake in proportion to its speed" if brakes else "follow a feedback"
    elif not any(rate.substitute(dict.fromkeys(model.inputs, 0)) for rate in rates.values()):
        yield "stand still"
    elif any(rates[x] and not model.states_in(rates[x]) for x in model.angles(rates.values())):
        yield "go round a circle"
    else:
        yield "brake at full force" if at_a_limit else "hold a constant input"


def _compared(own: Range, safe: Range) -> str:
    if _span(own) == _span(safe):
        return _span(own)
    return f"{_span(own)} (safe: {_span(safe)})"


def _span(ends: Range) -> str:
    low, high = ends
    if math.isinf(low) and math.isinf(high):
        return "without limit"
    if math.isinf(low) or math.isinf(high):
        return f"up to {_number(high)}" if math.isinf(low) else f"from {_number(low)} up"
    low, high = (end if abs(end) > 1e-4 * (high - low) else 0.0 for end in ends)
    digits = 3 + max(0, int(math.log10(max(abs(low), abs(high), 1e-300) / ((high - low) or 1))))
    return f"from {_number(low, digits)} to {_number(high, digits)}"


def _number(value: float, digits: int = 3) -> str:
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):f}" if abs(value) > 1e-6 else "0"

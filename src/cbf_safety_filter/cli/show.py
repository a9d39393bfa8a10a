"""`cbf show`: a certificate in words. It is checked first.

Only the sections that come from running the filter need more than the standard library.
"""

from __future__ import annotations

import argparse
import math
import textwrap
from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import TYPE_CHECKING

from ..core import certificate_file
from ..core.barrier import links
from ..core.certificate import Certificate
from ..core.errors import BadInput
from ..core.format_1 import is_old
from ..core.interval import Interval
from ..core.model import Limits, Model, Relation
from ..core.variants import enveloped, sliding
from . import words
from .check import checked
from .main import PROVED

if TYPE_CHECKING:
    from ..runtime import SafetyFilter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificate", type=Path, metavar="CERT", help="a certificate (JSON)")


def run(args: argparse.Namespace) -> int:
    certificate = certificate_file.read(args.certificate)
    count, model = checked(certificate, args.certificate), certificate.model
    sections = [
        [f"{model.name}: proved ({count} obligations confirmed exactly just now)"],
        _model(model),
        _safe_set(model),
        words.barriers(certificate) + _chains(certificate),
        _contains(model),
        words.assumptions(model),
        [words.timing(certificate), *words.manoeuvres(certificate)],
        words.envelope(certificate),
        *_of_the_filter(certificate),
        _guarantee(certificate),
        ["Long numbers are rounded here; the file has them exactly."],
    ]
    print("\n\n".join("\n".join(section) for section in sections if section))
    return PROVED


def _model(model: Model) -> list[str]:
    lines = ["Model:", f"  states, in order: {', '.join(model.states)}"]
    lines += [f"  input {name}: {_range(ends)}" for name, ends in model.inputs.items()]
    lines += [f"  input limit: {words.relation(limit)}" for limit in model.input_limits]
    lines += [f"  disturbance {name}: {_range(span)}" for name, span in model.disturbances.items()]
    lines += [f"  constant {n}: {words.number(span.middle)}" for n, span in model.constants.items()]
    if model.points:
        lines.append(f"  points, given at run time: ({', '.join(model.points)})")
    if model.weights:
        lines.append(f"  weights of the inputs in the filter: {words.state(model.weights)}")
    names = words.Names(model)
    lines += [f"  {name} = {words.polynomial(p)}" for name, p in names.shown.items()]
    rates = [f"  d({x})/dt = {words.polynomial(names(model.dynamics[x]))}" for x in model.states]
    return lines + rates


def _safe_set(model: Model) -> list[str]:
    names = words.Names(model)
    lines = [words.relation(Relation(names(relation.poly))) for relation in model.safe]
    lines += [words.choice(choice, names) for choice in model.choices]
    return ["Safe set:", *(f"  {line}" for line in lines)]


def _range(ends: Limits | Interval) -> str:
    low, high = (None if end is None else words.number(end) for end in (ends.low, ends.high))
    if low and high:
        return f"from {low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "unbounded"


def _chains(certificate: Certificate) -> list[str]:
    """A barrier with several gains also bounds its own rates, which makes the set smaller."""
    model, lines = enveloped(certificate.model, certificate.envelope), []
    for index, piece in enumerate(certificate.pieces, start=1):
        where = f"piece {index}: " if len(certificate.pieces) > 1 else ""
        higher = [
            link for link in links(sliding(model, piece.slides), piece.barriers) if link.order
        ]
        lines += [f"  {where}{words.polynomial(link.poly)} >= 0" for link in higher]
    return ["Their chains, which hold on the certified set too:", *lines] if lines else []


def _contains(model: Model) -> list[str]:
    states = [f"  {words.state(state)}" for state in model.contains]
    return ["The certified set holds these states:", *states] if states else []


def _of_the_filter(certificate: Certificate) -> list[list[str]]:
    """The sections that come from running it."""
    try:
        from ..runtime import SafetyFilter
        from ..summary import abilities
    except ImportError as error:
        titles = ["What the robot may do", *["Least sensing range"] * _senses(certificate)]
        return [
            [f"{title}: not worked out, as `{error.name}` is not installed."] for title in titles
        ]
    shield, names = SafetyFilter(certificate), words.Names(certificate.model)
    lines = abilities(shield, lambda r: words.relation(Relation(names(r.poly))))
    return [
        ["What the robot may do, as found in runs of the filter:", *(f"  {s}" for s in lines)],
        _sensing(shield) if _senses(certificate) else [],
        _step_time(shield),
    ]


def _step_time(shield: SafetyFilter) -> list[str]:
    from ..runtime.loop import STEP_SHARE
    from ..simulation.step_times import step_times

    title = "Time of a step on this computer"
    try:
        median, slow, points = step_times(shield)
    except (BadInput, ArithmeticError) as error:
        return [f"{title}: not measured, as {error}."]
    among = f", among {points} points" if points else ""
    texts = [
        f"{title}, under a hostile command{among}: {median * 1e6:.0f} µs, and "
        f"{slow * 1e6:.0f} µs at the 99th percentile."
    ]
    if shield.model.timing and slow > STEP_SHARE * (latency := float(shield.model.timing.latency)):
        texts.append(
            f"Warning: that is more than a fifth of the proved latency, {latency * 1e6:.0f} µs, "
            "which must also cover the sensors and the drive. State a longer `latency`, or use "
            "the solver `builtin` or a faster computer."
        )
    return [line for text in texts for line in textwrap.wrap(text, 96, subsequent_indent="  ")]


def _senses(certificate: Certificate) -> bool:
    return bool(certificate.model.points) and not certificate.stands


def _sensing(shield: SafetyFilter) -> list[str]:
    sight = shield.sight()
    if sight is None:
        text = "none, as the points are not positions relative to the robot."
    elif math.isinf(sight.least):
        text = "unbounded on this set. Limit the speed under `safe`."
    else:
        origin, given = ", ".join(sight.origin), _rounded_up(sight.given)
        text = f"{_rounded_up(sight.least)} from ({origin})"
        if shield.model.timing:
            text += (
                f", for a sensor that reports with each state. A point must first reach the filter "
                f"at least {given} away, and the robot covers up to {_rounded_up(sight.speed)} a "
                "second; add that for any further age of a scan"
            )
        text += ". This was found by a search."
    text = f"Least sensing range: {text} The node tests each new point, and one that comes too "
    return textwrap.wrap(text + "late voids the guarantee.", 96, subsequent_indent="  ")


def _rounded_up(value: float) -> str:
    """To three digits. The search comes from below, so it is given a little more."""
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{value * 1.001:.9g}")
    return f"{rounded.normalize():f}"


def _guarantee(certificate: Certificate) -> list[str]:
    model = certificate.model
    where = "one piece's barriers" if len(certificate.pieces) > 1 else "the barriers"
    sentences = [
        f"The certified set is where {where} and their chains are all at least 0. It lies within "
        "the safe set. If the state starts strictly inside it and every command goes through the "
        "filter, then the filter always has an input within the limits, and the state stays inside."
    ]
    if model.disturbances:
        sentences.append("This holds for every disturbance in its range, however it varies.")
    if model.points:
        sentences.append("It holds for any number of points, as long as they do not move.")
    if is_old(certificate):
        sentences.append(
            "Because of the latency, start with some margin: no barrier or link of a chain may "
            "lose more than a fifth of its peak before the first filtered command acts."
        )
    elif model.timing:
        sentences.append(
            "Because of the latency, start with some margin: the state must still be inside when "
            "the first filtered command acts. The node checks that."
        )
    sentences.append(
        "The proof is about this model and an exactly known state. It says nothing of a robot "
        "that differs from the model."
    )
    text = textwrap.wrap(" ".join(sentences), 96, initial_indent="  ", subsequent_indent="  ")
    return ["Guarantee:", *text]

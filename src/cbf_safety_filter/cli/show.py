"""`cbf show`: a certificate in words. It is checked first. Standard library only."""

import argparse
import textwrap
from pathlib import Path

from ..core import certificate_file
from ..core.barrier import links
from ..core.certificate import Certificate
from ..core.interval import Interval
from ..core.model import Limits, Model
from . import words
from .check import checked
from .main import PROVED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificate", type=Path, metavar="CERT", help="a certificate (JSON)")


def run(args: argparse.Namespace) -> int:
    certificate = certificate_file.read(args.certificate)
    count, model = checked(certificate, args.certificate), certificate.model
    sections = [
        [f"{model.name}: proved ({count} obligations confirmed exactly just now)"],
        _model(model),
        ["Safe set:", *(f"  {words.relation(relation)}" for relation in model.safe)],
        words.barriers(certificate) + _chains(certificate),
        _contains(model),
        words.assumptions(model),
        [words.timing(model)],
        _guarantee(certificate),
        ["Long numbers are rounded here; the file has them exactly."],
    ]
    print("\n\n".join("\n".join(section) for section in sections if section))
    return PROVED


def _model(model: Model) -> list[str]:
    lines = ["Model:", f"  states, in order: {', '.join(model.states)}"]
    lines += [f"  input {name}: {_range(ends)}" for name, ends in model.inputs.items()]
    lines += [f"  disturbance {name}: {_range(span)}" for name, span in model.disturbances.items()]
    lines += [f"  constant {n}: {words.number(span.middle)}" for n, span in model.constants.items()]
    if model.points:
        lines.append(f"  points, given at run time: ({', '.join(model.points)})")
    if model.weights:
        lines.append(f"  weights of the inputs in the filter: {words.state(model.weights)}")
    return lines + [f"  d({x})/dt = {words.polynomial(model.dynamics[x])}" for x in model.states]


def _range(ends: Limits | Interval) -> str:
    low, high = (None if end is None else words.number(end) for end in (ends.low, ends.high))
    if low and high:
        return f"from {low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "unbounded"


def _chains(certificate: Certificate) -> list[str]:
    """A barrier with several gains also bounds its own rates, which makes the set smaller."""
    lines = []
    for index, piece in enumerate(certificate.pieces, start=1):
        where = f"piece {index}: " if len(certificate.pieces) > 1 else ""
        higher = [link for link in links(certificate.model, piece.barriers) if link.order]
        lines += [f"  {where}{words.polynomial(link.poly)} >= 0" for link in higher]
    return ["Their chains, which hold on the certified set too:", *lines] if lines else []


def _contains(model: Model) -> list[str]:
    states = [f"  {words.state(state)}" for state in model.contains]
    return ["The certified set holds these states:", *states] if states else []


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
    if model.timing and model.timing.latency:
        sentences.append(
            "Because of the latency, start with some margin: no barrier or link of a chain may "
            "lose more than a fifth of its peak before the first filtered command acts."
        )
    sentences.append(
        "The proof is about this model and an exactly known state. It says nothing of a robot "
        "that differs from the model."
    )
    text = textwrap.wrap(" ".join(sentences), 96, initial_indent="  ", subsequent_indent="  ")
    return ["Guarantee:", *text]

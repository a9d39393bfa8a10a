"""From a checked certificate to its tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core import timing
from ...core.certificate import Certificate
from ...core.model import Model
from . import arm, records, recovery, sliding, still
from .assembly import Assembly, not_below
from .barriers import Barriers
from .graph import Graph
from .parts import Pace, Piece

if TYPE_CHECKING:
    from ..envelope import Channels
    from ..loop import Loop

_UNTIMED_GAIN = 20.0  # per second; any is safe in continuous time, and this suits 100 Hz and more
_TIMED_GAIN = (
    0.8  # over T. It can be higher than `guard_gain`, as what is in flight is allowed for.
)


class Compiled(NamedTuple):
    tables: records.Tables
    can_stand: bool


def tables_of(
    certificate: Certificate, channels: Channels, loop: Loop, return_speeds: Sequence[float]
) -> Compiled:
    model, graph, pace = channels.model, Graph(), _pace(channels.model, loop)
    frames = arm.frames_of(graph, model, model.arm) if model.arm else []
    if certificate.stands:
        pieces, can_stand = [_still(graph, certificate, frames, pace)], True
    else:
        idle = [*map(Fraction, channels.inputs.rest)]
        pieces, can_stand = _barriers(
            [Barriers(graph, model, p, idle, pace) for p in certificate.pieces]
        )
    slides = max(len(piece.slides) for piece in certificate.pieces)
    assembly = Assembly(graph, len(model.states), len(model.inputs), len(model.points), slides)
    assembly.finish(pieces)
    assembly.add_inputs(channels.inputs, channels.inputs.weights, return_speeds, channels.own)
    header = assembly.header
    header.has_assumptions, header.start_share = bool(model.assume), loop.share
    header.to_channels = assembly.shelves.add("numbers", channels.to_channels.ravel())
    header.to_commands = assembly.shelves.add("numbers", channels.to_commands.ravel())
    if model.arm:
        most = np.maximum(np.negative(channels.inputs.low), channels.inputs.high)
        arm.add_arm(assembly, model, model.arm, frames, most * pace.age)
        header.gap_link = len(pieces[0].links) - 1
    return Compiled(assembly.tables(), can_stand)


def _pace(model: Model, loop: Loop) -> Pace:
    if not model.timing:
        return Pace(gain=_UNTIMED_GAIN, timed_gain=_UNTIMED_GAIN)
    covered = timing.covered(model.timing)
    latency, age = not_below(covered.latency), not_below(covered.age)
    if loop.share:  # of format 1
        latency, age = loop.latency, loop.age
    timed = _TIMED_GAIN / age
    return Pace(latency, age, min(float(timing.guard_gain(model.timing)), timed), timed)


def _still(graph: Graph, certificate: Certificate, frames: list[arm.Frame], pace: Pace) -> Piece:
    model = certificate.model
    named = model.arm.frames.items() if model.arm else ()
    positions = {name: frames[part][axis][3] for name, (part, axis) in named}
    forms, relations = still.forms_as_written(graph, model, certificate.pieces[0].inside, positions)
    outputs = [entry for frame in frames for line in frame for entry in line]
    return replace(still.still(forms, relations, pace), outputs=outputs)


def _barriers(given: list[Barriers]) -> tuple[list[Piece], bool]:
    """All pieces bound the same motion, as the horizon needs."""
    can_stand = all(map(recovery.can_stand, given))
    states = {x for own in given for p in own.watched for x in own.model.states_in(p)}
    motions = given[0].robot.motions(states)
    pieces = []
    for own in given:
        piece = replace(own.piece(in_union=len(given) > 1), motions=motions)
        eased = recovery.standing(own) if can_stand else recovery.falling_back(own, piece)
        slider = sliding.slider(own) if own.given.slides else None
        pieces.append(replace(piece, recovery=eased, slider=slider))
    return pieces, can_stand

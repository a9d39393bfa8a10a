"""The model as a piece is proved on it: with narrower commands, or with a place to rest at."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .certificate import Envelope
from .errors import InvalidCertificate
from .interval import Interval
from .lifting import used
from .model import Limits, Model, Relation
from .polynomial import Poly


def rest(state: str) -> str:
    return f"rest({state})"


def sliding(model: Model, slides: Sequence[str]) -> Model:
    """With a further state for each of `slides`. It never moves, so a proof covers each value."""
    if not slides:
        return model
    if not set(slides) <= set(model.states):
        raise InvalidCertificate("a piece can slide only along states")
    names = [*map(rest, slides)]
    dynamics = {**model.dynamics, **dict.fromkeys(names, Poly())}
    return replace(model, states=(*model.states, *names), dynamics=dynamics, contains=())


def enveloped(model: Model, envelope: Envelope | None) -> Model:
    """With the channels in place of the inputs that they make. Those must keep to their limits."""
    if envelope is None:
        return model
    kept = {name: ends for name, ends in model.inputs.items() if name not in envelope.inputs}
    if kept.keys() & envelope.channels.keys() or not envelope.inputs.keys() <= model.inputs.keys():
        raise InvalidCertificate("the envelope must make inputs from channels with other names")
    if not envelope.channels or used(envelope.inputs.values()) != envelope.channels.keys():
        raise InvalidCertificate("the envelope must make inputs from all of its channels alone")
    for name, u in envelope.inputs.items():
        slacks = (Interval.of(s.evaluate(envelope.channels)) for s in model.inputs[name].slacks(u))
        if u.degree > 1 or any(slack.low < 0 for slack in slacks):
            raise InvalidCertificate(f"the envelope does not keep `{name}` within its limits")
    limits = (Relation(limit.poly.substitute(envelope.inputs)) for limit in model.input_limits)
    return replace(
        model,
        inputs=kept | {name: Limits(s.low, s.high) for name, s in envelope.channels.items()},
        dynamics={x: rate.substitute(envelope.inputs) for x, rate in model.dynamics.items()},
        input_limits=tuple(limits),
        weights={},
    )

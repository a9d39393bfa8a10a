"""A certificate to JSON text. Numbers are strings, so that no reader rounds them."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from .barrier import GAIN_VARIABLE, Barrier
from .certificate import Argument, BestCorner, Brake, Certificate, Piece, Reserved, Split, Witness
from .format_1 import OldPiece, Rate, Sampling
from .interval import Interval
from .model import Model
from .polynomial import Poly, number_text
from .proof import Proof

FORMAT_VERSION = 3
_LINE = 100


def dumps(certificate: Certificate) -> str:
    """In the oldest format that can hold it, so that it opens on as many robots as can be."""
    old = any(isinstance(piece, OldPiece) for piece in certificate.pieces)
    sampled, envelope = certificate.model.timing is not None and not old, certificate.envelope
    newest = envelope or any(map(_needs_format_3, certificate.pieces))
    data: dict[str, Any] = {"format_version": 1 if old else FORMAT_VERSION if newest else 2}
    data["model"] = model_data(certificate.model)
    if envelope:
        channels = [*map(list, _intervals(envelope.channels).items())]
        data["envelope"] = {"channels": channels, "inputs": _polys(envelope.inputs)}
    data["pieces"] = [_piece(piece, sampled) for piece in certificate.pieces]
    return _layout(data, "") + "\n"


def model_data(model: Model) -> dict[str, Any]:
    """The keys that format 1 lacks are left out where they are empty."""
    timing = model.timing
    newer = {
        "roots": [
            {"name": name, "norm": root.is_norm, "of": [*map(_poly, root.parts)]}
            for name, root in model.roots.items()
        ],
        "definitions": _named_polys(model.definitions),
        "choices": [[[*map(_poly, cell)] for cell in choice.cells] for choice in model.choices],
        "input_limits": [_poly(relation.poly) for relation in model.input_limits],
        "aliases": _named_polys(model.aliases),
        "written": [*map(_poly, model.written)],
        "arm": model.arm and _plain(asdict(model.arm)),
    }
    return {
        "name": model.name,
        "states": list(model.states),
        "inputs": [
            {"name": name, "low": _optional(bounds.low), "high": _optional(bounds.high)}
            for name, bounds in model.inputs.items()
        ],
        "disturbances": _intervals(model.disturbances),
        "constants": _intervals(model.constants),
        "reciprocals": _named_polys(model.reciprocals),
        "points": list(model.points),
        "dynamics": {x: _poly(model.dynamics[x]) for x in model.states},
        "safe": [_poly(relation.poly) for relation in model.safe],
        "assume": [{"equation": r.equation, "poly": _poly(r.poly)} for r in model.assume],
        "contains": [_numbers(state) for state in model.contains],
        "timing": timing and _numbers({"period": timing.period, "latency": timing.latency}),
        "weights": _numbers(model.weights),
        **{key: value for key, value in newer.items() if value},
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    return number_text(value) if isinstance(value, Fraction) else value


def _needs_format_3(piece: Piece) -> bool:
    reserves = (k for k in piece.arguments if isinstance(k, Brake | Reserved))
    return (
        any(isinstance(k, Reserved) or None in k.effects or k.reach for k in reserves)
        or bool(piece.slides)
        or piece.stands
        or any(p.names or p.lemmas or p.cases for p in piece.proofs.values())
    )


def _piece(piece: Piece, sampled: bool) -> dict[str, Any]:
    if piece.stands:
        return {"stands": True, "inside": _numbers(piece.inside)}
    barriers = [_barrier(barrier) for barrier in piece.barriers]
    if isinstance(piece, OldPiece):
        for barrier, sampling in zip(barriers, piece.sampling, strict=True):
            barrier["sampling"] = sampling and _sampling(sampling)
    return {
        "barriers": barriers,
        "inside": _numbers(piece.inside),
        "spans": _intervals(piece.spans),
        **({"within": [*map(list, piece.within)]} if piece.within else {}),
        **(
            {"slides": [*piece.slides], "rests": [*map(_numbers, piece.rests)]}
            if piece.slides
            else {}
        ),
        "arguments": [_argument(argument, sampled) for argument in piece.arguments],
        "proofs": {key: _proof(proof) for key, proof in piece.proofs.items()},
    }


def _barrier(barrier: Barrier) -> dict[str, Any]:
    gains = [
        number_text(gain.derivative(GAIN_VARIABLE).constant) if gain.degree == 1 else _poly(gain)
        for gain in barrier.gains
    ]
    return {"b": _poly(barrier.b), "gains": gains}


def _sampling(sampling: Sampling) -> dict[str, Any]:
    def rate(bound: Rate) -> dict[str, str]:
        return _numbers({"constant": bound.constant, "slope": bound.slope})

    return {
        "drift": rate(sampling.drift),
        "inputs": {name: rate(bound) for name, bound in sampling.inputs.items()},
        "proportional": sampling.proportional,
        "entry": [number_text(level) for level in sampling.entry],
    }


def _argument(argument: Argument, sampled: bool) -> dict[str, Any]:
    if isinstance(argument, Reserved):
        return {
            "by": "reserve",
            "manoeuvre": _argument(argument.manoeuvre, sampled),
            "signals": _polys(argument.signals),
            "lag": _numbers(argument.lag),
            "effects": [_numbers(effects or {}) for effects in argument.effects],
            "power": argument.power,
            "decay": number_text(argument.decay),
        }
    if isinstance(argument, Brake):
        return {
            "by": "brake",
            "inputs": _polys(argument.inputs),
            "lag": _numbers(argument.lag),
            "rest": _numbers(argument.rest),
            "response": _numbers(argument.response),
            "effects": [effects and _numbers(effects) for effects in argument.effects],
            "decay": number_text(argument.decay),
            **({"reach": _numbers(argument.reach)} if argument.reach else {}),
        }
    if isinstance(argument, Witness):
        lag = {"lag": _numbers(argument.lag)} if sampled else {}
        return {"by": "witness", "inputs": _polys(argument.inputs), **lag}
    if isinstance(argument, Split):
        overlap = {"overlap": [*map(number_text, argument.overlap)]} if sampled else {}
        above, below = _argument(argument.above, sampled), _argument(argument.below, sampled)
        return {"by": "split", "on": _poly(argument.on), **overlap, "above": above, "below": below}
    return {"by": "best corner" if isinstance(argument, BestCorner) else "farkas"}


def _steps(proof: Proof) -> dict[str, Any]:
    """What comes before a proof's identity."""
    steps = {
        "names": [[name, _poly(value)] for name, value in proof.names],
        "lemmas": [[_poly(claim), _proof(its_proof)] for claim, its_proof in proof.lemmas],
        "cases": proof.cases and [_poly(proof.cases[0]), [*map(_proof, proof.cases[1:])]],
    }
    return {key: value for key, value in steps.items() if value}


def _proof(proof: Proof) -> dict[str, Any]:
    return {
        **_steps(proof),
        "power": proof.power,
        "frame": [[name, _poly(value)] for name, value in proof.frame],
        "terms": [
            {
                "factors": list(term.factors),
                "basis": [dict(m) for m in term.basis],
                "weights": [number_text(weight) for weight in term.weights],
                "rows": [" ".join(map(str, row)) for row in term.rows],
            }
            for term in proof.terms
        ],
        "multipliers": [[index, _poly(q)] for index, q in proof.multipliers.items()],
    }


def _poly(p: Poly) -> list[Any]:
    return [[number_text(c), dict(m)] for m, c in p.ordered()]


def _polys(polys: Mapping[str, Poly]) -> dict[str, Any]:
    return {name: _poly(p) for name, p in polys.items()}


def _named_polys(polys: Mapping[str, Poly]) -> list[Any]:
    return [{"name": name, "of": _poly(p)} for name, p in polys.items()]


def _optional(value: Fraction | None) -> str | None:
    return None if value is None else number_text(value)


def _numbers(values: Mapping[str, Fraction]) -> dict[str, str]:
    return {name: number_text(value) for name, value in values.items()}


def _intervals(spans: Mapping[str, Interval]) -> dict[str, list[str]]:
    return {name: [number_text(s.low), number_text(s.high)] for name, s in spans.items()}


def _layout(data: Any, indent: str, is_proof: bool = False) -> str:
    """JSON for people to read: what is short goes on one line, and so does each proof."""
    line = json.dumps(data, ensure_ascii=False)
    if is_proof or len(indent) + len(line) <= _LINE or not isinstance(data, dict | list):
        return line
    inner = indent + " "
    if isinstance(data, list):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in data) + f"\n{indent}]"
    entries = [
        f"{inner}{_layout(key, '')}: {_layout(v, inner, isinstance(v, dict) and 'frame' in v)}"
        for key, v in data.items()
    ]
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"

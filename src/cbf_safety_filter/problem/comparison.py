"""Whether a certificate is about a given problem."""

import json
from dataclasses import replace
from typing import Any

from ..core.certificate import Certificate
from ..core.encoding import model_data
from ..core.model import Model
from ..specification import Problem
from .symbols import needed

_NO_PART_OF_A_CLAIM = ("name", "weights")
_UNORDERED = ("safe", "assume", "contains", "reciprocals")


def differences(ours: Model, theirs: Model) -> list[str]:
    """The keys on which two models make different claims."""
    a, b = _claims(ours), _claims(theirs)
    return [f"`{key}`" for key in a if a[key] != b[key]]


def has_barriers(certificate: Certificate, problem: Problem) -> bool:
    """Whether it certifies the problem's own barriers, with their gains where those are given."""
    shape = [len(piece.barriers) for piece in certificate.pieces]
    return shape == list(map(len, problem.barriers)) and all(
        barrier.b == candidate.b and candidate.gains in (None, barrier.gains)
        for piece, candidates in zip(certificate.pieces, problem.barriers, strict=True)
        for barrier, candidate in zip(piece.barriers, candidates, strict=True)
    )


def _claims(model: Model) -> dict[str, Any]:
    """Constants and reciprocals that only barriers use belong to those, and are left out."""
    polys = [*model.dynamics.values(), *(r.poly for r in (*model.safe, *model.assume))]
    used = needed(polys, model.reciprocals)
    constants = {name: span for name, span in model.constants.items() if name in used}
    reciprocals = {name: p for name, p in model.reciprocals.items() if name in used}
    data = model_data(replace(model, constants=constants, reciprocals=reciprocals))
    for key in _UNORDERED:
        data[key] = {json.dumps(entry, sort_keys=True) for entry in data[key]}
    return {key: value for key, value in data.items() if key not in _NO_PART_OF_A_CLAIM}

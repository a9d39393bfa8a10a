"""Whether a certificate is about a given problem."""

import json
from dataclasses import replace
from typing import Any

from ..core.certificate import Certificate
from ..core.encoding import model_data
from ..core.model import Model
from ..specification import Problem

_NO_PART_OF_A_CLAIM = ("name", "weights", "aliases", "written")
_UNORDERED = (
    "safe",
    "assume",
    "contains",
    "reciprocals",
    "roots",
    "definitions",
    "choices",
    "input_limits",
)


def differences(ours: Model, theirs: Model) -> list[str]:
    """The keys on which two models make different claims."""
    a, b = _claims(ours), _claims(theirs)
    return [f"`{key}`" for key in a | b if a.get(key) != b.get(key)]


def has_barriers(certificate: Certificate, problem: Problem) -> bool:
    """Whether it certifies the problem's own barriers, with their gains where those are given."""
    shape = [len(piece.barriers) for piece in certificate.pieces]
    return shape == list(map(len, problem.barriers)) and all(
        barrier.b == candidate.b and candidate.gains in (None, barrier.gains)
        for piece, candidates in zip(certificate.pieces, problem.barriers, strict=True)
        for barrier, candidate in zip(piece.barriers, candidates, strict=True)
    )


def _claims(model: Model) -> dict[str, Any]:
    """Constants and lifts that only barriers use belong to those, and are left out."""
    used = model.behind(
        [*model.dynamics.values(), *model.safe_polys, *(r.poly for r in model.assume)]
    )
    kinds = ("constants", "reciprocals", "roots", "definitions")
    kept: Any = {k: {n: v for n, v in getattr(model, k).items() if n in used} for k in kinds}
    data = model_data(replace(model, **kept))
    for key in data.keys() & _UNORDERED:
        data[key] = {json.dumps(entry, sort_keys=True) for entry in data[key]}
    return {key: value for key, value in data.items() if key not in _NO_PART_OF_A_CLAIM}

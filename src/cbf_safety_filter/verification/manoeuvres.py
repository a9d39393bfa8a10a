"""Claim 3 in a sampled loop: manoeuvres that might meet a group's rows, held and late."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..core.barrier import Barrier
from ..core.certificate import Argument, Piece, Witness
from ..core.errors import InvalidCertificate
from ..core.model import Model
from ..core.obligations import Group
from ..core.polynomial import Poly
from ..core.timing import SampledClaims
from ..numerics.region import Region
from ..sos.deadline import Deadline
from .brakes import brakes, with_bounds
from .drift import Drift
from .fitting import fitted_witness
from .partition import faults, partition, probes
from .witness import plain_witnesses, plausible

Hints = Sequence[Mapping[str, Poly]]
"""Inputs, as functions of the state, that are worth trying first."""

_REPAIRS = 6
_DEGREES = (2, 3, 5)  # of feedbacks, once nothing simpler will do


def manoeuvres(
    drift: Drift, group: Group, deadline: Deadline, hints: Hints = ()
) -> Iterator[Argument]:
    """Those in which no fault is found, simplest first. A brake, with its reserve, comes late."""
    model, region = drift.region.model, drift.region
    hinted = [
        {n: hint[n] for n in group.inputs} for hint in hints if hint.keys() >= {*group.inputs}
    ]
    guesses = [*hinted, *(witness.inputs for witness in plain_witnesses(model, group))]
    for inputs in guesses:
        witness = drift.with_lag(inputs) if plausible(inputs, group, region) else None
        if witness and (
            not witness.lag or drift.seems_true(drift.claims.feasibility("", group, witness))
        ):
            yield witness
    for inputs in hinted:
        yield from with_bounds(drift, group, inputs) if plausible(inputs, group, region) else ()
    z = probes(group, region) if drift.thorough else region.points[::2]
    yield from _fitted(drift, group, (0, 1), z, deadline)
    pointwise = any(row.poly.mentions(model.points) for row in group.rows)
    if not pointwise and (cells := partition(group, region, deadline, drift)):
        yield cells
    yield from brakes(drift, group)
    if drift.thorough and not pointwise:
        yield from _fitted(drift, group, _DEGREES, z, deadline)


def has_manoeuvre(
    model: Model,
    barriers: tuple[Barrier, ...],
    region: Region,
    deadline: Deadline,
    hints: Hints = (),
) -> bool:
    """A quick test on samples. It is true in continuous time, which needs none."""
    if model.timing is None:
        return True
    drift = Drift(SampledClaims(model, Piece(barriers)), region, thorough=False)
    try:
        return all(next(manoeuvres(drift, g, deadline, hints), None) for g in drift.claims.groups())
    except InvalidCertificate:  # an input has no limits
        return False


def _fitted(
    drift: Drift, group: Group, degrees: tuple[int, ...], z: np.ndarray, deadline: Deadline
) -> Iterator[Witness]:
    """One of each degree, fitted again to the states at which a search finds that it fails."""
    for degree in degrees:
        for _ in range(_REPAIRS):
            deadline.remaining()
            inputs = fitted_witness(drift, group, degree, z)
            if not inputs or not (witness := drift.with_lag(inputs)):
                break
            obligations = list(drift.claims.feasibility("", group, witness))
            plain = [o.target for o in obligations if " lag " not in o.key and o.target.degree]
            found = list(faults(drift.region, (), plain, z)) if drift.thorough and plain else []
            if not found:
                if not witness.lag or drift.seems_true(obligations):
                    yield witness
                break
            z = np.vstack([z, *found])

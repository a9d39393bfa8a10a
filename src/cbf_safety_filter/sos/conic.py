"""A system in the standard form of conic solvers.

    minimise y'Py/2 + c'y   subject to   b - A y in the cones,

where y is the system's x, and then the margin. Each Gram matrix, less margin*I, is in a cone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .assembly import System, triangle_index


@dataclass(frozen=True)
class Cones:
    """The sizes of the cones, in order, under the names that cvxpy gives them."""

    zero: int
    nonneg: int
    psd: list[int]
    soc: list[int] = field(default_factory=list)
    exp: int = 0
    p3d: list[float] = field(default_factory=list)
    pnd: list[float] = field(default_factory=list)


def standard_form(system: System, by_columns: bool) -> dict[str, Any]:
    """A solver lists the upper triangle of a matrix either `by_columns` or by rows."""
    program, width = system.program, system.matrix.shape[1] + 1
    mean, margin = np.append(system.diagonal / system.diagonal.sum(), 0), np.zeros(width)
    margin[-1] = 1
    equal, at_most = list[tuple[np.ndarray, float]](), list[tuple[np.ndarray, float]]()
    if system.right.any():
        at_most.append((mean, program.trace))
    else:  # nothing else fixes the scale
        equal.append((mean, 1))
    cost, curvature = np.zeros(width), np.zeros((program.unknowns * bool(program.penalties),) * 2)
    if program.objective is None:
        cost[-1] = -1
        at_most.append((margin, 1))
    else:
        cost[list(program.objective)] = [-gain for gain in program.objective.values()]
        for indices, weights in program.penalties:
            curvature[np.ix_(indices, indices)] += 2 * weights
        equal.append((margin, 0))

    starts = [
        (block.size, at.start) for block, at in zip(system.blocks, system.columns, strict=True)
    ]
    starts.sort(key=lambda pair: pair[0] > 1)  # the numbers come before the matrices
    order = np.tril_indices if by_columns else np.triu_indices
    entries = np.concatenate([start + triangle_index(n)[order(n)] for n, start in starts])
    diagonal, rows = system.diagonal[entries], np.arange(len(entries))
    cones = sparse.coo_matrix(
        (
            np.append(np.where(diagonal, -1, -math.sqrt(2)), np.ones(diagonal.sum())),
            (np.append(rows, rows[diagonal]), np.append(entries, [width - 1] * diagonal.sum())),
        )
    )
    identities = _padded(system.matrix, len(system.right), width)
    bounds, levels = zip(*equal, *at_most, strict=True)
    sizes = [n for n, _ in starts]
    return {
        "P": _padded(curvature, width, width).tocsc(),
        "c": cost,
        "A": sparse.vstack([identities, sparse.coo_matrix(np.array(bounds)), cones], format="csc"),
        "b": np.concatenate([system.right, levels, np.zeros(len(entries))]),
        "dims": Cones(
            len(system.right) + len(equal), len(at_most) + sizes.count(1), sizes[sizes.count(1) :]
        ),
    }


def _padded(matrix: np.ndarray | sparse.spmatrix, *shape: int) -> sparse.coo_matrix:
    entries = sparse.coo_matrix(matrix)
    return sparse.coo_matrix((entries.data, (entries.row, entries.col)), shape)

"""Facial reduction, for tight statements.

Where a target touches zero, every solution has singular Gram matrices and rounding has no room.
Their common null space is guessed from one solution and cut out of the bases, which restores it.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from .assembly import System, restricted, triangle_index
from .program import Block, Program
from .rationals import likeliest, null_space

_ZERO_DIAGONAL = 1e-5
_ZERO_EIGENVALUE = 1e-5
_POLISH_SIZE = 2e6  # entries of the Jacobian


def smaller_face(system: System, x: np.ndarray) -> Program | None:
    """The program on the face that holds x, or None if x does not point to one."""
    grams = system.grams(x)
    keep = [gram.diagonal() > _ZERO_DIAGONAL for gram in grams]
    if not all(k.all() for k in keep):
        return system.program.with_blocks(map(restricted, system.blocks, keep))
    factors = []
    for gram in grams:
        values, vectors = np.linalg.eigh(gram)
        large = values > _ZERO_EIGENVALUE
        factors.append(vectors[:, large] * np.sqrt(values[large]))
    if all(factor.shape[0] == factor.shape[1] for factor in factors):
        return None
    factors, error = _polished(system, x, factors)
    tolerance = min(max(10 * np.sqrt(error), 1e-7), 1e-3)
    pairs = zip(system.blocks, factors, strict=True)
    return system.program.with_blocks(_on_range(b, factor, tolerance) for b, factor in pairs)


def _polished(
    system: System, x: np.ndarray, factors: list[np.ndarray]
) -> tuple[list[np.ndarray], float]:
    """Gauss-Newton on Q = LL' at fixed ranks. The ranges are good to the root of the residual."""
    count = system.program.unknowns
    if system.matrix.shape[0] * sum(factor.size for factor in factors) > _POLISH_SIZE:
        return factors, 1e-8
    matrix, unknowns = system.matrix.toarray(), x[:count]
    slopes = []  # for each block, the derivative of each row by its Gram's entries
    for block, columns in zip(system.blocks, system.columns, strict=True):
        slopes.append(matrix[:, columns][:, triangle_index(block.size)] * (1 + np.eye(block.size)))
    best = (factors, np.inf)
    for _ in range(40):
        triangles = [(f @ f.T)[np.triu_indices(len(f))] for f in factors]
        residual = matrix @ np.concatenate([unknowns, *triangles]) - system.right
        if (error := float(np.abs(residual).max())) < best[1]:
            best = (factors, error)
        if error < 1e-15 or error > 1e3:
            break
        parts = [(s @ f).reshape(len(matrix), -1) for s, f in zip(slopes, factors, strict=True)]
        step = np.linalg.lstsq(np.hstack([matrix[:, :count], *parts]), -residual, rcond=1e-10)[0]
        first, *rest = np.split(step, np.cumsum([count, *(f.size for f in factors)])[:-1])
        unknowns = unknowns + first
        factors = [f + d.reshape(f.shape) for f, d in zip(factors, rest, strict=True)]
    return best[0], max(best[1], 1e-16)


def _on_range(block: Block, factor: np.ndarray, tolerance: float) -> Block:
    """The block restricted to a rational subspace near the range of the factor."""
    n, rank = factor.shape
    if rank == n:
        return block
    kernel = np.linalg.svd(factor)[0][:, rank:].T.copy() if rank else np.eye(n)
    for i, row in enumerate(kernel):
        # The first usable pivot: a null vector (1, x, y, ...) then shows the touching point itself.
        pivot = int(np.argmax(np.abs(row) > 0.1 * np.abs(row).max()))
        row /= row[pivot]
        others = np.arange(len(kernel)) != i
        kernel[others] -= np.outer(kernel[others, pivot], row)
    guessed = [dict(enumerate(likeliest(v, tolerance) for v in row)) for row in kernel]
    old = block.polynomials()
    face = tuple(
        tuple(
            sum((c * old[i].terms.get(m, 0) for i, c in vector.items()), Fraction(0))
            for m in block.basis
        )
        for vector in null_space(guessed, n).values()
    )
    return replace(block, face=face)

"""From a numerical solution with some margin to an exact one.

Each Gram matrix is factored in floats and the factor rounded to integers, so its squares are
non-negative by construction. What rounding leaves over falls on monomials of the plain sum of
squares, where the checker's diagonal dominance absorbs it. Any other monomial must cancel exactly:
a few entries are solved for in rationals, and their matrices are factored exactly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import lsqr

from ..core.polynomial import Poly
from ..core.proof import Term
from .assembly import System, codes, pruned
from .deadline import Deadline
from .faces import smaller_face
from .program import Block, Program
from .rationals import dyadic, row_reduced
from .solvers import solve

_FACE_ROUNDS = 8
_EXACT_ROWS = 400


@dataclass(frozen=True)
class Exact:
    """The unknown numbers, and a term for each block of the program."""

    unknowns: list[Fraction]
    terms: list[Term]


def solve_exactly(program: Program, deadline: Deadline) -> Exact | None:
    """Solve and round, on a smaller face if need be. The result has still to be confirmed."""
    system = pruned(program)
    for _ in range(_FACE_ROUNDS):
        if not _keeps_essentials(program, system.program):
            return None
        solution = solve(system, deadline)
        if solution is None or solution.margin < -1e-6:
            return None
        if solution.margin > 1e-9 and (exact := _rounded(system, solution.x)):
            return exact
        if not solution.precise or not (reduced := smaller_face(system, solution.x)):
            return None
        system = pruned(reduced)
    return None


def _keeps_essentials(original: Program, reduced: Program) -> bool:
    return {b.label for b in original.blocks if b.essential} <= {
        b.label for b in reduced.blocks if b.essential
    }


def _rounded(system: System, x: np.ndarray) -> Exact | None:
    x = x + lsqr(system.matrix, system.right - system.matrix @ x, atol=1e-12, btol=1e-12)[0]
    grams = system.grams(x)
    margin = min(np.linalg.eigvalsh(gram)[0] for gram in grams)
    if margin < 1e-10:
        return None
    bits = min(50, math.ceil(math.log2(np.abs(x).max() * max(map(len, grams)) / margin)) + 12)
    absorbing = np.zeros(len(x), dtype=bool)
    for block, columns in zip(system.blocks, system.columns, strict=True):
        absorbing[columns] = _absorbs(block)
    bare = np.flatnonzero((abs(system.matrix) @ absorbing == 0) & (system.matrix.getnnz(1) > 0))
    if len(bare) > _EXACT_ROWS:
        return None
    pivots = _pivots(system, bare)
    values = [dyadic(v, bits) for v in x[: system.program.unknowns]]
    terms: dict[int, Term] = {}
    for k, (block, gram) in enumerate(zip(system.blocks, grams, strict=True)):
        columns = system.columns[k]
        if not any(columns.start <= pivot < columns.stop for pivot in pivots):
            terms[k] = _factored(
                block, gram - _absorbs(block) * margin / 2 * np.eye(len(gram)), bits
            )
        values += (
            [dyadic(v, bits) for v in x[columns]] if k not in terms else [_ZERO] * len(x[columns])
        )
    if pivots and not _cancel(system, bare, pivots, values, terms):
        return None
    for k, block in enumerate(system.blocks):
        if k not in terms:
            if (term := _factored_exactly(block, values[system.columns[k]])) is None:
                return None
            terms[k] = term
    return Exact(values[: system.program.unknowns], [terms[k] for k in sorted(terms)])


_ZERO = Fraction(0)


def _absorbs(block: Block) -> bool:
    return not block.label and block.face is None


def _pivots(system: System, rows: np.ndarray) -> list[int]:
    """Well-conditioned columns that span the given rows."""
    if not len(rows):
        return []
    part = system.matrix[rows]
    used = np.flatnonzero(part.getnnz(0))
    triangle, order = scipy.linalg.qr(part[:, used].toarray(), mode="r", pivoting=True)
    diagonal = np.abs(triangle.diagonal())
    return [int(j) for j in used[order[: int((diagonal > 1e-11 * diagonal[0]).sum())]]]


def _cancel(
    system: System,
    bare: np.ndarray,
    pivots: list[int],
    values: list[Fraction],
    terms: dict[int, Term],
) -> bool:
    """Change the pivots' values so that the bare rows hold exactly."""
    rows: dict[int, dict[int, Fraction]] = {int(row): {} for row in bare}
    place = {column: j for j, column in enumerate(pivots)}
    first_row = k = 0
    for identity, row_codes in zip(system.program.identities, system.row_codes, strict=True):
        parts = [identity.known.at(values)]
        columns = {place[i]: p for i, p in identity.known.linear.items() if i in place}
        for block in identity.blocks:
            if k in terms:
                parts.append(terms[k].sum_of_squares() * block.factor)
            else:
                z, start = block.polynomials(), system.columns[k].start
                upper = zip(*np.triu_indices(len(z)), strict=True)
                pairs = {
                    c: z[i] * z[j] * (1 if i == j else 2) for c, (i, j) in enumerate(upper, start)
                }
                parts.append(Poly.sum(p * values[c] for c, p in pairs.items()) * block.factor)
                columns |= {place[c]: p * block.factor for c, p in pairs.items() if c in place}
            k += 1
        for j, p in (*columns.items(), (len(pivots), -Poly.sum(parts))):
            found = first_row + np.searchsorted(row_codes, codes(p.terms))
            for row, c in zip(found, p.terms.values(), strict=True):
                if row in rows:
                    rows[row][j] = c
        first_row += len(row_codes)
    solved = row_reduced(list(rows.values()), len(pivots) + 1)
    if len(pivots) in solved:
        return False
    for j, solved_row in solved.items():
        values[pivots[j]] += solved_row.get(len(pivots), 0)
    return True


def _factored(block: Block, gram: np.ndarray, bits: int) -> Term:
    """Squares from a rounded triangular factor. Reversing the order makes row k end at entry k."""
    factor = np.linalg.cholesky(gram[::-1, ::-1])[::-1, ::-1].T
    rows = [[round(float(v) * 2**bits) for v in row[: k + 1]] for k, row in enumerate(factor)]
    return _term(block, [Fraction(1, 4**bits)] * len(rows), rows)


def _factored_exactly(block: Block, triangle: Sequence[Fraction]) -> Term | None:
    """Squares from the exact LDL' factorisation, or None if the matrix is not positive."""
    n, entries = block.size, iter(triangle)
    gram = [[_ZERO] * i + [next(entries) for _ in range(i, n)] for i in range(n)]
    weights, rows = [], []
    for k, row in enumerate(gram):
        if row[k] <= 0:
            return None
        weights.append(1 / row[k])
        rows.append(row)
        for i in range(k + 1, n):
            ratio = row[i] / row[k]
            gram[i][i:] = [a - ratio * b for a, b in zip(gram[i][i:], row[i:], strict=True)]
    return _term(block, weights, rows)


def _term(block: Block, weights: list[Fraction], rows: Sequence[Sequence[Fraction | int]]) -> Term:
    """Squares of combinations of z, rewritten with integer rows over the block's monomials."""
    if block.face is not None:
        columns = list(zip(*block.face, strict=True))
        rows = [[sum(a * b for a, b in zip(r, c, strict=False)) for c in columns] for r in rows]
    scales = [math.lcm(*(v.denominator for v in row)) for row in rows]
    return Term(
        block.label,
        block.basis,
        tuple(weight / scale**2 for weight, scale in zip(weights, scales, strict=True)),
        tuple(tuple(int(v * scale) for v in row) for row, scale in zip(rows, scales, strict=True)),
    )

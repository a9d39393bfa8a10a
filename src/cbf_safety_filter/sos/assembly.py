"""A program as one sparse system A x = b, in floats.

x holds the unknown numbers, then the upper triangle of each Gram matrix. There is one row for each
monomial of each identity.
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..core.polynomial import Monomial, Poly
from .program import Block, Identity, Program


@lru_cache(maxsize=1 << 16)
def _code(m: Monomial) -> int:
    """A hash under which a product of monomials is a sum. A collision could only cost a proof."""
    digests = ((hashlib.blake2b(name.encode(), digest_size=8).digest(), e) for name, e in m)
    return sum(int.from_bytes(digest, "big") * e for digest, e in digests) % 2**64


def codes(basis: Iterable[Monomial]) -> np.ndarray:
    return np.array([_code(m) for m in basis], dtype=np.uint64)


def _coefficients(p: Poly) -> np.ndarray:
    return np.array([float(c) for c in p.terms.values()])


def triangle_index(size: int) -> np.ndarray:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    index = np.zeros((size, size), dtype=int)
    i, j = np.triu_indices(size)
    index[i, j] = index[j, i] = np.arange(len(i))
    return index


class System:
    """`columns[k]` is where block k lies in x, and `row_codes[n]` names identity n's rows."""

    def __init__(self, program: Program) -> None:
        self.program, self.blocks = program, program.blocks
        ends = np.cumsum([program.unknowns, *(b.size * (b.size + 1) // 2 for b in self.blocks)])
        self.columns = [slice(a, b) for a, b in itertools.pairwise(ends)]
        self.row_codes: list[np.ndarray] = []
        parts = [self._identity(identity) for identity in program.identities]
        unknowns, grams, fixed = zip(*parts, strict=True)
        self.matrix = sparse.hstack([sparse.vstack(unknowns), sparse.block_diag(grams)]).tocsr()
        self.matrix.eliminate_zeros()
        self.right = -np.concatenate(fixed)
        self.diagonal = np.zeros(ends[-1], dtype=bool)
        for block, columns in zip(self.blocks, self.columns, strict=True):
            self.diagonal[columns.start + triangle_index(block.size).diagonal()] = True

    def grams(self, x: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.blocks, self.columns, strict=True)
        return [x[columns][triangle_index(block.size)] for block, columns in pairs]

    def _identity(self, identity: Identity) -> tuple[sparse.spmatrix, sparse.spmatrix, np.ndarray]:
        known = identity.known
        products = []
        for block in identity.blocks:
            basis = codes(block.basis)
            products.append(np.add.outer(np.add.outer(basis, basis), codes(block.factor.terms)))
        listed = [codes(p.terms) for p in known.parts()]
        rows = np.unique(np.concatenate([*listed, *(p.ravel() for p in products)]))
        self.row_codes.append(rows)
        owners = np.repeat([self.program.unknowns, *known.linear], [len(c) for c in listed])
        values = np.concatenate([_coefficients(p) for p in known.parts()])
        front = sparse.csc_matrix(
            (values, (np.searchsorted(rows, np.concatenate(listed)), owners)),
            shape=(len(rows), self.program.unknowns + 1),
        )
        grams = [
            _block_matrix(block, np.searchsorted(rows, product), len(rows))
            for block, product in zip(identity.blocks, products, strict=True)
        ]
        joined = sparse.hstack(grams) if grams else sparse.csr_matrix((len(rows), 0))
        return front[:, :-1], joined, front[:, -1].toarray().ravel()


def _block_matrix(block: Block, rows: np.ndarray, height: int) -> sparse.spmatrix:
    """The map from a Gram's triangle to coefficients. `rows` has shape (basis, basis, terms)."""
    n = len(block.basis)
    values = np.broadcast_to(_coefficients(block.factor), rows.shape).ravel()
    columns = np.broadcast_to(triangle_index(n)[:, :, None], rows.shape).ravel()
    matrix = sparse.csr_matrix((values, (rows.ravel(), columns)), shape=(height, n * (n + 1) // 2))
    if block.face is None:
        return matrix
    face = sparse.csr_matrix(np.array(block.face, dtype=float).T)
    places = triangle_index(block.size).ravel()
    unfold = sparse.csr_matrix((np.ones(len(places)), (np.arange(len(places)), places)))
    i, j = np.triu_indices(n)
    return matrix @ (sparse.kron(face, face, format="csr") @ unfold)[i * n + j]


def restricted(block: Block, keep: np.ndarray) -> Block:
    """The block with only some entries of its vector z."""
    if block.face is None:
        return replace(block, basis=tuple(m for m, k in zip(block.basis, keep, strict=True) if k))
    return replace(block, face=tuple(r for r, k in zip(block.face, keep, strict=True) if k))


def pruned(program: Program) -> System:
    """Assemble without the monomials whose squares nothing could cancel.

    If a row is a sum of diagonal entries of one sign and must be zero, each of them is zero.
    """
    system = System(program)
    alive = np.ones(system.matrix.shape[1], dtype=bool)
    positive, negative = ((sign * system.matrix > 0).astype(float) for sign in (1, -1))
    while True:
        others = (positive + negative) @ (alive & ~system.diagonal)
        one_sided = (positive @ alive == 0) | (negative @ alive == 0)
        forcing = (others == 0) & one_sided & (system.right == 0)
        dead = alive & ((positive + negative).T @ forcing > 0)
        if not dead.any():
            break
        alive &= ~dead
        for columns, gram in zip(system.columns, system.grams(alive), strict=True):
            kept = gram.diagonal()
            alive[columns] = np.outer(kept, kept)[np.triu_indices(len(kept))]
    if alive.all():
        return system
    pairs = zip(system.blocks, system.grams(alive), strict=True)
    return System(program.with_blocks(restricted(b, gram.diagonal()) for b, gram in pairs))

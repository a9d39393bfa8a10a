"""A program as one sparse system A x = b, in floats.

x holds the unknown numbers, then the upper triangle of each Gram matrix. There is one row for each
monomial of each identity.
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable, Iterator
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


def _coefficients(*polys: Poly) -> np.ndarray:
    return np.array([c.numerator / c.denominator for p in polys for c in p.terms.values()])


@lru_cache(maxsize=64)
def triangle_index(size: int) -> np.ndarray:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    index = np.zeros((size, size), dtype=int)
    i, j = np.triu_indices(size)
    index[i, j] = index[j, i] = np.arange(len(i))
    return index


_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, rows and columns


class System:
    """`columns[k]` is where block k lies in x, and `row_codes[n]` names identity n's rows."""

    def __init__(self, program: Program) -> None:
        self.program, self.blocks = program, program.blocks
        ends = np.cumsum([program.unknowns, *(b.size * (b.size + 1) // 2 for b in self.blocks)])
        self.columns = [slice(a, b) for a, b in itertools.pairwise(ends)]
        self.row_codes: list[np.ndarray] = []
        parts, starts, height = [], iter(ends), 0
        for identity in program.identities:
            for values, rows, columns in self._identity(identity, starts, ends[-1]):
                parts.append((values, rows + height, columns))
            height += len(self.row_codes[-1])
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        fixed = columns == ends[-1]
        self.right = -np.bincount(rows[fixed], values[fixed], height)
        self.matrix = sparse.csr_matrix(
            (values[~fixed], (rows[~fixed], columns[~fixed])), shape=(height, ends[-1])
        )
        self.matrix.eliminate_zeros()
        self.diagonal = np.zeros(ends[-1], dtype=bool)
        for block, place in zip(self.blocks, self.columns, strict=True):
            self.diagonal[place.start + triangle_index(block.size).diagonal()] = True

    def grams(self, x: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.blocks, self.columns, strict=True)
        return [x[columns][triangle_index(block.size)] for block, columns in pairs]

    def _identity(self, identity: Identity, starts: Iterator[int], last: int) -> Iterator[_Entries]:
        """`starts` gives each block's first column. What is fixed goes in the column `last`."""
        known = identity.known
        products = []
        for block in identity.blocks:
            basis = codes(block.basis)
            products.append(np.add.outer(np.add.outer(basis, basis), codes(block.factor.terms)))
        listed = codes(m for p in known.parts() for m in p.terms)
        names = np.unique(np.concatenate([listed, *(p.ravel() for p in products)]))
        self.row_codes.append(names)
        owners = np.repeat([last, *known.linear], [len(p.terms) for p in known.parts()])
        yield _coefficients(*known.parts()), np.searchsorted(names, listed), owners
        for block, product in zip(identity.blocks, products, strict=True):
            values, rows, columns = _block_entries(block, np.searchsorted(names, product))
            yield values, rows, columns + next(starts)


def _block_entries(block: Block, rows: np.ndarray) -> _Entries:
    """The map from a Gram's triangle to coefficients. `rows` has shape (basis, basis, terms)."""
    n = len(block.basis)
    values = np.tile(_coefficients(block.factor), n * n)
    columns = np.repeat(triangle_index(n), rows.shape[2])
    if block.face is None:
        return values, rows.ravel(), columns
    face = sparse.csr_matrix(np.array(block.face, dtype=float).T)
    places = triangle_index(block.size).ravel()
    unfold = sparse.csr_matrix((np.ones(len(places)), (np.arange(len(places)), places)))
    i, j = np.triu_indices(n)
    whole = sparse.csr_matrix((values, (rows.ravel(), columns)))
    found = (whole @ (sparse.kron(face, face, format="csr") @ unfold)[i * n + j]).tocoo()
    return found.data, found.row, found.col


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

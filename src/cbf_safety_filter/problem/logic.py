"""Statements made of `p >= 0`, `and` and `or`. Each is kept as clauses that must all hold."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from ..core import limits
from ..core.polynomial import Poly
from . import sizes

Cell = tuple[Poly, ...]
"""Holds where each polynomial is >= 0."""

Clause = tuple[Cell, ...]
"""Holds where one of the cells does. With none, it never holds."""

Statement = list[Clause]


def at_least_zero(p: Poly) -> Statement:
    if p.degree:
        return [((p,),)]
    return [] if p.constant >= 0 else [()]


def all_of(statements: Iterable[Statement]) -> Statement:
    found = list(dict.fromkeys(clause for statement in statements for clause in statement))
    limits.at_most(len(found), limits.CORNERS, "the number of cases")
    return found


def any_of(statements: Iterable[Statement]) -> Statement:
    return of_cells([cell for statement in statements for cell in cells(statement)])


def cells(statement: Statement) -> list[Cell]:
    """The same as one clause."""
    limits.at_most(math.prod(map(len, statement)), sizes.CELLS, "the number of sides of an `or`")
    chosen = itertools.product(*statement)
    return [tuple(dict.fromkeys(p for cell in some for p in cell)) for some in chosen]


def of_cells(found: Sequence[Cell]) -> Statement:
    """Their union, less each cell that lies in another, and with what they all share set apart."""
    limits.at_most(len(found), sizes.CELLS, "the number of sides of an `or`")
    distinct = {frozenset(cell): cell for cell in found}
    kept = [cell for own, cell in distinct.items() if not any(other < own for other in distinct)]
    shared = [p for p in kept[0] if all(p in cell for cell in kept)] if kept else []
    rest = tuple(tuple(p for p in cell if p not in shared) for cell in kept)
    return [((p,),) for p in shared] + ([] if len(rest) == 1 else [rest])

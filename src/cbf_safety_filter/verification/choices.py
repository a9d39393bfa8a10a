"""Claim 2 for an `or`: which of its cells hold a piece."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..core import limits
from ..core.model import Choice
from ..numerics.region import Region


def covers(choice: Choice, region: Region) -> Iterator[tuple[int, ...]]:
    """Lists of cells that hold all samples, the shortest first; and last, all of the cells."""
    z = np.vstack([region.points, region.outposts])
    held = [(region.functions(cell)(z) >= -1e-9).all(axis=1) for cell in choice.cells]
    found: list[tuple[int, ...]] = [(i,) for i, mask in enumerate(held) if mask.all()]
    chosen, left = list[int](), np.ones(len(z), dtype=bool)
    while left.any():
        gains = np.array([(mask & left).sum() for mask in held])
        if not gains.any():
            break
        chosen.append(int(gains.argmax()))
        left &= ~held[chosen[-1]]
    found += [tuple(chosen), (*chosen, *(i for i in range(len(held)) if i not in chosen))]
    for cells in dict.fromkeys(found):
        if cells and math.prod(len(choice.cells[i]) for i in cells) <= limits.CORNERS:
            yield cells

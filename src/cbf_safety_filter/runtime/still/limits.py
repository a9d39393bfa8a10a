"""What the guard knows of some limits at one sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Limits(NamedTuple):
    """Each has its value h at the sample. While that sample's commands can act, its rate under u
    is at least `slopes @ u - errors @ |u|`, where both have a line for each limit.

    `names` numbers them: the safe relations come first, and then the pairs of an arm.
    """

    values: np.ndarray
    slopes: np.ndarray
    errors: np.ndarray
    names: np.ndarray

    def only(self, which: np.ndarray) -> Limits:
        return Limits(*(part[which] for part in self))

    def falls(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The fastest that each can fall, under any command in a box."""
        ends = (self.errors * np.abs(end) - self.slopes * end for end in (low, high))
        return np.asarray(np.maximum(np.maximum(*ends).sum(axis=1), 0.0))


def joined(parts: Sequence[Limits]) -> Limits:
    return parts[0] if len(parts) == 1 else Limits(*map(np.concatenate, zip(*parts, strict=True)))

"""What `SafetyFilter` asks of whatever works out its commands. Arguments are already checked."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .result import Choice

OUTSIDE = "the state is outside the certified set"
AS_IF_OUTSIDE = "the state is taken to be outside the certified set"
UNASSUMED = "no input meets the rows, so an assumption does not hold"

Step = tuple[Choice | None, float, str, int, bool]
"""A confirmed input if there is one, the margin, why it recovers if it does, the piece, and
whether that is a start."""

Shortfalls = tuple[list[int], np.ndarray, int]
"""The barriers that rule out a start, whether each point does, and the piece."""


class Engine(Protocol):
    can_stand: bool

    def reset(self) -> None: ...

    def new_sample(self) -> None: ...

    def give_up(self) -> None:
        """After a fault, the caller may send anything."""

    def step(
        self, x: list[float], nominal: list[float], points: np.ndarray | None, recovering: bool
    ) -> Step: ...

    def margin(self, x: list[float], points: np.ndarray | None) -> float: ...

    def margins(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray: ...

    def safety(self, states: np.ndarray, points: np.ndarray | None) -> np.ndarray: ...

    def name(self, piece: int, number: int) -> str: ...

    def shortfalls(
        self,
        x: list[float],
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
        staying: bool,
    ) -> Shortfalls:
        """In the piece in use if that holds the state, or if `staying`; otherwise in the best."""

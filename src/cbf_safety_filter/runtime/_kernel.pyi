"""The module that binding.c makes. Arrays are C-contiguous, of doubles; a vector may be a list."""

from collections.abc import Callable

import numpy as np

from .result import Result, Route, Status

Vector = list[float] | np.ndarray
Place = tuple[float, float, float, int, list[float]]  # a margin, its bounds, the piece, its rest

class Kernel:
    def __init__(self, tables: dict[str, tuple[int, bytes]]) -> None: ...
    def prepare(
        self,
        solver: Callable[..., np.ndarray | None] | None,
        result_type: type[Result],
        new_array: Callable[[int], np.ndarray],
        outcomes: tuple[tuple[Status, str], ...],
        routes: tuple[Route, ...],
    ) -> None: ...
    def step(
        self, x: object, nominal: object, points: object, recovering: object, time: object
    ) -> Result | list | None:
        """None, with nothing done, if an argument must be converted first. After a fault, or if
        the margin's sign is in doubt: a list of the result, and of the place in doubt or None."""
    def deepest(self, x: Vector, points: np.ndarray | None) -> Place | None: ...
    def margins(self, states: np.ndarray, results: np.ndarray, points: np.ndarray | None) -> None:
        """`results` has the shape (states, 1)."""
    def evaluate(self, states: np.ndarray, results: np.ndarray) -> None:
        """`results` has a line for each state, with the low and high end of each output."""
    def manoeuvre(self, x: Vector) -> list[float] | None: ...
    def test_start(
        self,
        x: Vector,
        points: np.ndarray | None,
        commands: np.ndarray | None,
        seconds: float,
        staying: bool,
    ) -> tuple[int, int, bytearray, int, int] | None:
        """`piece`, `barrier`, `late`, `in_envelope` and `is_too_long` of `cbf_start`."""
    def relevant_points(self, x: Vector, points: np.ndarray, seconds: float) -> bytearray: ...
    def still_near(self, x: Vector) -> bool: ...
    def also_sent(self, command: Vector | None) -> None: ...
    def blur_points(self, radius: float) -> None: ...
    def new_sample(self) -> None: ...
    def reset(self) -> None: ...
    def work(self, point_count: int) -> tuple[float, float]:
        """Done so far, and the most for one call."""

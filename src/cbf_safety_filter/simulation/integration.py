"""Integrate a model under an input and a disturbance that are held."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.model import Model
from ..runtime.evaluation import dynamics


class Integrator:
    """The classical Runge-Kutta method, in steps no longer than `longest_step` seconds."""

    def __init__(self, model: Model, longest_step: float = 0.002) -> None:
        self.rate = dynamics(model)
        """x' from `x`, `u` and `d`; each of them may have a line for each of many states."""
        self._longest_step = longest_step

    def __call__(self, x: Any, u: Any, duration: float, d: Any = None) -> np.ndarray:
        """The state after `duration` seconds. Raises ArithmeticError if it runs off to infinity."""
        f, x = self.rate, np.array(x, dtype=float)
        steps = max(1, math.ceil(duration / self._longest_step - 1e-9))
        h = duration / steps
        for _ in range(steps):
            k1 = f(x, u, d)
            k2 = f(x + h / 2 * k1, u, d)
            k3 = f(x + h / 2 * k2, u, d)
            k4 = f(x + h * k3, u, d)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return x

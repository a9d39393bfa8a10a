"""Starts the kernel on some tables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.errors import BadInput
from .result import OUTCOMES, Result, Route
from .tables.records import Tables

try:
    from ._kernel import Kernel
except ImportError as error:
    raise ImportError(
        "the filter's C kernel is not built: install the package with pip, colcon or `make setup`",
        name=__name__,
    ) from error

__all__ = ["Kernel", "load"]


def load(tables: Tables, solver: Callable[..., np.ndarray | None] | None = None) -> Kernel:
    """Without a solver, the kernel solves every QP itself."""
    try:
        kernel = Kernel(tables)
    except ValueError as error:
        raise BadInput(f"the certificate is beyond what the filter can run: {error}") from None
    kernel.prepare(solver, Result, np.empty, OUTCOMES, tuple(Route))
    return kernel

"""An error that the product did not foresee, as one line for a verdict. Standard library only."""

from __future__ import annotations

import os
import traceback
from pathlib import Path

from .core.errors import BadInput, InvalidCertificate

SHOW = "CBF_TRACEBACK"
"""With this variable set in the environment, the traceback goes to standard error as well."""


def failure(error: Exception) -> str:
    """Its kind, its message, and the last line of this package that it came through."""
    if isinstance(error, BadInput | InvalidCertificate):
        return str(error)
    if os.environ.get(SHOW):
        traceback.print_exception(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if Path(f.filename).is_relative_to(Path(__file__).parent)]
    where = f", at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.120}{where}"

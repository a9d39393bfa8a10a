"""A safety filter for robots, with control barrier functions that are proved exactly.

Each name is imported on first use, so a robot never loads the offline tools.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "BadInput": "core.errors",
    "InvalidCertificate": "core.errors",
    "Outcome": "outcome",
    "SafetyFilter": "runtime",
    "Status": "runtime",
    "Verdict": "outcome",
    "load_problem": "problem",
    "synthesize": "api",
    "verify": "api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)

"""The filter for a robot that stands still, with any number of relations, or with an arm's body."""

from .engine import Still

__all__ = ["Still"]

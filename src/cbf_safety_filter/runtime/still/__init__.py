"""The filter for a robot that stands still, with any number of relations, or with an arm's body."""

from .guard import Still
from .sampling import Sampling

__all__ = ["Sampling", "Still"]

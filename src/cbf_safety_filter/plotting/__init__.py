"""Pictures of the safe set, the certified set and runs. Needs matplotlib."""

from .figures import picture_format
from .history import history
from .portraits import portrait
from .sets import Sets

__all__ = ["Sets", "history", "picture_format", "portrait"]

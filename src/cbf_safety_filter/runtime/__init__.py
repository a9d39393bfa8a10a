"""The robot side: evaluate a certificate's rows, solve the QP and confirm the answer."""

from .filter import SafetyFilter
from .result import Result, Route, Status

__all__ = ["Result", "Route", "SafetyFilter", "Status"]

"""What a model's equations show of how the robot moves. Standard library only."""

from .core.model import Model
from .core.polynomial import Poly


def carried(model: Model) -> list[Poly]:
    """The rates of the states that no input drives, such as a position that follows a speed."""
    return [rate for rate in model.dynamics.values() if not rate.mentions(model.inputs)]


def speeds(model: Model) -> list[str]:
    """The states that an input drives, and that carry another along."""
    felt = frozenset[str]().union(*(rate.variables for rate in carried(model)))
    return [x for x in model.states if x in felt and model.dynamics[x].mentions(model.inputs)]

"""The largest value of a parameter that passes a test."""

from collections.abc import Callable


def largest(
    works: Callable[[float], bool], high: float, descents: int, halvings: int
) -> float | None:
    """Come down from `high` by factors of 4 until a value works, then bisect its logarithm."""
    low = next(filter(works, (high / 4**n for n in range(1, descents + 1))), None)
    if low is None:
        return None
    high = 4 * low
    for _ in range(halvings):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if works(middle) else (low, middle)
    return low

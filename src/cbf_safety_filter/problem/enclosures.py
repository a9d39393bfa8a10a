"""Sound bounds on functions of constants and of disturbances, by interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.polynomial import Poly
from . import sizes

FUNCTIONS = ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "tanh", "abs")
_LARGEST_EXPONENT = 3 * sizes.EXPONENT  # e^x is past the size limit well before this x


def outwards(span: Interval, digits: int) -> Interval:
    """Both ends moved outwards to decimals of about so many significant digits."""
    if not span.radius:
        return span
    size = span.magnitude
    unit = Fraction(10) ** (
        round(math.log10(size.numerator) - math.log10(size.denominator)) - digits
    )
    return Interval(math.floor(span.low / unit) * unit, math.ceil(span.high / unit) * unit)


def of_polynomial(p: Poly, box: Mapping[str, Interval]) -> Interval:
    """The range of p on a box. It is exact where p is plainly monotone in each variable."""
    lowest = {name: box[name] for name in p.variables}
    highest = dict(lowest)
    for name in sorted(p.variables):
        slope = Interval.of(p.derivative(name).evaluate(box))
        if slope.low >= 0 or slope.high <= 0:
            ends = [Interval.of(box[name].low), Interval.of(box[name].high)]
            lowest[name], highest[name] = ends if slope.low >= 0 else reversed(ends)
    return Interval(Interval.of(p.evaluate(lowest)).low, Interval.of(p.evaluate(highest)).high)


def of_pi() -> Interval:
    return _exact(+_context().pi)


def of_function(name: str, x: Interval) -> Interval:
    """The range of one of FUNCTIONS. Raises BadInput where it may be undefined."""
    if name == "abs":
        return Interval(max(x.low, -x.high, Fraction(0)), x.magnitude)
    if name in ("asin", "acos") and x.magnitude > 1:
        raise BadInput("its argument must lie between -1 and 1")
    if (name == "sqrt" and x.low < 0) or (name == "log" and x.low <= 0):
        raise BadInput("its argument must be positive")
    if name in ("exp", "tanh") and x.magnitude > _LARGEST_EXPONENT:
        raise BadInput(f"its argument is past the limit of {_LARGEST_EXPONENT}")
    iv = _context()
    low, high = (iv.mpf(end.numerator) / end.denominator for end in (x.low, x.high))
    t = iv.mpf([low.a, high.b])
    if name in ("asin", "acos"):
        side = iv.sqrt(abs(1 - t**2))
        angle = 2 * iv.atan2(t, 1 + side)
        return _exact(angle if name == "asin" else iv.pi / 2 - angle)
    if name == "atan":
        return _exact(iv.atan2(t, 1))
    if name == "tanh":
        return _exact(1 - 2 / (iv.exp(2 * t) + 1))
    return _exact(getattr(iv, name)(t))


@cache
def _context() -> Any:
    from mpmath.ctx_iv import MPIntervalContext  # most problems have no irrational number

    context = MPIntervalContext()
    context.prec = 200
    return context


def _exact(value: Any) -> Interval:
    from mpmath.libmp import finf, fnan, fninf, to_rational

    if any(end in (finf, fninf, fnan) for end in value._mpi_):
        raise BadInput("it may be infinite")
    return Interval(*(Fraction(*map(int, to_rational(end))) for end in value._mpi_))

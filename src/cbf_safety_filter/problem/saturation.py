"""A saturation with an input inside it, such as an inner loop's `clip(k*(wanted - v), -2, 2)`.

The dynamics must be affine in the inputs. So clip(z, low, high) becomes share*z, where `share` is a
disturbance from 1 down to what the saturation leaves of the largest z.
"""

from __future__ import annotations

from fractions import Fraction

from ..core.errors import BadInput
from ..core.interval import Interval
from ..core.polynomial import Poly
from . import enclosures
from .symbols import Symbols

_DIGITS = 4


def saturated(symbols: Symbols, z: Poly, low: Poly | None, high: Poly | None, text: str) -> Poly:
    """The range of z comes from `symbols.ranges`, which hold wherever the guarantee does."""
    ends = [end for end in (low, high) if end is not None]
    if not all(map(symbols.is_constant, ends)):
        raise BadInput("with an input inside it, a saturation needs constant limits")
    if (low is not None and symbols.sign(low) >= 0) or (
        high is not None and symbols.sign(high) <= 0
    ):
        raise BadInput(
            "with an input inside it, a saturation needs limits on both sides of zero; to limit "
            "the input itself, use `inputs` or `input_limits`"
        )
    whole, box = (
        symbols.expanded(z),
        {**symbols.ranges, **symbols.constants, **symbols.disturbances},
    )
    if free := sorted(whole.variables - box.keys()):
        raise BadInput(
            f"a saturation with an input inside it needs the range of `{free[0]}`; give it "
            "constant limits on both sides, under `inputs`, `safe` or `assume`"
        )
    symbols.budget.spend(len(whole.terms) * (2 + len(whole.variables)))
    span, least = enclosures.of_polynomial(whole, box), Fraction(1)
    if high is not None and span.high > 0:
        least = min(least, symbols.range(high).low / span.high)
    if low is not None and span.low < 0:
        least = min(least, symbols.range(low).high / span.low)
    if least == 1:
        return z
    name = f"share of {' '.join(text.split())}"
    least = max(
        enclosures.outwards(Interval(least, least * Fraction(100001, 100000)), _DIGITS).low,
        Fraction(0),
    )
    if name not in symbols.disturbances:
        symbols.stricter.append(
            f"`{name.removeprefix('share of ')}` is taken to give anything from {float(least):.0%} "
            "to all of what is asked of it"
        )
    return symbols.product(symbols.share(name, Interval(least, Fraction(1))), z)

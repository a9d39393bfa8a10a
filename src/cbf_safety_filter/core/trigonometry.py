"""What is known about sines and cosines: enclosures of their values, and polynomial bounds.

A polynomial refers to the sine and cosine of the state `x` as the variables `sin(x)`, `cos(x)`.
"""

import math
from fractions import Fraction
from functools import lru_cache

from .interval import Interval
from .polynomial import Poly

BAND_DEGREES = (1, 3, 5, 7, 9)
_TAYLOR_TERMS = 32
_BAND_BITS = 40


def sine(angle: str) -> str:
    return f"sin({angle})"


def cosine(angle: str) -> str:
    return f"cos({angle})"


def sin_cos(angle: Interval) -> tuple[Interval, Interval]:
    """Enclose the sine and cosine: Taylor series of angle/2^k, then k angle doublings."""
    halvings = math.ceil(abs(angle.middle)).bit_length()
    bits = 128 + 3 * halvings  # a doubling widens an enclosure by less than 3 bits
    x = Interval.of(angle.middle / 2**halvings).rounded(bits)
    sums = [Interval.of(0), Interval.of(0)]  # cosine, sine
    term, order = Interval.of(1), 0
    while term.magnitude > Fraction(4, 2**bits):
        sums[order % 2] += term if order % 4 < 2 else -term
        order += 1
        term = (term * x * Fraction(1, order)).rounded(bits)
    c, s = (part.widened(term.magnitude) for part in sums)  # Lagrange's remainder
    for _ in range(halvings):
        s, c = (s * c * 2).rounded(bits), (c**2 - s**2).rounded(bits)
    return s.widened(angle.radius), c.widened(angle.radius)  # both have slope at most 1


def circle(angle: str) -> Poly:
    """sin^2 + cos^2 - 1, which is zero."""
    return Poly.variable(sine(angle)) ** 2 + Poly.variable(cosine(angle)) ** 2 - 1


def simplified(p: Poly, angle: str) -> Poly:
    """The same function with cos^2 written as 1 - sin^2, so that cancellations show."""
    return p.with_square(cosine(angle), 1 - Poly.variable(sine(angle)) ** 2)


def global_bounds(angle: str) -> list[Poly]:
    """Non-negative at every angle x, as |sin x| <= |x| and cos x >= 1 - x^2/2."""
    x, s, c = map(Poly.variable, (angle, sine(angle), cosine(angle)))
    return [x * x - s * s, x * (x - s), c - 1 + x * x * Fraction(1, 2)]


def facts_on_span(angle: str, span: Interval) -> list[Poly]:
    """Non-negative while the angle is in its span: the span's two ends, and each band's two."""
    facts = [Poly.variable(angle) - span.low, span.high - Poly.variable(angle)]
    for function, near, error in bands(angle, span):
        gap = Poly.variable(function) - near
        facts += [error + gap, error - gap]
    return facts


@lru_cache(maxsize=256)
def bands(angle: str, span: Interval) -> tuple[tuple[str, Poly, Fraction], ...]:
    """Triples (function, P, error) with |function - P(angle)| <= error while angle is in span.

    With angle = middle + radius*t, the Taylor series in t is cut down one degree at a time by
    subtracting a multiple of a Chebyshev polynomial, which is at most 1 in size for |t| <= 1.
    """
    s, c = sin_cos(Interval.of(span.middle))
    t = (Poly.variable(angle) - span.middle) * (1 / span.radius)
    chebyshev = [[1], [0, 1]]
    while len(chebyshev) < _TAYLOR_TERMS:
        last, before = [0, *chebyshev[-1]], [*chebyshev[-2], 0, 0]
        chebyshev.append([2 * a - b for a, b in zip(last, before, strict=True)])
    found = []
    for name, derivatives in ((sine(angle), (s, c, -s, -c)), (cosine(angle), (c, -s, -c, s))):
        size = [span.radius**n / math.factorial(n) for n in range(_TAYLOR_TERMS + 1)]
        series = [derivatives[n % 4] * size[n] for n in range(_TAYLOR_TERMS)]
        coefficients = [term.middle for term in series]
        error = size[-1] + sum(term.radius for term in series)
        for degree in range(_TAYLOR_TERMS - 1, 0, -1):
            if degree in BAND_DEGREES:
                short = [Fraction(round(a * 2**_BAND_BITS), 2**_BAND_BITS) for a in coefficients]
                total = error + sum(abs(a - b) for a, b in zip(coefficients, short, strict=True))
                polynomial = Poly.sum(t**n * a for n, a in enumerate(short) if a)
                found.append((name, polynomial, Interval.of(total).rounded(_BAND_BITS).high))
            multiple = coefficients.pop() / chebyshev[degree][-1]
            lower = zip(coefficients, chebyshev[degree][:-1], strict=True)
            coefficients = [a - multiple * b for a, b in lower]
            error += abs(multiple)
    return tuple(found)

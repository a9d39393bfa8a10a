"""Polynomials, intervals and sines against sympy and mpmath."""

import random
from fractions import Fraction

import mpmath
import pytest
import sympy
from symbolic import symbolic

from cbf_safety_filter.core import trigonometry
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.model import Model
from cbf_safety_filter.core.polynomial import Poly, number_text

x, y = map(Poly.variable, "xy")


def fraction(rng, size=5):
    return Fraction(rng.randint(-99 * size, 99 * size), 99)


def polynomial(rng):
    return Poly.sum(x ** rng.randrange(4) * y ** rng.randrange(3) * fraction(rng) for _ in range(5))


def exact(function, value):
    with mpmath.workdps(120):
        return Fraction(str(function(mpmath.mpf(value.numerator) / value.denominator)))


@pytest.mark.parametrize("seed", range(10))
def test_polynomials_agree_with_sympy(seed):
    rng = random.Random(seed)
    p, q = polynomial(rng), polynomial(rng)
    a, b, sx, sy = map(symbolic, (p, q, x, y))
    pairs = [
        (p * q - q**2 + 3, a * b - b**2 + 3),
        (p.derivative("x"), a.diff(sx)),
        (p.substitute({"x": q, "y": x}), a.subs({sx: b, sy: sx}, simultaneous=True)),
    ]
    assert [sympy.expand(symbolic(ours) - theirs) for ours, theirs in pairs] == [0, 0, 0]


def test_a_float_cannot_slip_into_a_polynomial():
    with pytest.raises(TypeError):
        x * 0.1


@pytest.mark.parametrize("value", ["1/10", "-1/3", "7", "-1/1024", "0", "123456789/1000"])
def test_a_printed_number_reads_back_exactly(value):
    assert Fraction(number_text(Fraction(value))) == Fraction(value)


@pytest.mark.parametrize("seed", range(10))
def test_an_enclosure_holds_the_value_at_each_point_of_a_box(seed):
    rng = random.Random(seed)
    p, ranges = polynomial(rng), {n: sorted(fraction(rng) for _ in range(6)) for n in "xy"}
    box = Interval.of(p.evaluate({n: Interval(r[0], r[-1]) for n, r in ranges.items()}))
    values = [p.evaluate({"x": a, "y": b}) for a in ranges["x"] for b in ranges["y"]]
    assert box.low <= min(values) and max(values) <= box.high


@pytest.mark.parametrize("angle", ["0", "1/3", "-355/113", "1000001/7", "-1e-30"])
def test_sines_and_cosines_are_enclosed_narrowly(angle):
    angle = Fraction(angle)
    enclosures = trigonometry.sin_cos(Interval.of(angle))
    for box, function in zip(enclosures, (mpmath.sin, mpmath.cos), strict=True):
        assert box.low <= exact(function, angle) <= box.high and box.radius < 1e-30


@pytest.mark.parametrize("seed", range(6))
def test_every_fact_about_an_angle_holds_across_its_span(seed):
    rng = random.Random(seed)
    span = Interval.of(fraction(rng, 9)).widened(Fraction(10) / 3**seed)
    facts = [*trigonometry.facts_on_span("x", span), *trigonometry.global_bounds("x")]
    for step in range(61):
        angle = span.low + span.radius * Fraction(step, 30)
        at = {"x": angle, "sin(x)": exact(mpmath.sin, angle), "cos(x)": exact(mpmath.cos, angle)}
        assert min(fact.evaluate(at) for fact in facts) >= 0


def test_the_flow_goes_through_sines_and_reciprocals():
    s, c, r = map(Poly.variable, ("sin(x)", "cos(x)", "r"))
    model = Model("m", ("x", "y"), {"x": y * c, "y": r - s}, (), reciprocals={"r": 2 + c * y**2})
    sx, sy = symbolic(x), symbolic(y)

    def meaning(p):
        return symbolic(p).subs("r", 1 / (2 + sympy.cos(sx) * sy**2))

    p = x * s * c + r * y
    expected = sum(meaning(p).diff(v) * meaning(model.dynamics[v.name]) for v in (sx, sy))
    assert abs((meaning(model.flow(p)) - expected).subs({sx: 0.7, sy: -1.3})) < 1e-14

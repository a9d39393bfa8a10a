"""Expressions keep their value, judged by Python's own arithmetic and by mpmath at 60 digits."""

import contextlib
import itertools
import math
import random
from fractions import Fraction

import mpmath
import pytest
from problem_files import load

from cbf_safety_filter import BadInput
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.model import Limits
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.problem import enclosures

MP = mpmath.mp.clone()
MP.dps = 60


def python_value(text, library=math, **names):
    """The test's own texts are Python expressions too."""
    functions = ["sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "tanh", "pi"]
    return eval(text.replace("^", "**"), {f: getattr(library, f) for f in functions}, names)


def precise(value):
    return MP.mpf(value.numerator) / value.denominator


def rate_of(tmp_path, text, **keys):
    model = load(tmp_path, dynamics=f"\n  x: v\n  v: {text}", **keys).model
    return model, model.dynamics["v"]


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["x", "v", "2", "0.3", "pi", "sqrt(2)", "sqrt(0.75)", "1e-1"])
    a, b = random_expression(rng, depth - 1), random_expression(rng, depth - 1)
    offset = rng.choice(["0", "0.3", "pi/2", "pi/3", "-3*pi/4", "pi - 1", "7*pi/12", "sqrt(2)"])
    angle = f"{rng.randint(-2, 2)}*x - {rng.randint(0, 1)}*v + {offset}"
    return rng.choice(
        [
            f"{a} + {b}",
            f"{a} - ({b})",
            f"-({a})*({b})",
            f"{a}*{b}",
            f"({a})^2",
            f"({a})/(2 + ({b})^2)",
            f"({a})/(pi*(3 + x^2)^2)/2",
            f"(-2 - ({a})^2)^-1",
            f"sin({angle})",
            f"cos({angle})*({a})",
        ]
    )


def test_random_expressions_keep_their_value(tmp_path):
    rng = random.Random(1)
    for _ in range(150):
        text = random_expression(rng, 2)
        model, rate = rate_of(tmp_path, text)
        state = {name: Fraction(rng.randint(-200, 200), 100) for name in "xv"}
        value = model.enclose(rate, state)
        expected = python_value(text, **{name: float(x) for name, x in state.items()})
        assert float(value.middle) == pytest.approx(expected, rel=1e-9, abs=1e-9), text
        assert value.radius < 1e-20


@pytest.mark.parametrize(
    "text",
    [
        "pi",
        "1/pi",
        "sqrt(2)",
        "sqrt(1/3)",
        "sin(1/4)",
        "cos(100)",
        "tan(1/2)",
        "exp(-2)",
        "log(3)",
        "tanh(1/2)",
        "asin(1/4)",
        "acos(-3/4)",
        "atan(5)",
        "atan(-5)",
        "1/(1+sqrt(2))",
        "sqrt(pi)",
        "sin(sqrt(2))",
        "sqrt(4)^(1/4)",
        "pi^-2",
        "abs(3-pi)",
    ],
)
def test_an_irrational_constant_is_enclosed_soundly_and_tightly(tmp_path, text):
    model, rate = rate_of(tmp_path, text)
    value = model.enclose(rate, {})
    truth = python_value(text.replace("1/3", "one/3"), MP, one=MP.mpf(1))
    assert precise(value.low) < truth < precise(value.high)
    assert value.radius < 1e-27


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("sin(x + pi/2)", "cos(x)"),
        ("cos(pi - x)", "-cos(x)"),
        ("sin(-x + 4*pi)", "-sin(x)"),
        ("sin(2*x)", "2*sin(x)*cos(x)"),
        ("sin(pi/6) + cos(pi) + tan(pi/4) + sqrt(0.25) + sqrt(2)^2 + exp(0)", "4"),
        ("sqrt(8) + 1/sqrt(2) + cos(pi/4)", "3*sqrt(2)"),
        ("sin(pi - 0.3) - sin(-0.3)", "2*sin(0.3)"),
        ("1/(2*pi) + 1/(2*pi)", "1/pi"),
        ("1/(1 + x^2) + 2/(2 + 2*x^2) + (1 + x^2)^-2", "2/(1 + x^2) + 1/(1 + x^2)^2"),
    ],
)
def test_equal_things_share_one_variable(tmp_path, text, same):
    (model, rate), (other, expected) = rate_of(tmp_path, text), rate_of(tmp_path, same)
    assert rate == expected
    assert (model.constants, model.reciprocals) == (other.constants, other.reciprocals)
    assert len(model.constants) + len(model.reciprocals) <= 1


def test_a_denominator_is_kept_for_its_proof_under_its_own_text(tmp_path):
    model, rate = rate_of(tmp_path, "a/(1 + x^2)")
    assert model.reciprocals == {"1/(1 + x^2)": 1 + Poly.variable("x") ** 2}
    assert rate == Poly.variable("a") * Poly.variable("1/(1 + x^2)")


def test_nested_denominators_are_each_worked_out_once(tmp_path):
    model, rate = rate_of(tmp_path, "1/(" * 20 + "x" + "^1)" * 20)
    assert model.enclose(rate, {"x": Fraction(3)}).middle == 3


def test_irrational_limits_are_rounded_in_the_safe_direction(tmp_path):
    model = load(
        tmp_path,
        inputs="{a: [-pi, pi]}",
        disturbances="{d: [-pi, pi]}",
        timing="{period: pi, latency: pi}",
    ).model
    limit, wind, timing = model.inputs["a"].high, model.disturbances["d"], model.timing
    assert model.inputs["a"] == Limits(-limit, limit)
    assert MP.pi - 1e-10 < precise(limit) < MP.pi
    for upper in (wind.high, -wind.low, timing.period, timing.latency):
        assert MP.pi < precise(upper) < MP.pi + 1e-10
    assert model.constants == {}


@pytest.mark.parametrize(
    "text",
    [
        "a/(2 + d)",
        "(a - x)/((2 + d)*(1 + w)^2)",
        "a/((2 + d)*(1 + x^2))",
        "d^2*x + d*w*a + w^3",
        "(1/(2 + d))^2*a",
        "a*cos(d) + sin(x + w)",
        "sqrt(2 + d)*exp(w) + abs(d)",
    ],
)
def test_the_true_rate_lies_between_the_corners_of_the_disturbances(tmp_path, text):
    model, rate = rate_of(tmp_path, text, disturbances="{d: [-0.5, 0.25], w: [0, 0.5]}")
    state = {"x": Fraction(7, 10), "v": Fraction(0), "a": Fraction(-3, 5)}
    corners = [float(model.enclose(p, state).middle) for p in model.corners(rate)]
    grid = itertools.product([-0.5, -0.2, 0, 0.25], [0, 0.2, 0.5])
    truths = [python_value(text, x=0.7, a=-0.6, d=d, w=w) for d, w in grid]
    assert min(corners) - 1e-14 <= min(truths) < max(truths) <= max(corners) + 1e-14
    assert max(corners) - min(corners) < 2.5 * (max(truths) - min(truths))


@pytest.mark.parametrize("function", enclosures.FUNCTIONS)
def test_a_function_of_a_range_holds_every_value_or_is_refused(function):
    rng, answers = random.Random(3), 0
    for size in (1, 1, 4, 9) * 15:
        low, high = sorted(Fraction(rng.randint(-100 * size, 100 * size), 100) for _ in range(2))
        with contextlib.suppress(BadInput):
            span = enclosures.of_function(function, Interval(low, high))
            answers += 1
            for step in range(21):
                value = python_value(f"{function}(x)", x=float(low + (high - low) * step / 20))
                assert span.low - 1e-9 <= value <= span.high + 1e-9
    assert answers > 5


def test_an_uncertain_mass_loses_nothing(tmp_path):
    model, _ = rate_of(tmp_path, "a/(2 + dm)", disturbances="{dm: [0, 0.5]}")
    span = model.disturbances["1/(2 + dm)"]
    assert (span.low, span.high) == (Fraction(2, 5), Fraction(1, 2))


@pytest.mark.parametrize(
    "text",
    [
        "abs(x) + 2*abs(v - 1) <= 3",
        "abs(x - 1) - abs(v)*3 >= -9 + 2*abs(x - 1)",
        "pi*abs(x*v) <= 2 + x",
        "2*abs(x - v) >= 1",
    ],
)
def test_relations_with_abs_describe_the_same_set(tmp_path, text):
    model, rng = load(tmp_path, safe=f"[{text}]").model, random.Random(2)
    answers = set()
    for scale in (1, 3, 60) * 60:
        state = {name: Fraction(rng.uniform(-scale, scale)) for name in "xv"}
        inside = all(model.enclose(relation.poly, state).low >= 0 for relation in model.safe)
        assert inside == python_value(text, **{name: float(x) for name, x in state.items()})
        answers.add(inside)
    assert answers == {True, False}

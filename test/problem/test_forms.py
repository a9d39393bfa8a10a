"""Roots, `abs`, `min`, `max`, `tan`, `or` and `define`, against plain floating point."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from filtering import PROBLEMS
from problem_files import cart, load

from cbf_safety_filter import load_problem
from cbf_safety_filter.core.barrier import Link
from cbf_safety_filter.core.checker import holds
from cbf_safety_filter.numerics.chart import natural_chart
from cbf_safety_filter.numerics.functions import Functions
from cbf_safety_filter.runtime.evaluation import Table, dynamics
from cbf_safety_filter.runtime.relations import Safety

PYTHON = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "hypot", "pi")}
PYTHON |= {"norm": math.hypot, "clip": lambda z, low, high: min(max(z, low), high)}
GRID = list(itertools.product((-1.5, -1, -0.5, 0, 0.5, 1, 2), repeat=2))  # has kinks, and zero


def python(text, **values):
    return eval(text.replace("^", "**"), dict(PYTHON), values)


def expression(random, depth, leaves=("x", "v", "x", "v", "0.5", "1")):
    forms = [
        *("({} + {})", "({} - {})", "{}*{}", "abs({} - {})", "min({}, {})", "max({}, {})"),
        *("sqrt(({})^2 + 2*({})^2)", "norm({}, {})", "clip({} - {}, -0.5, 1)", "max({}, {}, 0)"),
        *("sqrt(3 + abs({}) + sin(x))*{}", "tan(x)*{} + {}", "{}/(1 + abs({}))", "abs({})^3 - {}"),
    ]
    if not depth:
        return random.choice(leaves)
    parts = (expression(random, random.integers(depth), leaves) for _ in range(2))
    return f"({random.choice(forms).format(*parts)})"


def states(random):
    return [*GRID, *random.uniform(-2, 2, (15, 2)).tolist()]


def exactly(model, x):
    return dict(zip(model.states, map(Fraction, x), strict=True))


@pytest.mark.parametrize("seed", range(40))
def test_a_rate_has_its_value_in_every_evaluator(seed, tmp_path):
    random = np.random.default_rng(seed)
    inner, outer = expression(random, 2), expression(random, 3, ("x", "v", "d", "d"))
    model = load(tmp_path, define=f"\n  d: {inner}", dynamics=f"\n  x: {outer}\n  v: a").model
    xs = states(random)
    truth = [python(outer, x=x, v=v, d=python(inner, x=x, v=v)) for x, v in xs]
    chart, rate = natural_chart(model, []), model.dynamics["x"]
    z = np.array([chart.locate(exactly(model, x)) for x in xs])
    for found in (
        [float(model.enclose(rate, exactly(model, x)).middle) for x in xs],
        [dynamics(model)(x, [0])[0] for x in xs],
        dynamics(model)(np.array(xs, float), [0])[:, 0],
        Functions(model, chart, [rate], scale=False)(z)[:, 0],
    ):
        np.testing.assert_allclose(found, truth, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_a_derivative_is_the_limit_of_differences_away_from_kinks(seed, tmp_path):
    random = np.random.default_rng(seed)
    text = expression(random, 3)
    model = load(tmp_path, dynamics=f"\n  x: {text}\n  v: a").model
    once = model.partial(model.dynamics["x"], "x")
    table, h = Table(model, [once, model.partial(once, "v")]), 1e-4
    for x, v in random.uniform(-1.2, 1.2, (8, 2)):
        at = [[python(text, x=x + i * h, v=v + j * h) for j in (-1, 1)] for i in (-1, 1)]
        (a, b), (c, d) = at
        try:
            found = table([x, v])
        except ZeroDivisionError:  # a kink that fills a whole region, as in abs(x - max(x, v))
            continue
        differences = [(c + d - a - b) / (4 * h), (a + d - b - c) / (4 * h * h)]
        np.testing.assert_allclose(found, differences, rtol=1e-4, atol=1e-4)


def is_safe(model, x):
    """By exact arithmetic."""

    def cell(polys):
        return holds(model, [Link(p, 0, 0) for p in polys], exactly(model, x))

    plain = cell(relation.poly for relation in model.safe)
    return plain and all(any(map(cell, choice.cells)) for choice in model.choices)


@pytest.mark.parametrize("seed", range(60))
def test_a_relation_holds_where_it_does_in_floating_point(seed, tmp_path):
    random = np.random.default_rng(seed)
    leaves = ("x", "v", "x - 0.5", "v + 1")
    sides = [f"{expression(random, 2, leaves)} + x/8" for _ in range(3)]
    text = random.choice(["{} <= 1", "{} >= {}", "{} <= 0.5 or {} >= 1 and -1 <= {} <= 2"])
    text = text.format(*sides)
    model = load(tmp_path, safe=f"\n  - {text}").model
    xs = states(random)
    values = Safety(model, {})(np.array(xs, float), None)
    for (x, v), value in zip(xs, values, strict=True):
        near = {python(text, x=x + a, v=v + b) for a in (-1e-7, 0, 1e-7) for b in (-1e-7, 0, 1e-7)}
        if len(near) == 1:
            assert {is_safe(model, (x, v))} == near and (
                value > -1e-9 or not is_safe(model, (x, v))
            )
            assert value <= 1e-9 or near == {True}


@pytest.mark.parametrize(
    "text",
    [
        "sqrt((x - o)^2 + v^2) >= 0.5 + 0.3*abs(v)",
        "sqrt((x - o)^2 + 0.25) >= v",
        "max(abs(x - o), abs(v)) >= 1",
        "abs(x - o)*v <= 0.5",
        "x <= -1 or abs(x - o) >= 1",
        "sqrt(o - x + 1) >= v",
        "(o - x + 1)^1.5 >= v",
    ],
)
def test_a_relation_about_points_holds_for_each_of_them(text, tmp_path):
    safety = Safety(load(tmp_path, points="[o]", safe=f"\n  - {text}").model, {})
    points, xs = np.array([[0.13], [1.07]]), np.random.default_rng(0).uniform(-2, 2, (300, 2))

    def truth(x, v, o):
        return (
            o - x + 1 >= 0 and python(text, x=x, v=v, o=o)
            if "o - x" in text
            else python(text, x=x, v=v, o=o)
        )

    wanted = [all(truth(x, v, o) for (o,) in points) for x, v in xs]
    assert (safety(xs, points) >= 0).tolist() == wanted and len(set(wanted)) == 2


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [
        ("sqrt(x^2 + v^2) <= 0.5", (0.3, 0.4), (0.3, 0.400001)),
        ("abs(v) <= 0.2 + 0.1*abs(x)", (0, -0.2), (0, 0.200001)),
        ("v <= sqrt(2*x)", (0, 0), (-0.000001, -1)),
        ("x <= 1 or v <= 1", (1, 9), (1.000001, 1.000001)),
        ("min(x, v) >= 0", (0, 0), (0, -0.000001)),
    ],
)
def test_a_set_is_closed_and_ends_exactly_where_it_says(text, inside, outside, tmp_path):
    model = load(tmp_path, safe=f"\n  - {text}").model
    assert is_safe(model, [*map(str, inside)]) and not is_safe(model, [*map(str, outside)])


def test_a_saturation_with_an_input_inside_is_covered_by_its_model(tmp_path):
    for text in ("clip(4*(a - v), -1, 2)", "max(-1, min(2, 4*(a - v)))", "min(4*(a - v), 2)"):
        problem = load(tmp_path, safe="[abs(v) <= 0.5]", dynamics=f"\n  x: v\n  v: {text}")
        ((low, high),) = ((s.low, s.high) for s in problem.model.disturbances.values())
        assert high == 1 and low == pytest.approx(1 / 3 if text[:3] == "min" else 1 / 6, abs=1e-3)
        assert f"from {float(low):.0%}" in problem.stricter[0]
        for v, a in np.random.default_rng(0).uniform([-0.5, -1], [0.5, 1], (50, 2)):
            ends = sorted(dynamics(problem.model)([0, v], [a], [float(d)])[1] for d in (low, high))
            assert ends[0] - 1e-12 <= python(text, a=a, v=v) <= ends[1] + 1e-12


def test_a_long_chain_of_definitions_is_not_multiplied_out(tmp_path):
    """Twelve links, each turned by its own angle. Multiplied out, the tip has 8,190 terms."""
    lines, angles = ["c0: 1", "s0: 0", "x0: 0"], [f"q{i}" for i in range(1, 13)]
    for i, q in enumerate(angles, start=1):
        lines += [f"c{i}: c{i - 1}*cos({q}) - s{i - 1}*sin({q})"]
        lines += [f"s{i}: s{i - 1}*cos({q}) + c{i - 1}*sin({q})", f"x{i}: x{i - 1} + c{i}"]
    model = load(
        tmp_path,
        states=f"[{', '.join(angles)}]",
        define="".join(f"\n  {line}" for line in lines),
        dynamics=f"{{{', '.join(f'{q}: a' for q in angles)}}}",
        safe="[x12^2 <= 100]",
    ).model
    assert max(len(p.terms) for p in (*model.definitions.values(), model.safe[0].poly)) < 400
    q = np.random.default_rng(0).uniform(-1, 1, (5, 12))
    np.testing.assert_allclose(Safety(model, {})(q, None), 100 - np.cos(q.cumsum(1)).sum(1) ** 2)


def test_and_and_or_may_still_be_names(tmp_path):
    keys = {"states": "[or, and]", "dynamics": "{or: and, and: a}", "safe": "[or <= 1 or and <= 1]"}
    assert len(load(tmp_path, cart(**keys)).model.choices[0].cells) == 2


@pytest.mark.parametrize(
    "file",
    sorted([*PROBLEMS.glob("field/*.yaml"), *PROBLEMS.glob("variations/*.yaml")]),
    ids=lambda f: f.stem,
)
def test_each_robot_from_the_field_is_read_with_its_listed_states_safe(file):
    if file.stem != "expected":
        model = load_problem(file).model
        for state in model.contains:
            points = (
                np.array([[float(state[p]) for p in model.points]])
                if set(model.points) <= set(state) and model.points
                else None
            )
            assert (
                Safety(model, {})(np.array([[float(state[x]) for x in model.states]]), points) > 0
            )

"""The kernel's bounds hold the exact values, which are worked out here in fractions and mpmath."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from filtering import CONFIG, FIXTURES, certificate
from kernels import span

from cbf_safety_filter.core import barrier, lifting
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.core.variants import sliding
from cbf_safety_filter.runtime.evaluation import Function, Table
from cbf_safety_filter.runtime.loading import load
from cbf_safety_filter.runtime.tables.assembly import Assembly
from cbf_safety_filter.runtime.tables.graph import Graph, Leaf, Operation
from cbf_safety_filter.runtime.tables.parts import Piece

LARGEST = np.finfo(float).max.item()
SIZES = [0.0, 5e-324, 2.0**-1022, 1e-162, 2.0**-500, 0.1, 1.0, math.pi / 2, math.pi, 3.0, 2.0**53]
SIZES += [1e22, 1e154, 1.5e154, LARGEST, math.inf]
EDGES = [math.nan, *SIZES, *(-size for size in SIZES)]


def precisely(function, value):
    """To 300 bits, which is far beyond any bound that a double can state."""
    with mpmath.workprec(300):
        found = function(mpmath.mpf(value.numerator) / value.denominator)
        return int(mpmath.sign(found)) * int(found.man) * Fraction(2) ** int(found.exp)


def root(a):
    return precisely(mpmath.sqrt, max(a, Fraction(0)))


def direction(a, others):
    return a and (1 if a > 0 else -1) * root(a * a / (a * a + max(others, 0)))


EXACT = {
    Operation.ADD: lambda a, b: a + b,
    Operation.SUBTRACT: lambda a, b: a - b,
    Operation.MULTIPLY: lambda a, b: a * b,
    Operation.SQUARE: lambda a, _: a * a,
    Operation.RECIPROCAL: lambda a, _: 1 / a if a else None,
    Operation.ROOT: lambda a, _: root(a),
    Operation.SINE: lambda a, _: precisely(mpmath.sin, a),
    Operation.COSINE: lambda a, _: precisely(mpmath.cos, a),
    Operation.ABSOLUTE: lambda a, _: abs(a),
    Operation.DIRECTION: direction,
    Operation.SMALLER: min,
    Operation.LARGER: max,
    Operation.EITHER: lambda a, b: (a + b) / 2,
}


def holds(ends, exact):
    """An end that is NaN claims nothing. Where there is no value, neither end may claim one."""
    low, high = map(float, ends)
    if exact is None:
        return math.isnan(low) and math.isnan(high)
    return (math.isnan(low) or low <= exact) and (math.isnan(high) or exact <= high)


def instruction(operation):
    """The operation on two pairs of ends, which are put straight into the table of constants."""
    graph = Graph()
    result = graph.node(operation, span(graph, 2, 3), span(graph, 4, 5))
    assembly = Assembly(graph, 0)
    assembly.finish([Piece([])], [result])
    tables = assembly.tables()
    size, constants = tables["constants"]

    def run(a, b):
        own, found = constants[: -2 * size] + np.array([a, b], float).tobytes(), np.empty((1, 2))
        load(tables | {"constants": (size, own)}).evaluate(np.empty((1, 0)), found)
        return tuple(found[0].tolist())

    return run


def number(rng):
    kind = rng.randrange(4)
    if kind == 0:
        return rng.choice(EDGES)
    if kind == 1:
        return rng.randint(-9, 9) * 10 ** rng.choice([0, 0, 5, 13]) * math.pi / 2
    return rng.uniform(-8, 8) * (1 if kind == 2 else 10 ** rng.uniform(-323, 307))


def interval(rng):
    first = number(rng)
    near = first + rng.random() * 10.0 ** rng.randint(-16, 1)
    second = rng.choice([first, math.nextafter(first, math.inf), near, number(rng)])
    return (second, first) if second < first else (first, second)


def members(rng, ends):
    """Some numbers of an interval: its ends, one between, and any zero or turn of a sine."""
    low = -LARGEST if math.isnan(ends[0]) else max(ends[0], -LARGEST)
    high = LARGEST if math.isnan(ends[1]) else min(ends[1], LARGEST)
    if low > high:
        return []
    low, high, quarter = Fraction(low), Fraction(high), precisely(mpmath.acos, Fraction(0))
    turns = [(math.ceil(low / quarter) + k) * quarter for k in range(4)]
    inner = [low + (high - low) * Fraction(rng.random()), Fraction(0), *turns]
    return [*{low, high}, *(value for value in inner if low < value < high)]


@pytest.mark.parametrize("operation", EXACT, ids=lambda operation: operation.name)
def test_an_instruction_holds_the_exact_result_for_all_numbers_in_its_arguments(operation):
    rng, run, bounded = random.Random(int(operation)), instruction(operation), 0
    cases = [((a, a), (b, b)) for a, b in itertools.product(EDGES, EDGES)]
    for a, b in cases + [(interval(rng), interval(rng)) for _ in range(600)]:
        found = run(a, b)
        bounded += math.isfinite(sum(found))
        for p, q in itertools.product(members(rng, a), members(rng, b)[:2]):
            assert holds(found, EXACT[operation](p, q)), (a, b, found)
    assert bounded > len(cases)


@pytest.mark.parametrize("operation", EXACT.keys() - {Operation.EITHER}, ids=lambda own: own.name)
def test_an_instruction_on_plain_numbers_loses_only_the_last_digits(operation):
    rng, run = random.Random(0), instruction(operation)
    for _ in range(100):
        a, b = rng.uniform(-9, 9), rng.uniform(-9, 9)
        low, high = run((a, a), (b, b))
        assert 0 <= high - low < 4e-15 * max(1, abs(high))


def test_two_bounds_of_one_number_give_the_tighter_ends_even_if_the_first_is_unknown():
    both = instruction(Operation.BOTH)
    assert both((1, 3), (2, 4)) == both((2, 4), (1, 3)) == (2, 3)
    assert both((math.nan, math.nan), (2, 4)) == both((-math.inf, math.inf), (2, 4)) == (2, 4)
    assert both((math.nan, 3), (2, 4)) == (2, 3)


def test_the_instructions_that_choose_a_number_never_make_one_from_an_unknown():
    step, narrow, other = instruction(Operation.STEP), instruction(Operation.NARROW), (0, 0)
    assert step((-1, 1), other) == step((LARGEST / 4, LARGEST / 2), other) == (1, 1)
    assert step((-2, 1), other) == step((-1e-300, -1e-300), other) == (0, 0)
    assert narrow((1 - 2**-40, 1 + 2**-40), other) == (1, 1)
    assert narrow((1, 1.001), other) == (1, 1.001)
    for unknown in [(math.nan, 1), (1, math.nan), (-math.inf, math.inf), (math.inf, math.inf)]:
        assert np.isnan(step(unknown, other)).all()
        np.testing.assert_equal(narrow(unknown, other), unknown)
    assert set(Operation) - set(EXACT) == {Operation.BOTH, Operation.STEP, Operation.NARROW}


def formula(rng, graph, depth):
    """A node, and a function from the state to its exact value. Many of these get folded."""
    if depth == 0 or rng.random() < 0.1:
        if (index := rng.randrange(5)) < 3:
            return graph.leaf(Leaf.STATE, index), lambda x: x[index]
        value = Fraction(rng.choice(["0", "1", "-1", "1/3", "-7/10", "1e-330", "1e30"]))
        return graph.of(value), lambda _: value
    (a, f), (b, g) = formula(rng, graph, depth - 1), formula(rng, graph, depth - 1)
    power = rng.randrange(4)
    make, exact = rng.choice(
        [
            (lambda: a + b, lambda x: f(x) + g(x)),
            (lambda: a - b, lambda x: f(x) - g(x)),
            (lambda: a * b, lambda x: f(x) * g(x)),
            (lambda: -a, lambda x: -f(x)),
            (lambda: abs(a), lambda x: abs(f(x))),
            (lambda: a**power, lambda x: f(x) ** power),
            (lambda: graph.total([a, b, a]), lambda x: 2 * f(x) + g(x)),
            (lambda: a.then(Operation.SMALLER, b), lambda x: min(f(x), g(x))),
        ]
    )
    return make(), exact


def test_a_formula_holds_its_exact_value_however_it_is_folded():
    rng, graph, counts = random.Random(0), Graph(), Counter()
    nodes, exact = zip(*(formula(rng, graph, 3) for _ in range(300)), strict=True)
    states = np.clip([[number(rng) for _ in range(3)] for _ in range(40)], -LARGEST, LARGEST)
    for x, found in zip(states, Function(graph, 3, nodes).bounds(states), strict=True):
        stand_ins = [Fraction(rng.gauss(0, 9) if math.isnan(v) else v) for v in x]
        for ends, value in zip(found, exact, strict=True):
            assert holds(ends, value(stand_ins)), (x, ends)
            counts[math.isfinite(sum(ends.tolist()))] += 1
    assert counts[True] > 3 * counts[False] > 300


class Values(dict):
    """Of a model's variables. Those that stand for a function are worked out when asked for."""

    def __init__(self, model, rng, given):
        super().__init__(given)
        self.model = model
        for name, ends in (model.constants | model.disturbances).items():
            self[name] = rng.choice([ends.low, ends.high])
        for name in model.states:
            self[f"sin({name})"] = precisely(mpmath.sin, self[name])
            self[f"cos({name})"] = precisely(mpmath.cos, self[name])

    def of(self, p):
        terms = p.terms.items()
        return sum((c * math.prod(self[name] ** e for name, e in m) for m, c in terms), Fraction(0))

    def __missing__(self, name):
        kind, parts = self.model.lifts[name]
        first, *others = values = [*map(self.of, parts)]
        self[name] = {
            lifting.NAME: lambda: first,
            lifting.ROOT: lambda: root(first),
            lifting.NORM: lambda: root(sum(value**2 for value in values)),
            lifting.DIRECTION: lambda: first and first / others[0],
        }.get(kind, lambda: 1 / first)()
        return self[name]


ROBOTS = ["cart_pole", "racing_car", "nav2_base", "docking", "quadrotor", "dubins", "geofence"]


@pytest.mark.parametrize(
    "path",
    [
        *(next(CONFIG.rglob(f"{n}.cert.json")) for n in ROBOTS),
        FIXTURES / "format_2/forms.cert.json",
    ],
    ids=lambda path: path.name,
)
def test_the_dynamics_and_links_of_a_robot_hold_their_exact_values(path):
    rng, piece = random.Random(0), certificate(path).pieces[0]
    model = sliding(certificate(path).model, piece.slides)
    polys = [*model.dynamics.values(), *(own.poly for own in barrier.links(model, piece.barriers))]
    known = {*model.states, *model.lifts, *model.constants, *model.disturbances}
    extra = sorted({*model.points, *(name for p in polys for name in p.variables)} - known)
    extra = [name for name in extra if not name.startswith(("sin(", "cos("))]
    names, table = [*model.states, *extra], Table(model, polys, piece.inside, extra)
    for scale in [1, 1, 1, 1e-3, 1e3, 1e-160, 1e60, 1e200]:
        x = [rng.uniform(0.1, 1) * rng.choice([-1, 1, -scale, scale]) for _ in names]
        values = Values(model, rng, zip(names, map(Fraction, x), strict=True))
        found = table.bounds(np.array([x]))[0]
        assert all(holds(ends, values.of(p)) for ends, p in zip(found, polys, strict=True)), x
        assert scale != 1 or np.isfinite(found).all()


@pytest.mark.parametrize("centre", [0, 1000, 10**9])
def test_completed_powers_keep_the_value_of_a_polynomial(centre):
    rng, model = random.Random(centre), certificate(CONFIG / "linear.cert.json").model
    near = dict.fromkeys(model.states, Fraction(centre))
    a, b = (Poly.variable(name) - centre for name in model.states)

    def small():
        return Fraction(rng.randint(-9, 9), rng.choice([1, 3, 10]))

    def power():
        return (a * small() + b * small() + small()) ** rng.randint(1, 4)

    polys = [power() * small() + power() + a * b * small() for _ in range(40)]
    table = Table(model, polys, near)
    for offset in [0, 1e-9, 1, 1, 1, 1e6, 1e70]:
        x = [centre + offset * rng.uniform(-1, 1) for _ in near]
        where = dict(zip(near, map(Fraction, x), strict=True))
        for (low, high), p in zip(table.bounds(np.array([x]))[0].tolist(), polys, strict=True):
            assert low <= p.evaluate(where) <= high
            assert centre or offset > 1 or high - low < 1e-7

"""On random models, the filter enforces the checker's rows, and its guard is sound.

Neither depends on the proofs, so these certificates have none and the checker is left out.
"""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from filtering import exact_margin, exact_rows, limits, optimum
from kernels import enclosed

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.core.barrier import Barrier, linear_gain, links, relative_degree
from cbf_safety_filter.core.certificate import Certificate, Piece, Witness
from cbf_safety_filter.core.checker import claims_of
from cbf_safety_filter.core.format_1 import OldPiece, Rate, Sampling
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.model import Limits, Model, Timing
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.runtime import Route
from cbf_safety_filter.runtime.tables.barriers import Barriers
from cbf_safety_filter.runtime.tables.graph import Graph, Leaf
from cbf_safety_filter.runtime.tables.parts import Pace

STATES, ONE = ("x", "y", "z"), Fraction(1)
KINDS = list(itertools.product((False, True), (False, True), (False, True), (None, 1, 2)))
each_kind = pytest.mark.parametrize(("points", "union", "windy", "version"), KINDS)


@pytest.fixture(autouse=True)
def without_the_checker(monkeypatch):
    monkeypatch.setattr("cbf_safety_filter.runtime.filter.check", lambda certificate: 0)


def random_certificate(random, points, union, windy, version):
    def term(*names):
        return Poly.variable(random.choice(names)) * Fraction(int(random.choice([-2, -1, 1, 2])), 2)

    x, z, p = map(Poly.variable, "xzp")
    shapes = (*STATES, "sin(x)", "cos(y)")
    inputs = ("u", "w")[: random.integers(1, 3)]
    dynamics = {
        "x": Poly.variable("u") - x + (term("d") if windy else 0),
        "y": term(*inputs) * (1 + term(*shapes)) + term(*shapes) * (term("d") if windy else 1),
        "z": -z,
    }
    model = Model(
        "random",
        STATES,
        dynamics,
        (),
        dict.fromkeys(inputs, Limits(-ONE, 2 * ONE)),
        {"d": Interval(-ONE / 5, ONE / 10)} if windy else {},
        points=("p",) * points,
        timing=Timing(ONE / 20, ONE / 50) if version else None,
    )

    def barrier(sensed):
        b = 1 + term("x", "y") + term(*shapes) * term(*shapes)
        if sensed:  # with a gain of 1, the point cancels out of the first one's row
            b = 1 + x + z * p if random.uniform() < 0.5 else b + (x - p) ** 2
        return Barrier(b, (linear_gain(1),) * (relative_degree(model, b) or 1))

    def piece():
        barriers = [barrier(False) for _ in range(random.integers(0 if points else 1, 3))]
        parts = (
            (*barriers, *[barrier(True)] * points),
            dict.fromkeys((*STATES, *model.points), 0 * ONE),
        )
        bounds = Sampling(Rate(ONE), dict.fromkeys(inputs, Rate(ONE / 2)), True, (ONE / 99,) * 3)

        def made(arguments):
            if version == 1:
                return OldPiece(*parts, {}, arguments, {}, (bounds,) * len(parts[0]))
            return Piece(*parts, {}, arguments)

        groups = claims_of(model, made(())).groups()
        return made(tuple(Witness(dict.fromkeys(g.inputs, Poly())) for g in groups))

    return Certificate(model, tuple(piece() for _ in range(1 + union)))


def steered_rows(model, piece, x, points):
    a, b = exact_rows(model, piece, x, points)
    return a[a.any(axis=1)], b[a.any(axis=1)]


def cases(random, shield, count):
    """States inside a piece, many of them near its edge."""
    model = shield.model
    for _ in range(count):
        points = random.uniform(-1, 1, (random.integers(4), 1)) if model.points else ()
        x, shrink = random.uniform(-2, 2, 3), random.choice([0.5, 0.97])
        for _ in range(99):
            if shield.margin(x, points) > 0:
                yield x, random.uniform(-3, 3, len(model.inputs)), points
                break
            x = x * shrink


@each_kind
def test_the_filter_enforces_the_rows_of_the_checker(points, union, windy, version):
    random, bound = np.random.default_rng(KINDS.index((points, union, windy, version))), 0
    for _ in range(6):
        shield = SafetyFilter(random_certificate(random, points, union, windy, version))
        model, box = shield.model, limits(shield.model)
        for x, nominal, seen in cases(random, shield, 12):
            shield.reset()
            result = shield.step(x, nominal, seen)
            assert "the filter failed" not in result.reason
            if result.status == "fault":  # nothing has proved that the rows can be met
                continue
            piece = shield.certificate.pieces[result.piece]
            a, b = steered_rows(model, piece, x, seen)
            assert exact_margin(model, piece, x, seen) >= 0
            assert (a @ result.u + b >= -1e-12).all()
            best = optimum(a, b, *box, nominal)
            bound += not np.allclose(best, np.clip(nominal, *box), atol=1e-4)
            if version != 2:  # whose guard may ask for more
                np.testing.assert_allclose(result.u, best, atol=1e-4)
    assert bound >= 5


def test_step_gives_a_fault_for_an_error_of_its_own(monkeypatch):
    shield = SafetyFilter(random_certificate(np.random.default_rng(0), False, False, False, None))
    monkeypatch.setattr(shield, "_step", lambda *arguments: [][0])
    result = shield.step([0, 0, 0], [0] * len(shield.model.inputs))
    assert result.status == "fault" and "IndexError" in result.reason


def floats(p, values):
    terms = (float(c) * np.prod([values[n] ** e for n, e in m], axis=0) for m, c in p.terms.items())
    return sum(terms, np.zeros_like(values["x"]))


def courses(model, x, commands, random, count=64, steps=28):
    """The variables along runs that last T: extreme inputs in flight, and then the commands.

    Also gives, for each step and run, whether the last command is in force.
    """
    x, h = np.tile(x[:, None], count), float(model.timing.age) / steps
    flying = random.choice([0, 8, 8, 3], count)  # steps; the latency is 8
    last = np.maximum(flying, random.integers(steps, size=count) * (len(commands) > 1))
    early = np.array(commands)[random.integers(max(len(commands) - 1, 1), size=count)].T
    wild = random.choice([-1.0, 2.0], (len(model.inputs), count))
    wind = random.choice([-0.2, 0.1], count)

    def named(x):
        lifted = {f"{f.__name__}({STATES[i]})": f(x[i]) for f in (np.sin, np.cos) for i in (0, 1)}
        lifted["d"] = wind
        return dict(zip(STATES, x, strict=True)) | lifted | dict(zip(model.inputs, u, strict=True))

    def f(x):
        return np.array([floats(model.dynamics[s], named(x)) for s in STATES])

    for k in range(steps + 1):
        u = np.where(k < flying, wild, np.where(k < last, early, commands[-1][:, None]))
        yield named(x), k >= last
        k2 = f(x + h / 2 * (k1 := f(x)))
        k4 = f(x + h * (k3 := f(x + h / 2 * k2)))
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


@pytest.mark.parametrize(("points", "windy", "calls"), [*itertools.product((0, 1), (0, 1), (1, 3))])
def test_a_link_never_falls_below_zero_under_a_command_that_the_guard_has_passed(
    points, windy, calls
):
    random, close = np.random.default_rng(calls + 10 * points + 20 * windy), 0
    for _ in range(6):
        shield = SafetyFilter(random_certificate(random, points, False, windy, 2))
        model, barriers = shield.model, shield.certificate.pieces[0].barriers
        steered = [
            k.poly for k in links(model, barriers) if model.flow(k.poly).mentions(model.inputs)
        ]
        for x, nominal, seen in cases(random, shield, 10):
            shield.reset()
            # Earlier calls do not know of the points, as when a scan comes between two states.
            early = [
                shield.step(x, random.uniform(-3, 3, len(nominal)), []) for _ in range(calls - 1)
            ]
            result = shield.step(x, nominal, seen)
            if result.status == "fault" or (result.route is Route.MANOEUVRE or not result.u.all()):
                continue  # this manoeuvre is not a true one
            run = list(courses(model, x, [r.u for r in (*early, result)], random))
            for link, point in itertools.product(steered, seen if len(seen) else [[np.nan]]):
                psi = np.array([floats(link, v | {"p": point[0] + 0 * v["x"]}) for v, _ in run])
                acting = np.array([in_force for _, in_force in run])[:-1]
                assert not (acting & (psi[1:] < 0) & (psi[1:] < psi[:-1] - 1e-12)).any()
                close += (psi < 0.05).any()
    assert close >= 3


@pytest.mark.parametrize(("windy", "calls"), [*itertools.product((0, 1), (1, 3))])
def test_the_bounds_of_the_guard_hold_along_every_run_and_are_not_idle(windy, calls):
    """The formulas are given the box that the runs really fill."""
    random, gaps = np.random.default_rng(calls + 10 * windy), []
    for _ in range(6):
        given = random_certificate(random, False, False, windy, 2)
        model, graph, m = given.model, Graph(), len(given.model.inputs)
        own = Barriers(graph, model, given.pieces[0], [Fraction(0)] * m, Pace())
        pairs = zip(own.scaled, own.links, strict=False)
        guarded = {k.poly: link.bounds for k, link in pairs if link.bounds}
        for x in random.uniform(-1, 1, (3, 3)):
            commands = random.uniform(-1, 2, (calls, m))
            run = list(courses(model, x, list(commands), random))
            states = np.array([[values[name] for name in STATES] for values, _ in run])
            leaves = {
                Leaf.STATE: (x, x),
                Leaf.BOX: (states.min(axis=(0, 2)), states.max(axis=(0, 2))),
                Leaf.COMMAND: (commands[-1], commands[-1]),
                Leaf.OWN: (commands.min(axis=0), commands.max(axis=0)),
                Leaf.FLIGHT: ([-1] * m, [2] * m),
                Leaf.FLIGHT_TIME: ([0.02], [0.02]),
                Leaf.OWN_TIME: ([0.05], [0.05]),
                Leaf.STANDOFF: ([0], [0]),
            }
            for psi, bounds in guarded.items():
                room, rate = enclosed(graph, leaves, [bounds.room, bounds.rate])[:, 0]
                assert min(floats(psi, values).min() for values, _ in run[:9]) >= room - 1e-9
                rates = (floats(model.flow(psi), v)[acting] for v, acting in run)
                gaps.append(min(own.min(initial=np.inf) for own in rates) - rate)
    assert min(gaps) >= -1e-9 and np.median(gaps) < 1

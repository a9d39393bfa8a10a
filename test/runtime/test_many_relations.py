"""Fleets, and kinematics that are written out, on a plant that shares no code with the product."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from drives import Robot
from fleets import fleet, written_arm
from problem_files import write

from cbf_safety_filter import InvalidCertificate, SafetyFilter, synthesize
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.model import Limits, Relation
from cbf_safety_filter.core.polynomial import Poly

TEXTS = {"fleet": fleet(4), "arm": written_arm(balls=4)}
NOTHING = np.empty((0, 0))


@pytest.fixture(scope="module", params=TEXTS)
def case(request, tmp_path_factory):
    text = TEXTS[request.param]
    outcome = synthesize(write(tmp_path_factory.mktemp("many"), text))
    assert outcome.method == "stand still"
    shield = SafetyFilter(outcome.certificate)
    most = np.array([float(ends.high) for ends in shield.model.inputs.values()])
    return (
        shield,
        Robot(text),
        np.array([float(v) for v in shield.model.contains[0].values()]),
        most,
    )


def test_hostile_commands_leave_it_safe(case):
    shield, robot, x, most = case
    random, loop, held, changed = np.random.default_rng(0), shield.loop, most * 0, 0
    for step in range(500):
        if step % 100 == 0:
            nominal = most * (random.choice([-1, 1], len(most)) if step else most == most[0])
        result = shield.step(x, nominal)
        assert result.status in ("passed", "filtered")
        for u, seconds in ((held, loop.latency), (result.u, loop.period - loop.latency)):
            x = robot.advance(x, u, seconds, steps=1)
            assert robot.is_safe(x, NOTHING)
        held, changed = result.u, changed + bool(result.active)
    assert changed > 30


def test_no_relation_falls_below_zero_while_a_command_that_passed_is_acting(case):
    """From states next to the edge, after a full command the other way."""
    shield, robot, start, most = case
    random, loop, changed = np.random.default_rng(1), shield.loop, 0
    for _ in range(40):
        x, outside = start, start + 3 * random.normal(size=len(start))
        for _ in range(random.integers(4, 12)):
            middle = (x + outside) / 2
            x, outside = (middle, outside) if shield.margin(middle) > 0 else (x, middle)
        state = dict(zip(shield.model.states, map(Fraction, x), strict=True))
        values = shield.model.values(shield.model.safe_polys, state)
        exact = min(float(r.poly.evaluate(values).middle) for r in shield.model.safe[-8:])
        assert shield.margin(x) <= exact + 1e-12
        early, nominal = most * random.choice([-1, 1], (2, len(most)))
        shield.reset()
        result = shield.step(x, nominal)
        x = robot.advance(x, early, loop.latency, steps=1)
        floor = min(shield.margin(x), 0)
        for _ in range(3):
            x = robot.advance(x, result.u, loop.period / 3, steps=1)
            assert shield.margin(x) >= floor - 1e-9
        changed += bool(result.active)
    assert changed > 5


def test_a_robot_that_cannot_stand_is_refused(case):
    certificate, model = case[0].certificate, case[0].model
    x, u = model.states[0], next(iter(model.inputs))
    for change in (
        {"dynamics": {**model.dynamics, x: model.dynamics[x] + Fraction(1, 10**9)}},
        {"dynamics": {**model.dynamics, x: model.dynamics[x] * Poly.variable(x)}},
        {"inputs": {**model.inputs, u: Limits(Fraction(1, 10), Fraction(1))}},
        {"inputs": {**model.inputs, u: Limits()}},
        {"input_limits": (Relation(Poly.variable(u) - Fraction(1, 10)),)},
        {"safe": (*model.safe, Relation(Poly.variable(x) - 5))},
    ):
        with pytest.raises(InvalidCertificate):
            check(replace(certificate, model=replace(model, **change)))


def test_a_name_that_cancels_does_no_harm(tmp_path):
    text = """
states: [x, y, z, h]
inputs: {a: [-1, 1], b: [-1, 1], c: [-1, 1], w: [-1, 1]}
dynamics: {x: a, y: b, z: c, h: w}
define: {p: x + 0.1*cos(h), q: y + 0.1*cos(h)}
safe: [p - q <= 1]
timing: {period: 0.01}
"""
    shield = SafetyFilter(synthesize(write(tmp_path, text)).certificate)
    assert shield.margin([0.75, 0.25, 0, 1]) == pytest.approx(0.5)

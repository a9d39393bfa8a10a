"""Fleets, and kinematics that are written out, on a plant that shares no code with the product."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from drives import Robot
from filtering import least_rates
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


def test_the_bounds_on_the_rates_hold_wherever_it_can_be_within_a_window(case):
    shield, robot, start, most = case
    random, still = np.random.default_rng(1), shield._engine.still
    for _ in range(60):
        x, (early, u) = (
            start + random.normal(size=len(start)),
            most * random.choice([-1, 1], (2, len(most))),
        )
        limits = still.at(x, None).relations
        later = robot.advance(x, early, shield.loop.age - 1e-6)
        before, after = (
            still.at(y, None).relations.values for y in (later, robot.advance(later, u, 1e-6))
        )
        assert ((after - before) / 1e-6 >= least_rates(limits, u) - 1e-5).all()
        state = dict(zip(shield.model.states, map(Fraction, x), strict=True))
        exact = float(shield.model.enclose(shield.model.safe[-8].poly, state).middle)
        assert exact - 1e-9 < limits.values[-8] <= exact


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

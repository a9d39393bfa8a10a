"""Seeded families whose truth is known in closed form, on either side of their thresholds."""

import numpy as np
import pytest
import scipy.linalg
from problem_files import load

from cbf_safety_filter import verify

each_seed = pytest.mark.parametrize("seed", range(5))


def assert_threshold(folder, problem, threshold):
    """`problem(value)` is valid exactly for values from the threshold up."""

    def verdict(factor):
        return verify(load(folder, problem(f"{threshold * factor:.15g}")), timeout=60).verdict

    assert [verdict(0.999), verdict(1.001)] == ["refuted", "proved"]
    assert verdict(1 - 1e-9) != "proved"


def linear_form(row):
    return " + ".join(f"({c})*x{i}" for i, c in enumerate(row))


@each_seed
def test_an_invariant_ellipsoid_is_safe_up_to_its_support_function(seed, tmp_path):
    rng, n = np.random.default_rng(seed), 2 + seed % 3
    a = rng.normal(size=(n, n))
    a = (a - (np.linalg.eigvals(a).real.max() + 0.5) * np.eye(n)).round(2)
    p = scipy.linalg.solve_continuous_lyapunov(a.T, -np.eye(n))
    p, wall = ((p + p.T) / 2).round(3), rng.normal(size=n).round(2)
    assert np.linalg.eigvalsh(a.T @ p + p @ a).max() < 0
    form = " + ".join(f"x{i}*({linear_form(row)})" for i, row in enumerate(p))

    def problem(distance):
        return f"""
        states: [{", ".join(f"x{i}" for i in range(n))}]
        dynamics: {{{", ".join(f"x{i}: {linear_form(row)}" for i, row in enumerate(a))}}}
        safe: [{linear_form(wall)} <= {distance}]
        barriers: [{{b: 1 - ({form}), gains: [1]}}]
        """

    assert_threshold(tmp_path, problem, np.sqrt(wall @ np.linalg.solve(p, wall)))


@each_seed
def test_an_unstable_state_needs_the_input_that_holds_it_at_its_bound(seed, tmp_path):
    rng = np.random.default_rng(seed)
    pole, bound, wind = (float(f"{v:.2g}") for v in 10 ** rng.uniform(-2, 2, 3))
    centre, scale = round(bound * 1e4 * rng.normal()), 10.0 ** rng.integers(-8, 9)

    def problem(limit):
        return f"""
        states: [x]
        inputs: {{u: [-{limit}, {limit}]}}
        disturbances: {{wind: [-{wind}, {wind}], motor: [0.5, 1]}}
        dynamics: {{x: {pole}*(x - {centre}) + motor*u + wind}}
        safe: [(x - {centre})^2 <= {bound}^2]
        barriers: [{{b: {scale}*({bound}^2 - (x - {centre})^2), gains: [{pole + wind / bound}*9]}}]
        """

    assert_threshold(tmp_path, problem, 2 * (pole * bound + wind))


@each_seed
def test_a_wall_needs_braking_of_its_gain_times_the_speed_limit(seed, tmp_path):
    gain, speed, last = np.random.default_rng(seed).uniform(0.2, 5, 3).round(2)

    def problem(braking):
        return f"""
        states: [x, v]
        inputs: {{a: [-{braking}, 1]}}
        dynamics: {{x: v, v: a}}
        safe: [x <= 3]
        barriers: [{{b: 3 - x, gains: [{gain}, {last}]}}, {{b: {speed} - v, gains: [1]}}]
        """

    assert_threshold(tmp_path, problem, gain * speed)

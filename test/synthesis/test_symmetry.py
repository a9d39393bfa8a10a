"""Reflections of a problem, and the frame in which its set is round."""

from fractions import Fraction

import numpy as np
import pytest

from cbf_safety_filter import load_problem
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.core.proof import in_frame
from cbf_safety_filter.numerics.chart import centre_of, natural_chart
from cbf_safety_filter.sos.frames import shear, undone
from cbf_safety_filter.synthesis.design.symmetry import about, reflected

CART = "states: [x, v]\ninputs: {{a: {}}}\ndynamics: {{x: v, v: {}}}\nsafe: [{}]\n{}"


@pytest.mark.parametrize(
    "parts, names",
    [
        (("[-1, 1]", "a", "0 <= x <= 3", ""), "x v a"),
        (("[-1, 3]", "a - 1 + sin(x)", "x^2 <= 1", ""), "x v a"),
        (("[-1, 1]", "a + d", "x^2 <= 1", "disturbances: {d: [-0.1, 0.1]}"), "x v a d"),
        (("[-1, 1]", "a + d", "x^2 <= 1", "disturbances: {d: [0, 0.1]}"), ""),
        (("[-1, 2]", "a", "x^2 <= 1", ""), ""),
        (("[-1, 1]", "a + 0.001*x^2", "x^2 <= 1", ""), ""),
        (("[-1, 1]", "a", "x^2 <= 1, v <= 1", ""), ""),
    ],
)
def test_a_reflection_is_found_exactly_where_there_is_one(tmp_path, parts, names):
    (path := tmp_path / "cart.yaml").write_text(CART.format(*parts))
    model = load_problem(path).model
    chart = about(natural_chart(model, model.safe_polys), centre_of(model, model.safe_polys))
    assert reflected(model, chart) == set(names.split())


def test_a_shear_makes_a_slanting_cloud_round_and_can_be_undone():
    cloud = np.random.default_rng(0).normal(size=(500, 3)) @ [[1, 2, 1], [0, 0.3, 1], [0, 0, 0.2]]
    frame = shear("xyz", cloud)
    back = [in_frame(Poly.variable(name), undone(frame)) for name in "xyz"]
    assert [in_frame(p, frame) for p in back] == [*map(Poly.variable, "xyz")]
    points = [dict(zip("xyz", map(Fraction, row), strict=True)) for row in cloud]
    moved = np.array([[float(p.evaluate(point)) for p in back] for point in points])
    assert np.linalg.cond(np.cov(moved.T)) < 3 < 100 < np.linalg.cond(np.cov(cloud.T))

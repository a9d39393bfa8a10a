from fractions import Fraction

import numpy as np
import pytest
from filtering import CONFIG, PROBLEMS, WALL, proved
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from cbf_safety_filter import load_problem
from cbf_safety_filter.core.model import Model, Relation
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.plotting import Sets, figures, portrait
from cbf_safety_filter.plotting.sets import CERTIFIED, Slice


def share_certified(path):
    """Of the pixels that are certified or unsafe."""
    pixels = imread(path)[..., :3]
    green, red = (
        (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.003).sum()
        for colour in (figures.CERTIFIED, figures.UNSAFE)
    )
    return green / (green + red)


def test_the_areas_drawn_are_those_of_the_sets(tmp_path):
    shield = proved(PROBLEMS / "verify/two_lanes.yaml")
    portrait(shield, tmp_path / "a.png", ranges={"x": (0, 4), "y": (0, 4)})
    lanes = 16 - 3.1**2
    assert share_certified(tmp_path / "a.png") == pytest.approx(lanes / (lanes + np.pi), abs=0.01)


def test_a_slice_that_lies_in_an_edge_of_the_set_shows_that_edge_as_inside(tmp_path):
    octant = [Poly.variable(name) for name in "xyz"]
    model = Model("octant", tuple("xyz"), dict.fromkeys("xyz", Poly()), (*map(Relation, octant),))
    window = {"x": (-1, 1), "y": (-1, 1)}
    portrait(Sets(model, [octant], CERTIFIED), tmp_path / "a.png", at={"z": 0}, ranges=window)
    assert share_certified(tmp_path / "a.png") == pytest.approx(0.25, abs=0.01)


def test_one_state_is_drawn_as_bands(tmp_path):
    portrait(proved(WALL), tmp_path / "a.png", {"run": [[0], [0.5]]}, ranges={"x": (-2, 2)})
    assert share_certified(tmp_path / "a.png") == pytest.approx(0.75, abs=0.01)


def test_the_window_holds_every_obstacle_and_little_more():
    model = load_problem(CONFIG / "convex_obstacles.yaml").model
    view = Slice(Sets(model), None, {})
    (left, right), (bottom, top) = view.window(np.empty((0, 4)))
    assert view.axes == ["x", "y"]
    assert -5 < left < -3.42 and 3 < right < 5 and -6 < bottom < -4 and 2.71 < top < 5


def test_the_window_finds_a_small_set_far_from_the_origin():
    x, y = Poly.variable("x") - 5000, Poly.variable("y")
    disc = Relation(Fraction(1, 10**4) - x**2 - y**2)
    model = Model("far", ("x", "y"), {"x": y, "y": -x}, (disc,))
    (left, right), _ = Slice(Sets(model, near={"x": Fraction(5000)}), None, {}).window(
        np.empty((0, 2))
    )
    assert 4999.98 < left < 4999.99 and 5000.01 < right < 5000.02


def test_names_stay_text(tmp_path):
    name = r"$\nosuchmacro{$ <script>"
    model = Model(name, (name,), {name: Poly()}, (Relation(1 - Poly.variable(name)),))
    portrait(Sets(model), tmp_path / "a.svg", {"_hidden": [[0], [1]], name: [[0], [1]]})
    picture = (tmp_path / "a.svg").read_text()
    assert "nosuchmacro" in picture and "_hidden" in picture and "<script>" not in picture

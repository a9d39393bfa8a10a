"""A polygon's cells, against counting crossings."""

import numpy as np
import pytest
from matplotlib.path import Path
from problem_files import load

from cbf_safety_filter import BadInput
from cbf_safety_filter.runtime.relations import Safety

PLANE = {"states": "[x, y]", "inputs": "[u, w]", "dynamics": "{x: u, y: w}"}
SHAPES = {
    name: [(int(x), int(y)) for x, y in corners.split()]
    for name, corners in {
        "L": "00 60 62 22 26 06",
        "Z, with two edges in one line": "00 40 43 63 66 26 23 03",
        "comb": "00 50 56 46 41 31 36 26 21 11 16 06",
        "spiral": "00 60 66 26 23 43 44 34 35 55 51 11 16 06",
    }.items()
}


def untangled(random):
    """Corners on a small grid, so that many lie in line, with crossings undone one by one."""
    corners = [divmod(int(k), 7) for k in random.choice(49, random.integers(3, 15), replace=False)]

    def side(a, b, c):
        return np.sign((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))

    for _ in range(40):
        for i in range(len(corners)):
            for j in range(i + 2, len(corners)):
                a, b, c, d = corners[i - 1], corners[i], corners[j - 1], corners[j]
                if side(a, b, c) * side(a, b, d) < 0 > side(c, d, a) * side(c, d, b):
                    corners[i:j] = corners[i:j][::-1]
    return corners


def safety(folder, corners, side, margin=0):
    listed = [list(corner) for corner in corners]
    model = load(folder, **PLANE, safe=f"[{{{side}: {listed}, margin: {margin}}}]").model
    return lambda places: Safety(model, {})(places, None)


def distances(corners, places):
    a, b = np.array(corners, float), np.roll(corners, -1, axis=0)
    shares = np.clip(((places[:, None] - a) * (b - a)).sum(2) / ((b - a) ** 2).sum(1), 0, 1)
    return np.linalg.norm(places[:, None] - a - shares[..., None] * (b - a), axis=2).min(axis=1)


def assert_matches(folder, corners):
    """Also on the lines of the edges, where a seam between cells would be."""
    grid = np.mgrid[-2:8.1:0.25, -2:8.1:0.25].reshape(2, -1).T
    places = np.vstack([grid, np.random.default_rng(0).uniform(-30, 30, (300, 2))])
    inside, gaps = Path(corners).contains_points(places), distances(corners, places)
    for side, wanted in (("inside", inside), ("outside", ~inside)):
        values, clear = safety(folder, corners, side)(places), gaps > 1e-9
        assert (values[clear & wanted] > 1e-9).all()  # strictly within a cell: they overlap
        assert (values[clear & ~wanted] < -1e-9).all() and (np.abs(values[~clear]) < 1e-9).all()


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_is_read_rightly_either_way_round(name, tmp_path):
    assert_matches(tmp_path, SHAPES[name])
    assert_matches(tmp_path, SHAPES[name][::-1])


def test_random_polygons_are_read_rightly(tmp_path):
    random, simple = np.random.default_rng(0), 0
    for _ in range(60):
        try:
            assert_matches(tmp_path, untangled(random))
            simple += 1
        except BadInput as error:
            assert any(cause in str(error) for cause in (" meet;", "doubles back", "in a line"))
    assert simple > 30


@pytest.mark.parametrize("side", ["inside", "outside"])
def test_a_margin_keeps_that_far_from_every_edge_and_not_much_further(side, tmp_path):
    places = np.random.default_rng(0).uniform(-2, 8, (4000, 2))
    safe, gaps = (
        safety(tmp_path, SHAPES["L"], side, 0.5)(places) >= 0,
        distances(SHAPES["L"], places),
    )
    assert gaps[safe].min() >= 0.5
    assert safe[
        (Path(SHAPES["L"]).contains_points(places) == (side == "inside")) & (gaps > 0.71)
    ].all()

"""A step never does more work than the kernel states."""

from collections import Counter

import numpy as np
import pytest
from filtering import CONFIG, PROBLEMS, unchecked
from scenes import across_the_edge, cloud, inside

from cbf_safety_filter import Status

ARM_AMONG_POINTS = PROBLEMS / "lapses/offset_root.cert.json"


def work_of_step(shield, x, nominal, points, **options):
    """The result, the work done, and its bound."""
    count = 0 if points is None else len(points)
    before, most = shield._kernel.work(count)
    result = shield.step(x, nominal, points, **options)
    return result, shield._kernel.work(count)[0] - before, most


@pytest.mark.parametrize(
    "path", [*sorted(CONFIG.rglob("*.cert.json")), ARM_AMONG_POINTS], ids=lambda path: path.name
)
def test_the_work_of_a_step_at_the_edge_of_the_set_is_far_within_its_bound(path):
    shield, random, seen = unchecked(path), np.random.default_rng(0), Counter()
    points, time = cloud(shield, random, 100), 0.0
    for ray in range(8):
        for x in across_the_edge(shield, random, points):
            for size in (1, 1e3):
                nominal, time = size * random.normal(size=len(shield.idle)), time + 0.01
                result, done, most = work_of_step(
                    shield, x, nominal, points, time=time if ray % 2 else None
                )
                assert 0 < done < most / 100  # the bound has every loop at its limit at once
                seen[result.status] += 1
    assert seen[Status.FILTERED] > 5


@pytest.mark.parametrize(
    "path",
    [CONFIG / "nav2_base/nav2_base.cert.json", CONFIG / "turtlebot3.cert.json", ARM_AMONG_POINTS],
    ids=lambda path: path.name,
)
def test_the_work_and_its_bound_grow_no_faster_than_the_points(path):
    shield, random, each = unchecked(path), np.random.default_rng(0), []
    points = cloud(shield, random, 500)
    for copies in (1, 20):
        shield.reset()
        many = np.tile(points, (copies, 1))
        result, *work = work_of_step(shield, inside(shield), shield.idle + 9, many)
        assert result.status is Status.FILTERED
        each.append(np.array(work) / copies)
    assert (each[1] <= 1.5 * each[0]).all()

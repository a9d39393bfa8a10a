import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from cbf_safety_filter import SafetyFilter, examples
from cbf_safety_filter.ros.closed_loop import LoopFailed, closed_loop


def test_the_run_over_dds_is_that_of_an_exact_sampled_loop():
    """So no message was late, and the wall clock had no say."""
    path, period = examples.path("double_integrator.cert.json"), 0.01
    shield, expected = SafetyFilter.load(path), [(0.0, 0.0)]
    for _ in range(150):
        x, v = expected[-1]
        (a,) = shield.step([x, v], [1.0]).u
        expected.append((x + v * period + a * period**2 / 2, v + a * period))
    assert a < 0
    assert closed_loop(path, [0, 0], [1], period, 1.5) == pytest.approx(
        np.array(expected), abs=1e-6
    )


def test_a_plant_that_cannot_start_is_reported():
    with pytest.raises(LoopFailed, match="`start` needs one value for each of: angle, speed"):
        closed_loop(examples.path("joint.cert.json"), [0], [1], 0.01, 1)

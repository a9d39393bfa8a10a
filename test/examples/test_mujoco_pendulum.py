"""The MuJoCo example: physics that we did not write, through the real node."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

for library in ("mujoco", "rclpy", "matplotlib"):
    pytest.importorskip(library, reason=f"{library} is not installed")

from cbf_safety_filter import SafetyFilter, examples  # noqa: E402


@pytest.fixture(scope="module")
def example():
    path = Path(__file__).parents[2] / "examples" / "mujoco_pendulum.py"
    spec = importlib.util.spec_from_file_location("mujoco_pendulum", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def shield():
    return SafetyFilter.load(examples.path("mujoco_pendulum.cert.json"))


def test_it_passes_its_limit_without_the_filter_and_never_with_the_node(example, tmp_path):
    free = example.swing(example.unfiltered, seconds=5)
    with example.through_the_node() as robot:
        filtered = example.swing(robot, seconds=5)
    assert np.abs(free[:, 1]).max() > 0.7
    assert 0.4 < np.abs(filtered[:, 1]).max() <= 0.5
    example.draw(free, filtered, tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("payload", [0.001, 0.3])
def test_the_physics_differs_from_the_model_within_the_declared_bounds(example, shield, payload):
    def ram(t, angle, speed, nominal):
        return shield.step([angle, speed], [6 if t % 3 < 1.5 else -6]).u[0]

    _, angle, _, _, torque, acceleration = example.swing(ram, payload, seconds=6).T
    response, friction = (shield.model.disturbances[name] for name in ("response", "friction"))
    driven = np.outer([float(response.low), float(response.high)], torque)
    unexplained = acceleration - 9.81 / 0.5 * np.sin(angle)
    assert (unexplained >= driven.min(axis=0) + float(friction.low)).all()
    assert (unexplained <= driven.max(axis=0) + float(friction.high)).all()
    assert np.abs(unexplained - driven.mean(axis=0)).max() > 1
    assert 0.4 < np.abs(angle).max() <= 0.5

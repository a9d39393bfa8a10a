"""The shipped UR5e in MuJoCo, through the real node."""

import pytest

for module in ("rclpy", "mujoco", "airo_models"):
    pytest.importorskip(module)

import mujoco_arm  # noqa: E402


def test_the_arm_goes_through_its_table_without_the_filter_and_stops_above_it_with_it():
    assert mujoco_arm.thrown(mujoco_arm.unfiltered, 0.7)[1].min() < -0.05
    with mujoco_arm.through_the_node() as robot:
        assert 0 < mujoco_arm.thrown(robot, 1.2)[1].min() < 0.04

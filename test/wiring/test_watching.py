"""The proof does not apply under motion that the model lacks, or with too short a view."""

import math

import numpy as np
import pytest
from filtering import CONFIG, proved, shipped
from plain_messages import Bench, cloud, numbers, odometry, scan, twist

from cbf_safety_filter.wiring import Now
from cbf_safety_filter.wiring.health import guaranteed


def voids(place, values=(), speed=0.2, seconds=3):
    """Of a base that is told to drive along x, and is at `place(step, time)`."""
    bench, found = Bench("mobile_base", values, file=True), []
    for step in range(round(seconds / 0.05)):
        bench.send("cmd_vel_nominal", twist([speed]))
        bench.time += 0.05
        found.append(bench.send("odom", odometry(bench.time, place(step, step * 0.05))).void)
    return found


def test_a_base_that_follows_its_commands_is_explained_within_its_noise():
    noise = np.random.default_rng(0).uniform(-1, 1, 60)
    assert not any(voids(lambda k, t: 0.2 * t + 0.019 * noise[k]))
    assert any(voids(lambda k, t: 0.2 * t + 0.05 * noise[k]))
    assert not any(voids(lambda k, t: 0.2 * t + 0.05 * noise[k], {"noise.x": 0.05}))


def test_two_publishers_are_named():
    assert all("two publishers" in void for void in voids(lambda k, t: 0.3 * (k % 2), speed=0)[1:])


def test_a_jump_voids_the_guarantee_for_a_second():
    found = voids(lambda k, t: 0.2 * t + 0.12 * (k >= 10))
    assert "`x` jumped by 0.13" in found[10] and not any(found[:10] + found[32:])


@pytest.mark.parametrize("share", [0, 0.6, 1.4])
def test_a_base_that_does_not_follow_is_named(share):
    assert "does not follow its commands" in voids(lambda k, t: share * 0.2 * t)[-1]
    assert not any(voids(lambda k, t: share * 0.2 * t, {"watch_model": False}))


@pytest.mark.parametrize(("wind", "is_explained"), [(0.9, True), (2.5, False)])
def test_a_disturbance_is_allowed_for_as_far_as_it_is_declared(wind, is_explained):
    shield = shipped("windy_cart")
    (span,) = shield.model.disturbances.values()
    bench, x, v, found = Bench(shield, {"state_noise": 1e-3}), 0.0, 0.0, []
    for _ in range(100):
        decision = bench.send("state", numbers(x, v), after=0.01)
        a = decision.u[0] + wind * float(span.high)
        x, v = x + v * 0.01 + a * 0.01**2 / 2, v + a * 0.01
        found.append("does not follow" in decision.void)
    assert any(found) != is_explained


def seen(values=(), **ranges):
    bench = Bench("turtlebot3", values, file=True)
    for _ in range(3):
        bench.send("odom", odometry(bench.time + 0.05), after=0.05)
        decision = bench.send("scan", scan(bench.time, [math.inf] * 360, math.tau / 360, **ranges))
    return decision


def test_a_view_that_is_too_short_voids_the_guarantee():
    assert guaranteed(seen(near=0.12, far=0.5))
    assert "blind within 0.45 m" in seen(near=0.45).void
    assert "`range_max` of 0.3 m" in seen(far=0.3).void
    assert "blind within 0.3 m" in seen({"scans.scan.min_range": 0.3}).void
    assert "mask` hides" in seen({"scans.scan.mask": [-0.1, 0.4, -0.1, 0.1]}).void
    assert guaranteed(seen({"scans.scan.supplementary": True}, near=0.45))


@pytest.mark.parametrize("own", [{"mask": [-0.14, 0.08, -0.09, 0.09]}, {"min_range": 0.12}])
@pytest.mark.parametrize(("no_return", "nothing"), [("blind", math.inf), ("standard", math.nan)])
def test_a_blinded_sensor_that_sees_its_own_post_is_blind(own, no_return, nothing):
    values = {f"scans.scan.{key}": v for key, v in {**own, "no_return": no_return}.items()}
    bench = Bench("turtlebot3", values)
    bench.send("state", numbers(0, 0, 0))
    assert bench.send("scan", scan(100, [nothing, nothing, 0.11, nothing])).status == "fault"
    assert bench.send("scan", scan(100, [nothing, 2.0, 0.11, nothing])).status != "fault"


def void_of_a_cloud(shield, values):
    values = {f"scans.scan.{key}": v for key, v in {**values, "type": "PointCloud2"}.items()}
    paths = {"x": "position.x", "y": "position.y", "z": "position.z", "theta": "yaw"}
    paths |= {f"v{axis}": f"world_velocity.{axis}" for axis in "xyz"}
    values |= {f"sources.odom.fields.{x}": paths[x] for x in shield.model.states}
    bench = Bench(shield, {"sources.odom.type": "Odometry", **values})
    bench.send("odom", odometry(100))
    bench.send("scan", cloud([[(3, 0, 3)]]))
    assert len(bench.supervisor.obstacles.points()) == 1
    return bench.supervisor.obstacles.shortfall(Now(100, 100))


def test_a_camera_is_blind_straight_ahead_too():
    optical = {"pose": [0.07, 0, 0.1, -1.5708, 0, -1.5708]}
    assert not void_of_a_cloud(shipped("turtlebot3"), {**optical, "min_range": 0.1})
    assert "blind within" in void_of_a_cloud(shipped("turtlebot3"), {**optical, "min_range": 0.18})


def test_a_mask_hides_what_is_above_a_robot_that_flies():
    shield = proved(CONFIG / "multirotor/multirotor.cert.json")
    assert not void_of_a_cloud(shield, {"min_range": 0.15})
    assert "mask` hides" in void_of_a_cloud(shield, {"mask": [-0.15, 0.15, -0.15, 0.15]})


def test_two_sensors_on_one_topic_are_named():
    bench, found = Bench("turtlebot3", {"scans.scan.pose": [0, 0, 0]}), []
    for frame in ["front", "rear"] + ["front"] * 12:
        bench.send("state", numbers(0, 0, 0), after=0.05)
        found.append(bench.send("scan", scan(bench.time, [2.0] * 4, frame=frame)).void)
    assert ["`front` and `rear`" in found[k] for k in (0, 1, 2, -1)] == [False, True, True, False]

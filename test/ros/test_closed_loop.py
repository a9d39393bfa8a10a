import socket

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from cbf_safety_filter import SafetyFilter, examples
from cbf_safety_filter.ros.closed_loop import LoopFailed, closed_loop

PROFILE_WITH_A_PEER = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="mine" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>127.0.0.1</address><port>{port}</port></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles>"""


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


def test_the_loop_never_calls_a_robot_that_the_users_dds_profile_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(type=socket.SOCK_DGRAM) as robot:
        robot.bind(("127.0.0.1", 0))
        robot.setblocking(False)
        for dds in ("FASTDDS", "FASTRTPS"):
            profile = tmp_path / f"DEFAULT_{dds}_PROFILES.xml"  # also found by its name alone
            profile.write_text(PROFILE_WITH_A_PEER.format(port=robot.getsockname()[1]))
            monkeypatch.setenv(f"{dds}_DEFAULT_PROFILES_FILE", str(profile))
        assert len(closed_loop(examples.path("joint.cert.json"), [0, 0], [1], 0.01, 0.05)) == 6
        with pytest.raises(BlockingIOError):
            robot.recv(4)

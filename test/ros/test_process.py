"""The node's process: signals, arguments and imports."""

import importlib.util
import subprocess
import sys

import pytest

from cbf_safety_filter.ros.closed_loop import command
from cbf_safety_filter.ros.isolation import private_domain

needs_ros = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="rclpy is absent")

IN_MID_SOLVE = """
import os, subprocess, sys
from cbf_safety_filter.ros.process import StopRequest
stop_request = StopRequest()
import numpy as np, osqp, scipy.sparse as sparse
random = np.random.default_rng(0)
solver = osqp.OSQP()
solver.setup(sparse.eye(50, format="csc"), random.normal(size=50),
             sparse.csc_matrix(random.normal(size=(200, 50))), -np.ones(200), np.ones(200),
             verbose=False, check_termination=0, max_iter=10**9, time_limit=0.7)
assert not stop_request
sender = subprocess.Popen(["sh", "-c", f"sleep 0.1; kill -{sys.argv[1]} {os.getpid()}"])
result = solver.solve(raise_error=False)
sender.wait()
assert result.info.status != "interrupted" and stop_request
"""


def run(words, **options):
    return subprocess.run(words, capture_output=True, text=True, timeout=120, **options)


@pytest.mark.parametrize("name", ["INT", "TERM"])
def test_a_signal_during_a_solve_is_not_lost(name):
    done = run([sys.executable, "-c", IN_MID_SOLVE, name])
    assert done.returncode == 0, done.stderr


@needs_ros
def test_the_robot_side_imports_no_offline_tool():
    code = (
        "import sys, cbf_safety_filter.ros.node, cbf_safety_filter.ros.plant; print(*sys.modules)"
    )
    modules = set(run([sys.executable, "-c", code], check=True).stdout.split())
    assert "osqp" in modules
    assert not modules & {"sympy", "cvxpy", "matplotlib", "cbf_safety_filter.problem"}


@needs_ros
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (None, "robot.yaml: No such file"),
        ("a: [", "line 1"),
        ("certificate: x", "ros__parameters"),
        ("safety_filter: {ros__parameters: {stop_command: [1]}}", "not `/robot/safety_filter`"),
    ],
)
def test_an_unusable_parameter_file_gets_one_message(text, complaint, tmp_path, monkeypatch):
    if text:
        (tmp_path / "robot.yaml").write_text(text)
    with private_domain() as environment:
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        arguments = "--ros-args", "-r", "__ns:=/robot", "--params-file", tmp_path / "robot.yaml"
        done = run([*command("main"), *arguments])
    assert done.returncode == 2
    assert complaint in done.stderr and "Traceback" not in done.stderr


def test_two_private_domains_differ():
    with private_domain() as first, private_domain() as second:
        assert first["ROS_DOMAIN_ID"] != second["ROS_DOMAIN_ID"]

"""Every scenario, against real node processes."""

import contextlib
import signal
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from node_probe import PATIENCE, Probe, private_graph
from node_scenarios import SCENARIOS

from cbf_safety_filter.ros.closed_loop import command

FUNCTIONS = {"safety_filter": "main", "simulated_plant": "plant", "simulated_room": "room"}


class Process:
    def __init__(self, executable, arguments, folder, preamble=""):
        self._log = folder / f"{executable}.log"
        with self._log.open("w") as log:
            words = [*command(FUNCTIONS[executable]), *arguments]
            words[2] = preamble + words[2]
            self._process = subprocess.Popen(words, stdout=log, stderr=log)
        self.pid, self.exit_status = self._process.pid, self._process.poll

    def output(self):
        return self._log.read_text()

    def close(self):
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            print(self.output(), file=sys.stderr)


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(name, tmp_path, monkeypatch):
    play(name, tmp_path, monkeypatch)


WITHOUT_PRIVATE_CALLS = """
from cbf_safety_filter.ros.process import StopRequest
StopRequest()  # before rclpy makes a thread
from cbf_safety_filter.ros import inbox
inbox.WAIT_SET = "WaitSetOfAnotherVersion"
"""


@pytest.mark.parametrize(
    "name",
    [
        "outside_the_certified_set_it_recovers",
        "sigterm_ends_with_the_stop",
        "it_comes_up_and_goes_down_as_nav2s_manager_asks",
    ],
)
def test_it_works_on_public_calls_alone(name, tmp_path, monkeypatch):
    """The node looks for a private class that the real rclpy does not have."""
    assert "using rclpy's executor" in play(name, tmp_path, monkeypatch, WITHOUT_PRIVATE_CALLS)


def play(name, tmp_path, monkeypatch, preamble=""):
    scenario = SCENARIOS[name]
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with private_graph() as context, contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(
                contextlib.closing(Process(executable, arguments, tmp_path, preamble))
            )
            for executable, arguments in scenario.processes(tmp_path).items()
        ]
        probe = stack.enter_context(contextlib.closing(Probe(context, scenario.namespace)))
        scenario.play(probe, processes[0])
    for process in processes:
        assert process.exit_status() == 0
        assert "Traceback" not in process.output()
    return processes[0].output()

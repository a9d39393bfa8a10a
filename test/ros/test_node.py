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
    def __init__(self, executable, arguments, folder):
        self._log = folder / f"{executable}.log"
        with self._log.open("w") as log:
            words = [*command(FUNCTIONS[executable]), *arguments]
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
    scenario = SCENARIOS[name]
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with private_graph() as context, contextlib.ExitStack() as stack:
        processes = [
            stack.enter_context(contextlib.closing(Process(executable, arguments, tmp_path)))
            for executable, arguments in scenario.processes(tmp_path).items()
        ]
        probe = stack.enter_context(contextlib.closing(Probe(context, scenario.namespace)))
        scenario.play(probe, processes[0])
    for process in processes:
        assert process.exit_status() == 0
        assert "Traceback" not in process.output()

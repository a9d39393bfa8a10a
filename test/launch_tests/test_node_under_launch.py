"""Every scenario under launch_testing, on the installed package.

launch_test test/launch_tests/test_node_under_launch.py
"""

import contextlib
import sys
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing comes with ROS 2, and is not on PyPI")
sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pyproject.toml

import launch_testing
from launch_ros.actions import Node
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from launch_testing.util import KeepAliveProc
from node_probe import PATIENCE, Probe, private_graph
from node_scenarios import SCENARIOS

from launch import LaunchDescription


@pytest.mark.launch_test
@launch_testing.parametrize("name", list(SCENARIOS))
def generate_test_description(name):
    scenario, cleanup = SCENARIOS[name], contextlib.ExitStack()
    graph = cleanup.enter_context(private_graph())
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    nodes = [
        Node(package="cbf_safety_filter", executable=executable, arguments=arguments)
        for executable, arguments in scenario.processes(folder).items()
    ]
    description = LaunchDescription([*nodes, KeepAliveProc(), ReadyToTest()])
    return description, {"scenario": scenario, "nodes": nodes, "graph": graph, "cleanup": cleanup}


class Process:
    def __init__(self, action, proc_output):
        self._action, self._proc_output = action, proc_output
        self.pid = action.process_details["pid"]

    def exit_status(self):
        return self._action.return_code

    def output(self):
        return "".join(event.text.decode() for event in self._proc_output[self._action])


class TestWhileRunning(unittest.TestCase):
    def test_scenario(self, scenario, nodes, graph, proc_info, proc_output):
        proc_info.assertWaitForStartup(nodes[0], timeout=PATIENCE)
        with contextlib.closing(Probe(graph, scenario.namespace)) as probe:
            scenario.play(probe, Process(nodes[0], proc_output))


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_each_process_exits_with_status_0(self, nodes, cleanup, proc_info):
        cleanup.close()
        for node in nodes:
            assertExitCodes(proc_info, process=node)

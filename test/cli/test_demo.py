import re
import sys

import pytest
from PIL import Image

from cbf_safety_filter.cli.main import main
from cbf_safety_filter.demo import base


def lowest_values(printed):
    """Without the filter, and with it."""
    return [float(value) for value in re.findall(r"the filter: +(\S+)", printed)]


@pytest.mark.parametrize("options", [[], ["--no-ros"]], ids=["over DDS", "in one process"])
def test_the_robot_hits_the_wall_only_without_the_filter(options, tmp_path, capsys, monkeypatch):
    if not options:
        pytest.importorskip("rclpy", reason="rclpy is not installed")
    monkeypatch.setattr(base, "START", (1.0, 1.5, -0.6))  # a short cut to the wall
    monkeypatch.setattr(base, "SCRIPT", (2.5, 0.22, 0.0))
    assert main(["demo", "-o", str(tmp_path), *options]) == 0
    printed = capsys.readouterr().out
    without, filtered = lowest_values(printed)
    assert without < 0.11 and 0.2 <= filtered < 0.35
    assert ("over DDS" in printed) == (not options)
    with Image.open(tmp_path / "demo.gif") as film, Image.open(tmp_path / "demo.png") as still:
        assert film.n_frames > 8 and film.size == still.size
    assert main(["check", str(tmp_path / "turtlebot3.cert.json")]) == 0


def test_a_method_is_tried_on_the_papers_example_over_dds(tmp_path, capsys):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    assert main(["demo", "-o", str(tmp_path), "--method", "compact"]) == 0
    printed = capsys.readouterr().out
    without, filtered = lowest_values(printed)
    assert without < 0 <= filtered and "over DDS" in printed
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert main(["check", str(tmp_path / "linear.cert.json")]) == 0


def test_without_rclpy_the_demo_says_so_and_runs_in_one_process(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "-o", str(tmp_path), "--example", "linear", "--method", "compact"]) == 0
    printed = capsys.readouterr().out
    without, filtered = lowest_values(printed)
    assert without < 0 <= filtered and "rclpy is not installed" in printed

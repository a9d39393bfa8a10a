import re
import sys

import pytest

from cbf_safety_filter.cli.main import main


def lowest_values(printed):
    """Without the filter, and with it."""
    return [float(value) for value in re.findall(r"the filter: +(\S+)", printed)]


def test_the_demo_synthesizes_and_keeps_the_plant_safe_over_dds(tmp_path, capsys):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    assert main(["demo", "-o", str(tmp_path), "--method", "compact"]) == 0
    printed = capsys.readouterr().out
    without, filtered = lowest_values(printed)
    assert without < 0 <= filtered and "over DDS" in printed
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert main(["check", str(tmp_path / "linear.cert.json")]) == 0


def test_without_rclpy_the_demo_says_so_and_runs_in_one_process(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "-o", str(tmp_path), "--method", "compact"]) == 0
    printed = capsys.readouterr().out
    without, filtered = lowest_values(printed)
    assert without < 0 <= filtered and "rclpy is not installed" in printed

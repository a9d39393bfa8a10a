import re
from pathlib import Path

import pytest
from plain_messages import Bench

from cbf_safety_filter import BadInput, examples
from cbf_safety_filter.wiring import Settings, parameter_file
from cbf_safety_filter.wiring.parameters import markdown_table

ODOMETRY = {"sources.odom.type": "Odometry", "sources.odom.fields.x": "position.x"}


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"stop_comand": [0]}, "did you mean `stop_command`"),
        ({"sources.odom.feilds.x": "yaw"}, "did you mean `sources.odom.fields.x`"),
        ({"state_timeout": 0}, "above 0"),
        ({"state_timeout": float("inf")}, "above 0"),
        ({"markers.vertical": True}, "quote it"),
        ({"stop_command": [0]}, "one for each of: v, w"),
        ({"stop_command": [0.6, 0]}, "v = 0.6, outside [-0.5, 0.5]"),
        ({"output.type": "Pose"}, "such as `Twist` or `sensor_msgs/msg/Imu`"),
        ({"output.type": "Twist"}, "set `output.fields.v`"),
        ({"output.fields.v": 0, "output.fields.w": 0}, "one field to two inputs"),
        ({"output.fields.v": 0, "output.fields.w": 2}, "nothing fills slot 1"),
        ({"nominal.fields.speed": 0}, "the choices are v, w"),
        (ODOMETRY, "no source gives `y`"),
        ({**ODOMETRY, "sources.all.topic": "state"}, "both give `x`"),
        ({**ODOMETRY, "sources.odom.fields.y": "y"}, "one of position.x"),
        ({"nominal.fields.x": 0}, "only if its rate is an input"),
        ({"pass_through.fields": [1]}, "would bypass the filter"),
        ({"noise.z": 1}, "the choices are x, y, theta"),
        ({"recovery.return_speed": [1, 2, 3]}, "one for each of: v, w"),
        ({"sources.s.fields.x": 0, "sources.s.frame": "map"}, "gives a position from a pose"),
        ({"sources.j.type": "JointState", "sources.j.fields.x": "wheel"}, "JOINT/position"),
        ({"angles.thetta": 0}, "did you mean `theta`"),
        ({"scans.scan.topic": "scan"}, "no `points`"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(values, complaint):
    with pytest.raises(BadInput, match=re.escape(complaint)):
        Bench("mobile_base", values)


def test_integers_serve_as_decimals():
    settings = Settings({"min_output_rate": 100, "stop_command": [0, 0.5], "weights": 2})
    values = [settings["min_output_rate"], *settings["stop_command"], *settings["weights"]]
    assert values == [100, 0, 0.5, 2] and {type(value) for value in values} == {float}


def test_only_mixed_lists_are_rewritten():
    text = "a: [0, 0.5]  # [1, 2.0]\nb: [1, 2]\nc:\n  - -3\n  - 1e-3\nd: ['1', 2.0]\n"
    assert parameter_file.mended_text(text) == text.replace("[0,", "[0.0,").replace(
        "- -3", "- -3.0"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_as_ros_reads_it(encoding, tmp_path):
    (tmp_path / "é.json").touch()
    (tmp_path / "p.yaml").write_text(
        "other: {ros__parameters: {solver: daqp}}\r\n"
        "robot:\r\n  safety_filter:\r\n    ros__parameters:\r\n      certificate: é.json\r\n"
        "      a: {on: 1e-3, b: y, c: 'y'}\r\n",
        encoding=encoding,
    )
    expected = {"certificate": str(tmp_path.resolve() / "é.json"), "a.on": 0.001, "a.b": True}
    assert parameter_file.read(tmp_path / "p.yaml") == {**expected, "a.c": "y"}


@pytest.mark.parametrize("text", ["", "a: 1", "a: &a [1]\nb: *a", "[" * 5000, "a:\n\tb: 1", "\0"])
def test_a_broken_file_is_refused_by_name(text, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(BadInput, match=r"p\.yaml"):
        parameter_file.read(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    "path", sorted(examples.directory().glob("*.params.yaml")), ids=lambda p: p.name
)
def test_each_shipped_set_up_fits_its_certificate(path):
    name = path.name.split(".")[0]
    assert Bench(name, file=True).send().status == "fault"  # as nothing has arrived


def test_the_docs_show_the_table():
    assert markdown_table() in (Path(__file__).parents[2] / "docs" / "node.md").read_text("utf-8")

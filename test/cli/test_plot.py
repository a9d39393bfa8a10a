import json

import pytest
from commands import cbf
from filtering import CONFIG, PROBLEMS

JOINT = CONFIG / "joint.cert.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def drawn(folder, *words):
    """The SVG, which quotes each label in a comment."""
    ran = cbf("plot", *words, "-o", "picture.svg")
    assert ran.status == 0, ran.err
    return (folder / "picture.svg").read_text()


def test_a_certificate_is_drawn_with_a_run_from_simulate(folder):
    cbf("simulate", JOINT, "--duration", 0.2, "--csv", "rammed.csv")
    picture = drawn(folder, JOINT, "--trajectory", "rammed.csv", "--range", "angle=-3:3")
    assert "certified set" in picture and "rammed" in picture


def test_a_refuted_barrier_is_drawn_with_its_counterexample_and_not_called_certified(folder):
    picture = drawn(folder, PROBLEMS / "verify/linear_as_printed.yaml")
    assert "counterexample" in picture and "certified" not in picture


def test_a_problem_without_barriers_shows_a_chosen_slice_of_its_safe_set(folder):
    words = "--axes", "y", "vy", "--at", "x=2"
    assert "x = 2, vx = 0" in drawn(folder, CONFIG / "convex_obstacles.yaml", *words)


def test_a_false_certificate_is_not_drawn(folder):
    data = json.loads(JOINT.read_text())
    data["pieces"][0]["inside"]["angle"] = "9"
    (folder / "false.cert.json").write_text(json.dumps(data))
    assert cbf("plot", "false.cert.json").status == 1
    assert not (folder / "false.png").exists()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--axes angle angle", "two different"),
        ("--axes angel", "angle, speed"),
        ("--at z=1", "angle, speed"),
        ("--range angle=2:1", "low < high"),
        ("--range angle", "NAME=LOW:HIGH"),
        ("--trajectory short.csv", "no column `speed`"),
        ("--trajectory text.csv", "text.csv:2"),
        ("--trajectory absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_refused(folder, words, complaint):
    (folder / "short.csv").write_text("angle\n1\n")
    (folder / "text.csv").write_text("angle,speed\n1,fast\n")
    ran = cbf("plot", JOINT, *words.split())
    assert ran.status == 2 and complaint in ran.err

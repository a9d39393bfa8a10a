"""`cbf check` and `cbf show`."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from commands import cbf, cbf_without
from filtering import CONFIG, PROBLEMS
from problem_files import write

from cbf_safety_filter import verify
from cbf_safety_filter.cli import words

FOLDER = Path(__file__).parents[1] / "core" / "format_1"
CERTIFICATE = FOLDER / "continuous.cert.json"
PROBLEM = (FOLDER / "continuous.yaml").read_text(encoding="utf-8")


@pytest.fixture
def false_certificate(tmp_path):
    data = json.loads(CERTIFICATE.read_text(encoding="utf-8"))
    data["model"]["inputs"][1]["low"] = "-0.1"
    return write(tmp_path, json.dumps(data), "weak.cert.json")


@pytest.mark.parametrize("command", ["check", "show"])
def test_it_needs_only_the_standard_library(command):
    ran = cbf_without(None, command, CERTIFICATE)
    assert (ran.status, ran.err) == (0, "")
    assert "proved" in ran.out.splitlines()[0]


@pytest.mark.parametrize("command", ["check", "show"])
def test_a_false_certificate_gives_status_1_and_no_guarantee(command, false_certificate):
    ran = cbf(command, false_certificate)
    assert (ran.status, "not a valid proof" in ran.out + ran.err) == (1, True)
    assert "proved" not in ran.out


def test_check_answers_in_json(false_certificate):
    assert cbf("check", CERTIFICATE, "--json").json["verdict"] == "proved"
    assert cbf("check", false_certificate, "--json").json["verdict"] == "refuted"


@pytest.mark.parametrize("command", ["check", "show"])
def test_a_missing_or_cut_off_certificate_is_bad_input(tmp_path, command):
    cut = write(tmp_path, CERTIFICATE.read_bytes()[:2000], "cut.json")
    for path in (cut, tmp_path / "absent.json", tmp_path, FOLDER / "continuous.yaml"):
        ran = cbf(command, path)
        assert (ran.status, ran.out, str(path) in ran.err) == (2, "", True)


@pytest.mark.parametrize("name", ["continuous", "sampled", "by_hand"])
def test_a_released_certificate_is_still_about_its_problem(name):
    problem = FOLDER / f"{name}.yaml"
    ran = cbf("check", FOLDER / f"{name}.cert.json", "--problem", problem)
    assert (ran.status, f"It is about {problem}\n" in ran.out) == (0, True)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("a: [-2, 2]", "a: [-2, 2.001]", "inputs"),
        ("w: [-1, 1], a: [-2, 2]", "a: [-2, 2], w: [-1, 1]", "inputs"),
        ("[θ, x, v]", "[θ, v, x]", "states"),
        ("[-0.1, 0.1]", "[-0.2, 0.1]", "disturbances"),
        ("/pi", "/3.14159", "dynamics"),
        ("1 + x^2", "2 + x^2", "dynamics"),
        ("x <= 2", "x <= 2, v <= 1", "safe"),
        ("assume: [v >= -1]", "", "assume"),
        ("θ: 0.5", "θ: 0.6", "contains"),
        ("weights", "timing: {period: 0.01}\nweights", "timing"),
    ],
)
def test_a_certificate_for_another_problem_gives_status_1(tmp_path, old, new, key):
    ran = cbf("check", CERTIFICATE, "--problem", write(tmp_path, PROBLEM.replace(old, new)))
    assert (ran.status, f"`{key}`" in ran.out) == (1, True)


def test_a_forged_value_of_a_constant_is_another_problem(tmp_path):
    problem = write(tmp_path, "states: x\ndynamics: {x: 0}\nsafe: x <= pi\nbarriers: 3 - x")
    verify(problem).save(certificate := tmp_path / "robot.cert.json")
    data = json.loads(certificate.read_text())
    data["model"]["constants"]["pi"] = ["4", "4"]
    ran = cbf("check", write(tmp_path, json.dumps(data), "forged.json"), "--problem", problem)
    assert (ran.status, "`constants`" in ran.out) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("évery feature", "another name", False),
        ("{a: 2}", "{a: 3}", False),
        ("[-1 <= θ <= 1, x <= 2]", "[2 >= x, abs(θ) < 1]", False),
        ("b: 1/3 - v", "b: sqrt(2)/(2 + x^2) - v", True),
        ("gains: [0.5, 1]", "gains: [1, 1]", True),
    ],
)
def test_what_changes_no_claim_is_the_same_problem(tmp_path, old, new, remark):
    assert old in PROBLEM
    ran = cbf("check", CERTIFICATE, "--problem", write(tmp_path, PROBLEM.replace(old, new)))
    assert (ran.status, "other barriers" in ran.out) == (0, remark)


def test_show_warns_of_a_latency_that_no_step_fits_in():
    hasty, slow = (
        " ".join(cbf("show", PROBLEMS / f"lapses/{name}.cert.json").out.split())
        for name in ("hasty", "slow_base")
    )
    warning = "more than a fifth of the proved latency"
    assert warning in hasty and warning not in slow
    assert "under a hostile command, among 20 points" in slow


def test_show_tells_the_model_the_barriers_and_the_guarantee():
    shown = cbf("show", CERTIFICATE).out + cbf("show", FOLDER / "sampled.cert.json").out
    expected = [
        "input a: from -2 to 2",
        "disturbance wind: from -0.1 to 0.1",
        "d(θ)/dt = w + (1/pi)*sin(θ)",
        "θ <= 1",
        "piece 1: 1 - θ^2 >= 0, with gain s + s^3",
        "piece 2: 2 - x >= 0, with gains 0.5, 1",
        "piece 2: 1 - v - 0.5*x >= 0",
        "v >= -1",
        "a period of at most 0.02 s and a latency of at most 0.005 s",
        "starts strictly inside",
        "any number of points",
    ]
    assert [phrase for phrase in expected if phrase not in " ".join(shown.split())] == []


@pytest.mark.parametrize(
    ("value", "text"),
    [("1.000000001", "1.000000001"), ("-2/3", "-0.666667"), ("1e-30", "1e-30"), ("1e40", "1e+40")],
)
def test_a_number_is_exact_where_that_is_short(value, text):
    assert words.number(Fraction(value)) == text


@pytest.mark.parametrize("written", ["", ", latency: 0"])
def test_an_old_certificate_that_does_not_state_the_files_latency_gets_a_warning(tmp_path, written):
    text = (PROBLEMS / "lapses/unstated_latency.yaml").read_text()
    (problem := tmp_path / "p.yaml").write_text(text.replace("0.05}", f"0.05{written}}}"))
    old = CONFIG / "diff_drive.cert.json"
    for ran in (cbf("check", old, "--problem", problem, *flags) for flags in ([], ["--json"])):
        assert ran.status == 0 and "means a latency of 0.005 s" in ran.out
        assert "does not state that" in ran.out


def test_a_new_certificate_covers_that_latency_whether_it_is_written_or_not(tmp_path):
    unstated = PROBLEMS / "lapses/unstated_latency.yaml"
    new = tmp_path / "new.cert.json"
    assert cbf("synthesize", unstated, "-o", new).status == 0
    for latency, status in (("0", 0), ("0.005", 0), ("0.006", 1)):
        text = unstated.read_text().replace("0.05}", f"0.05, latency: {latency}}}")
        (problem := tmp_path / "p.yaml").write_text(text)
        ran = cbf("check", new, "--problem", problem)
        assert ran.status == status and "Warning" not in ran.out

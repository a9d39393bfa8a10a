import csv

import pytest
from commands import cbf
from filtering import CONFIG

JOINT = CONFIG / "joint.cert.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_it_reports_the_lowest_safety_value_of_its_csv_and_draws_the_run(folder):
    ran = cbf("simulate", JOINT, "--duration", 3, "--json")
    rows = list(csv.DictReader((folder / "joint.run.csv").read_text().splitlines()))
    gaps = [min(1.5 - abs(float(r["angle"])), 2 - abs(float(r["speed"]))) for r in rows]
    assert (ran.status, ran.json["safe"], ran.json["notes"]) == (0, True, [])
    assert 0 <= ran.json["lowest_safety"] == pytest.approx(min(gaps))
    assert (folder / "joint.run.png").read_bytes().startswith(b"\x89PNG")


def test_leaving_the_safe_set_gives_status_1():
    ran = cbf("simulate", JOINT, "--command", "torque=5", "--no-filter", "--duration", 1)
    assert ran.status == 1 and "LEFT" in ran.out


def test_it_says_why_the_guarantee_does_not_cover_a_run():
    out = cbf("simulate", JOINT, "--start", "angle=2", "--period", 0.1, "--duration", 1).out
    assert "start is outside" in out and "slower than the certified" in out


def test_it_says_when_a_run_leaves_the_certified_set():
    words = "--command", "torque=5", "--period", 0.3, "--duration", 2
    assert "left the certified set" in cbf("simulate", JOINT, *words).out


def test_a_seed_gives_the_same_run_again(folder):
    def run(seed):
        words = "--nominal", "random", "--disturbance", "random", "--duration", 0.5
        cbf("simulate", JOINT, *words, "--seed", seed)
        return (folder / "joint.run.csv").read_text()

    assert run(1) == run(1) != run(2)


def test_points_come_from_a_file(folder):
    (folder / "points.csv").write_text("oy,ox\n0,0.6\n")
    words = "--start", 0, 0, 0, "--command", "v=0.22", "--points", "points.csv", "--json"
    ran = cbf("simulate", CONFIG / "turtlebot3.cert.json", *words, "--duration", 5)
    assert 0 <= ran.json["lowest_safety"] < 0.1


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--start angel=1", "angle, speed"),
        ("--start 1", "one number for each"),
        ("--start angle=nan", "not a finite number"),
        ("--start angle=1e300", "cannot be evaluated"),
        ("--command 1 --nominal random", "--command"),
        ("--duration -1", "duration"),
        ("--period 1e308", "at most"),
        ("--latency 1e308", "at most"),
        ("--command torque=1e308", "so large"),
        ("--seed -1", "--seed"),
        ("--points p.csv", "no `points`"),
        ("--plot run.doc", ".png"),
        ("--csv nowhere/run.csv", "no folder"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(folder, words, complaint):
    ran = cbf("simulate", JOINT, *words.split())
    assert ran.status == 2 and complaint in ran.err
    assert not list(folder.iterdir())


@pytest.mark.parametrize(("row", "complaint"), [("1e200,0", "so large"), ("1,5,2,5", "comma")])
def test_a_file_of_points_that_would_be_misread_is_refused_with_its_line(folder, row, complaint):
    (folder / "p.csv").write_text(f"ox,oy\n3,3\n{row}\n")
    ran = cbf("simulate", CONFIG / "turtlebot3.cert.json", "--points", "p.csv")
    assert ran.status == 2 and "p.csv:3" in ran.err and complaint in ran.err

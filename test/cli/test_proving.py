"""`cbf verify` and `cbf synthesize`: verdicts, exit statuses, and what happens to files."""

import json
import os
import pty
import re
import subprocess
import sys

import pytest
from commands import cbf, cbf_without
from problem_files import cart, write

from cbf_safety_filter.cli import main

UNSTABLE = "states: x\ninputs: {u: [-1, 1]}\ndynamics: {x: x + u}\nsafe: -2 <= x <= 2\n"
TRUE = UNSTABLE + "barriers: [{b: 0.81 - x^2, gains: [2]}]\n"
FALSE = UNSTABLE + "barriers: [{b: 1.21 - x^2, gains: [2]}]\n"  # u holds x only up to |x| = 1


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_proved_barrier_gives_status_0_and_a_certificate_that_checks(tmp_path):
    problem = write(tmp_path, TRUE)
    ran = cbf("verify", problem, "-o", "out.json", "--json")
    assert (ran.status, ran.json["verdict"], ran.json["certificate"]) == (0, "proved", "out.json")
    assert ran.json["barriers"] == [[{"b": "0.81 - x^2", "gains": ["2"]}]]
    assert ran.err
    assert cbf("check", "out.json", "--problem", problem).status == 0


def test_verify_writes_nothing_unless_asked(tmp_path):
    problem = write(tmp_path, TRUE)
    ran = cbf("verify", problem, "--quiet")
    assert (ran.status, ran.err, list(tmp_path.iterdir())) == (0, "", [problem])
    assert "0.81 - x^2 >= 0, with gain 2" in ran.out


def test_a_refuted_barrier_gives_status_1_and_a_state_and_spares_the_old_certificate(tmp_path):
    old = write(tmp_path, "old", "out.json")
    ran = cbf("verify", write(tmp_path, FALSE), "-o", old, "--json")
    assert (ran.status, ran.json["verdict"], old.read_text()) == (1, "refuted", "old")
    assert 1 < abs(ran.json["counterexample"]["x"]) <= 1.1
    assert "earlier run" in ran.err


def test_running_out_of_time_gives_status_3(tmp_path):
    ran = cbf("verify", write(tmp_path, TRUE), "--timeout", "1e-9", "--json", "-o", "out.json")
    assert (ran.status, ran.json["verdict"]) == (3, "unknown")
    assert not (tmp_path / "out.json").exists()


def test_a_crash_is_not_taken_for_a_refutation(tmp_path, monkeypatch):
    monkeypatch.setattr("cbf_safety_filter.api.verify", lambda *_, **__: 1 / 0)
    ran = cbf("verify", write(tmp_path, TRUE), "--json")
    assert (ran.status, ran.json["verdict"], "ZeroDivisionError" in ran.err) == (3, "unknown", True)


def test_the_verdict_tells_which_assumptions_the_dynamics_conserve(tmp_path):
    problem = cart(
        states="[x, c, s, z]",
        dynamics="{x: a, c: -s + c*(1 - c^2 - s^2), s: c + s*(1 - c^2 - s^2), z: x}",
        assume="[c^2 + s^2 == 1, z == 0]",
        barriers="[{b: 1 - x^2, gains: [1]}]",
        timing="{period: 0.02}",
    )
    lines = cbf("verify", write(tmp_path, problem)).out.splitlines()
    assert "  z == 0" in lines
    assert any(line.startswith("  c^2 + s^2 == 1  (the dynamics conserve it") for line in lines)
    assert any("a period of at most 0.02 s" in line for line in lines)


def test_synthesize_names_the_certificate_after_the_problem(tmp_path, monkeypatch, capsys):
    problem = write(tmp_path, UNSTABLE, "rod.yaml")
    monkeypatch.setattr(
        sys, "argv", ["synthesize", "rod.yaml", "--method", "compact", "--ros-args"]
    )
    assert main.synthesize() == 0
    assert "Volume of the certified set: about" in capsys.readouterr().out
    assert cbf("check", "rod.cert.json", "--problem", problem).status == 0


@pytest.mark.parametrize("command", ["verify", "synthesize"])
@pytest.mark.parametrize("content", [None, "", TRUE[:30], TRUE.replace("x + u", "x + u^2")])
def test_bad_input_gives_status_2_and_spares_the_old_certificate(tmp_path, command, content):
    old = write(tmp_path, "old", "out.json")
    if content is not None:
        write(tmp_path, content)
    ran = cbf(command, "robot.yaml", "-o", old)
    assert (ran.status, ran.out, old.read_text()) == (2, "", "old")
    assert ran.err.startswith("error: robot.yaml:")


def test_verify_without_barriers_points_to_synthesize(tmp_path):
    ran = cbf("verify", write(tmp_path, UNSTABLE), "--json")
    assert (ran.status, ran.json["verdict"], ran.json["error"]) == (2, "unknown", True)
    assert "cbf synthesize" in ran.err


@pytest.mark.parametrize("output", ["robot.yaml", "link.json", "absent/out.json", ".", "pipe"])
def test_an_output_that_cannot_be_used_is_refused_before_any_work(tmp_path, output):
    problem = write(tmp_path, TRUE)
    (tmp_path / "link.json").symlink_to(problem)
    os.mkfifo(tmp_path / "pipe")
    ran = cbf("synthesize", problem, "-o", output)
    assert (ran.status, len(ran.err.splitlines()), problem.read_text()) == (2, 1, TRUE)


@pytest.mark.parametrize(
    "words",
    [["verify"], ["prove"], ["verify", "p", "--timeout", "nan"], ["synthesize", "p", "--method=x"]],
)
def test_wrong_arguments_give_status_2_and_the_usage(words):
    ran = cbf(*words)
    assert (ran.status, "usage: cbf" in ran.err) == (2, True)


@pytest.mark.parametrize("library", ["yaml", "cvxpy"])
def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, library):
    ran = cbf_without([library], "verify", write(tmp_path, TRUE.replace("x^2", "x^2 - x^4")))
    assert (ran.status, "Traceback" in ran.err) == (2, False)
    assert "-m pip install" in ran.err
    assert "[offline]" in ran.err


def test_two_processes_give_the_same_file_and_only_json_on_an_ascii_terminal(tmp_path):
    problem = write(tmp_path, TRUE.replace("x", "θ"))
    for seed, options in enumerate((["--json"], [])):
        settings = {"PYTHONHASHSEED": str(seed), "PYTHONIOENCODING": "ascii"}
        words = [sys.executable, "-m", "cbf_safety_filter", "verify", problem, "-o", f"{seed}.json"]
        done = subprocess.run(
            words + options, env=os.environ | settings, capture_output=True, timeout=120, check=True
        )
        assert not options or json.loads(done.stdout)["verdict"] == "proved"
    assert (tmp_path / "0.json").read_bytes() == (tmp_path / "1.json").read_bytes()


def test_a_terminal_shows_the_time_the_best_set_and_the_stage_on_one_line(tmp_path):
    problem = write(tmp_path, cart() + "\nsynthesis: {degree: 4}\n")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "cbf_safety_filter", "synthesize", problem]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, timeout=120)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen), os.close(terminal)
    assert done.stdout.startswith(b"proved") and "\n" not in shown and shown.endswith("\r\033[K")
    assert re.search(r"\[ *\d+\.\d s\] best so far: volume [\d.]+ \| growth", shown)

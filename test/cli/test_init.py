"""`cbf init`."""

import re
import shlex
from dataclasses import replace

import pytest
from commands import cbf

from cbf_safety_filter import SafetyFilter, examples, load_problem
from cbf_safety_filter.wiring import Settings, Supervisor, parameter_file


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_printed_step_gives_a_certificate_that_the_parameter_file_finds(tmp_path):
    ran = cbf("init", "my robots/arm")
    step = next(line for line in ran.out.splitlines() if line.startswith("  cbf "))
    assert cbf(*shlex.split(step)[1:]).status == 0
    settings = Settings(parameter_file.read("my robots/arm.params.yaml"))
    assert settings["certificate"] == str(tmp_path / "my robots" / "arm.cert.json")
    supervisor = Supervisor(SafetyFilter.load(settings["certificate"]), settings)
    assert supervisor.shield.model.name == "arm"


@pytest.mark.parametrize("example", examples.names())
def test_each_example_keeps_its_meaning_and_each_offer_can_be_uncommented(tmp_path, example):
    assert cbf("init", "--example", example).status == 0
    shipped, ours = load_problem(examples.path(f"{example}.yaml")), load_problem("robot.yaml")
    assert ours == replace(shipped, model=replace(shipped.model, name="robot"))
    for file in tmp_path.iterdir():
        text = file.read_text()
        assert text.count("#") > 4
        keys = r"assume|contains|timing|synthesis|disturbances|parameters|\w+_timeout"
        file.write_text(re.sub(rf"(?m)^( *)# (({keys}): )", r"\1\2", text))
    assert load_problem("robot.yaml").model.timing
    assert Settings(parameter_file.read("robot.params.yaml"))["certificate"] == "robot.cert.json"


def test_nothing_is_replaced_without_force(tmp_path):
    (mine := tmp_path / "robot.params.yaml").write_text("mine")
    assert (cbf("init").status, mine.read_text(), list(tmp_path.iterdir())) == (2, "mine", [mine])
    assert cbf("init", "--force").status == 0
    assert "ros__parameters" in mine.read_text()


def test_the_examples_are_listed_on_request_and_after_a_wrong_name(tmp_path):
    lines = cbf("init", "--list").out.splitlines()
    assert {"turtlebot3", "method_compact_union"} <= {line.split()[0] for line in lines}
    ran = cbf("init", "--example", "unicorn")
    assert (ran.status, "turtlebot3" in ran.err, list(tmp_path.iterdir())) == (2, True, [])

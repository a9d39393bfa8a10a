"""Runs what the README and the docs show, page by page, in a folder that has a copy of config/.

- A `yaml` block is a problem or node parameters; one that starts with `# NAME.yaml` is saved so.
- A `json` block with a `format_version` is a certificate, and must hold.
- `python` blocks run in order, and so does each `cbf` line of a `sh` block. Such a line must exit
  with 0, or with N if it ends in `# exit N`.
- A command that needs ROS, or that installs or runs for minutes, must name things that exist.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from bags import EPOCH, joint_state, numbers, write_bag
from commands import cbf

from cbf_safety_filter import load_problem
from cbf_safety_filter.core import checker, decoding
from cbf_safety_filter.problem.reader import KEYS
from cbf_safety_filter.specification import METHODS, SynthesisOptions
from cbf_safety_filter.wiring import Settings, parameter_file

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")
BUDGET = ("--timeout", "20")  # for a search that would go on to enlarge its set
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_yaml(text):
    named = re.match(r"# (\S+\.yaml)\n", text)
    file = Path(named[1] if named else "block.yaml")
    file.write_text(text, encoding="utf-8")
    if "ros__parameters" in text:
        Settings(parameter_file.read(file))
    elif re.search("(?m)^states:", text):
        load_problem(file)


def run_line(line):
    words = shlex.split(line.removeprefix("$ "), comments=True)
    if words[:3] == ["ros2", "bag", "record"]:
        record_the_tutorial_robot(Path(words[words.index("-o") + 1]), *words[-2:])
    elif words and Path(words[0]).name == "cbf" and words[1] != "demo":  # CI runs the demo
        is_open_ended = words[1] == "synthesize" and "--timeout" not in words
        ran = cbf(*words[1:], *(BUDGET if is_open_ended else ()))
        expected = re.search(r"# exit (\d)$", line)
        assert ran.status == (int(expected[1]) if expected else 0), (line, ran)


def record_the_tutorial_robot(path, states, commands):
    times = [k / 100 for k in range(100)]
    entries = [(t, states, joint_state(EPOCH + t, "carriage", 1 + 0.9 * t, 0.9)) for t in times]
    write_bag(path, entries + [(t, commands, numbers(1.0)) for t in times])


@each_page
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "yaml":
            run_yaml(text)
        elif language == "json" and "format_version" in text:
            checker.check(decoding.loads(text))
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language in ("sh", "bash"):
            for line in text.replace("\\\n", " ").splitlines():
                run_line(line)


@each_page
def test_what_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    setup, makefile = ((ROOT / name).read_text() for name in ("setup.py", "Makefile"))
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", text))
    files = re.findall(r"(?<![\w/])(?:config|benchmarks|launch|examples|test)/[\w./]+\.\w+", text)
    files += [f"launch/{n}" for n in re.findall(r"ros2 launch cbf_safety_filter ([\w.]+)", text)]
    executables = re.findall(r"ros2 run cbf_safety_filter (\w+)", text)
    extras = ",".join(re.findall(r'pip install [^\n]*?"[.\w]+\[([\w,-]+)\]', text)).split(",")
    missing = [
        *(link for link in links if not (page.parent / link).exists()),
        *(file for file in files if not (ROOT / file).exists()),
        *(name for name in executables if f'"{name} = ' not in setup),
        *(name for name in extras if name and f'"{name}"' not in setup),
        *(
            name
            for name in re.findall(r"(?m)(?:^|`)make ([\w-]+)", text)
            if f"\n{name}:" not in makefile
        ),
    ]
    assert missing == []


@each_page
def test_each_link_to_a_section_finds_it(page):
    def sections(file):
        titles = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", file.read_text(encoding="utf-8")))
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}

    links = re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text(encoding="utf-8"))
    assert [(f, s) for f, s in links if s not in sections(page.parent / (f or page.name))] == []


def test_the_problem_file_page_has_every_key_and_method():
    text = (ROOT / "docs" / "problem-file.md").read_text(encoding="utf-8")
    words = (*KEYS, *SynthesisOptions.__dataclass_fields__, *METHODS)
    assert [word for word in words if f"`{word}`" not in text] == []

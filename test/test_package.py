"""What each side may import, and what the package says about itself."""

import ast
import json
import re
import sys
from pathlib import Path

import pytest
from commands import cbf, cbf_without, python_without

from cbf_safety_filter import __version__, examples, extras
from cbf_safety_filter.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
OFFLINE = ["sympy", "mpmath", "cvxpy", "clarabel", "scs", "matplotlib", "yaml", "rosbags"]
ROBOT = """
from cbf_safety_filter import SafetyFilter, wiring
print(SafetyFilter.load(sys.argv[1]).step([1.4, 0.25], [5.0]).status.value)
"""


def test_a_robot_needs_none_of_the_offline_tools():
    ran = python_without(OFFLINE, ROBOT, examples.path("joint.cert.json"))
    assert ran == (0, "filtered\n", "")


@pytest.mark.parametrize("words", [["--help"], *([command, "--help"] for command in COMMANDS)])
def test_help_loads_nothing_but_the_standard_library(words):
    ran = cbf_without(None, *words)
    assert (ran.status, ran.out.startswith("usage: cbf")) == (0, True)


def test_each_library_that_the_package_imports_is_declared():
    setup = (ROOT / "setup.py").read_text()
    for project, module in (("pyyaml", "yaml"), ("pycollada", "collada"), ("pillow", "PIL")):
        setup = setup.replace(project, module)
    known = {*re.findall(r'"(\w+)(?:>=[\d.,<]+)?"', setup)}
    known |= {*re.findall(r"<exec_depend>(\w+)<", (ROOT / "package.xml").read_text())}
    imported = set()
    for file in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert "cvxpy" in imported
    assert imported - known - sys.stdlib_module_names == set()


def test_the_version_is_the_same_everywhere():
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
    assert __version__ in cbf("--version").out


@pytest.mark.parametrize(
    "certificate", sorted((ROOT / "config").rglob("*.cert.json")), ids=lambda f: f.name
)
def test_each_shipped_certificate_is_about_its_problem(certificate):
    problem = re.sub(r"\.cert\.json$", ".yaml", str(certificate))
    ran = cbf("check", certificate, "--problem", problem)
    assert ran.status == 0, ran


@pytest.mark.parametrize(
    ("origin", "target"),
    [
        ({"url": "file:///a%20b/c", "dir_info": {"editable": True}}, "-e '/a b/c[offline]'"),
        ({"url": "file:///c.whl", "archive_info": {}}, "'/c.whl[offline]'"),
        (
            {"url": "file:///c", "vcs_info": {"vcs": "git", "commit_id": "12ab"}},
            "'cbf_safety_filter[offline] @ git+file:///c@12ab'",
        ),
        ({}, '".[offline]"  # in a clone of cbf_safety_filter'),
    ],
)
def test_an_extra_is_installed_from_where_the_package_came(tmp_path, monkeypatch, origin, target):
    for name, version in (("cbf_safety_filter", "0"), ("numpy", "1.26.4")):
        (record := tmp_path / f"{name}-{version}.dist-info").mkdir()
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")
        (record / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.syspath_prepend(tmp_path)
    assert extras.install_command("offline").endswith(f" -m pip install 'numpy<2' {target}")

"""However a person or an editor writes a problem, it means what the clean file means."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
import yaml
from problem_files import cart, load, meaning

from cbf_safety_filter import load_problem
from cbf_safety_filter.core.model import Limits, Timing
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.specification import SynthesisOptions

ACCENTED = """\
# Une entrée bornée, à ± 1 m/s²
states: [côté, vélocité]
inputs: {a: [-1, 1]}
dynamics:
  côté: vélocité
  vélocité: a - 0.001*côté
safe:
  - -1 <= côté <= 1
"""
SAVED = {
    "BOM": ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.encode("utf-16"),
    "UTF-16, big-endian": ("\ufeff" + ACCENTED).encode("utf-16-be"),
    "UTF-16 without a mark": ACCENTED.encode("utf-16-le"),
    "UTF-32": ACCENTED.encode("utf-32"),
    "Windows-1252": ACCENTED.encode("cp1252"),
    "CRLF": ACCENTED.replace("\n", "\r\n"),
    "CR": ACCENTED.replace("\n", "\r"),
    "decomposed accents": ACCENTED.replace("é", "e\u0301", 3),
    "non-breaking spaces": ACCENTED.replace(" ", "\u00a0"),
    "zero-width spaces": ACCENTED.replace(":", "\u200b:"),
    "dashes for a list": ACCENTED.replace("  - -1", "  – −1"),
    "trailing tabs": ACCENTED.replace("\n", "\t\n"),
    "Markdown fence": f"```yaml\n{ACCENTED}```\n",
    "document markers": f"---\n{ACCENTED}...\n",
    "JSON": json.dumps(yaml.safe_load(ACCENTED)),
    "JSON with tabs": json.dumps(yaml.safe_load(ACCENTED), indent="\t"),
    "JSON without spaces": json.dumps(yaml.safe_load(ACCENTED), separators=(",", ":")),
}
SAME = [
    ("safe", "[-1 <= x <= 1]", "[−1 ≤ x ≤ 1]"),
    ("safe", "[-1 <= x <= 1]", "[-1 < x < 1]"),
    ("safe", "[-1 <= x <= 1]", "[abs(x) <= 1]"),
    ("safe", "[-1 <= x <= 1]", "[1 >= abs(x)]"),
    ("safe", "[-1 <= x <= 1]", "-1 <= x <= 1"),
    ("safe", "[-1 <= x <= 1]", "x >= -1, x <= 1"),
    ("safe", "[-1 <= x <= 1]", "|\n  x >= -1\n  x <= 1"),
    ("safe", "[x^2 <= 1, v^2 <= 1]", "[x**2 <= 1, v² <= 1]"),
    ("safe", "[1 - x^2 >= 0, 1 - v^2 >= 0]", "[0<=1-x^2,0<=1-v^2]"),
    ("safe", "[(x - 2)^2 >= 9]", "[abs(x - 2) >= 3]"),
    ("safe", "[x <= 0.001]", "[x <= 1e-3]"),
    ("safe", "[x <= 0.001]", "[x <= 1E−3]"),
    ("safe", "[x <= 0.001]", "[x <= 10⁻³]"),
    ("safe", "[x <= 1000.5]", "[x <= 1_000. + .5]"),
    ("safe", "[x <= 10]", "[x <= 010]"),
    ("safe", "[x <= 512]", "[x <= 2^3^2]"),
    ("safe", "[0 - (x^2) >= -1]", "[-x^2 >= -1]"),
    ("safe", "[2*x*v <= 1]", "[2×x·v <= 1]"),
    ("safe", "[x <= pi]", "[x <= π]"),
    ("states", "[x, v]", "x, v"),
    ("states", "[x, v]", "\n  - x\n  - v"),
    ("inputs", "[a]", "a"),
    ("inputs", "[a]", "{a: [-.inf, .inf]}"),
    ("inputs", "[a]", "{a: }"),
    ("inputs", "{a: [0, .inf]}", "{a: [0, null]}"),
    ("inputs", "{a: [0, .inf]}", "{a: [0, Infinity]}"),
    ("inputs", "{a: [-1, 1]}", "\n  a: -1, 1"),
    ("inputs", "{a: [-1, 1]}", "\n  - a: ['-1', \"1.0\"]"),
    ("dynamics", "{x: v, v: a}", "\n  - v: a\n  - x: v"),
    ("assume", "[v == 0]", "v = 0"),
    ("assume", None, ""),
    ("contains", "[{x: 0.5, v: 0}]", "{x: 1/2}"),
    ("barriers", "[1 - v]", "1 - v"),
    ("barriers", "[1 - v]", "v <= 1"),
    ("barriers", "[1 - v]", "{any_of: [1 - v]}"),
    ("barriers", "[1 + v, 1 - v]", "[1 - abs(v)]"),
    ("barriers", "[{b: 1 - v, gains: [2*s]}]", "{b: 1 - v, gains: 2}"),
    ("barriers", "{any_of: [[v], [v]]}", "{any_of: [&piece [v], *piece]}"),
    ("synthesis", "{feedback: [[3, 3]]}", "{feedback: [3, 3]}"),
    ("synthesis", "{method: half-spaces}", "{method: half_spaces}"),
]


@pytest.mark.parametrize("way", SAVED)
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, way):
    problem = load(tmp_path, SAVED[way])
    assert problem.model.states == ("côté", "vélocité")
    assert meaning(problem) == meaning(load(tmp_path, ACCENTED))


@pytest.mark.parametrize(("key", "clean", "other"), SAME)
def test_two_spellings_mean_the_same(tmp_path, key, clean, other):
    assert meaning(load(tmp_path, **{key: other})) == meaning(load(tmp_path, **{key: clean}))


@pytest.mark.parametrize(
    "name",
    [
        "E",
        "I",
        "N",
        "S",
        "O",
        "gamma",
        "lambda",
        "on",
        "no",
        "y",
        "null",
        "true",
        "pi",
        "e",
        "s",
        "sin",
        "inf",
        "θ",
        "ω₁",
        "θ̇",
        "速度",
        "_x",
    ],
)
def test_a_name_that_sympy_python_or_yaml_reserves_is_a_name(tmp_path, name):
    text = f"states: [{name}]\ninputs: u\ndynamics:\n  {name}: {name} + u\nsafe: {name} <= 1\n"
    model, x = load(tmp_path, text).model, Poly.variable(name)
    assert model.dynamics == {name: x + Poly.variable("u")}
    assert [relation.poly for relation in model.safe] == [1 - x]


def test_every_key_is_read_exactly(tmp_path):
    problem = load(
        tmp_path,
        name="trolley 1",
        states="[s, v]",
        inputs="{a: [-top, .inf], b: [0.1, 1/3]}",
        parameters="{half: 0.5, top: 4*half}",
        disturbances="{wind: [-0.1, 0.2]}",
        points="[o]",
        dynamics="{v: half*a + b + wind, s: v}",
        safe="[-1 <= s - o <= 1]",
        assume="[v <= top]",
        contains="[{s: 0.1}]",
        timing="{period: 1/100, latency: 2e-3}",
        weights="{b: 10}",
        barriers="{any_of: [[1 - v], [{b: s < 1, gains: [2, s + s^3]}]]}",
        synthesis="{method: compact, degree: 4, gain: 2.5, timeout: 30, enlarge: no,"
        " fixed_points: [{s: 0.5}], feedback: [[1, 2], [3, 4]]}",
    )
    s, v, a, b, wind, o = map(Poly.variable, ("s", "v", "a", "b", "wind", "o"))
    model, tenth, half = problem.model, Fraction(1, 10), Fraction(1, 2)
    assert (model.name, model.states, model.points) == ("trolley 1", ("s", "v"), ("o",))
    assert model.inputs == {"a": Limits(-2, None), "b": Limits(tenth, Fraction(1, 3))}
    assert (model.disturbances["wind"].low, model.disturbances["wind"].high) == (-tenth, 2 * tenth)
    assert list(model.dynamics.items()) == [("s", v), ("v", a * half + b + wind)]
    assert [(r.poly, r.text) for r in model.safe] == [
        (s - o + 1, "-1 <= s - o"),
        (1 - s + o, "s - o <= 1"),
    ]
    assert [(r.poly, r.equation) for r in model.assume] == [(2 - v, False)]
    assert model.contains == ({"s": tenth, "v": 0},)
    assert model.timing == Timing(Fraction(1, 100), Fraction(1, 500))
    assert model.weights == {"b": 10}
    (first,), (second,) = problem.barriers
    assert (first.b, first.gains, first.text) == (1 - v, None, "1 - v")
    assert (second.b, second.gains) == (1 - s, (2 * s, s + s**3))
    assert problem.synthesis == SynthesisOptions(
        "compact", 4, 5 * half, 30.0, ({"s": half, "v": 0},), ((1, 2), (3, 4)), False
    )


def test_the_name_defaults_to_the_stem_and_a_parameter_leaves_no_trace(tmp_path):
    plain = load(tmp_path, cart())
    assert plain.model.name == "robot"
    assert meaning(load(tmp_path, parameters="{unused: sqrt(3)*pi}")) == meaning(plain)


def test_the_reference_problems_agree_with_a_yaml_library_on_their_names():
    files = (Path(__file__).parents[1] / "problems").rglob("*.yaml")
    files = [file for file in files if file.stem != "expected" and file.parent.name != "lapses"]
    assert len(files) > 20
    for file in files:
        model, data = load_problem(file).model, yaml.safe_load(file.read_text())
        assert list(model.states) == data["states"]
        assert list(model.inputs) == list(data.get("inputs", []))

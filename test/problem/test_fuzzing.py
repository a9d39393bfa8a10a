"""Damaged problem files are read, or refused with their line. Nothing else may happen."""

import random
import re
from pathlib import Path

from problem_files import cart, load

from cbf_safety_filter import BadInput
from cbf_safety_filter.core import decoding, encoding
from cbf_safety_filter.core.certificate import Certificate

RICH = cart(
    parameters="{m: 2, r: sqrt(m)/pi}",
    disturbances="{d: [-0.1, 0.1]}",
    points="[o]",
    dynamics="\n  x: v*cos(2*x + 0.3)\n  v: a/(m + d) - r*x/(1 + v^2)",
    safe="\n  - abs(x - o) >= r\n  - abs(v) <= 1",
    assume="[x >= -5]",
    contains="[{x: 0.5}]",
    timing="{period: 0.01, latency: 0}",
    weights="{a: 2}",
    synthesis="{degree: 2, feedback: [1, 1], fixed_points: [{x: 0}], enlarge: true}",
    barriers="{any_of: [[{b: 1 - v^2, gains: [s + s^3]}], [1 - x]]}",
)
FORMS = cart(
    inputs="{a: [-1, 1], b: [-2, 2]}",
    points="[o]",
    define="\n  s: sqrt(x^2 + 2*v^2)\n  p: a + b*tan(x)",
    input_limits="\n  - sqrt(a^2 + b^2) <= 2\n  - abs(a) + max(b, 0) <= pi",
    dynamics="\n  x: v - s*x + sqrt(4 + x)\n  v: clip(a - v, -1, 1) - v*abs(v) + p",
    safe="\n  - abs(v) <= 1 and (x <= 1 or min(v, s) >= 0.5)\n  - sqrt((x - o)^2 + 1) >= s"
    "\n  - {outside: [[0, 0], [2, 0], [1, 1], [2, 2], [0, 3]], of: [x, v], margin: 0.1}",
    contains="[{x: 0.5, o: 2}]",
    barriers="\n  - 1 - s\n  - max(x, v)",
)
SEEDS = (
    [RICH] * 12
    + [FORMS] * 16
    + [
        file.read_text()
        for file in sorted((Path(__file__).parents[1] / "problems/verify").iterdir())
    ]
)
PIECES = [
    *"[]{}(),:-+*/^#&!|>'\"%@`?\\\t\n =<.0199xvdaosθ²⁻₁−≤\0\u2028",
    *("null", "~", ".inf", "-.inf", "1e99", "1e-99", "pi", "[]", "{}", "''", "&a ", "*a", "<<: "),
    *("abs(", "sin(", "tan(", "sqrt(", "log(", "exp(", "acos(", "pow(", "/0", "^-1", "^0", "^64"),
    *(" or ", " and ", "min(", "max(", "clip(", "norm(", "·", "inside", "^1.5", "^-0.5", "p", "s"),
    *("^0.5", "^d", "*d^2", "/d", "\n  ", "\n- ", "---\n", "any_of", "gains", "? ", "\ud800"),
]


def damaged(rng):
    tokens = re.findall(r"\w+|.", rng.choice(SEEDS), re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(len(tokens))
        new = rng.choice([rng.choice(PIECES), rng.choice(PIECES), rng.choice(tokens), ""])
        tokens[at : at + rng.choice([0, 1, 1, 3])] = [new]
    return "".join(tokens).encode(errors="surrogatepass")


def outcome(folder, content):
    try:
        model = load(folder, content).model
    except BadInput as error:
        assert re.match(r".*robot\.yaml:\d+: ", str(error)), content
        return "refused"
    assert decoding.loads(encoding.dumps(Certificate(model, ()))).model == model, content
    return "read"


def test_a_damaged_file_is_read_or_refused_with_its_line(tmp_path):
    rng = random.Random(0)
    outcomes = [outcome(tmp_path, damaged(rng)) for _ in range(900)]
    assert min(outcomes.count("read"), outcomes.count("refused")) > 50


def test_a_file_cut_off_anywhere_is_read_or_refused_with_its_line(tmp_path):
    cuts = [text[:length] for text in (RICH, FORMS) for length in range(0, len(text), 3)]
    outcomes = [outcome(tmp_path, text) for text in (*cuts, RICH, FORMS)]
    assert outcomes[-2:] == ["read", "read"]
    assert set(outcomes) == {"read", "refused"}

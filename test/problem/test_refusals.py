"""Each mistake is refused with the file, the line, the offending text and the likely fix."""

import pytest
from problem_files import cart, load

from cbf_safety_filter import BadInput, load_problem
from cbf_safety_filter.problem import sizes


def rate(text, **keys):
    return cart(dynamics=f"\n  x: v\n  v: {text}", **keys)


def polygon(corners):
    return cart(safe=f"[{{inside: {corners}, of: [x, v]}}]")


WINDY = {"disturbances": "{d: [-1, 1]}"}
ALIASES = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)
SQUARINGS = ", ".join(["p0: 1.1", *(f"p{i + 1}: p{i}*p{i}" for i in range(60))])

MISTAKES = {
    "misspelt key": (cart(dynamics=None, dynamcis="{x: v}"), 4, "`dynamcis`", "`dynamics`"),
    "misspelt inner key": (cart(timing="{perod: 1}"), 5, "`perod`", "`period`"),
    "misspelt gains": (cart(barriers="[{b: 1 - v, gain: 1}]"), 5, "`gain`", "`gains`"),
    "misspelt any_of": (cart(barriers="{anyof: [[v]]}"), 5, "`anyof`", "`any_of`"),
    "misspelt method": (cart(synthesis="{method: grwth}"), 5, "`grwth`", "`growth`"),
    "repeated key": (cart() + "safe: [v <= 1]\n", 5, "`safe` is repeated", "merge"),
    "repeated rate": (rate("a\n  v: -a"), 6, "`v` is repeated", "keep one"),
    "repeated state": (cart(states="[x, v, x]"), 1, "`x` is repeated", "keep one"),
    "name of two kinds": (cart(parameters="{v: 1}"), 5, "`v` is already", "rename"),
    "missing key": (cart(safe=None), 1, "`safe` is missing", "safe: ["),
    "unknown name": (rate("a - mas", parameters="{mass: 1}"), 5, "`mas`", "`mass`"),
    "undeclared name": (rate("a - drag"), 5, "`drag`", "`parameters`"),
    "names run together": (rate("xv"), 5, "`xv`", "`x*v`"),
    "time": (rate("a + sin(t)"), 5, "`t`", "rate is 1"),
    "state without dynamics": (cart(dynamics="{x: v}"), 3, "`v` has no dynamics", "v: 0"),
    "dynamics without a state": (rate("a\n  v_dot: 1"), 6, "`v_dot`", "x, v"),
    "later parameter": (cart(parameters="{p: q, q: 1}"), 5, "`q`", "above it"),
    "state in a parameter": (cart(parameters="{p: x}"), 5, "`x`", "constant"),
    "input in the safe set": (cart(safe="[a <= 1]"), 4, "`a`", "under `inputs`"),
    "point in the dynamics": (rate("ox", points="[ox]"), 5, "`ox`", "`safe` and `barriers`"),
    "point in a sine": (cart(points="[ox]", safe="[sin(ox) <= x]"), 4, "`ox`", "polynomial"),
    "point in a denominator": (cart(points="[ox]", safe="[1/ox <= x]"), 4, "`ox`", "multiply"),
    "swapped limits": (cart(inputs="{a: [1, -1]}"), 2, "swapped", "`[-1, 1]`"),
    "swapped open limits": (cart(inputs="{a: [.inf, 0]}"), 2, "swapped", "`[0, .inf]`"),
    "swapped disturbance": (cart(disturbances="{d: [2, 1]}"), 5, "swapped", "`[1, 2]`"),
    "swapped bounds": (cart(safe="[1 <= x <= -1]"), 4, "`1 <= x <= -1`", "swapped"),
    "one limit": (cart(inputs="{a: 3}"), 2, "`3`", "[-1, 1]"),
    "unbounded disturbance": (cart(disturbances="{d: [0, .inf]}"), 5, "`d`", "finite"),
    "square of an input": (rate("a^2"), 5, "not affine", "`a^2`"),
    "product of inputs": (rate("a*b", inputs="[a, b]"), 5, "not affine", "`a*b`"),
    "sine of an input": (rate("sin(a)"), 5, "`sin(a)`", "affine"),
    "division by an input": (rate("1/a"), 5, "`1/a`", "affine"),
    "root of an input": (rate("sqrt(a)"), 5, "`sqrt(a)`", "affine"),
    "no operator": (rate("2x"), 5, "`2x`", "`2*x`"),
    "no operator before a bracket": (rate("2(x + a)"), 5, "`2(`", "`2*(`"),
    "state as a function": (rate("x(1 + v)"), 5, "`x(1 + v)`", "`x*(...)`"),
    "unit": (cart(timing="{period: 10 ms}"), 5, "`10 ms`", "no units"),
    "degrees": (cart(safe="[x <= 30°]"), 4, "`°`", "pi/180"),
    "decimal comma in a rate": (rate("0,5*a"), 5, "0,5*a", "decimal comma"),
    "decimal comma in limits": (cart(inputs="{a: [-0,5, 0,5]}"), 2, "-0,5", "decimal comma"),
    "decimal comma in braces": (cart(parameters="{g: 9,81}"), 5, "9,81", "decimal comma"),
    "decimal comma in a flow rate": (cart(dynamics="{x: v, v: 0,5*a}"), 3, "0,5", "decimal comma"),
    "decimal comma in the timing": (cart(timing="{period: 0,01}"), 5, "0,01", "decimal comma"),
    "decimal comma in a relation": (cart(safe="[x <= 1,5]"), 4, "1,5", "decimal comma"),
    "decimal comma that parses": (cart(safe="[0 <= x + 0,5*v <= 1]"), 4, "0,5", "decimal comma"),
    "decimal comma in a barrier": (cart(barriers="[x + 1,5*v]"), 5, "1,5", "decimal comma"),
    "decimal comma on one line": (cart(barriers="x + 1,5*v"), 5, "1,5", "decimal comma"),
    "decimal comma in quotes": (cart(barriers="'x + 1,5*v'"), 5, "1,5", "decimal comma"),
    "decimal comma in a gain": (cart(barriers="{b: x, gains: [0,5]}"), 5, "0,5", "decimal comma"),
    "tab": (cart(dynamics="\n\tx: v\n\tv: a"), 4, "tab", "spaces"),
    "empty file": ("", 1, "empty", "cbf init"),
    "comments alone": ("# nothing\n\n", 1, "empty", "cbf init"),
    "cut off": (cart()[:-6], 4, "not valid YAML", "not closed"),
    "cut-off expression": (rate("a +"), 5, "`a +`", "ends too early"),
    "open bracket": (rate("sin(x"), 5, "`sin(x`", "`)`"),
    "no space after a colon": (cart(dynamics="{x:v, v: a}"), 3, "`x:v`", "space"),
    "two documents": (cart() + "---\n" + cart(), 6, "second document", "`---`"),
    "lines that run together": (cart(safe="\n  x <= 1\n  -1 <= v"), 5, "run together", "`- `"),
    "indented barrier": (cart(barriers="\n- 1 - x\n  - 1 + v"), 6, "run together", "line up"),
    "second line of a rate": (rate("a\n    - x\n    - 2v"), 7, "`2v`", "`2*v`"),
    "second line of a block": (cart(safe="|\n  x <= 1\n  y <= 1"), 6, "`y`", "x, v"),
    "missing comma": (cart(safe="[x <= 1\n  -1 <= v]"), 4, "run together", "separate"),
    "Python call": (rate("__import__('os').getcwd()"), 5, "__import__", "not Python"),
    "Python module": (rate("np.sin(x)"), 5, "`np.`", "not Python"),
    "Python condition": (rate("a if x else v"), 5, "`if`", "not Python"),
    "Python attribute": (rate("x.__class__"), 5, "x.__class__", "not Python"),
    "Python index": (cart(dynamics="{x: v, v: x[0]}"), 3, "x[0]", "not Python"),
    "Python tag": (rate("!!python/name:os.getcwd"), 5, "!!python", "remove the tag"),
    "half an angle": (rate("sin(x/2)"), 5, "`sin(x/2)`", "state of its own"),
    "sine of a product": (rate("sin(x*v)"), 5, "`sin(x*v)`", "whole multiples"),
    "exponential": (rate("exp(-x)"), 5, "`exp`", "add a state"),
    "fractional power": (rate("x^0.3"), 5, "`x^0.3`", "whole number"),
    "sign": (rate("a - sign(v)"), 5, "`sign`", "friction"),
    "bars": (cart(safe="\n  - |x| <= 1"), 5, "|x|", "`abs(x)`"),
    "division by zero": (rate("a/(1 - 1)"), 5, "`a/(1 - 1)`", "zero"),
    "mass that may be zero": (rate("a/(1 + d)", **WINDY), 5, "`a/(1 + d)`", "may be zero"),
    "mixed denominator": (rate("a/(2 + d + x^2)", **WINDY), 5, "`d`", "separately"),
    "root of a negative": (rate("sqrt(-2)*a"), 5, "`sqrt(-2)`", "positive"),
    "no comparison": (cart(safe="[1 - x^2]"), 4, "`1 - x^2`", "`1 - x^2 >= 0`"),
    "equation as the safe set": (cart(safe="[x == 1]"), 4, "`x == 1`", "`assume`"),
    "relation without a state": (cart(safe="[1 <= 2]"), 4, "`1 <= 2`", "state"),
    "too few gains": (cart(barriers="[{b: 1 - x, gains: [1]}]"), 5, "degree 2", "gains: [1, 1]"),
    "negative gain": (cart(barriers="[{b: 1 - v, gains: [-1]}]"), 5, "`-1`", "positive"),
    "gain with an offset": (cart(barriers="[{b: v, gains: [1 + s]}]"), 5, "`1 + s`", "s = 0"),
    "empty piece": (cart(barriers="{any_of: [[v], []]}"), 5, "any_of", "at least one"),
    "contains a non-state": (cart(contains="[{y: 1}]"), 5, "`y`", "x, v"),
    "zero period": (cart(timing="{period: 0}"), 5, "period", "positive"),
    "negative latency": (cart(timing="{period: 1, latency: -1}"), 5, "latency", "negative"),
    "odd degree": (cart(synthesis="{degree: 3}"), 5, "`3`", "even"),
    "short feedback": (cart(synthesis="{feedback: [1]}"), 5, "`feedback`", "each state (2)"),
    "weight of a non-input": (cart(weights="{x: 1}"), 5, "`x`", "not an input"),
    "name with a dash": (cart(states="[x, joint-1]"), 1, "`joint-1`", "letters"),
    "a certificate": ('{"format_version": 1}', 1, "certificate", "cbf check"),
    "node parameters": ("/**:\n  ros__parameters: {}", 1, "parameter file", "not a problem"),
    "binary": (b"states: \x00\x01\x02 and then much more text", 1, "U+0000", "UTF-8"),
    "limits for the second input only": (
        cart(inputs="{b, a: [-1, 1]}"),
        2,
        "`b` has no",
        "`a` alone",
    ),
    "the same in a list": (cart(inputs="[b, a: [-1, 1]]"), 2, "`b` has no", "[-.inf, .inf]"),
    "latency without a value": (
        cart(timing="{period: 1/50, latency}"),
        5,
        "`latency` has no value",
    ),
    "latency left empty": (cart(timing="\n  period: 1\n  latency:"), 7, "`latency` has no value"),
    "gains without a value": (cart(barriers="[{b: 1 - v, gains}]"), 5, "`gains` has no value"),
    "raised decimal point": (rate("a - 0·5*x"), 5, "`0·5`", "`0.5`", "`0*5`"),
    "raised point in a limit": (cart(inputs="{a: [-1, 1·5]}"), 2, "`1·5`", "`1.5`"),
    "list after a bar": (cart(safe="|\n  - x <= 1\n  - v <= 1"), 5, "`- x <= 1`", "remove the `|`"),
    "barriers after a bar": (cart(barriers="|\n  1 - v\n  - x"), 7, "`- x`", "remove the `|`"),
    "dynamics for a point": (rate("a\n  ox: 1", points="[ox]"), 6, "point `ox`", "stand still"),
    "dynamics for an input": (rate("a\n  a: 1"), 6, "input `a`", "make it a state"),
    "later definition": (cart(define="{p: q + x, q: v}"), 5, "`q`", "above it"),
    "definition by itself": (cart(define="{p: p + x}"), 5, "`p`", "above it"),
    "mistake in a definition not used": (cart(define="\n  p: x\n  q: 2v"), 7, "`2v`", "`2*v`"),
    "input through a definition": (
        cart(define="{p: a + x}", safe="[p <= 1]"),
        4,
        "`p`",
        "input `a`",
    ),
    "definition in a parameter": (
        cart(define="{p: x}", parameters="{k: p}"),
        6,
        "`p`",
        "parameter",
    ),
    "abs of an input": (rate("abs(a)"), 5, "`abs(a)`", "affine"),
    "saturation without a range": (rate("clip(a - v, -1, 1)"), 5, "range of `v`", "`safe`"),
    "saturation on one side of zero": (rate("max(a, 0)"), 5, "both sides of zero", "`inputs`"),
    "swapped saturation": (rate("a + clip(x, 1, -1)"), 5, "swapped", "clip(value, low, high)"),
    "disturbance in a root": (rate("a + abs(v + d)", **WINDY), 5, "`d`", "outside"),
    "min of one": (rate("a + min(x)"), 5, "`min`", "two arguments"),
    "relation in a rate": (rate("a*(x <= 1)"), 5, "x <= 1", "not a relation"),
    "or of an expression": (cart(safe="[x <= 1 or v]"), 4, "`v`", "not a relation"),
    "or of an equation": (cart(safe="[x <= 1 or v == 0]"), 4, "`v == 0`", "equation"),
    "assumed or": (cart(assume="[x <= 1 or v <= 1]"), 5, "assumption", "`max`"),
    "never true": (cart(safe="[abs(x - v) - abs(x - v) + sqrt(x^2) <= abs(x) - 1]"), 4, "state"),
    "two sides for a point": (
        cart(points="[o]", barriers="\n  - max(x - o, o - v) - 1"),
        7,
        "two sides",
        "distance",
    ),
    "state in an input limit": (cart(input_limits="[a <= v]"), 5, "`v`", "share of that limit"),
    "input limit not convex": (cart(input_limits="[abs(a) >= 0.5]"), 5, "abs(a) >= 0.5", "convex"),
    "input limit with or": (cart(input_limits="[a <= 0 or a >= 1]"), 5, "`or`", "convex"),
    "product in an input limit": (cart(inputs="[a, b]", input_limits="[a*b <= 1]"), 5, "convex"),
    "input limits that exclude all": (cart(input_limits="[a >= 2]"), 5, "no input meets"),
    "polygon that crosses itself": (
        polygon("[[0, 0], [1, 1], [1, 0], [0, 1]]"),
        4,
        "meet",
        "order",
    ),
    "polygon of two corners": (polygon("[[0, 0], [1, 1]]"), 4, "polygon"),
    "corner of three numbers": (polygon("[[0, 0, 1], [1, 1], [1, 0]]"), 4, "`[0, 0, 1]`", "pair"),
    "polygon of nothing": (cart(safe="[{inside: [[0, 0], [1, 1], [1, 0]]}]"), 4, "`of: ["),
    "many corners": (polygon(str([[k, k * k] for k in range(3000)])), 4, "corners", "limit"),
    "many sides": (cart(safe=f"[{' or '.join(f'x <= {k}*v' for k in range(300))}]"), 4, "limit"),
    "many cases of abs": (
        cart(safe=f"[{' + '.join(f'abs(x - {k}*v)' for k in range(40))} <= 1]"),
        4,
        "limit",
    ),
    "many sides of abs": (
        cart(safe=f"[{' + '.join(f'abs(x - {k}*v)' for k in range(40))} >= v]"),
        4,
        "limit",
    ),
    "many pieces": (
        cart(barriers=str([f"max(x - {k}, v)" for k in range(30)])),
        5,
        "pieces",
        "limit",
    ),
    "many faces": (
        cart(
            inputs="[a, b, c]",
            input_limits=f"[{' + '.join(f'norm(a, b - {k}, c)' for k in range(5))} <= 99]",
        ),
        5,
        "limit",
    ),
    "definitions that square each other": (
        cart(define="{d0: x + v" + "".join(f", d{i + 1}: d{i}^2 + x" for i in range(60)) + "}"),
        5,
        "limit",
    ),
    "many definitions": (
        cart(define="{d0: x" + "".join(f", d{i + 1}: d{i} + v" for i in range(5000)) + "}"),
        5,
        "limit",
    ),
    "roots within roots": (rate("a + " + "sqrt(x + v*" * 70 + "x" + ")" * 70), 5, "limit"),
    "huge power": (rate("(x + v)^99999999"), 5, "(x + v)^99999999", "limit"),
    "tower of powers": (rate("9^9^9^9*a"), 5, "9^9", "limit"),
    "huge multiple of an angle": (rate("sin(99999999*x)"), 5, "sin(99999999*x)", "limit"),
    "huge number": (rate("1e999999999*a"), 5, "1e999999999", "limit"),
    "tiny number": (rate("1e-400*a"), 5, "1e-400", "limit"),
    "long number": (rate("0." + "3" * 5000), 5, "0.333", "limit"),
    "growing parameters": (cart(parameters=f"{{{SQUARINGS}}}"), 5, "p9*p9", "limit"),
    "many terms": (rate("(1 + x + v + a + sin(x) + cos(x) + sin(v))^40"), 5, "^40", "limit"),
    "Python lambda": (rate("lambda x: x"), 5, "lambda x: x", "not Python"),
    "colons without end": (cart(safe="[ } " + ":" * 200_000), 4, "not valid YAML", "bracket"),
    "nested denominators": (rate("1/(1 + (1/(1 + x^60))^60)"), 5, "nested denom", "limit"),
    "deep brackets": (rate("(" * 5000 + "a" + ")" * 5000), 5, "nesting", "limit"),
    "many signs": (rate("-" * 5000 + "a"), 5, "nesting", "limit"),
    "deep lists": (cart(safe="[" * 5000 + "]" * 5000), 4, "nesting", "limit"),
    "nested aliases": (ALIASES, 5, "aliases", "limit"),
    "alias to itself": (cart(safe="&a [*a]"), 4, "`*a`", "alias"),
    "escape past Unicode": (cart(name='"\\UFFFFFFFF"'), 5, "YAML", "backslash"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_located_and_explained(tmp_path, mistake):
    content, line, *phrases = MISTAKES[mistake]
    with pytest.raises(BadInput) as refusal:
        load(tmp_path, content)
    message = str(refusal.value).removeprefix(str(tmp_path))
    assert message.startswith(f"/robot.yaml:{line}: ")
    assert [phrase for phrase in phrases if phrase not in message] == []
    assert len(message) < 600


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(BadInput, match=path.name):
            load_problem(path)


def test_a_file_past_the_size_limit_is_not_parsed(tmp_path):
    with pytest.raises(BadInput, match="size in bytes"):
        load(tmp_path, cart() + "#" * sizes.FILE_BYTES)


def test_a_message_holds_no_control_character_from_the_file(tmp_path):
    with pytest.raises(BadInput) as refusal:
        load(tmp_path, states='["x\\e[2J", v]')
    assert "\x1b" not in str(refusal.value)

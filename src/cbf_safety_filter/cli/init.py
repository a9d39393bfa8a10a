"""`cbf init`: a shipped example as the user's own files, with comments on every key."""

import argparse
import json
import re
import shlex
from pathlib import Path

from .. import examples
from ..core.errors import BadInput
from .paths import require_writable

# A key's comment, and what to offer, commented out, if the example lacks the key.
_PROBLEM = {
    "states": ("What the robot measures or estimates. Messages carry them in this order.", ""),
    "inputs": ("What the filter commands, each with [lowest, highest]; .inf is an open side.", ""),
    "input_limits": ("Limits that couple inputs, such as `abs(v) + 0.1*abs(w) <= 1`.", ""),
    "parameters": ("Named constants.", "{mass: 1.2, g: 9.81}"),
    "disturbances": (
        "What the model leaves out: unknown, within these bounds, and free to vary. Use the names\n"
        "in `dynamics`.",
        "{wind: [-0.1, 0.1]}",
    ),
    "points": ("The coordinates of a sensed point, which stands for any number of them.", ""),
    "define": ("Names for expressions, to use below.", "{size: abs(STATE)}"),
    "dynamics": (
        "The time derivative of each state: + - * / ^, sin, cos, tan, sqrt, abs, min and max.\n"
        "Inputs must enter linearly.",
        "",
    ),
    "safe": ("What must always hold. The filter keeps the state in a part of this set.", ""),
    "assume": ("Relations taken as given, not proved. The node watches them.", "[STATE >= -100]"),
    "contains": (
        "States that the certified set must hold, such as where the robot starts.",
        "[{STATE: 0}]",
    ),
    "timing": (
        "In seconds: the longest gap between two states, and the longest delay from a state to\n"
        "its command acting. Without this, the proof is for continuous time.",
        "{period: 0.02, latency: 0.005}",
    ),
    "weights": ("The price of changing each input (default 1).", ""),
    "manoeuvre": (
        "What the robot can always do, such as braking. `cbf synthesize` looks for one by itself.",
        "{INPUT: 0}",
    ),
    "synthesis": ("Options of `cbf synthesize`.", "{timeout: 60}"),
    "barriers": (
        "Barriers b >= 0 for `cbf verify` to prove. If you change the model and have none of your\n"
        "own, delete this key: `cbf synthesize` finds them.",
        "",
    ),
}
_ARM = {
    "arm": (
        "The URDF gives the joints, their limits and the body. Beside `obstacles`, this takes\n"
        "`srdf`, `packages`, `joints`, `held`, `speed_limits`, `ignore` and `tolerance`.",
        "",
    ),
    "safe": ("Further relations, of the joints and of LINK.x, LINK.y and LINK.z.", ""),
    **{key: _PROBLEM[key] for key in ("timing", "contains")},
}
_NODE = {
    "sources": ("Where the states come from: JointState, Odometry or any other type.", ""),
    "scans": ("Where the points come from: LaserScan or PointCloud2.", ""),
    "nominal": ("Commands in: an array, a Twist or any other type, with inputs or setpoints.", ""),
    "output": ("Filtered commands out. Nothing else may publish on this topic.", ""),
    "state_timeout": ("Seconds after which a state is stale, and the robot is stopped.", "0.3"),
    "nominal_timeout": ("Seconds after which the stop command replaces a stale nominal.", "0.4"),
}
_DEFAULT_TOPICS = """\
/**:
  ros__parameters:
    certificate:
    sources:
      state: {type: Float64MultiArray}  # in the order of `states`
    nominal: {topic: cmd_nominal, type: Float64MultiArray}  # in the order of `inputs`
    output: {topic: cmd_safe, type: Float64MultiArray}
    # Sent when the state is lost: one value per input. The default is zero, which may not be safe.
    # stop_command: [0]
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        default="robot",
        metavar="NAME",
        help="write NAME.yaml and NAME.params.yaml (default: robot)",
    )
    parser.add_argument("--example", default="joint", help="where to start (default: joint)")
    parser.add_argument("--list", action="store_true", help="list the examples, and write nothing")
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> int:
    if args.list:
        for example in examples.names():
            print(f"{example:20} {_headline(example)}")
        return 0
    base = Path(args.name.removesuffix(".yaml"))
    base = base / "robot" if base.is_dir() or args.name.endswith("/") else base
    problem, params = (Path(f"{base}{suffix}") for suffix in (".yaml", ".params.yaml"))
    certificate = Path(f"{base}.cert.json")
    texts = {problem: _problem(args.example), params: _parameters(args.example, certificate.name)}
    base.parent.mkdir(parents=True, exist_ok=True)
    for path in texts:
        require_writable(path)
        if path.exists() and not args.force:
            raise BadInput(f"{path} exists; give another name, as in `cbf init arm`, or --force")
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    source, proof, settings = (shlex.quote(str(path)) for path in (problem, certificate, params))
    command = "verify" if re.search("(?m)^barriers:", texts[problem]) else "synthesize"
    print(
        f"Wrote {problem} (the model) and {params} (the topics), from `{args.example}`.",
        "`cbf init --list` shows the other examples. Edit both files, or try them as they are:",
        f"  cbf {command} {source} -o {proof}",
        f"  cbf simulate {proof}",
        f"  ros2 launch cbf_safety_filter safety_filter.launch.py params_file:={settings}",
        sep="\n",
    )
    return 0


def _example(file_name: str) -> str:
    return examples.path(file_name).read_text(encoding="utf-8")


def _headline(example: str) -> str:
    """The first sentence of its opening comment."""
    opening = re.findall("(?m)^# ?(.*)", re.split("(?m)^[^#]", _example(f"{example}.yaml"))[0])
    return re.split(r"(?<=\.) ", " ".join(opening))[0]


def _problem(example: str) -> str:
    text = re.sub("(?m)^name:.*\n", "", _example(f"{example}.yaml"))
    if re.search("(?m)^arm:", text):
        return _commented(text, _ARM, "")
    first_state = re.findall(r"(?m)^states:\W*(\w+)", text)[0]
    first_input = re.findall(r"(?m)^inputs:\W*(\w+)", text)[0]
    return (
        _commented(text, _PROBLEM, "").replace("STATE", first_state).replace("INPUT", first_input)
    )


def _parameters(example: str, certificate: str) -> str:
    shipped = examples.find(f"{example}.params.yaml")
    text = _example(f"{example}.params.yaml") if shipped else _DEFAULT_TOPICS
    line = f"certificate: {json.dumps(certificate, ensure_ascii=False)}  # found beside this file"
    return _commented(re.sub("(?m)(?<=^    )certificate:.*", lambda _: line, text), _NODE, "    ")


def _commented(text: str, keys: dict[str, tuple[str, str]], indent: str) -> str:
    offers = ""
    for key, (comment, offer) in keys.items():
        block = "\n" + "".join(f"{indent}# {line}\n" for line in comment.splitlines())
        if found := re.search(f"(?m)^{indent}{key}:", text):
            before = text[: found.start()]
            has_its_own = key != "states" and before.splitlines()[-1].lstrip().startswith("#")
            text = before + (block[1:] if has_its_own else block) + text[found.start() :]
        elif offer:
            offers += f"{block}{indent}# {key}: {offer}\n"
    return text + offers

"""Small problem files for the tests of the reader and of the commands."""

from pathlib import Path

from cbf_safety_filter import load_problem
from cbf_safety_filter.core.encoding import model_data

CART = {
    "states": "[x, v]",
    "inputs": "{a: [-1, 1]}",
    "dynamics": "{x: v, v: a}",
    "safe": "[-1 <= x <= 1]",
}


def cart(**keys):
    """The text of a cart's problem: one line per key, with `keys` replacing or following CART's."""
    return "".join(f"{key}: {text}\n" for key, text in (CART | keys).items() if text is not None)


def write(folder: Path, content, name="robot.yaml") -> Path:
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(folder, content=None, **keys):
    return load_problem(write(folder, cart(**keys) if content is None else content))


def meaning(problem):
    """All that a problem says, without the words that it says it in."""
    return model_data(problem.model), problem.barriers, problem.synthesis

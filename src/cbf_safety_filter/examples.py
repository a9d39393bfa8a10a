"""Where the shipped examples are: `config/` of a checkout, or `share/` of an installation.

<name>.yaml is a problem, <name>.cert.json its certificate, <name>.params.yaml node parameters.
"""

from pathlib import Path

from .core.errors import BadInput


def directory() -> Path:
    """The folder of the examples that belong to this copy of the package."""
    module = Path(__file__)
    for parent in (*module.resolve().parents, *module.absolute().parents):
        for root in (parent, parent / "share" / "cbf_safety_filter"):
            if (root / "package.xml").is_file() and (root / "config").is_dir():
                return root / "config"
    raise BadInput("the examples are not installed; install cbf_safety_filter again")


def names() -> list[str]:
    """The examples that have a problem file."""
    return sorted(file.stem for file in directory().glob("*.yaml") if "." not in file.stem)


def path(file_name: str) -> Path:
    """One shipped file, such as `linear.cert.json`."""
    if not (found := directory() / file_name).is_file():
        raise BadInput(f"no example `{file_name}` is shipped; there are: {', '.join(names())}")
    return found

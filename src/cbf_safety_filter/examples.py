"""Where the shipped examples are: `config/` of a checkout, or `share/` of an installation.

<name>.yaml is a problem, <name>.cert.json its certificate, <name>.params.yaml node parameters.
They stand side by side, or in a folder <name> of their own.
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
    files = (*directory().glob("*.yaml"), *directory().glob("*/*.yaml"))
    return sorted(file.stem for file in files if "." not in file.stem)


def find(file_name: str) -> Path | None:
    """One shipped file, such as `linear.cert.json`, if there is one."""
    places = directory() / file_name, directory() / file_name.partition(".")[0] / file_name
    return next(filter(Path.is_file, places), None)


def path(file_name: str) -> Path:
    """The same for a file that must be there."""
    if (found := find(file_name)) is None:
        raise BadInput(f"no example `{file_name}` is shipped; there are: {', '.join(names())}")
    return found

"""Checks on where a command will write, made before it starts to work."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import BadInput


def require_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise BadInput unless a file can be put at `path` without harming one of the `inputs`."""
    try:
        if path.is_dir():
            raise BadInput(f"cannot write {path}: it is a folder; give a file name")
        if path.exists() and not path.is_file():
            raise BadInput(f"cannot write {path}: it is not an ordinary file")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise BadInput(f"will not overwrite the input {path}; give another name")
        tempfile.TemporaryFile(dir=path.parent).close()
    except FileNotFoundError:
        raise BadInput(f"cannot write {path}: there is no folder {path.parent}") from None
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None

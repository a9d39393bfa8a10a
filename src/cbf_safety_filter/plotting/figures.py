"""What all pictures share: colours, labels that stay text, and saving."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ..core.errors import BadInput

UNSAFE, SAFE, CERTIFIED = "#f3d3d0", "#ffffff", "#cde6d5"
UNSAFE_EDGE, CERTIFIED_EDGE = "#b5382d", "#2a7d46"
UNPROVED, UNPROVED_EDGE = "#fbe9b7", "#a87900"
LINES = ("#1f5fa8", "#d9730d", "#6b3fa0", "#444444", "#0f8b8d", "#b0306a")


def text(name: str) -> str:
    """A user's name as a label: never mathematics, and never hidden from a legend."""
    shown = "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")
    return " " + shown if shown.startswith("_") else shown


def picture_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in ("png", "svg", "pdf"):
        raise BadInput(f"{path}: a picture must be a .png, .svg or .pdf file")
    return kind


@contextmanager
def drawing(path: str | os.PathLike[str], width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved at the end, in the format of the path's suffix. Needs no display."""
    with matplotlib.rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks
        figure = Figure(figsize=(width, height), dpi=130, constrained_layout=True)
        yield figure
        try:
            figure.savefig(path, format=picture_format(path))
        except OSError as error:
            raise BadInput(f"cannot write {path}: {error.strerror}") from None

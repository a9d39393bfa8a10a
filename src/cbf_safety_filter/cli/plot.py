"""`cbf plot`: the sets of a certificate or a problem file, with runs and any counterexample."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from ..core import certificate_file
from ..core.barrier import Barrier, links
from ..core.certificate import Certificate
from ..core.errors import BadInput
from . import coordinates
from .check import checked
from .paths import require_writable

if TYPE_CHECKING:
    from ..plotting import Sets

_VERIFY_SECONDS = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a certificate, or a problem file to verify")
    add("-o", "--output", type=Path, metavar="PICTURE", help="png, svg or pdf (default: NAME.png)")
    add("--axes", nargs="+", metavar="STATE", help="one or two states to draw along")
    add("--at", nargs="+", default=[], metavar="NAME=VALUE", help="where to slice the others")
    add("--range", nargs="+", default=[], metavar="NAME=LOW:HIGH", help="the window of an axis")
    add(
        "--trajectory",
        action="append",
        default=[],
        type=Path,
        metavar="CSV",
        help="a file with a column for each state, as `cbf simulate` writes; may be repeated",
    )
    coordinates.add_points(parser, "default: one point")
    add(
        "--timeout",
        type=lambda text: coordinates.number(text, "--timeout"),
        default=_VERIFY_SECONDS,
        metavar="SECONDS",
        help=f"for verifying a problem file's barriers (default: {_VERIFY_SECONDS:g})",
    )


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from .. import plotting
    from ..plotting import arm
    from ..runtime import SafetyFilter

    output = args.output or Path(args.file.stem.removesuffix(".cert") + ".png")
    require_writable(output, inputs=filter(None, (args.file, args.points, *args.trajectory)))
    plotting.picture_format(output)
    ranges = dict(map(_range, args.range))
    subject, counterexample = _subject(args)
    model, points = subject.model, None
    if (given := coordinates.points(args.points, model)) is not None:
        points = np.reshape(given, (-1, len(model.points)))
    distinct = len({path.stem for path in args.trajectory}) == len(args.trajectory)
    files = {path.stem if distinct else str(path): path for path in args.trajectory}
    runs = {name: coordinates.columns(path, model.states) for name, path in files.items()}
    at = coordinates.named_values(args.at, model.states, "--at")
    if isinstance(subject, Certificate) and model.arm:
        if args.axes or ranges:
            raise BadInput(
                "an arm is drawn in space, without --axes or --range; --at sets its pose"
            )
        pose = [at.get(x, float(subject.pieces[0].inside[x])) for x in model.states]
        arm.picture(
            SafetyFilter(subject),
            output,
            pose,
            {n: np.array(run) for n, run in runs.items()},
            points,
        )
    else:
        sets = plotting.Sets.of(subject) if isinstance(subject, Certificate) else subject
        sets.points = sets.points if points is None else points
        axes = args.axes and [name for word in args.axes for name in word.split(",")]
        plotting.portrait(
            sets, output, runs, axes=axes, at=at, ranges=ranges, counterexample=counterexample
        )
    print(f"Wrote {output}")
    return 0


def _range(word: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = word.rpartition("=")
    if not name or ends.count(":") != 1:
        raise BadInput(f"--range: expected NAME=LOW:HIGH, not `{word}`")
    low, high = (coordinates.number(end, "--range") for end in ends.split(":"))
    return name, (low, high)


def _subject(args: argparse.Namespace) -> tuple[Certificate | Sets, Mapping[str, Fraction] | None]:
    """Only what the checker has accepted is labelled as certified."""
    from ..plotting import Sets

    with open(args.file, "rb") as file:
        beginning = file.read(4096)
    if args.file.name.endswith(".cert.json") or b'"format_version"' in beginning:
        certificate = certificate_file.read(args.file)
        checked(certificate, args.file)
        return certificate, None

    from ..api import verify
    from ..problem import load_problem

    problem = load_problem(args.file)
    model = problem.model
    near = model.contains[0] if model.contains else None
    if not problem.barriers and not model.arm:
        return Sets(model, near=near), None
    with contextlib.redirect_stdout(sys.stderr):
        outcome = verify(problem, timeout=args.timeout)
    print(f"{outcome.verdict}: {outcome.reason}")
    if outcome.certificate:
        return outcome.certificate, None
    if model.arm:
        raise BadInput("an arm is drawn from its certificate, and none was proved")
    pieces = []
    for candidates in problem.barriers:
        chains = links(model, [Barrier(c.b, c.gains) for c in candidates if c.gains])
        pieces.append([link.poly for link in chains] + [c.b for c in candidates if not c.gains])
    label = f"barriers' set ({outcome.verdict})"
    return Sets(model, pieces, label, outcome.counterexample or near), outcome.counterexample

"""`cbf simulate`: a sampled closed loop on a certificate's own model."""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import BadInput
from . import coordinates
from .paths import require_writable

if TYPE_CHECKING:
    import numpy as np

    from ..runtime import SafetyFilter
    from ..simulation.loop import Run

STAYED_SAFE, LEFT_THE_SAFE_SET = 0, 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if the run stayed in the safe set, 1 if not, 2 for bad input."
    add = parser.add_argument
    values: dict[str, Any] = {"nargs": "+", "default": [], "metavar": "NAME=VALUE"}
    add("certificate", type=Path, metavar="CERT", help="a certificate (JSON)")
    add("--start", **values, help="the first state (default: one inside the certified set)")
    add(
        "--nominal",
        choices=("hostile", "random", "constant"),
        help="the command to be filtered (default: hostile, or constant with --command)",
    )
    add("--command", **values, help="the constant nominal command; an input left out is 0")
    add(
        "--disturbance",
        choices=("worst", "random", "none"),
        default="worst",
        help="(default: worst; none is the middle of each range)",
    )
    seconds: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
    add("--duration", **seconds, default=10.0, help="(default: 10)")
    add("--period", **seconds, help="between samples (default: the certified one, or 0.001)")
    add("--latency", **seconds, help="from a sample to its command (default: certified, or 0)")
    add("--seed", type=int, default=0, help="of everything random (default: 0)")
    coordinates.add_points(parser, "default: scattered at random")
    add("--no-filter", action="store_true", help="only clip the nominal command, for comparison")
    add("--csv", type=Path, metavar="FILE", help="the run (default: NAME.run.csv)")
    add("--plot", type=Path, metavar="FILE", help="its picture (default: NAME.run.png)")
    add("--json", action="store_true", help="print the summary as one JSON object")


def run(args: argparse.Namespace) -> int:
    from .. import plotting
    from ..runtime import SafetyFilter

    shield = SafetyFilter.load(args.certificate)
    stem = args.certificate.stem.removesuffix(".cert")
    table, picture = args.csv or Path(f"{stem}.run.csv"), args.plot or Path(f"{stem}.run.png")
    for output in (table, picture):
        require_writable(output, inputs=filter(None, (args.certificate, args.points)))
    if table.resolve() == picture.resolve():
        raise BadInput("--csv and --plot name the same file")
    plotting.picture_format(picture)
    result, points = _simulate(args, shield)
    result.write_csv(table)
    plotting.history(shield, picture, result, points)
    lowest, notes = result.lowest_safety, _notes(args, shield, result, points)
    safe = lowest >= 0
    if args.json:
        summary = {"safe": safe, "lowest_safety": lowest if math.isfinite(lowest) else None}
        files = {"csv": str(table), "plot": str(picture)}
        print(json.dumps({**summary, "statuses": result.counts, "notes": notes, **files}))
    else:
        when = result.times[result.safety.argmin()]
        verdict = "stayed in" if safe else "LEFT"
        print(f"The run {verdict} the safe set.")
        print(f"Lowest safety value: {lowest:.6g}, at {when:.4g} s")
        print("Samples:", ", ".join(f"{count} {name}" for name, count in result.counts.items()))
        print(*(f"Note: {note}." for note in notes), f"Wrote {table} and {picture}", sep="\n")
    return STAYED_SAFE if safe else LEFT_THE_SAFE_SET


def _simulate(args: argparse.Namespace, shield: SafetyFilter) -> tuple[Run, np.ndarray | None]:
    import numpy as np

    from ..simulation import adversary, scenes
    from ..simulation.loop import simulate

    model, certificate = shield.model, shield.certificate
    if args.seed < 0:
        raise BadInput("--seed must not be negative")
    if args.command and args.nominal not in (None, "constant"):
        raise BadInput(f"--command is for a constant nominal command, not a {args.nominal} one")
    random = np.random.default_rng(args.seed)
    chosen = coordinates.named_values(args.start, model.states, "--start")
    start = [chosen.get(x, float(certificate.pieces[0].inside[x])) for x in model.states]
    points = None
    if (given := coordinates.points(args.points, model)) is not None:
        points = np.reshape(given, (-1, len(model.points)))
    elif model.points:
        points = scenes.points_about(shield, start, random)
    if args.command or args.nominal == "constant":
        command = coordinates.named_values(args.command, model.inputs, "--command")
        nominal = adversary.constant_nominal([command.get(name, 0.0) for name in model.inputs])
    elif args.nominal == "random":
        nominal = adversary.random_nominal(model, random)
    else:
        nominal = adversary.hostile_nominal(model, random, points)
    disturbance = {
        "worst": adversary.worst_disturbance(certificate, points),
        "random": adversary.random_disturbance(model, random),
        "none": None,
    }[args.disturbance]
    loop = {"period": args.period, "latency": args.latency, "filtered": not args.no_filter}
    result = simulate(
        shield, start, nominal, args.duration, disturbance=disturbance, points=points, **loop
    )
    return result, points


def _notes(
    args: argparse.Namespace, shield: SafetyFilter, result: Run, points: np.ndarray | None
) -> list[str]:
    """Why the run ended early, and why the guarantee does not cover it."""
    from ..simulation.loop import loop_timing

    model, notes = result.model, []
    period, latency = loop_timing(model, args.period, args.latency)
    if result.diverged:
        notes.append(f"the state ran off to infinity at {result.times[-1]:.4g} s")
    if args.no_filter:
        return notes
    if not result.margins[0] >= 0:
        notes.append("the start is outside the certified set, so nothing is guaranteed")
    else:
        shield.reset()
        waiting = [shield.idle], latency if model.timing else 0.0
        if reason := shield.broken_start(result.states[0], points, *waiting):
            notes.append(f"{reason}, so nothing is guaranteed")
    if result.margins[0] >= 0 and (lowest := result.margins.min()) < 0:
        notes.append(f"the run left the certified set, down to a margin of {lowest:.2g}")
    notes += [f"the assumption `{relation}` did not always hold" for relation in result.broken]
    if model.timing is None:
        notes.append(f"the certificate has no `timing`, so a hold of {period:g} s is not covered")
    elif not shield.loop.covers(period, latency):
        notes.append("this loop is slower than the certified one, so nothing is guaranteed")
    return notes

"""`cbf replay`: what the filter would have done during a recorded run."""

import argparse
import json
from pathlib import Path

from ..core.errors import BadInput
from .paths import require_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("certificate", type=Path, metavar="CERT", help="a certificate (JSON)")
    add("bag", type=Path, metavar="BAG", help="a ROS 2 bag: its folder, or an .mcap or .db3 file")
    add("--params", type=Path, metavar="FILE", help="the node's parameter file")
    add("--namespace", default="", help="the namespace in which the node would run")
    add(
        "--remap",
        action="append",
        default=[],
        type=_remap,
        metavar="FROM:=TO",
        help="read one of the node's topics from another in the bag; may be repeated",
    )
    add("--solver", help="osqp, daqp or builtin, in place of the parameter `solver`")
    add("--plot", type=Path, metavar="FILE", help="the picture (default: BAG's name.replay.png)")
    add("--csv", type=Path, metavar="FILE", help="also write every decision")
    add("--json", action="store_true", help="print the report as one JSON object")


def run(args: argparse.Namespace) -> int:
    from ..replay.bag import Bag  # first, so that a missing extra is named as `replay`

    bag = Bag(args.bag)

    from ..plotting import picture_format
    from ..replay import picture, report
    from ..replay.playback import Playback
    from ..runtime import SafetyFilter
    from ..wiring import Settings, parameter_file

    plot = args.plot or Path(f"{args.bag.resolve().stem}.replay.png")
    picture_format(plot)
    recordings = list(args.bag.glob("*")) if args.bag.is_dir() else [args.bag]
    outputs = [plot, *filter(None, [args.csv])]
    for output in outputs:
        require_writable(output, filter(None, (args.certificate, args.params, *recordings)))
    if args.csv and args.csv.resolve() == plot.resolve():
        raise BadInput("--csv and --plot name the same file")
    values = parameter_file.read(args.params) if args.params else {}
    if args.solver:
        values = {**values, "solver": args.solver}
    shield = SafetyFilter.load(args.certificate, **Settings(values).filter_options())
    playback = Playback(bag, shield, values, args.namespace, dict(args.remap))
    record = playback.run()
    picture.draw(record, shield, plot)
    if args.csv:
        record.write_csv(args.csv)
    summary = report.summary(record) | playback.needs.summary()
    if args.json:
        files = {"plot": str(plot), "csv": args.csv and str(args.csv)}
        print(json.dumps({**summary, "notes": playback.notes, **files}))
    else:
        notes = [f"Note: {note}." for note in playback.notes]
        print(*notes, *report.lines(summary), f"Wrote {' and '.join(map(str, outputs))}", sep="\n")
    return 0


def _remap(word: str) -> tuple[str, str]:
    ours, _, recorded = word.partition(":=")
    if not (ours and recorded):
        raise argparse.ArgumentTypeError(f"expected FROM:=TO, not {word!r}")
    return ours, recorded

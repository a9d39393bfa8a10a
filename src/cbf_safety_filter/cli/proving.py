"""What `synthesize` and `verify` share: their arguments, the certificate's path and the report."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import gc
import json
import math
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..outcome import Outcome, Verdict
from . import words
from .main import PROVED, REFUTED, UNKNOWN
from .paths import require_writable
from .status import status

_GARBAGE = 50_000  # new objects between collections
_STATUS = {Verdict.PROVED: PROVED, Verdict.REFUTED: REFUTED, Verdict.UNKNOWN: UNKNOWN}


def add_arguments(parser: argparse.ArgumentParser, output_default: str) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM", help="a problem file (YAML)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="CERT",
        help=f"where the certificate goes, if proved (default: {output_default})",
    )
    parser.add_argument("--timeout", type=_seconds, metavar="SECONDS", help="the time budget")
    parser.set_defaults(started=time.monotonic())  # loading the solvers counts against the timeout
    parser.add_argument("--json", action="store_true", help="print the verdict as one JSON object")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no progress")


def run(args: argparse.Namespace, output: Path | None, prove: Callable[..., Outcome]) -> int:
    """`prove(timeout=, progress=)` gives the outcome; this saves and reports it."""
    # Proofs are millions of small objects without cycles. Walking them is a tenth of a short run.
    gc.set_threshold(_GARBAGE)
    atexit.register(gc.freeze)
    if output:
        require_writable(output, inputs=[args.problem])
    shown = contextlib.nullcontext() if args.quiet else status(args.started)
    # Standard output is for the verdict alone.
    with contextlib.redirect_stdout(sys.stderr), shown as progress:
        timeout = args.timeout and max(args.timeout - (time.monotonic() - args.started), 1e-9)
        outcome = prove(timeout=timeout, progress=progress)
    written = output if outcome.verdict is Verdict.PROVED else None
    if written:
        outcome.save(written)
    print(json.dumps(_data(outcome, written)) if args.json else _text(outcome, written))
    if output and not written and output.exists():
        print(f"note: {output} is from an earlier run, and is left as it was", file=sys.stderr)
    return _STATUS[outcome.verdict]


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


def _data(outcome: Outcome, written: Path | None) -> dict[str, Any]:
    data: dict[str, Any] = {"verdict": str(outcome.verdict), "reason": outcome.reason}
    if outcome.counterexample is not None:
        data["counterexample"] = {x: float(value) for x, value in outcome.counterexample.items()}
    if certificate := outcome.certificate:
        data["certificate"] = written and str(written)
        data["method"], data["volume"] = outcome.method, outcome.volume
        data["barriers"] = [
            [{"b": str(b.b), "gains": list(map(words.gain, b.gains))} for b in piece.barriers]
            for piece in certificate.pieces
        ]
        data["abilities"] = list(outcome.abilities)
        data["assumptions"] = list(map(str, certificate.model.assume))
    return data


def _text(outcome: Outcome, written: Path | None) -> str:
    lines = [f"{outcome.verdict}: {outcome.reason}"]
    if outcome.counterexample is not None:
        lines.append(f"Counterexample: {words.state(outcome.counterexample)}")
    if certificate := outcome.certificate:
        if outcome.method:
            lines.append(f"Method: {outcome.method}")
        lines += words.barriers(certificate, brief=True)
        if outcome.volume is not None:
            lines.append(f"Volume of the certified set: about {outcome.volume:.4g}")
        lines += words.assumptions(certificate.model)
        lines += [words.timing(certificate), *words.manoeuvres(certificate)]
        if outcome.abilities:
            lines += ["What the robot may do:", *(f"  {line}" for line in outcome.abilities)]
        if written:
            lines.append(f"Wrote {written}. In words: cbf show {shlex.quote(str(written))}")
        else:
            lines.append("Add `-o FILE.cert.json` to keep the certificate.")
    return "\n".join(lines)

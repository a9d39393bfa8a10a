"""Finds the command, runs it, and turns what goes wrong into a message and an exit status.

A command is a module of this package with `add_arguments(parser)` and `run(args) -> int`. Only the
chosen one is imported, and it imports its libraries inside `run`.
"""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..core.errors import BadInput, InvalidCertificate
from ..failures import SHOW, failure

COMMANDS = {
    "demo": "see it work: synthesize a barrier, and keep a simulated plant safe",
    "init": "write a starting problem file and node parameters",
    "synthesize": "find a barrier for a problem, and prove it",
    "verify": "prove or refute the barriers in a problem file",
    "check": "confirm a certificate in exact arithmetic, with no solver",
    "show": "say in words what a certificate guarantees",
    "simulate": "run a closed loop with hold, delay and disturbances",
    "plot": "draw the safe set, the certified set, runs and any counterexample",
    "replay": "run a recorded bag through the filter, with no ROS installed",
}
PROVED, REFUTED, BAD_INPUT, UNKNOWN = 0, 1, 2, 3
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, and threads would make a certificate depend on the number of cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Greek name must not crash an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        args = _parser(words).parse_args(words)
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BadInput as error:
        return _fail(words, str(error), BAD_INPUT)
    except InvalidCertificate as error:
        return _fail(words, f"the certificate is not a valid proof: {error}", REFUTED)
    except ImportError as error:
        from ..extras import advice

        message = advice(error)
        return _fail(words, message, BAD_INPUT) if message else _crashed(words, error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(words, reason, BAD_INPUT)
    except KeyboardInterrupt:
        return _fail(words, "interrupted", _INTERRUPTED)
    except Exception as error:
        return _crashed(words, error)


def synthesize() -> int:
    """`cbf synthesize` under its own name, for `ros2 run` and launch files."""
    words = sys.argv[1:]
    return main(
        ["synthesize", *words[: words.index("--ros-args") if "--ros-args" in words else None]]
    )


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}\n{self.format_usage().rstrip()}")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cbf",
        description="Find and prove a control barrier function, and filter a robot's commands. "
        "Start with `cbf demo`, then `cbf init`.",
        epilog="Exit status: 0 proved, 1 refuted or not a valid proof, 2 bad input, 3 unknown.",
    )
    parser.add_argument("--version", action="version", version=f"cbf_safety_filter {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name in words[:1]:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not words:
        parser.exit(BAD_INPUT, parser.format_help())
    return parser


def _crashed(words: Sequence[str], error: Exception) -> int:
    """Python's own status for a crash is 1, which a script would take for a refutation."""
    advice = f"please report it with your files, and the output of a run with {SHOW}=1"
    return _fail(words, f"a bug in cbf_safety_filter ({failure(error)}); {advice}", UNKNOWN)


def _fail(words: Sequence[str], message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in words:
        verdict = "refuted" if status == REFUTED else "unknown"
        print(json.dumps({"verdict": verdict, "reason": message, "error": True}))
    return status

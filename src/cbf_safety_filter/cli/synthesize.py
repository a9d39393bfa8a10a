"""`cbf synthesize`: find a barrier and prove it."""

import argparse
from functools import partial
from pathlib import Path

from ..specification import METHODS
from . import proving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    proving.add_arguments(parser, "PROBLEM's name with .cert.json, in the current folder")
    parser.add_argument(
        "--method", choices=METHODS, help="how to search (default: the file's, or else auto)"
    )


def run(args: argparse.Namespace) -> int:
    from ..problem import load_problem

    problem = load_problem(args.problem)

    from ..api import synthesize

    output = args.output or Path(f"{args.problem.stem}.cert.json")
    return proving.run(args, output, partial(synthesize, problem, method=args.method))

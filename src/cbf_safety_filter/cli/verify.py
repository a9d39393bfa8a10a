"""`cbf verify`: prove or refute the barriers of a problem file."""

import argparse
from functools import partial

from ..core.errors import BadInput
from . import proving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    proving.add_arguments(parser, "nowhere")


def run(args: argparse.Namespace) -> int:
    from ..problem import load_problem

    problem = load_problem(args.problem)
    if not problem.barriers:
        raise BadInput(
            f"{args.problem}: there is nothing to verify; add a key such as "
            f"`barriers: [1 - {problem.model.states[0]}^2]`, or let `cbf synthesize` find one"
        )

    from ..api import verify

    return proving.run(args, args.output, partial(verify, problem))

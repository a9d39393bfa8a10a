"""`cbf check`: confirm a certificate. Without `--problem` it needs only the standard library."""

import argparse
import json
from pathlib import Path

from ..core import certificate_file
from ..core.certificate import Certificate
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..outcome import unlimited
from . import words
from .main import PROVED, REFUTED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificate", type=Path, metavar="CERT", help="a certificate (JSON)")
    parser.add_argument(
        "--problem", type=Path, help="also confirm that the certificate is about this problem"
    )
    parser.add_argument("--json", action="store_true", help="print the verdict as one JSON object")


def run(args: argparse.Namespace) -> int:
    certificate, remark = certificate_file.read(args.certificate), ""
    try:
        about = _about(certificate, args.problem) if args.problem else ""
        count = checked(certificate, args.certificate)
    except InvalidCertificate as error:
        verdict, reason, details = (
            "refuted",
            f"{args.certificate} is not a valid proof: {error}",
            [],
        )
    else:
        verdict = "proved"
        reason = f"{args.certificate} holds; {count} obligations confirmed exactly{about}"
        details = [*words.assumptions(certificate.model), words.timing(certificate)]
        remark = unlimited(certificate.model)
    if args.json:
        print(json.dumps({"verdict": verdict, "reason": ". ".join(filter(None, (reason, remark)))}))
    else:
        print(f"{verdict}: {reason}", *filter(None, [remark]), *details, sep="\n")
    return PROVED if verdict == "proved" else REFUTED


def checked(certificate: Certificate, path: Path) -> int:
    """`checker.check`, with the file's name on a complaint about its form."""
    try:
        return check(certificate)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _about(certificate: Certificate, path: Path) -> str:
    from ..problem import load_problem
    from ..problem.comparison import differences, has_barriers

    problem = load_problem(path)
    if found := differences(problem.model, certificate.model):
        raise InvalidCertificate(
            f"it is about another problem than {path}, with different {', '.join(found)}; "
            "synthesize or verify again"
        )
    if problem.barriers and not has_barriers(certificate, problem):
        return f". It is about the model of {path}, with other barriers or gains than that file's"
    return f". It is about {path}"

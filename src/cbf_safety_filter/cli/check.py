"""`cbf check`: confirm a certificate. Without `--problem` it needs only the standard library."""

import argparse
import json
from pathlib import Path

from ..core import certificate_file
from ..core.certificate import Certificate
from ..core.checker import check
from ..core.errors import BadInput, InvalidCertificate
from ..core.format_1 import is_old
from ..core.timing import covered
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
    found, meant = differences(problem.model, certificate.model), problem.model.timing
    proved, warning = certificate.model.timing, ""
    if meant and proved and not is_old(certificate) and covered(meant) == covered(proved):
        found = [key for key in found if key != "`timing`"]
    if found:
        raise InvalidCertificate(
            f"it is about another problem than {path}, with different {', '.join(found)}; "
            "synthesize or verify again"
        )
    if meant and is_old(certificate) and not meant.latency:
        warning = (
            f". Warning: that file means a latency of {words.number(covered(meant).latency)} s, a "
            "tenth of its period, and this certificate of format 1 does not state that; "
            "synthesize or verify again for one that does"
        )
    if problem.barriers and not has_barriers(certificate, problem):
        other = "with other barriers or gains than that file's"
        return f". It is about the model of {path}, {other}{warning}"
    return f". It is about {path}{warning}"

"""Certificates for the tests of the filter, and answers that owe nothing to `runtime`.

The offline tools are imported only where they are used, as the node's tests also run without them.
"""

import tempfile
from fractions import Fraction
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse

from cbf_safety_filter import SafetyFilter
from cbf_safety_filter.core import barrier, certificate_file
from cbf_safety_filter.core.checker import check, claims_of

CONFIG = Path(__file__).parents[1] / "config"
FIXTURES = Path(__file__).parent / "core"
PROBLEMS = Path(__file__).parent / "problems"

WALL = """
states: [x]
inputs: {u: [-1, 1]}
dynamics: {x: u}
safe: [x <= 1]
barriers: [{b: 1 - x, gains: [2]}]
"""


@cache
def certificate(problem):
    """From the text of a problem file, or its path, or the path of a certificate."""
    if str(problem).endswith(".cert.json"):
        return certificate_file.read(problem)
    from problem_files import write

    from cbf_safety_filter import verify

    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), problem) if isinstance(problem, str) else problem
        outcome = verify(path, timeout=90)
    assert outcome.certificate, outcome.reason
    return outcome.certificate


@cache
def obligations(problem):
    """How many the checker confirms. That takes seconds, so it is done once in each process."""
    return check(certificate(problem))


def proved(problem, **options):
    with mock.patch("cbf_safety_filter.runtime.filter.check", lambda _: obligations(problem)):
        return SafetyFilter(certificate(problem), **options)


def unchecked(path, **options):
    """Without the checker's seconds, for a certificate that other tests check."""
    with mock.patch("cbf_safety_filter.runtime.filter.check"):
        return SafetyFilter(certificate(path), **options)


def shipped(name, **options):
    return proved(next(CONFIG.rglob(f"{name}.cert.json")), **options)


def limits(model):
    sides = [(k.low, k.high) for k in model.inputs.values()]
    low = [-np.inf if low is None else float(low) for low, _ in sides]
    return np.array(low), np.array([np.inf if high is None else float(high) for _, high in sides])


def exact_values(model, polys, x, points, inputs=()):
    """Each polynomial in fractions, once for each point if it is about one."""
    where = {name: span.middle for name, span in model.constants.items()}
    for name, value in zip(model.states, x, strict=True):
        lifted = {name: value, f"sin({name})": np.sin(value), f"cos({name})": np.cos(value)}
        where.update({key: Fraction(number) for key, number in lifted.items()})
    for name, denominator in model.reciprocals.items():
        where[name] = 1 / denominator.evaluate(where)
    where.update(zip(model.inputs, inputs, strict=False))
    places = [dict(zip(model.points, map(Fraction, p), strict=True)) for p in points]
    return np.array(
        [
            float(p.evaluate(where | place))
            for p in polys
            for place in (places if p.mentions(model.points) else [{}])
        ]
    )


def exact_margin(model, piece, x, points=()):
    links = [link.poly for link in barrier.links(model, piece.barriers)]
    return exact_values(model, links, x, points).min(initial=np.inf)


def exact_rows(model, piece, x, points=()):
    """(A, b) of the core's rows A u + b >= 0."""
    rows = [row.poly for row in claims_of(model, piece).rows]
    units = np.eye(len(model.inputs) + 1, dtype=int).tolist()
    *at_units, b = [exact_values(model, rows, x, points, u) for u in units]
    return np.column_stack(at_units) - b[:, None], b


def optimum(a, b, low, high, nominal, weights=1.0):
    """The QP by an interior-point solver."""
    import clarabel

    m = len(nominal)
    a, b = np.vstack([a, np.eye(m), -np.eye(m)]), np.concatenate([b, -low, high])
    a, slack = a / np.sqrt(weights), b + a @ nominal  # in z = sqrt(weights)*(u - nominal)
    lengths = np.linalg.norm(a, axis=1)
    kept = np.isfinite(slack) & (lengths > 0)
    a, slack = a[kept] / lengths[kept, None], slack[kept] / lengths[kept]
    unit = -slack.min(initial=0.0)
    if unit == 0:
        return nominal
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    data = sparse.identity(m, format="csc"), np.zeros(m), sparse.csc_matrix(-a), slack / unit
    solver = clarabel.DefaultSolver(*data, [clarabel.NonnegativeConeT(len(a))], settings)
    return nominal + unit * np.array(solver.solve().x) / np.sqrt(weights)

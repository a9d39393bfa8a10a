"""A set that slides, or has an envelope, proves no more than is true."""

from dataclasses import replace
from fractions import Fraction

import pytest
from filtering import FIXTURES, certificate

from cbf_safety_filter import BadInput, InvalidCertificate
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.model import Limits
from cbf_safety_filter.core.polynomial import Poly

POLE = FIXTURES / "format_3/cart_pole.cert.json"
F, X = map(Poly.variable, "Fx")


def each_piece(change):
    return lambda c: replace(c, pieces=tuple(replace(p, **change(p)) for p in c.pieces))


def envelope(**fields):
    return lambda c: replace(c, envelope=replace(c.envelope, **fields))


def model(change):
    return lambda c: replace(c, model=replace(c.model, **change(c.model)))


CHANGES = {
    "no envelope": lambda c: replace(c, envelope=None),
    "a wider envelope": envelope(channels={"F": Interval(Fraction(-9), Fraction(9))}),
    "an envelope past the limits": model(
        lambda m: {"inputs": {"F": Limits(Fraction(-5), Fraction(10))}}
    ),
    "an envelope that follows the state": envelope(inputs={"F": F + X * Fraction(1, 10**9)}),
    "an envelope that is not affine": envelope(inputs={"F": F * F * Fraction(1, 10)}),
    "an envelope of another input": envelope(inputs={"G": F}),
    "no sliding": each_piece(lambda p: {"slides": (), "rests": ()}),
    "sliding along what is no state": each_piece(lambda p: {"slides": ("x", "F")}),
    "a rest that may be anywhere": each_piece(lambda p: {"barriers": p.barriers[:1]}),
    "no rests for `contains`": each_piece(lambda p: {"rests": ()}),
    "a rest that moves the state": each_piece(
        lambda p: {"rests": tuple({**r, "x": Fraction(0)} for r in p.rests)}
    ),
    "a state that no rest holds": model(
        lambda m: {"contains": ({**m.contains[0], "x": Fraction(199, 100)},)}
    ),
    "a rate that depends on the place": model(
        lambda m: {"dynamics": {**m.dynamics, "v": m.dynamics["v"] + X}}
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_check_fails_for(change):
    with pytest.raises((InvalidCertificate, BadInput)):
        check(CHANGES[change](certificate(POLE)))

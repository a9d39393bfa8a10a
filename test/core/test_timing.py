"""A change that lets a held and late manoeuvre leave the set makes the check fail."""

from dataclasses import replace
from fractions import Fraction

import pytest
from filtering import FIXTURES, certificate, obligations

from cbf_safety_filter import InvalidCertificate
from cbf_safety_filter.core import decoding
from cbf_safety_filter.core.certificate import BestCorner, Farkas, Split, Witness
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.model import Timing
from cbf_safety_filter.core.polynomial import Poly

BRAKE, CELLS, CIRCLE = (
    FIXTURES / f"format_2/{name}.cert.json"
    for name in ("brake_among_points", "cart_10hz", "circle_at_a_disc")
)
FEEDBACK = FIXTURES / "format_2/joint.cert.json"
RESERVE, REACH = (FIXTURES / f"format_3/{name}.cert.json" for name in ("cart_pole", "nav2_base"))
ZERO, HAIR = Fraction(0), Fraction(1, 10**6)


def slower(period=1, latency=1):
    def change(c):
        timing = Timing(c.model.timing.period * period, c.model.timing.latency * latency)
        return replace(c, model=replace(c.model, timing=timing))

    return change


def argued(change):
    def changed(c):
        first = replace(c.pieces[0], arguments=(change(c.pieces[0].arguments[0]),))
        return replace(c, pieces=(first, *c.pieces[1:]))

    return changed


def scaled(field, factor):
    def times(numbers):
        return numbers and {name: value * factor for name, value in numbers.items()}

    def change(k):
        old = getattr(k, field)
        return replace(k, **{field: tuple(map(times, old)) if field == "effects" else times(old)})

    return argued(change)


def coupled(c):
    dynamics = {**c.model.dynamics, "vx": Poly.variable("ax") + Poly.variable("ay") * HAIR}
    return replace(c, model=replace(c.model, dynamics=dynamics))


CHANGES = {
    **{
        f"{name} in a {what}": (file, change)
        for name, file in (
            ("a brake", BRAKE),
            ("cells", CELLS),
            ("a feedback", FEEDBACK),
            ("a reserve", RESERVE),
            ("a reach", REACH),
        )
        for what, change in (("slower loop", slower(period=2)), ("later one", slower(latency=3)))
    },
    "a feedback without its lag": (FEEDBACK, argued(lambda k: replace(k, lag={}))),
    "a feedback with a negative lag": (FEEDBACK, scaled("lag", -1)),
    "a feedback with half its lag": (FEEDBACK, scaled("lag", Fraction(1, 2))),
    "cells that do not overlap": (CELLS, argued(lambda k: replace(k, overlap=(ZERO, ZERO)))),
    "cells that overlap on one side": (
        CELLS,
        argued(lambda k: replace(k, overlap=(k.overlap[0], HAIR))),
    ),
    "cells the wrong way round": (CELLS, argued(lambda k: replace(k, on=-k.on))),
    "a brake taken for a plain witness": (BRAKE, argued(lambda k: Witness(k.inputs, k.lag))),
    "a brake within a cell": (BRAKE, argued(lambda k: Split(Poly.of(1), k, k, (HAIR, HAIR)))),
    "a brake with half its effects": (BRAKE, scaled("effects", Fraction(1, 2))),
    "a brake with no effects": (BRAKE, argued(lambda k: replace(k, effects=()))),
    "a brake with half its response": (BRAKE, scaled("response", Fraction(1, 2))),
    "a brake too quick for the loop": (BRAKE, scaled("response", 40)),
    "a brake with half its lag": (BRAKE, scaled("lag", Fraction(1, 2))),
    "a brake with no feedbacks": (
        BRAKE,
        argued(lambda k: replace(k, rest={}, lag={}, response={})),
    ),
    "a brake that rests elsewhere": (
        BRAKE,
        argued(lambda k: replace(k, rest=dict.fromkeys(k.rest, HAIR))),
    ),
    "a brake with a negative decay": (BRAKE, argued(lambda k: replace(k, decay=-HAIR))),
    "a brake that decays faster than it does": (
        BRAKE,
        argued(lambda k: replace(k, decay=Fraction(1, 2) + HAIR)),
    ),
    "a brake that another input moves": (BRAKE, coupled),
    "a brake in continuous time": (
        BRAKE,
        lambda c: replace(c, model=replace(c.model, timing=None)),
    ),
    "a brake with half its reach": (REACH, scaled("reach", Fraction(1, 2))),
    "a brake whose reserves are dropped": (
        REACH,
        argued(lambda k: replace(k, effects=(None,) * len(k.effects))),
    ),
    "a brake on what is no input": (
        BRAKE,
        argued(
            lambda k: replace(
                k, **{f: {**getattr(k, f), "q": HAIR} for f in ("rest", "lag", "response")}
            )
        ),
    ),
    "a manoeuvre without its reserve": (RESERVE, argued(lambda k: k.manoeuvre)),
    "a reserve within a reserve": (RESERVE, argued(lambda k: replace(k, manoeuvre=k))),
    "a reserve with half its effects": (RESERVE, scaled("effects", Fraction(1, 2))),
    "a reserve with negative effects": (RESERVE, scaled("effects", -1)),
    "a reserve with half its lag": (RESERVE, scaled("lag", Fraction(1, 2))),
    "a reserve of another power": (RESERVE, argued(lambda k: replace(k, power=3))),
    "a reserve with a negative decay": (RESERVE, argued(lambda k: replace(k, decay=-HAIR))),
    "a reserve for another signal": (
        RESERVE,
        argued(lambda k: replace(k, signals=dict.fromkeys(k.signals, Poly()))),
    ),
    "a reserve in continuous time": (
        RESERVE,
        lambda c: replace(c, model=replace(c.model, timing=None)),
    ),
    "a circle of another radius": (CIRCLE, argued(lambda k: Witness({"w": Poly.of(2 + HAIR)}))),
    "the best corner": (CIRCLE, argued(lambda k: BestCorner())),
    "Farkas' lemma": (CIRCLE, argued(lambda k: Farkas())),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_check_fails_for(change):
    file, changed = CHANGES[change]
    assert obligations(file) > 0
    with pytest.raises(InvalidCertificate):
        check(changed(certificate(file)))


def test_a_constant_manoeuvre_holds_in_any_loop():
    assert check(slower(1000, 1000)(certificate(CIRCLE))) == check(certificate(CIRCLE))


def test_a_negative_lag_cannot_empty_the_region_of_a_proof():
    """This file's proofs rest on that, and its manoeuvre overshoots by ten times in a period."""
    text = (FIXTURES / "negative_lag.forged.json").read_text()
    with pytest.raises(InvalidCertificate):
        check(decoding.loads(text))

"""A change that makes a certificate's claim false makes the check fail."""

from dataclasses import replace
from fractions import Fraction

import pytest
from filtering import FIXTURES, certificate, obligations
from problem_files import cart

from cbf_safety_filter import BadInput, InvalidCertificate
from cbf_safety_filter.core.barrier import Barrier, linear_gain, links, rows
from cbf_safety_filter.core.certificate import BestCorner, Farkas, Split, Witness
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.format_1 import Rate
from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.core.lifting import Root
from cbf_safety_filter.core.model import Limits, Relation, Timing
from cbf_safety_filter.core.polynomial import Poly

x, y, v, a, o = map(Poly.variable, "xyvao")
ONE, HAIR = Fraction(1), Fraction(1, 10**9)

# Full braking just meets the wall's row at full speed, so nothing has any slack.
WALL = cart(safe="[x <= 1]", barriers="[{b: 1 - x, gains: [1, 1]}, {b: 1 - v, gains: [1]}]")
SAMPLED = cart(
    safe="[x <= 1]",
    disturbances="{wind: [-0.1, 0.1]}",
    dynamics="{x: v, v: a + wind}",
    timing="{period: 0.01, latency: 0.01}",
    barriers="{any_of: [[{b: 1 - x, gains: [1, 2]}, {b: 0.8 - v, gains: [2]}],"
    " [{b: -x, gains: [0.5, 2]}, {b: 1.5 - v, gains: [2]}]]}",
)
OLD = FIXTURES / "format_1/sampled.cert.json"
OLD_CART = FIXTURES / "format_1/windy_cart.cert.json"
FORMS = FIXTURES / "format_2/forms.cert.json"
CURVE = """
states: [x]
inputs: {a: [-3, 3]}
dynamics: {x: a + sqrt(x)}
safe: [x <= 4]
barriers: [{b: x, gains: [1]}, {b: 4 - x, gains: [1]}]
"""
LIDAR = """
states: [x]
inputs: {a: [-1, 1]}
points: [o]
dynamics: {x: a}
safe: [(x - o)^2 >= 1]
barriers: [{b: (x - o)^2 - 1, gains: [1]}]
"""
SWING = """
states: [x]
inputs: {a: [-1, 1]}
dynamics: {x: sin(x)/(2 + x) + a}
safe: [x^2 <= 1]
barriers: [{b: 1 - x^2, gains: [1]}]
"""


def model_with(**changes):
    return lambda c: replace(c, model=replace(c.model, **changes))


def piece_with(**changes):
    return lambda c: replace(c, pieces=(replace(c.pieces[0], **changes), *c.pieces[1:]))


def barrier_with(index, **changes):
    def change(c):
        barriers = list(c.pieces[0].barriers)
        barriers[index] = replace(barriers[index], **changes)
        return piece_with(barriers=tuple(barriers))(c)

    return change


def sampling_with(**changes):
    def change(c):
        first, *others = c.pieces[0].sampling
        return piece_with(sampling=(replace(first, **changes), *others))(c)

    return change


def tighter(model):
    return tuple(Relation(limit.poly - Fraction(29, 20)) for limit in model.input_limits)


CHANGES = {
    "a safe limit": (WALL, model_with(safe=(Relation(1 - HAIR - x),))),
    "one more safe relation": (WALL, model_with(safe=(Relation(1 - x), Relation(v)))),
    "an input limit": (WALL, model_with(inputs={"a": Limits(HAIR - 1, ONE)})),
    "the dynamics": (WALL, model_with(dynamics={"x": v, "v": a + HAIR})),
    "a barrier's coefficient": (WALL, barrier_with(1, b=1 + HAIR - v)),
    "a gain": (WALL, barrier_with(0, gains=(linear_gain(1 + HAIR), linear_gain(1)))),
    "a negative gain": (WALL, barrier_with(1, gains=(linear_gain(-1),))),
    "a gain that is not 0 at 0": (WALL, barrier_with(1, gains=(linear_gain(1) + 1,))),
    "a gain too many": (WALL, barrier_with(1, gains=(linear_gain(1),) * 2)),
    "a gain too few": (WALL, barrier_with(0, gains=(linear_gain(1),))),
    "an inner state on the boundary": (WALL, piece_with(inside={"x": ONE, "v": 0 * ONE})),
    "a state outside to contain": (WALL, model_with(contains=({"x": ONE, "v": HAIR},))),
    "assumptions that nothing meets": (WALL, model_with(assume=(Relation(Poly.of(-1)),))),
    "no proofs": (WALL, piece_with(proofs={})),
    "no argument": (WALL, piece_with(arguments=())),
    "no piece": (WALL, lambda c: replace(c, pieces=())),
    "another witness": (WALL, piece_with(arguments=(Witness({"a": Poly()}),))),
    "the best corner for two rows": (WALL, piece_with(arguments=(BestCorner(),))),
    "a timing without a manoeuvre": (WALL, model_with(timing=Timing(ONE / 100))),
    "a stronger wind": (SAMPLED, model_with(disturbances={"wind": Interval(-ONE, ONE)})),
    "an unbounded input in a loop": (SAMPLED, model_with(inputs={"a": Limits(-ONE)})),
    "format 1: a slower loop": (OLD, model_with(timing=Timing(ONE, ONE / 100))),
    "format 1: a longer delay": (OLD, model_with(timing=Timing(ONE / 100, ONE))),
    "format 1: no allowance for the drift": (OLD_CART, sampling_with(drift=Rate(0 * ONE))),
    "format 1: a negative allowance": (OLD, sampling_with(drift=Rate(-ONE))),
    "format 1: no entry levels": (OLD, sampling_with(entry=())),
    "format 1: low entry levels": (OLD, sampling_with(entry=(HAIR,))),
    "a span that the angle leaves": (SWING, piece_with(spans={"x": Interval(-HAIR, HAIR)})),
    "a denominator with a zero": (SWING, model_with(reciprocals={"1/(2 + x)": x})),
    "a root of what may be negative": (
        CURVE,
        model_with(roots={"sqrt(x)": Root((x - HAIR,), False)}),
    ),
    "another norm": (FORMS, model_with(roots={"sqrt(x^2 + y^2)": Root((x, y * (1 - HAIR)))})),
    "another definition": (FORMS, model_with(definitions={"big": x - 1})),
    "a tighter coupled limit": (FORMS, lambda c: model_with(input_limits=tighter(c.model))(c)),
    "one side of an `or` left out": (FORMS, piece_with(within=((0,),))),
    "no sides for an `or`": (FORMS, piece_with(within=((),))),
    "an `or` passed over": (FORMS, piece_with(within=())),
    "a side that is not there": (FORMS, piece_with(within=((0, 2),))),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_check_fails_after_a_change_to(change):
    problem, changed = CHANGES[change]
    assert obligations(problem) > 0
    with pytest.raises(InvalidCertificate):
        check(changed(certificate(problem)))


def test_the_check_fails_if_any_one_proof_is_left_out():
    whole = certificate(SAMPLED)
    proofs = whole.pieces[0].proofs
    for key in proofs:
        with pytest.raises(InvalidCertificate):
            check(piece_with(proofs={k: p for k, p in proofs.items() if k != key})(whole))


STAY = Witness({"a": Poly()})


@pytest.mark.parametrize(
    "argument", [Witness({"a": x - o}), Split(x - o, STAY, STAY), BestCorner(), Farkas()]
)
def test_an_argument_may_not_choose_its_input_by_the_point(argument):
    with pytest.raises(InvalidCertificate, match="point"):
        check(piece_with(arguments=(argument,))(certificate(LIDAR)))


def test_a_constant_must_be_known_as_well_as_the_filter_can_know_it():
    with pytest.raises(BadInput, match="too uncertain"):
        model_with(constants={"c": Interval(ONE, ONE + HAIR)})(certificate(WALL))


def test_a_disturbance_before_the_input_forks_the_chain():
    d = Poly.variable("d")
    windy = {"dynamics": {"x": v * (1 + d), "v": a}, "disturbances": {"d": Interval(0 * ONE, ONE)}}
    model = replace(certificate(WALL).model, **windy)
    barriers = (Barrier(1 - x, (linear_gain(1), linear_gain(1))),)
    assert {link.poly for link in links(model, barriers)} == {1 - x, 1 - x - v, 1 - x - 2 * v}
    expected = {1 - x - k * v - m * v - k * a for k in (1, 2) for m in (1, 2)}
    assert {row.poly for row in rows(model, barriers)} == expected

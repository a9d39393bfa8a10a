"""Proofs written by hand: the true ones are confirmed, and each way of cheating is not."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.core.proof import Obligation, Proof, Term, confirms

x, y = map(Poly.variable, "xy")
ONE, X = (), (("x", 1),)


def claim(target, *inequalities, equations=()):
    return Obligation("key", "statement", Poly.of(target), inequalities, equations)


def square(weight, row, basis=(ONE, X), factors=()):
    return Term(factors, basis, (Fraction(weight),), (row,))


# 1 - x = (1 - x)^2/2 + (1 - x^2)/2
TOUCHING = Proof((square("1/2", (1, -1)), square("1/2", (1,), factors=(0,))))


def test_a_tight_statement_is_confirmed_and_one_a_hair_stronger_is_not():
    assert confirms(TOUCHING, claim(1 - x, 1 - x * x))
    assert not confirms(TOUCHING, claim(1 - x - Fraction(1, 10**40), 1 - x * x))


def test_a_remainder_is_accepted_just_up_to_diagonal_dominance():
    proof = Proof((square(0, (1, 1)),))
    assert confirms(proof, claim(1 + 2 * x + x * x))
    assert not confirms(proof, claim(1 + x * Fraction(2001, 1000) + x * x))


def test_an_equation_may_be_used_with_any_sign():
    proof = Proof(multipliers={0: Poly.of(-1)})
    assert confirms(proof, claim(-x, equations=(x + y * y,)))
    assert not confirms(proof, claim(x, equations=(x + y * y,)))


def fact(index):
    return Proof((square(1, (1,), factors=(index,)),))


SMALL_X = ((1 - x * x, fact(0)),)


def test_a_constant_pays_for_terms_in_variables_that_a_lemma_bounds():
    proof = Proof(lemmas=SMALL_X)
    assert confirms(proof, claim(2 + x**3 - x**4, 1 - x * x))
    assert not confirms(proof, claim(Fraction(1999, 1000) + x**3 - x**4, 1 - x * x))


def test_a_name_is_an_equation_and_a_case_is_a_fact():
    named = Proof((square(1, (1,), ((("n", 1),),)),), {0: -(Poly.variable("n") + x + y)})
    assert confirms(replace(named, names=(("n", x + y),)), claim((x + y) ** 2))
    product = Proof((square(1, (1,), factors=(0, 0)),))
    assert confirms(Proof(cases=(x, product, product)), claim(x * x))


CHEATS = {
    "a name that is taken": (Proof(multipliers={0: Poly.of(1)}, names=(("x", Poly()),)), claim(x)),
    "a name in its own value": (
        Proof(multipliers={0: Poly.of(1)}, names=(("y", y + 1),)),
        claim(-1),
    ),
    "a name given twice": (
        Proof(multipliers={0: Poly.of(-1), 1: Poly.of(1)}, names=(("y", x), ("y", x + 1))),
        claim(-1),
    ),
    "a lemma as its own reason": (replace(fact(0), lemmas=((x, fact(0)),)), claim(x)),
    "one case for both": (Proof(cases=(x, fact(0), fact(0))), claim(x)),
    "a bound on another variable": (Proof(lemmas=SMALL_X), claim(1 + x * y, 1 - x * x)),
    "a bound from before the frame": (
        Proof(lemmas=SMALL_X, frame=(("x", x * Fraction(1, 4)),)),
        claim(1 + 2 * x, 1 - x * x),
    ),
    "no proof": (Proof(), claim(x)),
    "a negative weight": (Proof((square(-1, (0, 1)),)), claim(-x * x)),
    "a frame that collapses a variable": (Proof(frame=(("x", Poly.of(1)),)), claim(x)),
    "a frame that folds a variable": (Proof(frame=(("x", x * x),)), claim(x)),
    "a frame that ties two variables": (Proof(frame=(("x", y),)), claim(x * y)),
    "a factor that does not exist": (Proof((square(1, (1,), factors=(-2,)),)), claim(x, x, y)),
    "an inequality as an equation": (Proof(multipliers={0: Poly.of(-1)}), claim(-x, x)),
    "the target as its own reason": (Proof((square(1, (1,), factors=(-1,)),)), claim(x)),
    "a negative power": (Proof(power=-1), claim(x)),
    "a monomial that is not reduced": (Proof((square(1, (1,), (X + X,)),)), claim(x**3)),
    "integers that overflow": (Proof((square(1, (np.int64(3 * 2**30),)),)), claim(-1)),
}


@pytest.mark.parametrize("cheat", CHEATS)
def test_a_false_statement_is_not_confirmed_by(cheat):
    assert not confirms(*CHEATS[cheat])

"""Proofs written by hand: the true ones are confirmed, and each way of cheating is not."""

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


CHEATS = {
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

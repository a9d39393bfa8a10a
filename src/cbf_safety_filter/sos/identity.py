"""One try at a proof: an identity in a given view, with given monomials."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from ..core.polynomial import Poly
from ..core.proof import NEGATED_TARGET, Proof, Term
from .cones import Grading, require
from .deadline import Deadline
from .program import Affine, Block, Program
from .rationals import normalised, size
from .rounding import solve_exactly
from .views import View


def identity(
    target: Poly,
    view: View,
    grading: Grading,
    deadline: Deadline,
    products: bool = False,
    power: int = 1,
    linear: bool = False,
) -> Proof | None:
    """Solve tau*(-t)^power + cone + ideal = 0 for tau > 0, and divide by tau.

    The target is in the view's frame. If `linear`, it is no factor of the cone, so that the proof
    also serves for a larger one.
    """
    negated = -target
    inequalities = {**view.inequalities, NEGATED_TARGET: negated}
    multiplied = replace(view, inequalities=inequalities) if products and not linear else view
    factors = dict(multiplied.factors(products))
    if not linear and (grading.degree - negated.degree >= 2 or power > 1):
        factors[NEGATED_TARGET,] = normalised(negated)
    equations = {j: normalised(e) for j, e in view.equations.items()}
    program = Program()
    lead = Block((NEGATED_TARGET,) * power, normalised(negated) ** power, ((),), essential=True)
    multipliers = require(program, Affine(), factors, equations, grading, lead)
    exact = solve_exactly(program, deadline)
    if exact is None:
        return None

    def unscaled(term: Term, by: Fraction) -> Term:
        by *= math.prod(size(inequalities[i]) for i in term.factors)
        return replace(term, weights=tuple(weight / by for weight in term.weights))

    tau = unscaled(exact.terms[0], Fraction(1)).sum_of_squares().constant
    ideal = {
        j: q.at(exact.unknowns) * (1 / tau / size(view.equations[j]))
        for j, q in multipliers.items()
    }
    terms = tuple(unscaled(term, tau) for term in exact.terms[1:])
    return Proof(terms, {j: q for j, q in ideal.items() if q}, power, view.frame)

"""Search for the proof of an obligation: cheap forms first, then higher degrees."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import joblib

from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term, confirms
from .approach import by_approach
from .body_frame import by_body_frame
from .cones import Grading
from .deadline import Deadline, OutOfTime
from .factoring import by_factoring
from .frames import framed
from .identity import identity
from .rationals import size
from .solvers import TooLarge, solvers_for
from .truncation import by_truncation
from .twins import by_twins
from .views import Scope, View, views

MOST_EFFORT = 3
_GRAM_SIZES = (160, 160, 160, 1000)  # the largest Gram matrix tried at each effort
_PARALLEL_SECONDS = 6.0  # work worth the start-up of other processes
_BATCH = 64  # obligations handed out at once; an open one ends the work after its batch


@dataclass(frozen=True)
class Open:
    """An obligation without a proof, and what stopped the search."""

    obligation: Obligation
    reason: str

    def __str__(self) -> str:
        return f"could not prove that {self.obligation.statement} ({self.reason})"


def prove(obligation: Obligation, scope: Scope, deadline: Deadline, efforts: range) -> Proof | Open:
    """A confirmed proof. Effort e allows identities of 2e degrees more than the least."""
    for proof in itertools.chain(_evident(obligation), _by_squaring(obligation)):
        if confirms(proof, obligation):
            return proof
    reason = "no sum-of-squares proof of the degrees tried"

    def lemma(claim: Obligation, own: Scope) -> Proof | None:
        found = prove(claim, own, deadline, range(2))
        return found if isinstance(found, Proof) else None

    try:
        for proof in itertools.chain(
            by_approach(obligation, scope, deadline, lemma),
            by_body_frame(obligation, scope, lemma),
            by_twins(obligation, scope, lemma),
            by_factoring(obligation, scope, lemma),
            by_truncation(obligation, scope, deadline, lemma),
        ):
            if confirms(proof, obligation):
                return proof
        for effort in efforts:
            deadline.remaining()
            for view, grading, products, power in _in_all_units(obligation, scope, effort):
                try:
                    solvers_for([grading.gram_size])
                    if grading.gram_size > _GRAM_SIZES[effort]:
                        continue
                    target = framed(obligation.target, view.frame)
                    found = identity(target, view, grading, deadline, products, power)
                except TooLarge as error:
                    reason = str(error)
                    continue
                if found is not None and confirms(found, obligation):
                    return found
    except OutOfTime:
        reason = "the time ran out"
    return Open(obligation, reason)


def prove_all(
    obligations: Sequence[Obligation], scope: Scope, deadline: Deadline, efforts: range
) -> tuple[list[Proof], Open | None]:
    """The proofs up to the first that stays open. Slow work goes to several processes."""
    proofs: list[Proof] = []
    started, left, parallel = time.process_time(), list(obligations), False
    while left:
        expected = (time.process_time() - started) / max(len(proofs), 1) * len(left)
        parallel |= len(left) > 3 and expected > _PARALLEL_SECONDS and joblib.cpu_count() > 1
        if parallel:
            tasks = (joblib.delayed(prove)(o, scope, deadline, efforts) for o in left[:_BATCH])
            results = joblib.Parallel(n_jobs=min(joblib.cpu_count(), 4))(tasks)
        else:
            results = [prove(left[0], scope, deadline, efforts)]
        for result in results:
            if isinstance(result, Open):
                return proofs, result
            proofs.append(result)
        del left[: len(results)]
    return proofs, None


def _evident(obligation: Obligation) -> Iterator[Proof]:
    """The target is a non-negative constant, plus perhaps a multiple of one inequality."""
    target = obligation.target
    if target.degree == 0 and target.constant >= 0:
        yield Proof()
    shape = target.terms.keys() - {()}
    for index, g in enumerate(obligation.inequalities):
        weight = Fraction(0)
        if g.degree == 0 and g.constant < 0:  # the set is empty
            yield Proof((Term((index,), ((),), (-1 / g.constant,), ((1,),)),), power=0)
        elif shape and g.terms.keys() - {()} == shape:
            ratios = (target.terms[m] / g.terms[m] for m in shape)
            weight = next(ratios)
            if weight > 0 and all(ratio == weight for ratio in ratios):
                yield Proof((Term((index,), ((),), (weight,), ((1,),)),))


def _by_squaring(obligation: Obligation) -> Iterator[Proof]:
    """P^2 >= w^2*q from g = P - w*r >= 0 and r = sqrt(q), as g*(g + 2*w*r). It has no slack."""
    facts, target = obligation.inequalities, obligation.target
    for (j, tie), (k, r) in itertools.product(enumerate(obligation.equations), enumerate(facts)):
        name = min(r.variables, default="")
        if r != Poly.variable(name) or (tie - r * r).mentions([name]):
            continue
        for i, g in enumerate(facts):
            if (slope := g.derivative(name)).degree or (w := -slope.constant) <= 0:
                continue
            gap = g * (g + r * (2 * w)) + tie * w**2
            if gap and gap.terms.keys() == target.terms.keys():
                ratio = size(target) / size(gap)
                pairs = ((i, i), ratio), ((i, k), 2 * w * ratio)
                terms = tuple(Term(pair, ((),), (weight,), ((1,),)) for pair, weight in pairs)
                yield Proof(terms, {j: Poly.of(ratio * w**2)})


def _in_all_units(
    obligation: Obligation, scope: Scope, effort: int
) -> Iterator[tuple[View, Grading, bool, int]]:
    """A claim may be tight only in a small part of the set, such as by one obstacle."""
    yield from _attempts(obligation, scope, effort)
    if scope.units and effort < 2 and (own := scope.units(obligation.target)):
        yield from _attempts(obligation, replace(scope, ranges={**scope.ranges, **own}), effort)


def _attempts(
    obligation: Obligation, scope: Scope, effort: int
) -> Iterator[tuple[View, Grading, bool, int]]:
    """(view, monomials, whether to use all products, power of the target), cheapest first."""
    found = []
    plain = list(views(obligation, scope, effort))
    # Finer bounds on sines may help where a higher degree does not.
    finer = [v for v in views(obligation, scope, effort + 1) if v not in plain] if effort else []
    for view, extra in [*((v, 0) for v in finer), *((v, 2 * effort) for v in plain)]:
        target = framed(obligation.target, view.frame)
        facts = [*view.inequalities.values(), *view.equations.values()]
        polys = [target, *facts]
        least = max(p.degree for p in polys)
        degree = least + least % 2 + extra
        grading = Grading.covering(polys, degree, view.minor)
        if grading.gram_size > 30 and ((effort and not extra) or (view.roomy and effort < 2)):
            continue
        if effort == 0 and (least % 2 or target.degree < least):
            lower = max(target.degree, 1)
            if lower == 1 or grading.gram_size <= 30:
                found.append((view, replace(grading, degree=lower), False, 1))
        found.append((view, grading, False, 1))
        if grading.gram_size <= 50 and view.factors(True).keys() != view.factors(False).keys():
            found.append((view, grading, True, 1))
        if extra and grading.gram_size <= 20:
            powers = (p for p in (2, 3) if 0 < p * target.degree <= degree)
            found += [(view, grading, True, power) for power in powers]
    yield from found

"""Search for the proof of an obligation: cheap forms first, then higher degrees."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof, Term, confirms
from .approach import by_approach
from .banding import by_banding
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
from .workers import shared_out

MOST_EFFORT = 3
_GRAM_SIZES = (160, 160, 160, 1000)  # the largest Gram matrix tried at each effort
_PARALLEL_SECONDS = 6.0  # work worth the start-up of other processes
_BATCH = 64  # obligations handed out at once; an open one ends the work after its batch
_Attempt = tuple[View, Grading, bool, int]
"""A view, the monomials, whether to use all products, and the power of the target."""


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
            by_banding(obligation, scope, lemma),
            by_truncation(obligation, scope, deadline, lemma),
        ):
            if confirms(proof, obligation):
                return proof
        for effort, (view, grading, products, power) in _tries(obligation, scope, efforts):
            deadline.remaining()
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
        parallel |= len(left) > 3 and expected > _PARALLEL_SECONDS
        prover = partial(prove, scope=scope, efforts=efforts)
        results = shared_out(prover, left[: _BATCH if parallel else 1], deadline)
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


def _tries(obligation: Obligation, scope: Scope, efforts: range) -> Iterator[tuple[int, _Attempt]]:
    """With their efforts. A claim may be tight only in a small part of the set, such as by one
    obstacle, so the first efforts are made in its own units too."""

    @cache
    def seen(effort: int, in_own_units: bool) -> list[View]:
        if not in_own_units:
            return list(views(obligation, scope, effort))
        own = scope.units(obligation.target) if scope.units else {}
        units = replace(scope, ranges={**scope.ranges, **own})
        return list(views(obligation, units, effort)) if own else []

    for effort in efforts:
        for in_own_units in (False, True)[: 1 + (effort < 2)]:
            plain = seen(effort, in_own_units)
            # Finer bounds on sines may help where a higher degree does not.
            may_be_finer = effort and scope.spans
            finer = (
                [v for v in seen(effort + 1, in_own_units) if v not in plain]
                if may_be_finer
                else []
            )
            for attempt in _attempts(obligation, plain, finer, effort):
                yield effort, attempt


def _attempts(
    obligation: Obligation, plain: Sequence[View], finer: Sequence[View], effort: int
) -> Iterator[_Attempt]:
    """Cheapest first."""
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
                yield (view, replace(grading, degree=lower), False, 1)
        yield (view, grading, False, 1)
        if grading.gram_size <= 50 and view.factors(True).keys() != view.factors(False).keys():
            yield (view, grading, True, 1)
        if extra and grading.gram_size <= 20:
            powers = (p for p in (2, 3) if 0 < p * target.degree <= degree)
            yield from ((view, grading, True, power) for power in powers)

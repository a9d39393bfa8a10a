"""A proof serves any obligation that has its target, and the facts that it uses, in any order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..core.polynomial import Poly
from ..core.proof import NEGATED_TARGET, Obligation, Proof, confirms

_SMALL_PROOF = 16  # monomials: quicker to test again than to search for


@dataclass(frozen=True)
class Known:
    obligation: Obligation
    proof: Proof

    def fitted(self, other: Obligation) -> Proof | None:
        """The proof, with its facts numbered as `other` has them. None if that lacks one."""
        own = self.obligation
        facts = _numbering(own.inequalities, other.inequalities)
        try:
            return _renumbered(self.proof, facts, _numbering(own.equations, other.equations))
        except ValueError:
            return None


class Library:
    """Proofs by their targets, and the small ones by their keys too."""

    def __init__(self) -> None:
        self._by_target: dict[Poly, list[Known]] = {}
        self._by_key: dict[str, list[Proof]] = {}

    def add(self, obligation: Obligation, proof: Proof) -> None:
        self._by_target.setdefault(obligation.target, []).append(Known(obligation, proof))
        if not proof.lemmas and sum(len(term.basis) for term in proof.terms) <= _SMALL_PROOF:
            self._by_key.setdefault(obligation.key, []).append(proof)

    def proof_of(self, obligation: Obligation) -> Proof | None:
        fitted = (known.fitted(obligation) for known in self._by_target.get(obligation.target, ()))
        guesses = itertools.chain(filter(None, fitted), self._by_key.get(obligation.key, ()))
        return next((proof for proof in guesses if confirms(proof, obligation)), None)


def _numbering(old: Sequence[Poly], new: Sequence[Poly]) -> Callable[[int], int]:
    """What a proof adds by itself comes after all that is given."""

    def number(index: int) -> int:
        if index == NEGATED_TARGET:
            return index
        return new.index(old[index]) if index < len(old) else index - len(old) + len(new)

    return number


def _renumbered(proof: Proof, fact: Callable[[int], int], tie: Callable[[int], int]) -> Proof:
    def inner(own: Proof) -> Proof:
        return _renumbered(own, fact, tie)

    cases = proof.cases
    return replace(
        proof,
        terms=tuple(replace(term, factors=tuple(map(fact, term.factors))) for term in proof.terms),
        multipliers={tie(index): q for index, q in proof.multipliers.items()},
        lemmas=tuple((claim, inner(own)) for claim, own in proof.lemmas),
        cases=cases and (cases[0], inner(cases[1]), inner(cases[2])),
    )

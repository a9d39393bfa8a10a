"""Two bounded variables that only ever occur as their product, as in a tangent, get one name."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..core.obligations import within
from ..core.polynomial import Poly, monomial_product
from ..core.proof import Obligation, Proof
from .naming import Naming, Prover, remembered
from .views import Scope

_PRODUCT = "#product"


def by_twins(obligation: Obligation, scope: Scope, prove: Prover) -> Iterator[Proof]:
    target = obligation.target
    pairs = itertools.combinations(sorted(target.variables & scope.bounded), 2)
    for pair in pairs if target.degree > 4 and _PRODUCT not in target.variables else ():
        if scope.extent and (short := _short(pair, target)):
            product = Poly.variable(pair[0]) * Poly.variable(pair[1])
            naming, span = Naming({_PRODUCT: product}, obligation, ()), scope.extent(product)
            lemmas = naming.lemmas(partial(_short, pair))
            for end in within(_PRODUCT, span.widened(span.radius / 50)):
                plain = replace(obligation, target=end.substitute(naming.values))
                if not (proof := remembered(plain, scope, prove)):
                    return
                lemmas += naming.carried(plain, proof, end, lemmas)
            yield from naming.proofs(short, lemmas, pair, scope, prove)
            return


def _short(pair: tuple[str, str], p: Poly) -> Poly | None:
    terms = {}
    for m, c in p.terms.items():
        first, second = (dict(m).get(name, 0) for name in pair)
        if first != second:
            return None
        others = tuple(factor for factor in m if factor[0] not in pair)
        terms[monomial_product(others, ((_PRODUCT, first),) * bool(first))] = c
    return Poly(terms)

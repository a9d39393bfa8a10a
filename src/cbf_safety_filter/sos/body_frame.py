"""For a claim about a round obstacle that does not depend on which way the robot faces.

The offset to the obstacle gets names for its parts along and across the heading. The heading's sine
and cosine then drop out, which takes two variables and a degree from the claim.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ..core import trigonometry
from ..core.polynomial import Poly
from ..core.proof import Obligation, Proof
from .frames import round_range
from .naming import Naming, Prover
from .views import Scope

_ALONG, _ACROSS = "#along", "#across"


def by_body_frame(obligation: Obligation, scope: Scope, prove: Prover) -> Iterator[Proof]:
    for angle, x, y in scope.headings:
        waves = {trigonometry.sine(angle): 0, trigonometry.cosine(angle): 1}
        if not (obligation.target.mentions(waves) and obligation.target.mentions((x, y))):
            continue
        for circle, way in itertools.product(_circles(obligation, x, y, waves), (1, -1)):
            naming = _Turned(obligation, angle, x, y, circle, way)
            if target := naming.short(obligation.target):
                ranges = dict.fromkeys(naming.values, round_range(0, naming.radius))
                turned = replace(scope, ranges={**scope.ranges, **ranges}, headings=())
                lemmas = naming.lemmas(naming.short)
                yield from naming.proofs(target, lemmas, naming.hidden, turned, prove)
                return


def _circles(obligation: Obligation, x: str, y: str, waves: dict[str, int]) -> list[Poly]:
    """The facts that are round in x and y, scaled to x^2 + y^2 + ..."""
    found = []
    for fact in reversed(obligation.inequalities):
        bend = fact.derivative(x).derivative(x) if x in fact.variables else Poly()
        if bend and not bend.degree and bend == fact.derivative(y).derivative(y):
            found.append(fact.substitute(dict.fromkeys(waves, 0)) * (2 / bend.constant))
    return found


class _Turned(Naming):
    def __init__(
        self, obligation: Obligation, angle: str, x: str, y: str, circle: Poly, way: int
    ) -> None:
        s, c = Poly.variable(trigonometry.sine(angle)), Poly.variable(trigonometry.cosine(angle))
        p, q = (circle.derivative(name) * Fraction(1, 2) for name in (x, y))
        values = {_ALONG: p * c + q * s * way, _ACROSS: q * c - p * s * way}
        super().__init__(values, obligation, [angle])
        self.hidden = {angle, *s.variables, *c.variables, *p.variables, *q.variables}
        self.radius = 2 * math.sqrt(abs((circle - p * p - q * q).constant)) or 1.0
        self._ahead = {min(s.variables): Poly(), min(c.variables): Poly.of(1)}
        self._ahead[x] = Poly.variable(x) - p + Poly.variable(_ALONG)
        self._ahead[y] = Poly.variable(y) - q + Poly.variable(_ACROSS)

    def short(self, p: Poly) -> Poly | None:
        """p for a heading of 0, if it is the same for every other."""
        found = p.substitute(self._ahead)
        if found.mentions(self.hidden) or self.plain(found.substitute(self.values) - p):
            return None
        return found

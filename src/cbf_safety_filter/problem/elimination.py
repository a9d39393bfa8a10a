"""Take roots and absolute values out of `p >= 0`, where polynomials can say exactly the same.

With p = P + Q*r and r = sqrt(q) >= 0:

    r = |a|, Q < 0     P + Q*a >= 0  and  P - Q*a >= 0
    r = |a|, Q > 0     P + Q*a >= 0  or   P - Q*a >= 0
    Q < 0              P >= 0        and  P^2 >= Q^2*q
    Q > 0              P >= 0        or   Q^2*q >= P^2

Any other root of the state stays, as a variable. A root of a point cannot.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from ..core import limits
from ..core.errors import BadInput
from ..core.polynomial import Poly
from . import logic, sizes
from .logic import Statement
from .scope import POINT, Scope

SAFE, ASSUMED, BARRIER = "safe", "assume", "barriers"


@dataclass
class Elimination:
    """`place` decides which forms are better left as variables.

    A barrier keeps the roots of the state, since its gains are about it as it is written; but the
    chain of a distance is far easier to prove for its square. An assumption has no `or`. `squared`
    tells what a barrier lost by being squared.
    """

    scope: Scope
    place: str
    squared: str = field(default="", init=False)

    def __call__(self, p: Poly, kept: frozenset[str] = frozenset()) -> Statement:
        symbols = self.scope.symbols
        p = symbols.expanded(p, holding=symbols.roots)
        names = [name for name in symbols.roots if name in p.variables and name not in kept]
        if not names:
            return logic.at_least_zero(p)
        inner = symbols.behind([part for name in names for part in symbols.roots[name].parts])
        weights = [p.derivative(n) for n in names if n not in inner and self._is_absolute(n)]
        doubling = sum(not w.degree and w.constant < 0 for w in weights)
        limits.at_most(2**doubling, limits.CORNERS, "the number of cases")
        name = names[-1]  # an outer root before those within it
        symbols.budget.spend(len(p.terms))
        found = self._without(p, name, kept)
        if found is not None:
            return found
        return self(p, kept | {name})

    def _is_absolute(self, name: str) -> bool:
        root = self.scope.symbols.roots[name]
        return root.is_norm and len(root.parts) == 1

    def _needs_a_chain(self, p: Poly) -> bool:
        return self.scope.steered.isdisjoint(self.scope.symbols.behind([p]))

    def _without(self, p: Poly, name: str, kept: frozenset[str]) -> Statement | None:
        symbols, root = self.scope.symbols, self.scope.symbols.roots[name]
        if p.degree_in([name]) > 1:
            p = sizes.polynomial(p.with_square(name, symbols.square(name)))
        weight, rest = p.derivative(name), p.substitute({name: 0})
        sign, fixed = symbols.sign(weight), symbols.is_constant(weight)
        is_absolute = self._is_absolute(name)
        of_a_point = not symbols.behind([Poly.variable(name)]).isdisjoint(self.scope.named(POINT))

        def gap() -> Poly:
            """Q^2*q - P^2"""
            scaled = symbols.product(symbols.power(weight, 2), symbols.named_square(name))
            return scaled - symbols.power(rest, 2)

        def both_signs() -> list[Statement]:
            term = symbols.product(weight, root.parts[0])
            return [self(symbols.budget.total([rest, part]), kept) for part in (-term, term)]

        if not weight:
            return self._defined(name, self(rest, kept))
        if is_absolute and sign < 0 and (fixed or of_a_point):
            return logic.all_of(both_signs())
        may_square = of_a_point or (fixed and self.place != BARRIER)
        if is_absolute and fixed and sign > 0 and symbols.is_constant(rest):
            may_square = True
        is_clearance = fixed and sign > 0 and symbols.is_constant(rest) and symbols.sign(rest) < 0
        if self.place == BARRIER and is_clearance and not is_absolute and self._needs_a_chain(p):
            may_square, self.squared = True, _SLOWER
        if sign > 0 and may_square and (not rest or symbols.sign(rest) < 0):
            return self._defined(name, self(gap(), kept)) if rest else self._defined(name, [])
        if sign < 0 and may_square:
            above = [] if symbols.sign(rest) > 0 else self(rest, kept)
            return self._defined(name, logic.all_of([above, self(-gap(), kept)]))
        if self.place == BARRIER and of_a_point:
            if sign > 0 and not is_absolute:
                self.squared = _FURTHER
                return self._defined(name, self(gap(), kept))
            raise BadInput(_ONE_SIDE_FOR_ALL)
        if sign > 0 and is_absolute and (of_a_point or (fixed and self.place != ASSUMED)):
            return logic.any_of(both_signs())
        if of_a_point or (fixed and not root.is_norm and self.place == SAFE):
            above, up, wide = self(rest, kept), self(weight, kept), gap()
            sides = [[above, up], [up, self(wide, kept)], [above, self(-wide, kept)]]
            return self._defined(name, logic.any_of(map(logic.all_of, sides)))
        return None

    def _defined(self, name: str, statement: Statement) -> Statement:
        """Where a root has no value, nothing that is said of it holds."""
        symbols = self.scope.symbols
        if symbols.roots[name].is_norm or symbols.sign(symbols.square(name)) > 0:
            return statement
        return logic.all_of([self(symbols.square(name)), statement])


_SLOWER = "which keeps its edge, and far from it allows down to half the speed of approach"
_FURTHER = "which also keeps the point away by as much as the other side of the root is negative"
_ONE_SIDE_FOR_ALL = (
    "a barrier about a point cannot have two sides, as `abs(x - ox)` or `max` gives it, since each "
    "point may be on another; use a distance, as in `sqrt((x - ox)^2 + (y - oy)^2) - r`"
)

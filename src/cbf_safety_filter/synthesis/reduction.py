"""Leave out the states that have no bearing on safety, so that no barrier bounds them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from ..core.model import Model
from ..core.polynomial import Poly

_T = TypeVar("_T")


def reduced(model: Model) -> Model:
    """The model on the states of the safe set and the denominators, and all that drive them."""
    partial = (*model.reciprocals, *(name for name, r in model.roots.items() if not r.is_norm))
    seeds = [*model.safe_polys, *map(Poly.variable, partial)]
    kept = set[str]().union(*(model.states_in(p) for p in seeds)) or set(model.states)
    while True:
        assume = tuple(r for r in model.assume if model.states_in(r.poly) & kept)
        polys = [*(model.dynamics[x] for x in kept), *(relation.poly for relation in assume)]
        wider = kept.union(*(model.states_in(p) for p in polys))
        if wider == kept:
            break
        kept = wider
    states = tuple(x for x in model.states if x in kept)
    steering = {name for name in model.inputs if any(name in p.variables for p in polys)}
    for _ in model.inputs if model.input_limits else ():
        coupled = tuple(r for r in model.input_limits if r.poly.mentions(steering))
        steering = steering.union(*(r.poly.variables for r in coupled))
    named = (*states, *model.points)
    contains = dict.fromkeys(tuple((n, x[n]) for n in named if n in x) for x in model.contains)

    def lifts(given: Mapping[str, _T]) -> dict[str, _T]:
        return {n: lift for n, lift in given.items() if model.states_in(Poly.variable(n)) <= kept}

    return replace(
        model,
        states=states,
        dynamics={x: model.dynamics[x] for x in states},
        inputs={name: bounds for name, bounds in model.inputs.items() if name in steering},
        input_limits=tuple(r for r in model.input_limits if r.poly.mentions(steering)),
        roots=lifts(model.roots),
        definitions=lifts(model.definitions),
        assume=assume,
        contains=tuple(map(dict, contains)),
        weights={},
    )

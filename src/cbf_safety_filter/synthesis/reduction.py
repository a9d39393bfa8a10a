"""Leave out the states that have no bearing on safety, so that no barrier bounds them."""

from dataclasses import replace

from ..core.model import Model


def reduced(model: Model) -> Model:
    """The model on the states of the safe set and the denominators, and all that drive them."""
    seeds = [*(relation.poly for relation in model.safe), *model.reciprocals.values()]
    kept = set[str]().union(*(model.states_in(p) for p in seeds)) or set(model.states)
    while True:
        assume = tuple(r for r in model.assume if model.states_in(r.poly) & kept)
        polys = [*(model.dynamics[x] for x in kept), *(relation.poly for relation in assume)]
        wider = kept.union(*(model.states_in(p) for p in polys))
        if wider == kept:
            break
        kept = wider
    states = tuple(x for x in model.states if x in kept)
    inputs = {
        n: bounds for n, bounds in model.inputs.items() if any(n in p.variables for p in polys)
    }
    contains = dict.fromkeys(tuple(state[x] for x in states) for state in model.contains)
    return replace(
        model,
        states=states,
        dynamics={x: model.dynamics[x] for x in states},
        inputs=inputs,
        assume=assume,
        contains=tuple(dict(zip(states, values, strict=True)) for values in contains),
        weights={},
    )

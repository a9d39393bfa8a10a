"""The rows by which kernel/sliding.c finds the best rest of a piece that slides."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ...core.polynomial import Poly
from ...core.variants import rest
from .assembly import to_float
from .barriers import Barriers
from .calculus import DRIFT, Flow, slopes_of
from .graph import Leaf
from .parts import NO_NAME, Choice, Link, Piece, Row, Slider

_CLEARANCE = Fraction(1, 10**5)  # of a rest from its bounds, in units of the piece's own size


def slider(own: Barriers) -> Slider:
    model, forms, graph, slides = own.model, own.forms, own.forms.graph, own.given.slides
    names = [*map(rest, slides)]
    bounds = [k for k in own.scaled if model.states_in(k.poly) <= set(names)]
    moving = (k.poly for k in own.scaled if k not in bounds and not k.poly.mentions(model.points))
    total = Poly.sum(moving)
    slopes = [model.partial(total, name) for name in names]
    bends = [
        [to_float(model.enclose(model.partial(p, name), own.given.inside).middle) for p in slopes]
        for name in names
    ]
    values, vectors = np.linalg.eigh(-np.array(bends))
    axes = vectors / np.sqrt(np.where(values > 0, values, 1.0))

    here = {rest(x): Poly.variable(x) for x in slides}
    pulls = [forms(p.substitute(here)) for p in slopes]
    ideal = [
        forms.variable(x) + graph.total(p * Fraction(k) for p, k in zip(pulls, line, strict=True))
        for x, line in zip(slides, (axes @ axes.T).tolist(), strict=True)
    ]
    # A link's rate under these "dynamics" is its linear part in y, about the rest in the leaves.
    moves = {
        leaf: {DRIFT: best - leaf} | {j: graph.of(Fraction(k)) for j, k in enumerate(line) if k}
        for leaf, best, line in zip(
            graph.leaves(Leaf.REST, len(slides)), ideal, axes.tolist(), strict=True
        )
    }
    flow, links = Flow(graph, moves), []
    for link in bounds:
        value = forms(own.scaled[link].poly)
        if normal := slopes_of(rate := own.robot.for_a_row(flow(value))):
            relief = value - graph.norm(list(normal.values())) * _CLEARANCE
            links.append(Link(NO_NAME, value, [Row(rate, relief, 0, 1.0)], counts=False))
    named = [to_float(one[n]) for one in (own.given.inside, *own.given.rests) for n in names]
    return Slider(Piece(links, [Choice(0, best) for best in ideal]), axes.ravel().tolist(), named)

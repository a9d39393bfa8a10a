"""The kernel on tables that are made by hand, with no certificate behind them."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from cbf_safety_filter.core.interval import Interval
from cbf_safety_filter.runtime.evaluation import Function
from cbf_safety_filter.runtime.loading import load
from cbf_safety_filter.runtime.tables.assembly import Assembly
from cbf_safety_filter.runtime.tables.calculus import DRIFT
from cbf_safety_filter.runtime.tables.graph import Graph, View
from cbf_safety_filter.runtime.tables.parts import Choice, Link, Piece, Row


def span(graph, low, high):
    return graph.of(Interval(Fraction(low), Fraction(high)))


def enclosed(graph, leaves, outputs):
    """The bounds of some formulas, given the low and the high ends of each kind of leaf."""
    view = View(
        {
            graph.leaf(kind, i): span(graph, *ends)
            for kind, both in leaves.items()
            for i, ends in enumerate(zip(*np.array(both, float).tolist(), strict=True))
        }
    )
    return Function(graph, 0, [*map(view, outputs)]).bounds(np.empty((1, 0)))[0]


def projected(a, b, low, high, nominal, weights, solver=None):
    """The kernel's result for the QP with the rows a.u + b >= 0, which are named by number."""
    graph, count = Graph(), len(nominal)
    links = []
    for number, (slopes, offset) in enumerate(zip(a.tolist(), b.tolist(), strict=True)):
        rate = {j: graph.of(Fraction(v)) for j, v in [*enumerate(slopes), (DRIFT, offset)]}
        links.append(Link(number, graph.one, [Row(rate, graph.zero, 0, 0.0)]))
    box = SimpleNamespace(low=low, high=high, rest=np.clip(0, low, high))
    assembly = Assembly(graph, 0, count)
    assembly.finish([Piece(links, [Choice(0, graph.zero)] * count)])
    assembly.add_inputs(box, weights, [0.0] * count, box)
    found = load(assembly.tables(), solver).step([], np.array(nominal, float), None, False, None)
    return found[0] if isinstance(found, list) else found

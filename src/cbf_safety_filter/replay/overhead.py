"""The recorded path from above, among the sensed points and the fixed limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..plotting import figures
from ..runtime import SafetyFilter
from .record import AVOIDANCE, RECOVERY, Record

_CELLS, _MOST_POINTS = 160, 30_000
_AROUND = 1.5  # metres shown about the path, or half of its own size if that is more


def draw(plot: Any, record: Record, shield: SafetyFilter) -> None:
    assert record.plane
    known = ~np.isnan(record.states[:, 0])
    states, causes = record.states[known], np.array(record.causes)[known]
    path = states[:, list(record.plane)]
    reach = np.ptp(path, axis=0).max() / 2
    reach += max(_AROUND, reach / 2)
    middle = (path.min(axis=0) + path.max(axis=0)) / 2
    across, up = (np.linspace(c - reach, c + reach, _CELLS) for c in middle)
    grid = np.tile(states[0], (_CELLS**2, 1))
    grid[:, list(record.plane)] = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    unsafe, handles = shield.safety(grid).reshape(_CELLS, _CELLS) < 0, list[Any]()
    if unsafe.any() and not unsafe.all():
        plot.contourf(across, up, unsafe, [0.5, 1.5], colors=[figures.UNSAFE])
        handles.append(Patch(color=figures.UNSAFE, label="outside the safe set"))
    if len(points := np.concatenate([np.empty((0, 2)), *record.points])):
        points = points[:: 1 + len(points) // _MOST_POINTS]
        handles += plot.plot(*points.T, ".", color="#999999", markersize=1.5, label="sensed points")
    blue, orange, *_ = figures.LINES
    colours = {"": blue, AVOIDANCE: orange, RECOVERY: figures.UNSAFE_EDGE}
    shades = [colours.get(cause, blue) for cause in causes[:-1]]
    plot.add_collection(
        LineCollection(
            [*np.stack([path[:-1], path[1:]], axis=1)], colors=shades, linewidths=2.5, zorder=3
        )
    )
    shown = {cause: colour for cause, colour in colours.items() if not cause or cause in causes}
    handles += [
        Line2D([], [], color=c, label=cause or "recorded path") for cause, c in shown.items()
    ]
    handles += plot.plot(*path[0], "o", color="black", label="start", zorder=4)
    names = [figures.text(record.model.states[i]) for i in record.plane]
    plot.set(xlim=across[[0, -1]], ylim=up[[0, -1]], xlabel=names[0], ylabel=names[1], aspect=1)
    plot.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.12),
        ncol=3,
        frameon=False,
        markerscale=1.5,
    )
    plot.set_title("from above")

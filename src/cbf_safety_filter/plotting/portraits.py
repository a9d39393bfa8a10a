"""The phase portrait: a slice of the safe and certified sets, with trajectories over it."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..core.errors import BadInput
from ..runtime import SafetyFilter
from ..runtime.arguments import table
from . import figures
from .figures import drawing, text
from .sets import CERTIFIED, Range, Sets, Slice

_GRID = 401


def portrait(
    subject: SafetyFilter | Sets,
    path: str | os.PathLike[str],
    trajectories: Mapping[str, Any] | None = None,
    *,
    axes: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    ranges: Mapping[str, Range] | None = None,
    counterexample: Mapping[str, Any] | None = None,
    title: str | None = None,
) -> None:
    """Save the picture. Each trajectory has a name, and states of shape (N, n).

    `axes` names one or two states, and `at` fixes others; `ranges` overrides the window. By default
    the slice passes through the counterexample, or else through a state inside the set.
    """
    sets = Sets.of(subject.certificate) if isinstance(subject, SafetyFilter) else subject
    states = sets.model.states
    paths = {name: table(xs, states, "the states") for name, xs in (trajectories or {}).items()}
    marked = {name: float(counterexample[name]) for name in states} if counterexample else {}
    view = Slice(sets, axes, at or {})
    view.through.update({n: v for n, v in marked.items() if n not in (*view.axes, *(at or ()))})
    with drawing(path, 7.0, 5.6 if len(view.axes) == 2 else 4.0) as figure:
        plot = figure.subplots()
        draw(plot, view, paths, ranges or {}, marked)
        plot.set_title(text(sets.model.name if title is None else title) + caption(view))


def caption(view: Slice) -> str:
    """Where the slice lies, as further lines of a title."""
    others = [f"{text(n)} = {v:.4g}" for n, v in view.through.items() if n not in view.axes]
    lines = [", ".join(others[k : k + 6]) for k in range(0, len(others), 6)]
    return "\nat " + ",\n".join(lines) if lines else ""


def draw(
    plot: Axes,
    view: Slice,
    paths: Mapping[str, np.ndarray],
    ranges: Mapping[str, Range],
    counterexample: Mapping[str, float] | None = None,
) -> None:
    states = view.sets.model.states
    for name, (low, high) in ranges.items():
        if name not in view.axes or not -np.inf < low < high < np.inf:
            raise BadInput(f"a range needs low < high, and one of the axes: {', '.join(view.axes)}")
    window = view.window(np.vstack([np.empty((0, len(states))), *paths.values()]))
    mark = [counterexample[name] for name in view.axes] if counterexample else []
    for axis, value in enumerate(mark):
        low, high = min(window[axis][0], value), max(window[axis][1], value)
        room = (high - low) / 12
        window[axis] = min(low, value - room), max(high, value + room)
    window = [ranges.get(name, found) for name, found in zip(view.axes, window, strict=True)]
    ticks = [np.linspace(low, high, _GRID) for low, high in window]
    flat = len(view.axes) == 1
    handles: list[Any] = (_draw_line if flat else _draw_plane)(plot, view, ticks)
    for (name, xs), colour in zip(paths.items(), itertools.cycle(figures.LINES)):
        along = xs[:, view.columns[0]]
        up = np.linspace(0, 1, len(xs)) if flat else xs[:, view.columns[1]]
        handles += plot.plot(along, up, color=colour, linewidth=1.4, label=text(name))
        plot.plot(along[:1], up[:1], "o", color=colour, markersize=5)
    if mark:
        where = (mark[0], 0.5) if flat else mark
        handles += plot.plot(*where, "X", color="black", markersize=11, label="counterexample")
    plot.set(xlabel=text(view.axes[0]), xlim=window[0])
    if flat:
        plot.set(ylim=(0, 1), yticks=[], ylabel="time" if paths else "")
    else:
        plot.set(ylabel=text(view.axes[1]), ylim=window[1])
        if view.sets.model.points and 1 / 3 < np.ptp(window[0]) / np.ptp(window[1]) < 3:
            plot.set_aspect("equal")  # a floor plan
    below: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.13),
        "frameon": False,
    }
    plot.legend(handles=handles, ncol=4 if len(handles) == 4 else 3, fontsize=9, **below)


def _draw_plane(plot: Axes, view: Slice, ticks: list[np.ndarray]) -> list[Patch]:
    def fill(values: np.ndarray, colour: str, edge: str) -> None:
        values = np.clip(np.nan_to_num(values, nan=-1.0), -1e300, 1e300)
        values[values == 0] = 1e-200  # the sets are closed, and a slice may lie in an edge
        if values.max() > 0:
            plot.contourf(*ticks, values.T, [0, 2 * values.max()], colors=[colour])
        if values.min() < 0 < values.max():
            plot.contour(*ticks, values.T, [0], colors=[edge], linewidths=1.2)

    plot.set_facecolor(figures.UNSAFE)
    fill(view.sample(view.sets.safety, ticks), figures.SAFE, figures.UNSAFE_EDGE)
    if view.sets.has_pieces:
        fill(view.sample(view.sets.margins, ticks), *_colours(view.sets))
    return _key(view.sets)


def _draw_line(plot: Axes, view: Slice, ticks: list[np.ndarray]) -> list[Patch]:
    plot.set_facecolor(figures.UNSAFE)
    sets = view.sets
    for field, colour in ((sets.safety, figures.SAFE), (sets.margins, _colours(sets)[0])):
        plot.fill_between(ticks[0], 0, 1, view.sample(field, ticks) >= 0, color=colour, linewidth=0)
    return _key(view.sets)


def _colours(sets: Sets) -> tuple[str, str]:
    """Green is kept for what is proved."""
    if sets.label == CERTIFIED:
        return figures.CERTIFIED, figures.CERTIFIED_EDGE
    return figures.UNPROVED, figures.UNPROVED_EDGE


def _key(sets: Sets) -> list[Patch]:
    face, edge = _colours(sets)
    key = [
        Patch(facecolor=figures.UNSAFE, label="unsafe"),
        Patch(facecolor=figures.SAFE, edgecolor=figures.UNSAFE_EDGE, label="safe set"),
        Patch(facecolor=face, edgecolor=edge, label=sets.label),
    ]
    return key if sets.has_pieces else key[:2]

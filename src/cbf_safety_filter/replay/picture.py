"""A replay against time: each input, and how far the recorded state was from the boundaries."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ..plotting import figures
from ..runtime import SafetyFilter, Status
from . import overhead
from .record import AVOIDANCE, CLIPPING, RECOVERY, Record

_FAULT, _VOID = Status.FAULT.value, "guarantee void"
_SHADES = {CLIPPING: "#dce9f7", AVOIDANCE: figures.UNPROVED, RECOVERY: figures.UNSAFE}
_SHADES[_FAULT] = "#d5d5d5"
_HATCHED = {"facecolor": "none", "edgecolor": "#8a8a8a", "hatch": "///", "linewidth": 0}
_MOST_INPUTS = 8


def draw(record: Record, shield: SafetyFilter, path: str | os.PathLike[str]) -> None:
    """Of very many inputs, those that were changed most are drawn."""
    names, times = list(record.model.inputs), np.asarray(record.times)
    changes = np.nan_to_num(np.abs(record.inputs - record.nominals)).max(axis=0)
    shown = sorted(np.argsort(-changes, kind="stable")[:_MOST_INPUTS])
    blue, orange, _, grey, *_ = figures.LINES
    has_path = bool(record.plane) and not np.isnan(record.states[:, 0]).all()
    with figures.drawing(path, 10.0 + 5 * has_path, 2.6 + 1.8 * len(shown)) as figure:
        grid = figure.add_gridspec(
            len(shown) + 1, 1 + has_path, width_ratios=[1.7, 1][: 1 + has_path]
        )
        distances = figure.add_subplot(grid[-1, 0])
        commands = [figure.add_subplot(grid[i, 0], sharex=distances) for i in range(len(shown))]
        if has_path:
            overhead.draw(figure.add_subplot(grid[:, 1]), record, shield)
        for plot, j in zip(commands, shown, strict=True):
            plot.step(times, record.nominals[:, j], color=orange, where="post", label="nominal")
            plot.step(times, record.inputs[:, j], color=blue, where="post", label="command sent")
            plot.set_ylabel(figures.text(names[j]))
            plot.tick_params(labelbottom=False)
        distances.plot(times, record.safety, color=grey, label="safety value")
        distances.plot(times, record.margins, color=figures.CERTIFIED_EDGE, label="margin")
        distances.axhline(0, color=figures.UNSAFE_EDGE, linewidth=1)
        distances.set(xlabel="time in the bag (s)", ylabel="recorded state")
        pairs = zip(record.causes, record.statuses, strict=True)
        stretches = [*record.stretches([_FAULT if s == _FAULT else cause for cause, s in pairs])]
        stretches += record.stretches([_VOID * bool(reason) for reason in record.voids])
        styles: dict[str, Any] = {label: {"color": colour} for label, colour in _SHADES.items()}
        patches = []
        for label, style in (styles | {_VOID: _HATCHED}).items():
            if spans := [(s.start, s.end - s.start) for s in stretches if s.label == label]:
                patches.append(Patch(label=label, **style))
                for plot in (*commands, distances):
                    where = plot.get_xaxis_transform()
                    plot.broken_barh(spans, (0, 1), transform=where, zorder=0, **style)
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        commands[0].legend(handles=[*commands[0].lines, *patches], **beside)
        commands[0].set_title(f"{figures.text(record.model.name)}: what the filter would have done")
        distances.legend(**beside)

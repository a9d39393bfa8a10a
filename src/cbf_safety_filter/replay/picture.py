"""A replay against time: each input, and how far the recorded state was from the boundaries."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.patches import Patch

from ..plotting import figures
from ..runtime import Status
from .record import Record

_SHADES = {Status.FILTERED: figures.UNPROVED, Status.RECOVERING: figures.UNSAFE}
_SHADES[Status.FAULT] = "#d5d5d5"
_MOST_INPUTS = 8


def draw(record: Record, path: str | os.PathLike[str]) -> None:
    """Of very many inputs, those that were changed most are drawn."""
    names, times = list(record.model.inputs), np.asarray(record.times)
    changes = np.nan_to_num(np.abs(record.inputs - record.nominals)).max(axis=0)
    shown = sorted(np.argsort(-changes, kind="stable")[:_MOST_INPUTS])
    blue, orange, _, grey, *_ = figures.LINES
    with figures.drawing(path, 10.0, 2.6 + 1.8 * len(shown)) as figure:
        *commands, distances = figure.subplots(len(shown) + 1, sharex=True)
        for plot, j in zip(commands, shown, strict=True):
            plot.step(times, record.nominals[:, j], color=orange, where="post", label="nominal")
            plot.step(times, record.inputs[:, j], color=blue, where="post", label="command sent")
            plot.set_ylabel(figures.text(names[j]))
        distances.plot(times, record.safety, color=grey, label="safety value")
        distances.plot(times, record.margins, color=figures.CERTIFIED_EDGE, label="margin")
        distances.axhline(0, color=figures.UNSAFE_EDGE, linewidth=1)
        distances.set(xlabel="time in the bag (s)", ylabel="recorded state")
        stretches, patches = list(record.stretches(record.statuses)), []
        for status, colour in _SHADES.items():
            if spans := [(s.start, s.end - s.start) for s in stretches if s.label == status.value]:
                patches.append(Patch(color=colour, label=status.value))
                for plot in (*commands, distances):
                    where = plot.get_xaxis_transform()
                    plot.broken_barh(spans, (0, 1), color=colour, transform=where, zorder=0)
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        commands[0].legend(handles=[*commands[0].lines, *patches], **beside)
        commands[0].set_title(f"{figures.text(record.model.name)}: what the filter would have done")
        distances.legend(**beside)

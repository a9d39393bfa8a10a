"""A run against time, beside its phase portrait."""

from __future__ import annotations

import itertools
import os
from typing import Any, Protocol

import numpy as np

from . import figures
from .figures import drawing, text
from .portraits import caption, draw
from .sets import Sets, Slice


class Recording(Protocol):
    """Arrays with one entry for each time, as in `simulation.loop.Run`."""

    @property
    def times(self) -> np.ndarray: ...
    @property
    def states(self) -> np.ndarray: ...
    @property
    def nominals(self) -> np.ndarray: ...
    @property
    def inputs(self) -> np.ndarray: ...


def history(sets: Sets, path: str | os.PathLike[str], run: Recording) -> None:
    """Save the portrait, sliced through the start, with the safety value and the commands."""
    model, times = sets.model, run.times
    view = Slice(sets, None, {})
    start = dict(zip(model.states, run.states[0].tolist(), strict=True))
    view.through.update({name: value for name, value in start.items() if name not in view.axes})
    with drawing(path, 12.0, 5.6) as figure:
        plots = figure.subplot_mosaic([["portrait", "safety"], ["portrait", "inputs"]])
        draw(plots["portrait"], view, {"run": run.states}, {})
        plots["portrait"].set_title(text(model.name) + caption(view))
        safety = sets.safety(run.states)
        plots["safety"].plot(times, safety, color=figures.LINES[0])
        plots["safety"].axhline(0, color=figures.UNSAFE_EDGE, linewidth=1)
        plots["safety"].set(ylabel="safety value", title=f"lowest {safety.min():.4g}")
        commands = plots["inputs"]
        for (j, name), colour in zip(enumerate(model.inputs), itertools.cycle(figures.LINES)):
            style: dict[str, Any] = {"color": colour, "where": "post"}
            commands.step(times, run.nominals[:, j], ":", linewidth=1, **style)
            commands.step(times, run.inputs[:, j], linewidth=1.3, label=text(name), **style)
        commands.set(xlabel="time (s)", ylabel="input (dotted: nominal)")
        commands.sharex(plots["safety"])
        if model.inputs:
            commands.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

"""A run against time, beside its phase portrait."""

from __future__ import annotations

import itertools
import os
from typing import Any, Protocol

import numpy as np

from ..runtime import SafetyFilter
from . import arm, figures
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
    @property
    def safety(self) -> np.ndarray: ...


def history(
    shield: SafetyFilter, path: str | os.PathLike[str], run: Recording, points: np.ndarray | None
) -> None:
    """Save the safety value and the commands, beside a portrait through the start or the arm."""
    model, times, safety = shield.model, run.times, run.safety
    with drawing(path, 12.0, 5.6) as figure:
        plots = figure.subplot_mosaic([["portrait", "safety"], ["portrait", "inputs"]])
        if model.arm:
            nearest = run.states[safety.argmin()]
            arm.draw(
                plots["portrait"],
                next(iter(arm.VIEWS)),
                shield,
                nearest,
                {"the run": run.states},
                points,
            )
            plots["portrait"].set_title(f"{text(model.name)}, at its lowest safety value")
        else:
            view = Slice(Sets.of(shield.certificate, points), None, {})
            start = dict(zip(model.states, run.states[0].tolist(), strict=True))
            view.through.update({x: value for x, value in start.items() if x not in view.axes})
            draw(plots["portrait"], view, {"run": run.states}, {})
            plots["portrait"].set_title(text(model.name) + caption(view))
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

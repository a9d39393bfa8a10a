"""An animation of a round robot's drives in a room, side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from PIL import Image

from ..core.errors import BadInput
from .figures import CERTIFIED, CERTIFIED_EDGE, LINES, UNSAFE, UNSAFE_EDGE, drawing

_SPEED_UP, _FRAME, _PAUSE = 2.5, 0.08, 1.5  # times real time; seconds for a frame, and for the last
_BORDER, _WIDTH = 0.45, 3.3  # metres about the paths, and inches for each


class Room(Protocol):
    @property
    def walls(self) -> np.ndarray: ...

    def points(self, pose: Any) -> np.ndarray: ...

    def clearance(self, position: Any) -> float: ...


def animation(
    room: Room, runs: Mapping[str, np.ndarray], radius: float, limit: float, film: Path, still: Path
) -> None:
    """Each row of a run has the time, x, y, the heading, the speed asked for, and the speed.

    `still` gets the last frame. The robot must keep `limit` from its middle to a wall.
    """
    places = np.vstack([run[:, 1:3] for run in runs.values()])
    corners = places.min(axis=0) - _BORDER, places.max(axis=0) + _BORDER
    wide, high = corners[1] - corners[0]
    with drawing(still, _WIDTH * len(runs), _WIDTH * high / wide + 0.8) as figure:
        canvas, frames = FigureCanvasAgg(figure), []
        panels = [
            _Panel(axes, room, name, run, corners, (radius, limit))
            for axes, (name, run) in zip(figure.subplots(1, len(runs)), runs.items(), strict=True)
        ]
        canvas.draw()
        backdrop, end = canvas.copy_from_bbox(figure.bbox), max(r[-1, 0] for r in runs.values())
        for time in np.arange(0, end + _FRAME * _SPEED_UP, _FRAME * _SPEED_UP):
            canvas.restore_region(backdrop)
            for panel in panels:
                panel.show(time)
            frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        for panel in panels:
            panel.freeze()
    palette = frames[-1].quantize(64)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [round(1000 * seconds) for seconds in (*[_FRAME] * len(others), _PAUSE)]
    try:
        first.save(film, save_all=True, append_images=others, duration=durations, loop=0)
    except OSError as error:
        raise BadInput(f"cannot write {film}: {error.strerror}") from None


class _Panel:
    def __init__(
        self,
        axes: Any,
        room: Room,
        name: str,
        run: np.ndarray,
        corners: tuple[np.ndarray, np.ndarray],
        radii: tuple[float, float],
    ) -> None:
        self._axes, self._room, self._run, (self._radius, self._limit) = axes, room, run, radii
        axes.set(title=name.capitalize(), aspect="equal", xticks=[], yticks=[])
        axes.set(xlim=(corners[0][0], corners[1][0]), ylim=(corners[0][1], corners[1][1]))
        axes.add_collection(LineCollection(list(room.walls), colors="#999999", linewidths=4))
        (self._path,) = axes.plot([], [], color=LINES[0], linewidth=1.5, zorder=3)
        (self._scan,) = axes.plot([], [], ".", color=LINES[1], markersize=2.5, zorder=3)
        (self._nose,) = axes.plot([], [], color="white", linewidth=2, zorder=5)
        self._zone = axes.add_patch(Circle((0, 0), self._limit, zorder=1))
        self._body = axes.add_patch(Circle((0, 0), self._radius, color=LINES[3], zorder=4))
        below = {"transform": axes.transAxes, "ha": "center", "va": "top", "size": 9}
        self._caption = axes.text(0.5, -0.02, " \n ", **below)
        self._moving = self._zone, self._scan, self._path, self._body, self._nose, self._caption
        for artist in self._moving:
            artist.set_animated(True)

    def show(self, time: float) -> None:
        rows = self._run[: max(1, int(np.searchsorted(self._run[:, 0], time, side="right")))]
        _, x, y, heading, asked, speed = rows[-1].tolist()
        gap = self._room.clearance(rows[-1, 1:3])
        self._path.set_data(*rows[:, 1:3].T)
        self._scan.set_data(*self._room.points(rows[-1, 1:4]).T)
        ahead = 0.85 * self._radius * np.array([math.cos(heading), math.sin(heading)])
        self._nose.set_data([x, x + ahead[0]], [y, y + ahead[1]])
        self._zone.center = self._body.center = x, y
        face, edge = (CERTIFIED, CERTIFIED_EDGE) if gap >= self._limit else (UNSAFE, UNSAFE_EDGE)
        self._zone.set(facecolor=face, edgecolor=edge)
        motion = f"asked for {asked:.2f} m/s, going at {abs(speed):.2f}"
        if gap <= self._radius:
            motion = f"hit the wall at {speed:.2f} m/s"
        self._caption.set(
            text=f"{motion}\n{gap:.2f} m from a wall (limit {self._limit:g})", color=edge
        )
        for artist in self._moving:
            self._axes.draw_artist(artist)

    def freeze(self) -> None:
        for artist in self._moving:
            artist.set_animated(False)

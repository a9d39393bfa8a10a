"""An arm, its cover and its obstacles, from three sides."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyBboxPatch, Patch

from ..core.arm import Obstacle
from ..runtime import SafetyFilter
from . import figures

VIEWS = {"from the side": (0, 2), "from the front": (1, 2), "from above": (0, 1)}
_MOST_POSES = 2000  # of a run


def picture(
    shield: SafetyFilter,
    path: str | os.PathLike[str],
    x: Sequence[float],
    runs: Mapping[str, np.ndarray],
    points: np.ndarray | None,
) -> None:
    with figures.drawing(path, 15.0, 5.8) as figure:
        for plot, view in zip(figure.subplots(1, len(VIEWS)), VIEWS, strict=True):
            handles = draw(plot, view, shield, x, runs, points)
        margin = shield.margin(x, points)
        where = "inside" if margin >= 0 else "OUTSIDE"
        figure.suptitle(
            f"{figures.text(shield.model.name)}: {where} the certified set; margin {margin:.3g}"
        )
        figure.legend(handles=handles, loc="lower center", ncol=len(handles), frameon=False)
        figure.get_layout_engine().set(rect=(0, 0.07, 1, 0.93))  # type: ignore[union-attr, call-arg]


def draw(
    plot: Any,
    view: str,
    shield: SafetyFilter,
    x: Sequence[float],
    runs: Mapping[str, np.ndarray],
    points: np.ndarray | None,
) -> list[Any]:
    """Of each run, the path of the last link. Returns the entries of a legend."""
    arm, body, axes = shield.model.arm, shield.body, list(VIEWS[view])
    assert arm and body
    spheres, origins = body.spheres(x), body.origins(x)
    paths = {
        name: np.array([body.origins(pose)[-1] for pose in run[:: 1 + len(run) // _MOST_POSES]])
        for name, run in runs.items()
    }
    ends = [end for o in arm.obstacles for end in (o.low, o.high) if None not in end]
    shown = np.vstack(
        [spheres[:, :3], origins, *paths.values(), np.array(ends, float).reshape(-1, 3)]
    )
    rims = [float(o.radius) for o in arm.obstacles]
    middle = (shown.min(axis=0) + shown.max(axis=0)) / 2
    half = 0.55 * np.ptp(shown, axis=0).max() + max([*rims, *spheres[:, 3], 0.01])
    for obstacle in arm.obstacles:
        _obstacle(plot, obstacle, axes, middle - 2 * half, middle + 2 * half)
    discs = [Circle(tuple(sphere[axes]), sphere[3]) for sphere in spheres]
    colours = {"facecolor": figures.CERTIFIED, "edgecolor": figures.CERTIFIED_EDGE}
    plot.add_collection(PatchCollection(discs, alpha=0.45, linewidth=0.4, zorder=2, **colours))  # type: ignore[arg-type]
    for number, part in enumerate(arm.parts):
        if part.parent is not None:
            plot.plot(*origins[[part.parent, number]][:, axes].T, "o-", color="black", markersize=3)
    handles = [
        Line2D([], [], color="black", marker="o", markersize=3, label="links' frames"),
        Patch(label="cover", **colours),  # type: ignore[arg-type]
        Patch(facecolor=figures.UNSAFE, edgecolor=figures.UNSAFE_EDGE, label="obstacles"),
    ]
    if points is not None and len(points):
        handles += plot.plot(*points[:, axes].T, ".", color=figures.UNSAFE_EDGE, label="points")
    for k, (name, path) in enumerate(paths.items()):
        label = figures.text(f"{arm.parts[-1].name} in {name}")
        handles += plot.plot(
            *path[:, axes].T, color=figures.LINES[k % len(figures.LINES)], label=label
        )
    (left, bottom), (right, top) = (middle - half)[axes], (middle + half)[axes]
    plot.set(xlim=(left, right), ylim=(bottom, top), aspect=1, title=view)
    plot.set(xlabel=f"{'xyz'[axes[0]]} (m)", ylabel=f"{'xyz'[axes[1]]} (m)")
    return handles


def _obstacle(
    plot: Any, obstacle: Obstacle, axes: list[int], least: np.ndarray, most: np.ndarray
) -> None:
    """One that would fill the view, as a floor does from above, is left out."""
    if all(obstacle.low[k] is None and obstacle.high[k] is None for k in axes):
        return
    low, high = (
        np.array([far[k] if end[k] is None else float(end[k] or 0) for k in axes])
        for end, far in ((obstacle.low, least), (obstacle.high, most))
    )
    (width, height), style = high - low, f"round,pad={float(obstacle.radius)}"
    colours = {"facecolor": figures.UNSAFE, "edgecolor": figures.UNSAFE_EDGE}
    if width or height:
        plot.add_patch(FancyBboxPatch(tuple(low), width, height, style, **colours))  # type: ignore[arg-type]
    else:
        plot.add_patch(Circle(tuple(low), float(obstacle.radius), **colours))  # type: ignore[arg-type]

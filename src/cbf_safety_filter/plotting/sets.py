"""The sets to be drawn, and a slice and window that show them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ..core.certificate import Certificate
from ..core.errors import BadInput
from ..core.model import Model
from ..core.polynomial import Poly
from ..runtime.evaluation import to_float
from ..runtime.filter import certified_margins
from ..runtime.points import Lowest
from ..runtime.relations import Safety

Field = Callable[[np.ndarray], np.ndarray]
_Margins = Callable[[np.ndarray, np.ndarray | None], np.ndarray]
Range = tuple[float, float]

CERTIFIED = "certified set"
_PROBES = np.geomspace(1e-5, 1e6, 160)


class Sets:
    """A model's safe set, and a union of intersections {p >= 0} that goes by the name `label`.

    `near` is a state worth looking at, and `points` are the points to draw the sets for: by
    default the one in `near`.
    """

    def __init__(
        self,
        model: Model,
        pieces: Sequence[Sequence[Poly]] = (),
        label: str = "",
        near: Mapping[str, Fraction] | None = None,
        points: np.ndarray | None = None,
    ) -> None:
        near = {**dict.fromkeys((*model.states, *model.points), Fraction(0)), **(near or {})}
        if points is None and model.points:
            points = np.array([[to_float(near[name]) for name in model.points]])
        self.model, self.label, self.points = model, label, points
        self.near = {name: to_float(near[name]) for name in model.states}
        self._safe = model.safe_polys
        assumed = [relation.poly for relation in model.assume if not relation.equation]
        self._safety = Safety(model, near)
        self._assumed = Lowest(model, assumed)
        self._pieces: list[_Margins] = [Lowest(model, p, near) for p in pieces]

    @classmethod
    def of(cls, certificate: Certificate, points: np.ndarray | None = None) -> Sets:
        """The sets of a certificate that has been checked."""
        near = {**certificate.pieces[0].inside, **next(iter(certificate.model.contains), {})}
        sets = cls(certificate.model, (), CERTIFIED, near, points)
        sets._pieces = [certified_margins(certificate)]
        return sets

    @property
    def has_pieces(self) -> bool:
        return bool(self._pieces)

    def safety(self, states: np.ndarray) -> np.ndarray:
        return self._safety(states, self.points)

    def margins(self, states: np.ndarray) -> np.ndarray:
        highest = np.full(len(states), -np.inf)
        for piece in self._pieces:
            highest = np.fmax(highest, piece(states, self.points))
        return np.minimum(highest, self._assumed(states, None))

    def default_axes(self) -> list[str]:
        """The states that the safe set is about, then those that move them; two at most."""
        model = self.model
        if len(model.states) <= 2:
            return list(model.states)
        layers = [self._safe, [model.flow(p) for p in self._safe]]
        named = [x for polys in layers for x in model.states if _depend_on(model, polys, x)]
        return list(dict.fromkeys([*named, *model.states]))[:2]


class Slice:
    """The states along one or two axes, with the others fixed."""

    def __init__(self, sets: Sets, axes: Sequence[str] | None, at: Mapping[str, float]) -> None:
        states = sets.model.states
        self.sets, self.axes = sets, list(axes or sets.default_axes())
        for name in (*self.axes, *at):
            if name not in states:
                raise BadInput(f"`{name}` is not one of the states: {', '.join(states)}")
        if len(set(self.axes)) != len(self.axes) or len(self.axes) > 2:
            raise BadInput("the axes must be one state, or two different ones")
        self.through = {**sets.near, **at}
        self.columns = [states.index(name) for name in self.axes]

    def sample(self, field: Field, ticks: Sequence[np.ndarray]) -> np.ndarray:
        """The field on a grid, with one dimension for each axis."""
        grids = np.meshgrid(*ticks, indexing="ij")
        states = np.tile([*self.through.values()], (grids[0].size, 1)).astype(float)
        states[:, self.columns] = np.stack([grid.ravel() for grid in grids], axis=1)
        return field(states).reshape(grids[0].shape)

    def window(self, shown: np.ndarray) -> list[Range]:
        """Ranges that hold the states `shown` and the edges of the sets, with room around them."""
        offsets = np.concatenate((-_PROBES[::-1], [0.0], _PROBES))
        ticks = [self.through[name] + offsets for name in self.axes]
        fields = [self.sets.safety, *[self.sets.margins] * self.sets.has_pieces]
        masks = [self.sample(field, ticks) >= 0 for field in fields]
        ranges = []
        for axis, column in enumerate(self.columns):
            ends = [ticks[axis][i] for mask in masks for i in _edges(mask, axis)]
            centre = self.through[self.axes[axis]]
            low, high = min([centre, *ends]), max([centre, *ends])
            if high - low < 10 * _PROBES[0]:
                low, high = centre - 1, centre + 1
            elif len(set(ends)) == 2 and abs(ends[1] - ends[0]) < (high - low) / 4:  # one edge
                low, high = centre - 1.3 * (high - low), centre + 1.3 * (high - low)
            # A run that diverges must not shrink the sets to a dot.
            seen = np.clip(shown[:, column], low - (high - low), high + (high - low))
            low, high = np.nanmin([low, *seen]), np.nanmax([high, *seen])
            ranges.append((low - (high - low) / 12, high + (high - low) / 12))
        return ranges


def _edges(mask: np.ndarray, axis: int) -> list[int]:
    """Indices along an axis that bracket the set, or what is outside it, whichever is bounded.

    If neither is, they bracket the places where the axis itself crosses the set's edge.
    """
    lines = np.moveaxis(mask, axis, 0).reshape(mask.shape[axis], -1)
    for region in (lines, ~lines):
        found = np.flatnonzero(region.any(axis=1))
        if len(found) and found[0] > 0 and found[-1] < len(lines) - 1:
            return [found[0] - 1, found[-1] + 1]
    (crossings,) = np.diff(lines[:, lines.shape[1] // 2]).nonzero()
    return [*crossings, *(crossings + 1)]


def _depend_on(model: Model, polys: Sequence[Poly], state: str) -> bool:
    return any(model.partial(p, state) for p in polys)

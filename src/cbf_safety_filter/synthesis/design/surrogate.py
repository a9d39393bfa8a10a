"""A purely polynomial stand-in for the model, in local units, on which barriers are designed.

Sines, cosines and reciprocals are replaced by polynomial fits. That is only a guide: what comes
out is proved on the true model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...core.interval import Interval
from ...core.model import Limits, Model, Relation, Timing
from ...core.polynomial import Poly
from ...core.proof import Frame, in_frame
from ...core.timing import covered
from ...numerics.chart import Chart
from ...numerics.functions import Functions
from ...numerics.volume import WINDOW
from ...sos.cones import as_polys, monomials
from ...sos.frames import shear, undone
from ...sos.rationals import dyadic, normalised, significant
from .. import structure
from ..search import Search
from .symmetry import Mirror

_LATENESS = Fraction(3, 2)  # t over T; more settles the loop better, and costs volume
_MOST_LATE = 2  # inputs; each doubles the work, and larger models get ellipsoids, which are tilted
_FIT_ERROR = 2e-3
_FIT_DEGREE = 5
_OPEN_SIDE = Fraction(150)  # natural units; a set that needs more input defeats a sampled loop
_FIT_REACH = 1.3  # how far a fitted state may go, if the safe set does not bound it (radians)


@dataclass(frozen=True)
class Surrogate:
    """`model` has its states and inputs in the units of `chart`, and time in units of 1/`rate`.

    The states may then go through the frame `skew`. The model is its own image in the `mirror`.
    Its inputs all have limits, but unless it `is_limited` some of them are made up.
    """

    model: Model
    chart: Chart
    rate: Fraction
    mirror: Mirror
    is_limited: bool
    skew: Frame = ()

    @property
    def unit_chart(self) -> Chart:
        unit = Interval(Fraction(-1), Fraction(1))
        return Chart(
            dict.fromkeys(self.model.states, unit), dict.fromkeys(self.model.inputs, unit), 1.0
        )

    def basis(self, degree: int, like: str | None = None) -> list[Poly]:
        """Monomials of the states: all, or those that change sign if the variable `like` does."""
        flipped = self.mirror.centres
        return as_polys(
            m
            for m in monomials(self.model.states, degree)
            if like is None or sum(e for x, e in m if x in flipped) % 2 == (like in flipped)
        )

    def imported(self, p: Poly) -> Poly:
        return in_frame(self.chart.scaled(p), self.skew)

    def located(self, state: Mapping[str, Fraction]) -> dict[str, Fraction]:
        z = dict(zip(self.chart.names, self.chart.locate(state), strict=True))
        return _moved({x: dyadic(v, 16) for x, v in z.items()}, self.skew)

    def exported(self, p: Poly) -> Poly:
        """A polynomial in local coordinates, rounded to decimals, in the user's."""
        short = Poly({m: round(c, 7) for m, c in p.terms.items()})
        short = in_frame(short, undone(self.skew))
        return short.substitute({x: self.chart.coordinate(x) for x in self.model.states})

    def exported_inputs(self, inputs: Mapping[str, Poly]) -> dict[str, Poly]:
        spans = self.chart.inputs
        return {n: self.exported(u) * spans[n].radius + spans[n].middle for n, u in inputs.items()}


def surrogate(
    search: Search,
    chart: Chart,
    centre: np.ndarray,
    bounded: bool,
    flipped: frozenset[str] = frozenset(),
) -> Surrogate:
    """`centre` is in the search's chart. With `bounded`, the safe set is cut to the window.

    The problem must not change if the `flipped` variables are reflected in `chart`.
    """
    model, wide = search.model, search.chart
    polys = [*model.dynamics.values(), *(r.poly for r in (*model.safe, *model.assume))]
    lifted = sorted(
        frozenset[str]().union(*(p.variables for p in polys))
        & model.state_variables - {*model.states, *model.constants}
    )
    fitted = set[str]().union(*(model.states_in(Poly.variable(name)) for name in lifted))
    cloud, walls = search.safe.points.copy(), []
    for i, x in enumerate(model.states):
        if search.safe.unbounded[i] and (bounded or x in fitted):
            middle, reach = 0.0, WINDOW
            if x in fitted:
                named = [abs(wide.locate(state)[i] - centre[i]) for state in model.contains]
                middle = centre[i]
                reach = max([_FIT_REACH / float(wide.ranges[x].radius), *(1.2 * d for d in named)])
                cloud[:, i] = middle + reach * np.sin(np.arange(len(cloud)) * (1.0 + i))
            walls.append(
                significant(reach, 3) ** 2 - (wide.coordinate(x) - significant(middle, 3)) ** 2
            )
    if lifted and not bounded:
        walls += [r.poly for r in model.assume if not r.equation]
    values: dict[str, Poly | Fraction] = {n: span.middle for n, span in model.constants.items()}
    values |= {name: _fit(model, wide, name, cloud) for name in lifted}
    joint = chart.with_ranges(chart.inputs)
    rate = significant(wide.rate, 1)

    def local(p: Poly) -> Poly:
        moved = joint.scaled(p.substitute(values))
        return Poly({m: significant(c, 12) for m, c in moved.terms.items()})

    def limits(name: str) -> Limits:
        span, bounds = chart.inputs[name], model.inputs[name]
        ends = (bounds.low, bounds.high)
        pairs = zip(ends, (-_OPEN_SIDE, _OPEN_SIDE), strict=True)
        return Limits(*(o if e is None else (e - span.middle) / span.radius for e, o in pairs))

    middles = {name: span.middle for name, span in model.disturbances.items()}
    mirror = Mirror({name: middles.get(name, Fraction(0)) for name in sorted(flipped)})
    rates = {x: mirror.like(local(model.dynamics[x]), x) for x in model.states}  # fits are not even
    stand_in = Model(
        model.name,
        model.states,
        {x: f * (1 / (chart.ranges[x].radius * rate)) for x, f in rates.items()},
        tuple(Relation(normalised(local(p))) for p in (*(r.poly for r in model.safe), *walls)),
        {name: limits(name) for name in model.inputs},
        model.disturbances,
        input_limits=tuple(Relation(normalised(local(r.poly))) for r in model.input_limits),
        assume=tuple(replace(r, poly=normalised(local(r.poly))) for r in model.assume),
        contains=tuple(
            dict(zip(model.states, (dyadic(v, 30) for v in chart.locate(state)), strict=True))
            for state in model.contains
        ),
    )
    return Surrogate(stand_in, chart, rate, mirror, structure.is_limited(model))


def straightened(local: Surrogate, cloud: np.ndarray) -> Surrogate:
    """In the frame in which a cloud of points of its chart is round."""
    model = local.model
    skew = shear(model.states, cloud, local.mirror.centres)
    dynamics = {
        x: in_frame(model.flow(in_frame(Poly.variable(x), undone(skew))), skew)
        for x in model.states
    }

    def moved(relations: Sequence[Relation]) -> tuple[Relation, ...]:
        return tuple(replace(r, poly=normalised(in_frame(r.poly, skew))) for r in relations)

    sheared = replace(
        model,
        dynamics=dynamics,
        safe=moved(model.safe),
        assume=moved(model.assume),
        contains=tuple(_moved(state, skew) for state in model.contains),
    )
    return replace(local, model=sheared, skew=skew)


def _moved(state: Mapping[str, Fraction], frame: Frame) -> dict[str, Fraction]:
    return {x: in_frame(Poly.variable(x), undone(frame)).evaluate(state) for x in state}


def with_late_inputs(local: Surrogate, timing: Timing) -> Surrogate:
    """An input in flight shifts the drift that it acts through: x' gains t*(Df.g)*u.

    As a disturbance, that tilts a set away from the walls, so that a late loop can settle at them.
    """
    model, seconds = local.model, _LATENESS * covered(timing).age * local.rate
    calm = {x: model.calm(rate) for x, rate in model.dynamics.items()}
    drifts = {x: calm[x] for x, f in model.dynamics.items() if not f.mentions(model.inputs)}
    dynamics, late = dict(model.dynamics), {}
    for name in model.inputs:
        push = {x: rate.derivative(name) for x, rate in calm.items()}
        for x, drift in drifts.items():
            if shift := model.flow(drift, push):
                dynamics[x] += shift * Poly.variable(f"late {name}") * seconds
                late[f"late {name}"] = model.input_box(name)
    if len(late) > _MOST_LATE:
        return local
    disturbances = {**model.disturbances, **late}
    return replace(local, model=replace(model, dynamics=dynamics, disturbances=disturbances))


def _fit(model: Model, chart: Chart, name: str, cloud: np.ndarray) -> Poly:
    """The lowest polynomial that follows a lifted variable closely over the cloud."""
    variable = Poly.variable(name)
    states = sorted(model.states_in(variable))
    wanted = Functions(model, chart, [variable], scale=False)(cloud)[:, 0]
    cloud, wanted = cloud[np.isfinite(wanted)], wanted[np.isfinite(wanted)]
    coordinates = {x: chart.coordinate(x) for x in states}
    for degree in range(1, _FIT_DEGREE + 1):
        basis = [p.substitute(coordinates) for p in as_polys(monomials(states, degree))]
        table = Functions(model, chart, basis, scale=False)(cloud)
        weights = np.linalg.lstsq(table, wanted, rcond=None)[0]
        if np.abs(table @ weights - wanted).max() <= _FIT_ERROR * np.abs(wanted).max():
            break
    kept = np.abs(weights) > 1e-4 * np.abs(weights).max()
    return Poly.sum(
        p * significant(w, 6) for p, w, k in zip(basis, weights, kept, strict=True) if k
    )

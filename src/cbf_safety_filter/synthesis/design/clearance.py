"""How far inside a limit the middle of a manoeuvre must be, for all of the manoeuvre to fit."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.model import Model
from ...core.polynomial import Poly
from ...numerics.chart import natural_chart
from ...numerics.region import Region
from ...sos.rationals import significant
from ..search import NotApplicable

_PADDING = 1.01  # leaves the proof some slack


def cleared(model: Model, relation: Poly, middle: Poly, facts: Sequence[Poly]) -> Poly:
    """`middle` less the most that it can be where the facts hold and the relation does not."""
    known = [*facts, -relation]
    region = Region(model, natural_chart(model, known), known)
    if region.inner is None:
        return middle
    if not math.isfinite(most := region.maximum(middle)):
        raise NotApplicable("the manoeuvre needs more room than there is")
    return middle - significant(max(most, 0.0) * _PADDING, 4)

"""Barriers that hold in continuous time fail for their timing: why, and what nearest would work.

A quick test on samples narrows the values down. Each one that is named has then been proved.
"""

from __future__ import annotations

import bisect
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from ..core.barrier import GAIN_VARIABLE
from ..core.model import Model, Timing
from ..core.polynomial import Poly, number_text
from ..core.timing import guard_gain
from ..specification import Candidate
from .wording import number

Union = Sequence[Sequence[Candidate]]
_Test = Callable[[Union], bool]
Progress = Callable[[str], None]

_ROUND = tuple(map(Fraction, ("1", "1.2", "1.5", "2", "2.5", "3", "4", "5", "6", "8")))
_FASTEST_LOOP = 1000  # times faster than the one given
_MOST_RAISED, _MOST_LOWERED = 100, 10  # factors by which a gain is changed
_PROOFS = 4  # values tried in earnest, from the first that passes the quick test
_FEW_BARRIERS = 6  # with more, all gains are changed together


def faster_loop(
    timing: Timing,
    proved: Callable[[Timing], bool],
    progress: Progress,
    likely: Callable[[Timing], bool] | None = None,
) -> str | None:
    """Advice that names the slowest loop with round figures for which there is a proof."""
    lateness = max(Fraction(1), timing.latency / timing.period)
    periods = _round_values(timing.period / _FASTEST_LOOP, timing.period)[::-1]
    loops = [Timing(period, min(timing.latency, period * lateness)) for period in periods]

    def works(loop: Timing) -> bool:
        progress(f"trying a period of {number_text(loop.period)} s")
        return proved(loop)

    first = bisect.bisect_left(loops, True, key=likely or works)  # it has seen that one pass
    candidates = loops[first:][:_PROOFS]
    if (loop := next(filter(works, candidates) if likely else iter(candidates), None)) is None:
        return None
    return (
        f"The loop is too slow: a period of {number_text(loop.period)} s with a latency of "
        f"{number_text(loop.latency)} s can be certified"
    )


def other_gains(union: Union, likely: _Test, proved: _Test, progress: Progress) -> str | None:
    """Advice that names the gains to blame.

    A low last gain leaves a late manoeuvre no slack inside the set. A high earlier one makes the
    set so large that the inputs have none left on its edge.
    """
    given = list(dict.fromkeys(c for piece in union for c in piece if c.gains))
    for last in (True, False):
        movable = [c for c in given if last or len(c.gains or ()) > 1]
        if movable and (changed := _nearest(union, movable, last, likely, proved, progress)):
            changes = [
                f"{_gains(new)} in place of {_gains(old)} for "
                f"`{textwrap.shorten(old.text or str(old.b), 60)}`"
                for old, new in changed.items()
            ]
            listed = ", ".join(changes[:3]) + (", and the others alike" if len(changes) > 3 else "")
            cause = "last gain is too low" if last else "gain before the last is too high"
            return f"A {cause} for this loop. It is proved with {listed}"
    return None


def capped_gains(model: Model, union: Union) -> str:
    """A remark on last gains that are higher than the filter can use in this loop."""
    if model.timing is None:
        return ""
    most = guard_gain(model.timing)
    given = (c.gains[-1] for piece in union for c in piece if c.gains)
    highest = max((g.derivative(GAIN_VARIABLE).constant for g in given), default=Fraction(0))
    if highest <= most:
        return ""
    return (
        f". The gain {number(highest)} is more than this loop bears, so near the edge the filter "
        f"uses {number(most, 2)}"
    )


def _nearest(
    union: Union,
    movable: Sequence[Candidate],
    last: bool,
    likely: _Test,
    proved: _Test,
    progress: Progress,
) -> dict[Candidate, Candidate]:
    """The least change of those gains that is proved, less each part that is not needed."""

    def varied(changed: dict[Candidate, Candidate]) -> Union:
        return [[changed.get(c, c) for c in piece] for piece in union]

    one = Fraction(1)
    factors = _round_values(one, one * _MOST_RAISED)[1:]
    if not last:
        factors = _round_values(one / _MOST_LOWERED, one)[::-1]
    options = [{c: _scaled(c, factor, last) for c in movable} for factor in factors]
    first = bisect.bisect_left(options, True, key=lambda changed: likely(varied(changed)))
    for changed in options[first:][:_PROOFS]:
        for candidate in list(changed) if len(changed) <= _FEW_BARRIERS else ():
            fewer = {old: new for old, new in changed.items() if old != candidate}
            changed = fewer if fewer and likely(varied(fewer)) else changed
        progress("trying other gains")
        if proved(varied(changed)):
            return changed
    return {}


def _scaled(candidate: Candidate, factor: Fraction, last: bool) -> Candidate:
    *inner, final = candidate.gains or ()
    gains = (*inner, final * factor) if last else (*(gain * factor for gain in inner), final)
    return replace(candidate, gains=gains)


def _gains(candidate: Candidate) -> str:
    def plain(gain: Poly) -> Poly:
        return gain.derivative(GAIN_VARIABLE) if gain.degree == 1 else gain

    return f"[{', '.join(str(plain(gain)) for gain in candidate.gains or ())}]"


def _round_values(low: Fraction, high: Fraction) -> list[Fraction]:
    """Ascending, from `low` up to but not including `high`."""
    decades = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 1)
    values = (step * Fraction(10) ** decade for decade in decades for step in _ROUND)
    return [value for value in values if low <= value < high]

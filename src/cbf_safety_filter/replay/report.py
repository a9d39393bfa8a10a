"""When, and by how much, the filter would have stepped in: as data and in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime import Status
from .record import Record, Stretch

_LISTED = 10
_STEPPING_IN = (Status.FILTERED.value, Status.RECOVERING.value)


def summary(record: Record) -> dict[str, Any]:
    """Plain data, fit for JSON. A figure that is not known, or is infinite, is None."""
    by_status = list(record.stretches(record.statuses))
    void_labels = ["void" if reason else "" for reason in record.voids]
    unknown = ["none" if missing else "" for missing in np.isnan(record.nominals[:, 0])]
    return {
        "start": record.times[0],
        "end": record.end,
        "seconds": {status.value: _seconds(by_status, status.value) for status in Status},
        "seconds_without_nominal": _seconds(list(record.stretches(unknown)), "none"),
        "lowest_safety": _lowest(record.safety),
        "lowest_margin": _lowest(record.margins),
        "interventions": [_intervention(record, s) for s in by_status if s.label in _STEPPING_IN],
        "faults": [_cause(s, record.reasons) for s in by_status if s.label == Status.FAULT.value],
        "void": [_cause(s, record.voids) for s in record.stretches(void_labels) if s.label],
    }


def lines(data: dict[str, Any]) -> list[str]:
    duration = data["end"] - data["start"]
    shares = [
        f"{status} {100 * seconds / duration:.1f}%"
        for status, seconds in data["seconds"].items()
        if seconds
    ]
    text = [f"Replayed {duration:.2f} s: {', '.join(shares) or 'a single instant'}"]
    text += _interventions(data["interventions"])
    text += _causes("The node would have sent the stop command", data["faults"])
    text += _causes("The guarantee would have been void", data["void"])
    if idle := data["seconds_without_nominal"]:
        text.append(f"For {idle:.2f} s no nominal command was filtered (none fresh, or a fault).")
    if data["lowest_safety"] is not None:
        verdict = "stayed in" if data["lowest_safety"] >= 0 else "LEFT"
        text.append(
            f"The recorded robot {verdict} the safe set "
            f"(lowest safety value {data['lowest_safety']:.4g})."
        )
    if data["interventions"]:
        text.append("The recording does not react: with the filter, later states would differ.")
    return text


def _seconds(stretches: list[Stretch], label: str) -> float:
    return sum(stretch.end - stretch.start for stretch in stretches if stretch.label == label)


def _lowest(values: np.ndarray) -> float | None:
    finite = values[np.isfinite(values)]
    return float(finite.min()) if len(finite) else None


def _intervention(record: Record, stretch: Stretch) -> dict[str, Any]:
    """`change` is, for each input, the largest difference from the nominal, with its sign."""
    changes = np.nan_to_num(record.inputs[stretch.rows] - record.nominals[stretch.rows])
    peaks = [float(column[np.abs(column).argmax()]) for column in changes.T]
    return {
        "start": stretch.start,
        "end": stretch.end,
        "status": stretch.label,
        "change": dict(zip(record.model.inputs, peaks, strict=True)),
        "lowest_margin": _lowest(record.margins[stretch.rows]),
    }


def _cause(stretch: Stretch, reasons: list[str]) -> dict[str, Any]:
    return {"start": stretch.start, "end": stretch.end, "reason": reasons[stretch.rows.start]}


def _interventions(found: list[dict[str, Any]]) -> list[str]:
    if not found:
        return ["The filter would never have stepped in."]
    text = [f"The filter would have stepped in {_times(found)}:"]
    for entry in _longest(found):
        changes = [f"{name} by {value:+.3g}" for name, value in entry["change"].items() if value]
        what = f"changing {', '.join(changes)} at most" if changes else "with no command to change"
        outside = " (outside the certified set)" * (entry["status"] == Status.RECOVERING.value)
        text.append(f"  {_span(entry)}  {entry['status']}{outside}, {what}")
    return text


def _causes(heading: str, found: list[dict[str, Any]]) -> list[str]:
    entries = [f"  {_span(entry)}  {entry['reason']}" for entry in _longest(found)]
    return [f"{heading} {_times(found)}:", *entries] if found else []


def _longest(found: list[dict[str, Any]]) -> list[dict[str, Any]]:
    longest = sorted(found, key=lambda entry: entry["start"] - entry["end"])[:_LISTED]
    return sorted(longest, key=lambda entry: entry["start"])


def _times(found: list[dict[str, Any]]) -> str:
    count = "once" if len(found) == 1 else f"{len(found)} times"
    return count + f" (the {_LISTED} longest follow; --json has all)" * (len(found) > _LISTED)


def _span(entry: dict[str, Any]) -> str:
    return f"{entry['start']:8.2f} s to {entry['end']:.2f} s"

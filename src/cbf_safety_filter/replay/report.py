"""When, and by how much, the filter would have stepped in: as data and in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime import Status
from .record import AVOIDANCE, CLIPPING, RECOVERY, Record, Stretch

_LISTED = 10


def summary(record: Record) -> dict[str, Any]:
    """Plain data, fit for JSON. A figure that is not known, or is infinite, is None."""
    by_status = list(record.stretches(record.statuses))
    by_cause, margins = list(record.stretches(record.causes)), record.margins
    void_labels = ["void" if reason else "" for reason in record.voids]
    unknown = ["none" if missing else "" for missing in np.isnan(record.nominals[:, 0])]
    return {
        "start": record.times[0],
        "end": record.end,
        "seconds": {status.value: _seconds(by_status, status.value) for status in Status},
        "seconds_without_nominal": _seconds(list(record.stretches(unknown)), "none"),
        "lowest_safety": _lowest(record.safety),
        "lowest_margin": _lowest(record.margins),
        "interventions": [_intervention(record, s) for s in by_cause if s.label],
        "seconds_by_cause": {c: _seconds(by_cause, c) for c in (CLIPPING, AVOIDANCE, RECOVERY)},
        "starts_outside": bool((margins[~np.isnan(margins)][:1] < 0).any()),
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
    if data["starts_outside"]:
        text.append("The recording starts outside the certified set, so no guarantee begins there.")
    if clipped := data["seconds_by_cause"][CLIPPING]:
        text.append(f"For {clipped:.2f} s a command was only clipped to the input limits.")
    text += _interventions([i for i in data["interventions"] if i["cause"] != CLIPPING], clipped)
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
    return text + _needs(data)


def _needs(data: dict[str, Any]) -> list[str]:
    period, latency = (data[f"worst_{what}"] * 1e3 for what in ("period", "latency"))
    text = [
        f"At worst, states came {period:.0f} ms apart, and were {latency:.0f} ms old on arrival."
    ]
    if data["jumps"]:
        text.append(
            f"The state jumped {_how_often(data['jumps'])}; no disturbance is given for that."
        )
    if data["problem_lines"]:
        text.append(
            "These lines of the problem file cover the recording. Add the delay from the filter to "
            "the motors to the latency."
        )
    return text + [f"  {line}" for line in data["problem_lines"]]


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
        "status": record.statuses[stretch.rows.start],
        "cause": stretch.label,
        "change": dict(zip(record.model.inputs, peaks, strict=True)),
        "lowest_margin": _lowest(record.margins[stretch.rows]),
    }


def _cause(stretch: Stretch, reasons: list[str]) -> dict[str, Any]:
    return {"start": stretch.start, "end": stretch.end, "reason": reasons[stretch.rows.start]}


def _interventions(found: list[dict[str, Any]], clipped: float) -> list[str]:
    if not found:
        return [
            f"The filter would never have stepped in{' for a limit of the state' * bool(clipped)}."
        ]
    text = [f"The filter would have stepped in {_times(found)}:"]
    for entry in _longest(found):
        changes = [f"{name} by {value:+.3g}" for name, value in entry["change"].items() if value]
        what = f"changing {', '.join(changes)} at most" if changes else "changing no command"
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
    count = _how_often(len(found))
    return count + f" (the {_LISTED} longest follow; --json has all)" * (len(found) > _LISTED)


def _how_often(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def _span(entry: dict[str, Any]) -> str:
    return f"{entry['start']:8.2f} s to {entry['end']:.2f} s"

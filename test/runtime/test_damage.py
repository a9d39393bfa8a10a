"""Damaged tables and certificates are refused, or run without harm.

Most harm shows only under `make test-sanitized`, where any bad access stops the process.
"""

import ctypes
import json
import random
import re
from collections import Counter

import numpy as np
import pytest
from filtering import CONFIG, FIXTURES, PROBLEMS, limits, unchecked
from scenes import across_the_edge, cloud, inside

from cbf_safety_filter import BadInput, InvalidCertificate, SafetyFilter, Status
from cbf_safety_filter.core import decoding
from cbf_safety_filter.runtime.loading import Kernel, load
from cbf_safety_filter.runtime.solvers import Osqp
from cbf_safety_filter.runtime.tables.records import KINDS

ROBOTS = [
    CONFIG / "nav2_base/nav2_base.cert.json",  # points
    CONFIG / "crazyflie/crazyflie.cert.json",  # a union that slides, and an envelope
    CONFIG / "ur5e_cell/ur5e_cell.cert.json",  # an arm among obstacles
    PROBLEMS / "lapses/offset_root.cert.json",  # and one among points
    FIXTURES / "format_3/windy_cloud.cert.json",  # slides among points
    FIXTURES / "format_1/late_lanes.cert.json",  # a union with levels for entry
]
each_robot = pytest.mark.parametrize("path", ROBOTS, ids=lambda path: path.name)


def fields(kind, name, offset=0):
    """The name, the offset and the type of each number in a record."""
    if issubclass(kind, ctypes.Structure):
        for field, own in kind._fields_:
            yield from fields(own, f"{name}.{field}", offset + getattr(kind, field).offset)
    elif issubclass(kind, ctypes.Array):
        for k in range(kind._length_):
            yield from fields(kind._type_, name, offset + k * ctypes.sizeof(kind._type_))
    else:
        yield name, offset, np.dtype(kind)


def with_each_number_damaged(tables, rng, dtype, values_for):
    """For each field of that type: its name, a wrong value, and tables with that in one entry."""
    for table, (size, entries) in tables.items():
        for name, offset, own in fields(KINDS[table], table) if entries else ():
            if own != dtype:
                continue
            column = np.ndarray(len(entries) // size, own, entries, offset, (size,)).tolist()
            for value in values_for(column):
                changed = bytearray(entries)
                at = rng.randrange(len(column)) * size + offset
                changed[at : at + own.itemsize] = own.type(value).tobytes()
                yield name, value, tables | {table: (size, bytes(changed))}


class Trial:
    """Makes every call of the kernel, on tables that may differ from a robot's own."""

    def __init__(self, path):
        shield, self._random = unchecked(path), np.random.default_rng(0)
        self.tables, self.limits = shield._tables, limits(shield.model)
        self._points, self._solver = (
            cloud(shield, self._random, 6),
            Osqp(len(shield._steered.inputs)),
        )
        self._states = [inside(shield), *across_the_edge(shield, self._random, self._points)[1::3]]

    def commands(self, tables):
        """Those that the steps gave, or None if the tables were refused."""
        try:
            kernel = load(tables, self._solver)
        except BadInput:
            return None
        header = KINDS["header"].from_buffer_copy(tables["header"][1])
        size, outputs = (len(tables[n][1]) // tables[n][0] for n in ("commands", "outputs"))
        states = np.array([np.resize(x, header.states) for x in self._states])
        points = None
        if header.coordinates:
            points = np.resize(
                9.0 if self._points is None else self._points, (6, header.coordinates)
            )
        found = []
        for x, time in zip(states[[0, 1, 1, 2]], [0.0, 0.5, 0.5, None], strict=True):
            before, most = kernel.work(6)
            result = kernel.step(x, 3 * self._random.normal(size=size), points, False, time)
            assert kernel.work(6)[0] - before <= most
            found.append((result[0] if isinstance(result, list) else result).u)
        x = states[1]
        kernel.deepest(x, points)
        kernel.manoeuvre(x)
        kernel.test_start(x, points, np.zeros((2, size)), 0.1, False)
        kernel.test_start(x, points, None, 0.1, True)
        kernel.relevant_points(x, points, 0.1)
        kernel.still_near(x)
        kernel.also_sent(np.ones(size))
        kernel.margins(states, np.empty((3, 1)), points)
        kernel.evaluate(states, np.empty((3, 2 * outputs)))
        return np.array(found)


# Names and flags, for which any number will do.
FREE = (
    r"\.(name|sensed|counts|bends|holds_back|feeds_back|guarded|stands|remembers|flat|moves_other)"
)
FREE += r"|has_assumptions|joints.slides|pieces.(axes|rests)|balls.(left|right)"


@each_robot
def test_a_wrong_size_or_index_is_refused_or_gives_commands_within_the_limits(path):
    trial, rng, runs = Trial(path), random.Random(0), Counter()
    sizes = [len(entries) // size for size, entries in trial.tables.values()]
    low, high = trial.limits

    def values_for(column):
        near = [rng.choice(column) + step for step in (-1, 0, 1)]
        return [-(2**31), -2, -1, 0, 1, *near, max(column) + 1, rng.choice(sizes), 2**31 - 1]

    for name, value, tables in with_each_number_damaged(trial.tables, rng, np.int32, values_for):
        commands = trial.commands(tables)
        runs[commands is not None] += 1
        if commands is not None:
            assert abs(value) < 2**30 or re.search(FREE, name), (name, value)
            assert ((low <= commands) & (commands <= high)).all(), (name, value)
    assert min(runs[True], runs[False]) > 200


@each_robot
def test_a_wrong_real_number_is_refused_or_gives_finite_commands(path):
    trial, runs = Trial(path), Counter()
    values = [np.nan, np.inf, -np.inf, 0.0, -1.0, 5e-324, 1e308]
    damaged = with_each_number_damaged(trial.tables, random.Random(0), float, lambda _: values)
    for name, value, tables in damaged:
        commands = trial.commands(tables)
        runs[commands is not None] += 1
        assert commands is None or np.isfinite(commands).all(), (name, value)
    assert min(runs[True], runs[False]) > 20


@each_robot
def test_a_table_of_the_wrong_length_is_refused_or_gives_finite_commands(path):
    trial, refusals = Trial(path), 0
    for name, (size, entries) in trial.tables.items():
        for own in (b"", entries[size:], entries[:-size], entries + bytes(size), entries * 2):
            commands = trial.commands(trial.tables | {name: (size, own)})
            refusals += commands is None
            assert commands is None or np.isfinite(commands).all(), name
    assert refusals > 25


def test_a_table_that_is_missing_or_of_another_layout_is_refused_by_name():
    tables = unchecked(ROBOTS[0])._tables
    for name, (size, entries) in tables.items():
        others = {key: own for key, own in tables.items() if key != name}
        wrong = [(0, entries), (-size, entries), (size + 4, entries), (size, entries + b"1")]
        for given in [others, *(others | {name: pair} for pair in wrong)]:
            with pytest.raises(ValueError, match=f"the table `{name}` does not fit"):
                Kernel(given)
        for pair in (None, entries, [size, entries], (size,), (size, "text"), (0.5, entries)):
            with pytest.raises(TypeError):
                Kernel(others | {name: pair})


_VALUE = re.compile(r'"[^"]*"(?!:)(?=[,\]}])|(?<=[ \[])-?\d+(?=[,\]}])')
_EXTREMES = [
    "0",
    "-1",
    "1/3",
    *(f"{one}1{'0' * n}" for one in ("", "-", "1/") for n in (9, 120, 290)),
]


@pytest.mark.parametrize(
    "path",
    [
        CONFIG / "mobile_base.cert.json",
        CONFIG / "turtlebot3.cert.json",
        PROBLEMS / "lapses/servo.cert.json",
        FIXTURES / "format_1/late_lanes.cert.json",
    ],
    ids=lambda path: path.name,
)
def test_a_damaged_certificate_is_refused_or_gives_commands_within_its_limits(path):
    text, rng, seen = json.dumps(json.loads(path.read_bytes())), random.Random(0), Counter()
    values = list(_VALUE.finditer(text))
    for _ in range(80):
        old, new = rng.choice(values), rng.choice([*map(json.dumps, _EXTREMES), *[None] * 4])
        changed = text[: old.start()] + (new or rng.choice(values)[0]) + text[old.end() :]
        try:
            shield = SafetyFilter(decoding.loads(changed))
        except (BadInput, InvalidCertificate):
            seen["refused"] += 1
            continue
        (low, high), size = limits(shield.model), len(shield.model.points)
        for scale in (0, 1, 1e6):
            x = [value + scale * rng.gauss(0, 1) for value in inside(shield)]
            nominal = [rng.gauss(0, 9) for _ in low]
            result = shield.step(x, nominal, np.full((2, size), 3.0) if size else None)
            assert not result.reason.startswith("the filter failed"), changed
            assert np.isfinite(result.u).all(), changed
            assert (low <= result.u).all() and (result.u <= high).all(), changed
            seen[result.status] += 1
    assert seen["refused"] and seen[Status.FILTERED]

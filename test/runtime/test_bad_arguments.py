"""Whatever a caller passes, the filter gives a clear error or a result that claims nothing."""

import array
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from filtering import CONFIG, PROBLEMS, limits, unchecked
from scenes import across_the_edge, cloud

from cbf_safety_filter import Status
from cbf_safety_filter.runtime.arguments import Unusable
from cbf_safety_filter.runtime.loading import Kernel, load

each_robot = pytest.mark.parametrize(
    "path",
    [
        CONFIG / "joint.cert.json",
        CONFIG / "nav2_base/nav2_base.cert.json",
        CONFIG / "crazyflie/crazyflie.cert.json",
        PROBLEMS / "lapses/offset_root.cert.json",
    ],
    ids=lambda path: path.name,
)
NO_NUMBERS = ["1.5", b"12345678", {}, {1.0}, object(), 1j, [[1.0], []], [None], 10**400, len]


def scene(path):
    """A filter, and a state, a command and points near its edge that any float type can hold."""
    shield, random = unchecked(path), np.random.default_rng(0)
    points = cloud(shield, random, 5)
    x, u = across_the_edge(shield, random, points)[0], 99 * random.normal(size=len(shield.idle))
    x, u, points = (v if v is None else np.round(v * 64) / 64 for v in (x, u, points))
    return shield, x, u, points


def disguises(values):
    """The same numbers in other types and layouts."""
    unaligned = np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)
    strided = np.repeat(values, 2, axis=-1)[..., ::2]
    yield from (unaligned, strided, values[::-1].copy()[::-1], np.asfortranarray(values))
    yield from map(values.astype, (">f8", np.float32, np.longdouble, object))
    yield from (values.tolist(), tuple(values), memoryview(values))
    yield np.frombuffer(values.tobytes()).reshape(values.shape)  # read-only
    if values.ndim == 1:
        yield from (array.array("d", values), [*map(Fraction, values)], [*values], values[:, None])


def spoilt(values, rng):
    """Things that cannot stand for those numbers."""
    longer = np.concatenate([values, values], axis=-1)
    yield from (longer, longer.tolist(), np.stack([longer, longer]), longer[..., 1:] + 0j)
    yield from (values.astype(complex), values.astype(str), *NO_NUMBERS)
    if values.shape[-1] > 1:
        yield from (values[..., 1:].copy(), values[..., 1:].tolist(), 1.0, np.array(1.0))
    for number in (math.nan, math.inf, -math.inf):
        own = values.copy()
        own.flat[rng.randrange(own.size)] = number
        yield from (own, own.tolist(), own.astype(np.float32))


def is_sendable(shield, u):
    low, high = limits(shield.model)
    return u.shape == low.shape and (np.isfinite(u) & (low <= u) & (u <= high)).all()


@each_robot
def test_the_type_and_the_layout_of_an_array_do_not_change_the_result(path):
    shield, *plain = scene(path)
    expected, margin = shield.step(*plain), shield.margin(plain[0], plain[2])
    assert expected.status is Status.FILTERED
    for place, values in enumerate(plain):
        for disguised in () if values is None else disguises(values):
            x, u, points = given = [*plain[:place], disguised, *plain[place + 1 :]]
            shield.reset()
            result = shield.step(*given)
            assert result.u == pytest.approx(expected.u, abs=1e-9), (x, u, points)
            assert result.status is expected.status
            assert shield.margin(x, points) == pytest.approx(margin)


@each_robot
def test_an_unusable_argument_of_a_step_is_a_fault_that_names_it(path):
    (shield, x, u, points), rng = scene(path), random.Random(0)
    good = {"x": x, "u_nominal": u, "points": points, "time": 0.0}
    cases = [("x", "state", bad) for bad in [*spoilt(x, rng), None, [], x + 1e200]]
    cases += [("u_nominal", "nominal", bad) for bad in [*spoilt(u, rng), None, []]]
    cases += [("time", "time", bad) for bad in [math.nan, -math.inf, [1.0, 2.0], *NO_NUMBERS]]
    if points is None:
        cases += [("points", "point", bad) for bad in [np.ones((2, 2)), [1.0], *NO_NUMBERS]]
    else:
        cases += [("points", "point", bad) for bad in [*spoilt(points, rng), None, points + 1e20]]
    for name, word, bad in cases:
        result = shield.step(**good | {name: bad})
        assert result.status is Status.FAULT and word in result.reason, (name, bad, result)
        assert is_sendable(shield, result.u)
        assert shield.step(**good).status is Status.FILTERED


@each_robot
def test_the_other_methods_claim_nothing_about_an_unusable_state_or_point(path):
    (shield, x, _, points), rng = scene(path), random.Random(0)
    scenes = [(bad, points) for bad in spoilt(x, rng)]
    scenes += [(x, bad) for bad in (NO_NUMBERS if points is None else spoilt(points, rng))]
    for state, seen in scenes:
        assert math.isnan(shield.margin(state, seen))
        assert shield.broken_start(state, seen).startswith("the start cannot be judged")
        with pytest.raises(Unusable):
            shield.late_points(state, seen)
        for method in (shield.margins, shield.safety):
            try:
                found = method([state], seen)
            except Unusable:
                continue
            assert np.isnan(found).all(), (state, seen)
        command = shield.manoeuvre(state)
        assert command is None or is_sendable(shield, command)


@each_robot
def test_a_start_is_not_granted_for_unusable_commands_or_an_unusable_wait(path):
    shield, x, u, points = scene(path)
    for commands in spoilt(np.array([u, u]), random.Random(0)):
        assert shield.broken_start(x, points, commands), commands
    for seconds in (math.nan, math.inf, [1.0, 2.0], *NO_NUMBERS):
        assert shield.broken_start(x, points, None, seconds), seconds


@each_robot
def test_extreme_numbers_and_a_wild_clock_give_commands_within_the_limits(path):
    (shield, x, u, points), rng, seen = scene(path), random.Random(0), Counter()
    sizes = [0.0, 5e-324, 1e-160, 1e-9, 1.0, 1e9, 9e14, 1e60, 9e99, 1e160, 1.7e308]

    def extreme():
        return rng.choice(sizes) * rng.choice([-1, 1])

    def strained(values):
        if values is not None and rng.random() < 0.5:
            values = values.copy()
            values.flat[rng.randrange(values.size)] = extreme()
        return values

    for step in range(600):
        time = rng.choice([None, extreme(), step / 100, step / 100, -step, np.float32(step)])
        result = shield.step(*map(strained, (x, u, points)), recovering=step % 9 == 0, time=time)
        assert is_sendable(shield, result.u) and "the filter failed" not in result.reason
        assert result.margin >= 0 or result.status in (Status.RECOVERING, Status.FAULT)
        seen[result.status] += 1
        if step % 7 == 0:
            shield.also_sent(rng.choice([strained(u), u * math.nan, *NO_NUMBERS]))
    assert min(seen[status] for status in (Status.FILTERED, Status.RECOVERING, Status.FAULT)) > 9


@each_robot
def test_the_binding_itself_takes_any_arguments_without_harm(path):
    (shield, x, u, points), rng, seen = scene(path), random.Random(0), Counter()
    kernel, states = load(shield._tables), np.array([x, x])
    outputs = np.zeros((2, len(shield._tables["outputs"][1]) // 2))
    calls = {
        "step": (x, u, points, False, 0.0),
        "deepest": (x, points),
        "margins": (states, np.zeros((2, 1)), points),
        "evaluate": (states, outputs),
        "manoeuvre": (x,),
        "test_start": (x, points, np.array([u]), 0.1, False),
        "relevant_points": (x, points, 0.1),
        "still_near": (x,),
        "also_sent": (u,),
        "blur_points": (0.0,),
        "work": (3,),
    }
    anything = [None, True, -1, 2**70, math.nan, -math.inf, 1e300, [], *NO_NUMBERS]
    anything += [np.ones(shape) for shape in [(), 0, (0, 2), (0, 3), (9, 0), (1, 1), (3, 1)]]
    for name, good in calls.items():
        cases = [good, good[1:], (*good, None)]
        for place, own in enumerate(good):
            arrays = [*disguises(own), *spoilt(own, rng)] if np.ndim(own) and own.size else []
            cases += [(*good[:place], bad, *good[place + 1 :]) for bad in anything + arrays]
        for arguments in cases:
            try:
                getattr(kernel, name)(*arguments)
                seen[name, "answered"] += 1
            except (TypeError, ValueError, OverflowError):
                seen[name, "refused"] += 1
    assert len(seen) == 2 * len(calls)


def test_a_kernel_refuses_a_step_before_it_has_its_words_and_words_that_do_not_fit():
    shield, x, u, _ = scene(CONFIG / "joint.cert.json")
    kernel = Kernel(shield._tables)
    for words in [(tuple, np.empty, (), ()), (dict, np.empty, ((),) * 13, (0,) * 8), ()]:
        with pytest.raises(TypeError):
            kernel.prepare(None, *words)
    with pytest.raises(TypeError):
        kernel.step(x, u, None, False, None)

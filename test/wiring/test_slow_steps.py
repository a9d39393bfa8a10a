"""The warning of a filter that is slow beside its proved latency."""

import time

from plain_messages import Bench, numbers

from cbf_safety_filter.wiring.health import Health, Level
from cbf_safety_filter.wiring.watches.steps import StepWatch


def watched(latency, seconds):
    watch = StepWatch(latency)
    for each in seconds:
        watch.add(each)
    return watch


def test_it_gives_the_value_and_the_limit_and_ends_when_the_steps_are_fast():
    warning = watched(0.02, [0.001] * 90 + [0.005] * 10).warning
    assert "5 ms or more, past 4 ms" in warning
    assert not watched(0.02, [0.005] * 100 + [0.0039] * 400).warning


def test_a_preemption_is_no_warning_and_nor_is_anything_without_timing():
    assert not any(watched(0.02, [1.0] + [0.001] * count).warning for count in range(100))
    assert not watched(0.0, [1.0] * 100).warning


def test_the_node_times_its_own_steps():
    bench = Bench("mobile_base", {"solver": "builtin"})
    shield, health = bench.supervisor.shield, Health(bench.supervisor)
    step, pause = shield.step, shield.loop.latency / 4
    shield.step = lambda *given, **options: time.sleep(pause) or step(*given, **options)
    for _ in range(60):
        bench.send("state", numbers(0, 0, 0), after=0.01)
    assert any(level is Level.WARN and "is slow" in text for level, text in health.findings())

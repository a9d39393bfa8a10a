"""How a step's time grows with the points, and the memory with the steps.

The exit status is 1 if the time grows faster than the points, or the memory is not flat.
"""

import resource
import sys
import time

import numpy as np
from offline import row, table

from cbf_safety_filter import SafetyFilter, examples

COUNTS = (100, 1000, 10_000, 100_000)
NOISE = 1.25  # how much more a point may cost than it did among 1,000


def wall(count, random):
    """Noisy, 0.4 m ahead, and in no order."""
    return np.column_stack([random.uniform(0.39, 0.41, count), random.uniform(-2, 2, count)])


def microseconds(shield, x, nominal, points):
    times = []
    for _ in range(30):
        shield.new_sample()
        began, result = time.perf_counter(), shield.step(x, nominal, points)
        times.append(1e6 * (time.perf_counter() - began))
        assert result.status == "filtered"
    return np.median(times)


def main():
    random, results = np.random.default_rng(0), []
    base, nav2 = (
        SafetyFilter.load(examples.path(f"{name}.cert.json"))
        for name in ("turtlebot3", "nav2_base")
    )
    cases = {
        "turtlebot3": (base, [0.07, 0, 0], [0.22, 0.3]),
        "nav2_base": (nav2, [0, 0, 0, 0.2, 0], [2.5, 0.3]),
    }
    before = None
    for k in range(1_000_001):
        if k % 1000 == 0:
            points = wall(50, random)
        base.step([k % 7 / 40, 0, 0], [0.22, 0.3], points, time=k * 0.05)
        if k in (10_000, 1_000_000):
            before, after = before or peak_memory(), peak_memory()
    table("Memory after 10,000 steps (kB)", "After 1,000,000")
    results.append(row(after - before < 1000, before, after))
    table("Robot", *(f"{count:,} points (µs)" for count in COUNTS))
    for name, case in cases.items():
        times = np.array([microseconds(*case, wall(count, random)) for count in COUNTS])
        each = times / COUNTS
        results.append(row(each[-1] < NOISE * each[1], name, *(f"{t:,.0f}" for t in times)))
    sys.exit(not all(results))


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    main()

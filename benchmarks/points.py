"""`SafetyFilter.step` among lidar points, for the shipped TurtleBot3 in random rooms.

The drives are recorded, and then timed in a replay, so that the ray casting has no part in it.
"""

import argparse
import time
from collections import Counter, defaultdict

import numpy as np

from cbf_safety_filter import SafetyFilter, Status, examples
from cbf_safety_filter.simulation.integration import Integrator
from cbf_safety_filter.simulation.room import random_room

STEPS_PER_ROOM, STEPS_PER_TURN, REPLAYS = 500, 40, 3


def drive(shield, beams, rooms, noise):
    """Full speed ahead with random steering, and a new scan at every step."""
    period = float(shield.model.timing.period)
    advance = Integrator(shield.model, period)
    angles = np.linspace(0, 2 * np.pi, beams, endpoint=False)
    for seed in range(rooms):
        room, random, x = random_room(seed), np.random.default_rng(seed), np.zeros(3)
        for step in range(STEPS_PER_ROOM):
            if step % STEPS_PER_TURN == 0:
                nominal = np.array([0.22, random.uniform(-0.5, 0.5)])
            points = room.points(x, angles) + random.normal(0, noise, (beams, 2))
            yield x, nominal, points
            x = advance(x, shield.step(x, nominal, points).u, period)


def replay(shield, cases):
    """Each step's microseconds, as the median of a few replays, and its result."""
    times, results = np.zeros((REPLAYS, len(cases))), [None] * len(cases)
    for taken in times:
        shield.reset()
        for i, case in enumerate(cases):
            before = time.perf_counter()
            results[i] = shield.step(*case)
            taken[i] = time.perf_counter() - before
    return 1e6 * np.median(times, axis=0), results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=6)
    rooms = parser.parse_args().rooms
    shield = SafetyFilter.load(examples.path("turtlebot3.cert.json"))
    print("Times are in microseconds.\n")
    print(
        "| Points | Noise | Passed | Filtered (ratio) | Recovering | Any row active (ratio) "
        "| 99th percentile | Statuses |"
    )
    print("|---" * 8 + "|")
    for beams, noise in ((360, 0.0), (1000, 0.0), (1000, 0.01)):
        times, results = replay(shield, list(drive(shield, beams, rooms, noise)))
        is_active = np.array([bool(result.active) for result in results])
        by_status = defaultdict(list)
        for taken, result in zip(times, results, strict=True):
            by_status[result.status].append(taken)
        idle, filtered, recovering = (
            np.median(by_status[status] or np.nan)
            for status in (Status.PASSED, Status.FILTERED, Status.RECOVERING)
        )
        active = np.median(times[is_active])
        counts = Counter(str(result.status) for result in results)
        statuses = ", ".join(f"{n / len(results):.0%} {name}" for name, n in counts.most_common())
        print(
            f"| {beams} | {100 * noise:g} cm | {idle:.0f} | {filtered:.0f} ({filtered / idle:.1f}) "
            f"| {'' if np.isnan(recovering) else round(recovering)} "
            f"| {active:.0f} ({active / idle:.1f}) | {np.percentile(times, 99):.0f} | {statuses} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""`SafetyFilter.step` with 1,000 lidar points, for the shipped TurtleBot3 in random rooms."""

import argparse
import time
from collections import Counter

import numpy as np

from cbf_safety_filter import SafetyFilter, examples
from cbf_safety_filter.simulation.integration import Integrator
from cbf_safety_filter.simulation.room import random_room

STEPS_PER_ROOM, STEPS_PER_TURN = 500, 40


def drive(shield, beams, rooms, noise):
    """Full speed ahead with random steering, and a new scan at every step."""
    period = float(shield.model.timing.period)
    advance = Integrator(shield.model, period)
    angles = np.linspace(0, 2 * np.pi, beams, endpoint=False)
    times, results = [], []
    for seed in range(rooms):
        room, random, x = random_room(seed), np.random.default_rng(seed), np.zeros(3)
        for step in range(STEPS_PER_ROOM):
            if step % STEPS_PER_TURN == 0:
                nominal = np.array([0.22, random.uniform(-0.5, 0.5)])
            points = room.points(x, angles) + random.normal(0, noise, (beams, 2))
            before = time.perf_counter()
            result = shield.step(x, nominal, points)
            times.append(1e6 * (time.perf_counter() - before))
            results.append(result)
            x = advance(x, result.u, period)
    return np.array(times), results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=6)
    rooms = parser.parse_args().rooms
    shield = SafetyFilter.load(examples.path("turtlebot3.cert.json"))
    print("Times are in microseconds.\n")
    print("| Points | Noise | Median | Median with a row active | 99th percentile | Statuses |")
    print("|---" * 6 + "|")
    for beams, noise in ((360, 0.0), (1000, 0.0), (1000, 0.01)):
        times, results = drive(shield, beams, rooms, noise)
        active = times[[bool(result.active) for result in results]]
        counts = Counter(str(result.status) for result in results)
        statuses = ", ".join(f"{n / len(results):.0%} {name}" for name, n in counts.most_common())
        print(
            f"| {beams} | {100 * noise:g} cm | {np.median(times):.0f} | {np.median(active):.0f} "
            f"| {np.percentile(times, 99):.0f} | {statuses} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

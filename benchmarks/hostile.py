"""Hostile closed loops that start at the edge of the guarantee, with jitter and delay.

The simulation is test/hostile_loop.py, which shares no code with the filter. The exit status is 1
if any run leaves the safe set, leaves the certified set, or gives a fault.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "test"))
os.environ.update(OPENBLAS_NUM_THREADS="1")  # must be set before numpy is imported

import numpy as np  # noqa: E402
from hostile_loop import ROUNDING, Attack  # noqa: E402
from hostile_plants import PLANTS, Spheres  # noqa: E402
from spheres import RADIUS, SIZES, TIMING, sphere_centres, sphere_problem  # noqa: E402

from cbf_safety_filter import SafetyFilter, synthesize, verify  # noqa: E402

FILES = {
    "test/problems/timing": ("brake_among_points", "brake_at_a_disc", "circle_at_a_disc"),
    "test/problems/field": ("slow_base",),
    "test/problems/synthesize": ("cart_10hz", "cart_50hz"),
    "test/problems/promises": (
        "cancelled_point",
        "gain_too_high",
        "late_point",
        "unproved_latency",
    ),
    "config": ("joint", "mujoco_pendulum", "mobile_base", "turtlebot3", "windy_cart"),
}
SYNTHESIZED = ("slow_base", "cart_10hz", "cart_50hz", "windy_cart")
FORMAT_1 = ("joint", "turtlebot3", "windy_cart", "late_point")


def proved(problem, folder):
    """The path of its certificate, which is made unless the folder has it."""
    path = folder / f"{problem.stem}.cert.json"
    if not path.exists():
        outcome = (synthesize if problem.stem in SYNTHESIZED else verify)(problem)
        if outcome.certificate is None:
            raise SystemExit(f"{problem.stem} was not proved: {outcome.reason}")
        outcome.save(path)
    return path


def cases(folder):
    """(title, certificate's path, plant) for each problem."""
    for place, names in FILES.items():
        for name in names:
            yield name, proved(ROOT / place / f"{name}.yaml", folder), PLANTS[name]
    for inputs, count in SIZES:
        centres = sphere_centres(inputs, count, np.random.default_rng(count))
        problem = folder / f"spheres_{inputs}x{count}.yaml"
        problem.write_text(sphere_problem(centres) + TIMING)
        yield f"spheres, {inputs} x {count}", proved(problem, folder), Spheres(centres, RADIUS)
    for name in FORMAT_1:
        yield f"{name}, format 1", ROOT / f"test/core/format_1/{name}.cert.json", PLANTS[name]


def attack(path, plant, runs, seed):
    return Attack(SafetyFilter.load(path), plant, seed).tally(runs)


def line(title, tallies):
    runs, steps = sum(t.runs for t in tallies), sum(t.steps for t in tallies)
    counts = [(t.excursions, t.departures, t.faults, t.grazes) for t in tallies]
    return (
        f"| {title} | {runs:,} | {steps:,} | {sum(t.changed for t in tallies) / max(steps, 1):.0%} "
        f"| {min(t.lowest for t in tallies):.1e} | "
        + "".join(f"{sum(map(len, column))} | " for column in zip(*counts, strict=True)).rstrip()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="over all the problems")
    parser.add_argument("--certificates", type=Path, metavar="DIR", help="reuse and keep them here")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.certificates or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        titles, paths, plants = zip(*cases(folder), strict=True)
        shares = [len(range(i, options.runs, len(titles))) for i in range(len(titles))]
        print(f"A dip of at most {ROUNDING:.0e} is rounding, and counts in the last column only.\n")
        print(
            "| Problem | Runs | Steps | Steps changed | Lowest safety value | Excursions "
            "| Runs that left the certified set | Runs with a fault | Runs out by rounding |"
        )
        print("|---" * 9 + "|")
        tallies = {}
        with ProcessPoolExecutor(options.processes) as pool:
            found = pool.map(partial(attack, seed=options.seed), paths, plants, shares)
            for title, tally in zip(titles, found, strict=True):
                tallies[title] = tally
                print(line(title, [tally]), flush=True)
    print(line("All", tallies.values()))
    failures = [
        f"{title}: runs {numbers[:10]} failed"
        for title, tally in tallies.items()
        if (numbers := sorted({*tally.excursions, *tally.departures, *tally.faults}))
    ]
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()

"""A step on real robots, beside that of the last release without the kernel.

Each release runs its own closed loop in a process of its own, one straight after the other. Only
steps that change the command count. It needs the project's git history. The exit status is 1 if a
target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
import points
import step
from drives import EXPECTED, Robot, missed_legs
from filtering import CONFIG, certificate
from fleets import fleet
from offline import row, table
from problem_files import write
from speedup import ROOT, check_out
from spheres import TIMING, cage_centres

from cbf_safety_filter import SafetyFilter, synthesize

DRIVEN = "cart_pole racing_car nav2_base crazyflie multirotor point_mass dubins geofence".split()  # noqa: SIM905
CAGES = {f"cage, {m} x {n}": (m, n) for m, n in ((2, 8), (7, 40), (7, 400))}
TIMES_FASTER = dict.fromkeys(DRIVEN, 5) | {"1,000 noisy points": 8, "fleet of 32": 8}
TIMES_FASTER |= dict.fromkeys(CAGES, 1)


class Timed:
    def __init__(self, proved):
        self._shield, self.microseconds = SafetyFilter(proved), []

    def __getattr__(self, name):
        return getattr(self._shield, name)

    def step(self, *arguments):
        began = time.perf_counter()
        result = self._shield.step(*arguments)
        taken = time.perf_counter() - began
        self.microseconds += [1e6 * taken] * (result.status != "passed")
        return result


def driven(name):
    if name in DRIVEN:
        shield = Timed(certificate(CONFIG / name / f"{name}.cert.json"))
        missed = [leg for k in EXPECTED[name]["drives"] for leg in missed_legs(shield, name, k)]
        assert not missed, missed
    elif name in CAGES:
        centres = cage_centres(*CAGES[name], random := np.random.default_rng(CAGES[name][1]))
        shield = Timed(step.certificate(centres, TIMING))
        step.rattle(shield, centres, 2000, random)
    elif name.startswith("fleet"):
        with tempfile.TemporaryDirectory() as folder:
            shield = Timed(synthesize(write(Path(folder), fleet(32))).certificate)
        robot = Robot(fleet(32))
        x = np.array([float(shield.model.contains[0][n]) for n in shield.model.states])
        for _ in range(400):
            x = robot.advance(x, shield.step(x, np.tile([0.15, 0.1], 32)).u, 0.033, steps=1)
    else:
        shield = Timed(certificate(CONFIG / "turtlebot3.cert.json"))
        list(points.drive(shield, 1000, 4, 0.01))
    return *np.percentile(shield.microseconds, [50, 99]), 1e6 * shield.loop.latency


def measured(tree, name):
    environment = os.environ | {"PYTHONPATH": str(tree / "src")}
    command = [sys.executable, __file__, "--one", name]
    return json.loads(subprocess.check_output(command, env=environment, timeout=1200))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="d289d76")
    parser.add_argument("--only", nargs="+", choices=TIMES_FASTER, metavar="ROBOT")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        return print(json.dumps(driven(args.one)))
    table("Robot", "Then, median / 99% (µs)", "Now", "Times faster", "Proved latency (µs)")
    results, ratios = [], []
    with tempfile.TemporaryDirectory() as folder:
        check_out(args.commit, Path(folder))
        for name in args.only or TIMES_FASTER:
            then, (median, slow, latency) = measured(Path(folder), name), measured(ROOT, name)
            ratio, is_driven = then[0] / median, name in DRIVEN
            ratios += [ratio] * is_driven
            met = ratio >= TIMES_FASTER[name] and (slow < latency / 5 or not is_driven)
            times = f"{then[0]:,.0f} / {then[1]:,.0f}", f"{median:.0f} / {slow:.0f}"
            results.append(row(met, name, *times, f"{ratio:.1f}", f"{latency:,.0f}"))
    if len(ratios) == len(DRIVEN):
        print(f"\nThe drives' geometric mean: {(mean := np.exp(np.log(ratios).mean())):.0f} times.")
        results.append(mean >= 20)
    return sys.exit(not all(results))


if __name__ == "__main__":
    main()

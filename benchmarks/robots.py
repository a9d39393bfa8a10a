"""Real robots: the time to a certificate, its drives, and hostile loops with it.

The robots of test/problems/field/expected.yaml come first, and then their variations. The exit
status is 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from drives import EXPECTED, missed_legs, problem_of
from hostile_robots import attack_on, from_each_listed_state
from offline import PROBLEMS, cbf, row, table

from cbf_safety_filter import SafetyFilter


def robot(problem, folder, runs):
    name, certificate = problem.stem, folder / f"{problem.stem}.cert.json"
    output, seconds, _ = cbf("synthesize", problem, "-o", certificate, "--json")
    found, target = json.loads(output), EXPECTED.get(name, {"seconds": 180, "drives": ()})
    if found["verdict"] != "proved":
        return row(False, f"`{name}`", found["verdict"])
    checking, shield = cbf("check", certificate)[1], SafetyFilter.load(certificate)
    missed = [leg for drive in target["drives"] for leg in missed_legs(shield, name, drive)]
    steps = failures = 0
    if not shield.model.choices:
        attack = attack_on(shield, problem)
        listed, edges = from_each_listed_state(attack, 200), attack.tally(runs)
        failures = len({*edges.excursions, *edges.departures, *edges.faults})
        failures += len({*listed.excursions, *listed.faults})
        steps = listed.steps + edges.steps
    return row(
        seconds < target["seconds"] and not missed and not failures,
        f"`{name}`",
        found["method"],
        f"{seconds:.0f} ({target['seconds']})",
        f"{checking:.1f}",
        len(missed) if target["drives"] else "",
        f"{steps:,}",
        failures,
        " ".join(found["abilities"][1:]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these robots")
    parser.add_argument("--runs", type=int, default=200, help="hostile runs for each")
    parser.add_argument("--certificates", type=Path, metavar="DIR", help="keep them here")
    options = parser.parse_args()
    problems = [*map(problem_of, EXPECTED), *sorted(PROBLEMS.glob("variations/*.yaml"))]
    chosen = [problem for problem in problems if problem.stem in options.names or not options.names]
    heads = "Seconds (limit)", "`cbf check`, seconds", "Legs missed", "Hostile steps", "Runs failed"
    table("Robot", "Method", *heads, "What it may do")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.certificates or Path(scratch)
        results = [robot(problem, folder, options.runs) for problem in chosen]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()

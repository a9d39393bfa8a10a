"""`cbf synthesize`, `verify` and `check` as whole commands, with default settings.

A share is the certified set's area, counted at quasi-random points, over the viability kernel's.
Memory is the peak of the largest process. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from scipy.stats import qmc
from spheres import SIZES, TIMING, sphere_centres, sphere_problem

from cbf_safety_filter import SafetyFilter, examples

PROBLEMS = Path(__file__).parents[1] / "test" / "problems"
PATIENCE = 900  # seconds of processor time, after which a command is killed


def cbf(*words):
    """The standard output, the seconds and the megabytes of one command."""
    command = ["sh", "-c", f'ulimit -t {PATIENCE}; exec "$@"', "-", sys.executable]
    command += ["-m", "cbf_safety_filter", *map(str, words)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return output, time.perf_counter() - start, usage.ru_maxrss / 1024


def verdict(output):
    return json.loads(output)["verdict"]


def table(*heads):
    print("\n| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")


def row(met, *cells):
    print("| " + " | ".join(map(str, cells)) + " |" + ("" if met else " MISSED"), flush=True)
    return met


def share(certificate, target):
    shield, (low, high) = SafetyFilter.load(certificate), np.transpose(target["box"])
    points = low + qmc.Sobol(len(low), seed=0).random_base2(16) * (high - low)
    area = np.prod((high - low)[high > low])
    return np.mean([shield.margin(x) >= 0 for x in points]) * area / target["kernel"]


def synthesis(folder):
    table("Problem", "Method", "Share (target)", "Seconds (limit)", "MB", "`cbf check`, seconds")
    for name, target in yaml.safe_load((PROBLEMS / "synthesize/expected.yaml").read_text()).items():
        problem = examples.find(f"{name}.yaml") or PROBLEMS / f"synthesize/{name}.yaml"
        certificate = folder / f"{name}.cert.json"
        output, seconds, memory = cbf("synthesize", problem, "-o", certificate, "--json")
        if verdict(output) != "proved":
            yield row(False, f"`{name}`", verdict(output))
            continue
        covered = share(certificate, target) if "share" in target else None
        checked, checking, _ = cbf("check", certificate, "--json")
        yield row(
            verdict(checked) == "proved"
            and (covered is None or covered >= target["share"])
            and seconds < target["seconds"]
            and memory < 4000
            and checking < (1 if len(target.get("box", ())) == 2 else 10),
            f"`{name}`",
            json.loads(output)["method"],
            "" if covered is None else f"{covered:.1%} ({target['share']:.0%})",
            f"{seconds:.0f} ({target['seconds']})",
            f"{memory:.0f}",
            f"{checking:.2f}",
        )


def verification(_):
    table("Problem", "Verdict", "Seconds")
    for name, wanted in yaml.safe_load((PROBLEMS / "verify/expected.yaml").read_text()).items():
        output, seconds, _ = cbf("verify", PROBLEMS / f"verify/{name}.yaml", "--json")
        found = verdict(output)
        right = found != "proved" if wanted == "not proved" else found == wanted
        yield row(right and seconds < 10, f"`{name}`", found, f"{seconds:.1f}")


def manoeuvres(_):
    table("Problem with `timing`", "Verdict", "Seconds")
    for name, wanted in yaml.safe_load((PROBLEMS / "timing/expected.yaml").read_text()).items():
        output, seconds, _ = cbf("verify", PROBLEMS / f"timing/{name}.yaml", "--json")
        yield row(verdict(output) == wanted, f"`{name}`", verdict(output), f"{seconds:.1f}")


def spheres(folder):
    table("Inputs x spheres", "`timing`", "Verdict", "Seconds")
    plain = [((7, count), "") for count in (50, 100, 200, 400)]
    for (inputs, count), timing in [*plain, *((size, TIMING) for size in SIZES)]:
        centres, path = (
            sphere_centres(inputs, count, np.random.default_rng(count)),
            folder / "s.yaml",
        )
        path.write_text(sphere_problem(centres) + timing)
        output, seconds, _ = cbf("verify", path, "--json")
        cells = f"{inputs} x {count}", "yes" if timing else "no", verdict(output), f"{seconds:.1f}"
        yield row(verdict(output) == "proved" and seconds < 120, *cells)


def start(_):
    table("Command", "Seconds, median of 9")
    seconds = np.median([cbf("--help")[1] for _ in range(9)])
    yield row(seconds < 0.3, "`cbf --help`", f"{seconds:.2f}")


def main():
    parts = {part.__name__: part for part in (synthesis, verification, manoeuvres, spheres, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        chosen = [parts[only]] if only else parts.values()
        results = [met for part in chosen for met in part(Path(folder))]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()

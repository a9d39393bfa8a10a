"""How the proof, the certificate and a step grow with the number of relations."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from drives import Robot
from fleets import fleet, written_arm
from offline import cbf, row, table

from cbf_safety_filter import SafetyFilter


def measured(name, text, nominal, folder):
    (path := folder / "robot.yaml").write_text(text)
    _, proving, memory = cbf("synthesize", path, "-o", certificate := folder / "robot.cert.json")
    began, shield, robot = time.perf_counter(), SafetyFilter.load(certificate), Robot(text)
    loading, model, times = time.perf_counter() - began, shield.model, []
    tracemalloc.start()
    kept = SafetyFilter.load(certificate), tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    x, is_safe = np.array([float(model.contains[0][n]) for n in model.states]), True
    for _ in range(200):
        began, result = time.perf_counter(), shield.step(x, nominal)
        times.append(1e6 * (time.perf_counter() - began))
        x = robot.advance(x, result.u, shield.loop.period, steps=1)
        is_safe &= robot.is_safe(x, np.empty((0, 0)))
    sizes = f"{memory:.0f} / {kept[1] / 1e6:.1f}", f"{certificate.stat().st_size / 1e3:.0f}"
    step = "{:.0f} / {:.0f}".format(*np.percentile(times, [50, 99]))
    return row(is_safe, name, len(model.safe), f"{proving:.1f} / {loading:.2f}", *sizes, step)


def main():
    heads = (
        "Proof / loading (s)",
        "Proof / filter (MB)",
        "Certificate (kB)",
        "Step, median / 99% (µs)",
    )
    table("Robot", "Relations", *heads)
    cases = [(f"{n} robots", fleet(n), [0.15, 0.1] * n) for n in (10, 32)]
    with tempfile.TemporaryDirectory() as folder:
        cases.append(("7 joints, written out", written_arm(), [1.0] * 7))
        sys.exit(not all([measured(*case, Path(folder)) for case in cases]))  # noqa: C419


if __name__ == "__main__":
    main()

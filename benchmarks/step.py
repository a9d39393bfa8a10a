"""A whole `SafetyFilter.step` beside cbfpy, for a single integrator among spheres.

Both filters are timed on the same states and commands, in alternating blocks. In an open field, and
when pressed against a sphere, one or two rows bind, which has a closed form. In a cage, under
commands that jump, many bind at once and change at each step. The exit status is 1 if a target is
missed.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

# cbfpy's own advice for a CPU; all of it must be set before numpy and jax are imported.
os.environ.update(
    JAX_ENABLE_X64="1",
    JAX_PLATFORMS="cpu",
    XLA_FLAGS="--xla_cpu_multi_thread_eigen=false",
    OPENBLAS_NUM_THREADS="1",
)

import numpy as np
from offline import row, table
from spheres import GAIN, RADIUS, SIZES, TIMING, cage_centres, sphere_centres, sphere_problem

from cbf_safety_filter import SafetyFilter, verify
from cbf_safety_filter.runtime import Route

PERIOD = 0.01
STEPS_PER_TARGET, BLOCK = 300, 250


def certificate(centres, timing):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spheres.yaml")
        path.write_text(sphere_problem(centres) + timing)
        outcome = verify(path)
    if outcome.certificate is None:
        raise SystemExit(f"the spheres were not proved: {outcome.reason}")
    return outcome.certificate


def drive(shield, centres, steps, random):
    """A closed loop that heads for the centre of one sphere after another, at full speed."""
    x, cases = np.zeros(centres.shape[1]), []
    for step in range(steps):
        if step % STEPS_PER_TARGET == 0:
            target = centres[random.integers(len(centres))]
        nominal = (target - x) / np.abs(target - x).max()
        if len(centres) == 1 and step % STEPS_PER_TARGET < STEPS_PER_TARGET // 10:
            nominal = -nominal  # with nowhere else to go, back off for another run
        cases.append((x, nominal))
        x = x + PERIOD * shield.step(x, nominal).u
    return cases


def press(shield, centres, steps, random):
    """The same, at the nearest sphere for ever. The steps on the way there are left out."""
    x, cases = np.zeros(centres.shape[1]), []
    target = centres[np.linalg.norm(centres, axis=1).argmin()]
    for _ in range(steps + 4 * STEPS_PER_TARGET):
        cases.append((x, nominal := (target - x) / np.abs(target - x).max()))
        x = x + PERIOD * shield.step(x, nominal).u
    return cases[-steps:]


def rattle(shield, centres, steps, random):
    """A closed loop with a new random command at each step. It starts again if it gets out."""
    x, cases = np.zeros(centres.shape[1]), []
    for nominal in random.uniform(-1, 1, (steps, len(x))):
        cases.append((x, nominal))
        x = x + PERIOD * shield.step(x, nominal).u
        x = x * (np.linalg.norm(x) < RADIUS)
    return cases


def cbfpy_step(centres):
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    n = centres.shape[1]

    class Spheres(CBFConfig):
        def f(self, z):
            return jnp.zeros(n)

        def g(self, z):
            return jnp.eye(n)

        def h_1(self, z):
            return jnp.sum((z - centres) ** 2, axis=1) - RADIUS**2

        def alpha(self, h):
            return GAIN * h

    peer = CBF.from_config(Spheres(n=n, m=n, u_min=-np.ones(n), u_max=np.ones(n)))
    return lambda x, nominal: np.asarray(peer.safety_filter(x, nominal))


def race(steppers, cases):
    """For each stepper, the microseconds and the answer of every case."""
    times, answers = [[] for _ in steppers], [[] for _ in steppers]
    for step in steppers:
        for case in cases[:BLOCK]:  # compiles cbfpy, and warms the caches
            step(*case)
    for start in range(0, len(cases), BLOCK):
        for step, taken, given in zip(steppers, times, answers, strict=True):
            for case in cases[start : start + BLOCK]:
                before = time.perf_counter()
                answer = step(*case)
                taken.append(time.perf_counter() - before)
                given.append(answer)
    return 1e6 * np.array(times), answers


def spread(times):
    return f"{np.median(times):.1f} / {np.percentile(times, 99):.0f}"


def compare(place, inputs, count, timing, steps):
    random = np.random.default_rng(count)
    spheres, loop = PLACES[place]
    centres = spheres(inputs, count, random)
    proved = certificate(centres, timing)
    ours = [SafetyFilter(proved, solver=name) for name in ("osqp", "builtin", "daqp")]
    cases = loop(ours[0], centres, steps, random)
    times, answers = race([*(shield.step for shield in ours), cbfpy_step(centres)], cases)
    by_osqp, by_builtin, _ = np.median(times[-1]) / np.median(times[:-1], axis=1)
    gap = np.abs(np.array([result.u for result in answers[0]]) - answers[-1]).max(axis=1)
    return row(
        by_builtin >= 10 if place == "cage" else by_osqp >= 15 or not timing,
        place,
        f"{inputs} x {count}",
        "yes" if timing else "no",
        f"{np.mean([result.route is Route.SOLVER for result in answers[0]]):.0%}",
        *map(spread, times),
        f"{by_osqp:.1f} / {by_builtin:.1f}",
        f"{np.median(gap):.0e}",
    )


PLACES = {
    "field": (sphere_centres, drive),
    "pressed": (sphere_centres, press),
    "cage": (cage_centres, rattle),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--only", choices=PLACES)
    args = parser.parse_args()
    print("Times are median / 99th percentile, in microseconds.")
    heads = "Solved by OSQP", "`osqp`", "`builtin`", "`daqp`", "cbfpy"
    heads += "Times faster, `osqp` / `builtin`", "Median gap to cbfpy's input"
    table("Place", "Inputs x barriers", "`timing`", *heads)
    runs = [("field", *size, timing) for timing in ("", TIMING) for size in SIZES]
    runs += [("pressed", *size, TIMING) for size in SIZES]
    runs += [("cage", *size, TIMING) for size in SIZES[1:]]
    results = [compare(*run, args.steps) for run in runs if args.only in (None, run[0])]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()

"""A single integrator with box limits among spheres, for the benchmarks."""

import numpy as np

RADIUS, GAIN = 0.5, 2
SIZES = ((1, 1), (2, 8), (7, 40), (7, 400))  # inputs and spheres
TIMING = "\ntiming: {period: 0.01, latency: 0.002}\n"


def sphere_centres(inputs, count, random):
    """Spheres that do not touch each other or the origin, in the smallest cube that takes them."""
    centres, half = [], 1.0
    while len(centres) < count:
        centre = random.uniform(-half, half, inputs).round(2)
        if all(np.linalg.norm(centre - c) > 2.2 * RADIUS for c in [0, *centres]):
            centres.append(centre)
        else:
            half *= 1.001
    return np.array(centres)


def cage_centres(inputs, count, random):
    """Spheres all round the origin, which leave it a fifth of their radius."""
    directions = random.normal(size=(count, inputs))
    return (1.2 * RADIUS * directions / np.linalg.norm(directions, axis=1)[:, None]).round(2)


def sphere_problem(centres):
    states = [f"x{j}" for j in range(centres.shape[1])]
    barriers = [
        " + ".join(f"({x} - ({c}))^2" for x, c in zip(states, centre, strict=True))
        + f" - {RADIUS**2}"
        for centre in centres
    ]
    lines = [
        f"states: [{', '.join(states)}]",
        "inputs:",
        *(f"  u{x}: [-1, 1]" for x in states),
        "dynamics:",
        *(f"  {x}: u{x}" for x in states),
        "safe:",
        *(f"  - {b} >= 0" for b in barriers),
        "barriers:",
        *(f"  - {{b: '{b}', gains: [{GAIN}]}}" for b in barriers),
    ]
    return "\n".join(lines)

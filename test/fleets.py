"""Problem files with many relations: a fleet of any size, and an arm that is written out."""

import itertools
import math

import yaml


def fleet(count):
    """Robotarium robots on a ring, all facing its middle. Each pair keeps 0.12 m apart."""
    robots, ring = range(count), max(0.5, count * 0.03)
    turns = [2 * math.pi * i / count for i in robots]
    start = {f"x{i}": -ring * math.cos(t) for i, t in enumerate(turns)}
    start |= {f"y{i}": -ring * math.sin(t) for i, t in enumerate(turns)}
    problem = {
        "states": [f"{x}{i}" for i in robots for x in "xyh"],
        "inputs": {
            f"{u}{i}": [-most, most] for i in robots for u, most in (("v", 0.2), ("w", 3.63))
        },
        "input_limits": [f"abs(v{i}) + 0.055*abs(w{i}) <= 0.2" for i in robots],
        "define": {
            f"{p}{i}": f"{x}{i} + 0.03*{f}(h{i})"
            for i in robots
            for p, x, f in (("p", "x", "cos"), ("q", "y", "sin"))
        },
        "dynamics": {
            f"{x}{i}": rate.format(i)
            for i in robots
            for x, rate in (("x", "v{0}*cos(h{0})"), ("y", "v{0}*sin(h{0})"), ("h", "w{0}"))
        },
        "safe": [f"-1.5 <= {p}{i} <= 1.5" for i in robots for p in "pq"]
        + [
            f"(p{a} - p{b})**2 + (q{a} - q{b})**2 >= 0.12**2"
            for a, b in itertools.combinations(robots, 2)
        ],
        "timing": {"period": 0.033, "latency": 0.015},
        "contains": [
            {x: round(v, 4) for x, v in (start | {f"h{i}": t for i, t in enumerate(turns)}).items()}
        ],
    }
    return yaml.safe_dump(problem, sort_keys=False)


def written_arm(joints=7, balls=8):
    """Joints about z and y in turn, a `define` for each entry of a frame, and round obstacles."""
    define, axes, place = {}, [["1", "0", "0"], ["0", "1", "0"], ["0", "0", "1"]], ["0"] * 3
    for j in range(joints):
        a, b = (2, 0) if j % 2 else (0, 1)
        for k in range(3):
            define[f"a{j}{k}"] = f"{axes[a][k]}*cos(q{j}) + {axes[b][k]}*sin(q{j})"
            define[f"b{j}{k}"] = f"{axes[b][k]}*cos(q{j}) - {axes[a][k]}*sin(q{j})"
        axes[a], axes[b] = ([f"{n}{j}{k}" for k in range(3)] for n in "ab")
        define |= {f"p{j}{k}": f"{place[k]} + 0.15*{axes[2][k]}" for k in range(3)}
        place = [f"p{j}{k}" for k in range(3)]
    centres = [(0.4 * math.cos(i), 0.4 * math.sin(i), 0.3 + 0.07 * i) for i in range(balls)]
    forms = "({})**2 + ({})**2 + ({})**2 >= 0.15**2", "sqrt(({})**2 + ({})**2 + ({})**2) >= 0.15"
    safe = [
        forms[i % 2].format(*(f"p{j}{k} - {c[k]:.3f}" for k in range(3)))
        for j in range(1, joints)
        for i, c in enumerate(centres)
    ]
    problem = {
        "states": [f"q{j}" for j in range(joints)],
        "inputs": {f"u{j}": [-2, 2] for j in range(joints)},
        "define": define,
        "dynamics": {f"q{j}": f"u{j}" for j in range(joints)},
        "safe": [*safe, *(f"p{j}2 >= 0.05" for j in range(1, joints))],
        "timing": {"period": 0.01, "latency": 0.004},
        "contains": [{"q0": 0}],
    }
    return yaml.safe_dump(problem, sort_keys=False)

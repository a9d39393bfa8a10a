"""The drives of problems/field/expected.yaml, on a plant that shares no code with the product."""

import itertools
import math
from collections import deque
from contextlib import suppress
from functools import cache

import numpy as np
import yaml
from filtering import CONFIG, PROBLEMS

EXPECTED = yaml.safe_load((PROBLEMS / "field/expected.yaml").read_text())
_FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "tan", "sqrt", "pi", "abs")}
_FUNCTIONS |= {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum, "clip": np.clip}
_SPACING, _STEPS = 0.02, 4


def problem_of(name):
    shipped = CONFIG / name / f"{name}.yaml"
    return shipped if shipped.exists() else PROBLEMS / f"field/{name}.yaml"


class Robot:
    """A problem file, read as Python."""

    def __init__(self, text):
        self.file = file = yaml.safe_load(text)
        self.scope = dict(_FUNCTIONS)
        for key, text in file.get("parameters", {}).items():
            self.scope[key] = self.value(text, {})

    def value(self, text, values):
        return eval(_compiled(str(text)), self.scope, values)

    def values(self, x, u=(), d=()):
        found = dict(zip([*self.file["states"], *self.file["inputs"]], [*x, *u], strict=False))
        found |= dict(zip(self.file.get("disturbances", ()), d, strict=False))
        for name, text in self.file.get("define", {}).items():
            with suppress(NameError):  # it needs the inputs
                found[name] = self.value(text, found)
        return found

    def advance(self, x, u, seconds, d=(), steps=_STEPS):
        def f(x):
            values = self.values(x, u, d)
            return np.array(
                [self.value(self.file["dynamics"][s], values) for s in self.file["states"]]
            )

        h = seconds / steps
        for _ in range(steps):
            k2 = f(x + h / 2 * (k1 := f(x)))
            k4 = f(x + h * (k3 := f(x + h / 2 * k2)))
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return x

    def is_safe(self, x, points):
        values = self.values(x) | dict(zip(self.file.get("points", ()), points.T, strict=False))
        return all(np.all(self.value(relation, values)) for relation in self.file["safe"])


@cache
def _compiled(text):
    return compile(text.replace("^", "**"), text, "eval")


def wall_points(walls, size):
    lines = [
        np.linspace(wall[:2], wall[2:], round(math.dist(wall[:2], wall[2:]) / _SPACING) + 1)
        for wall in walls
    ]
    return np.pad(np.vstack([np.empty((0, 2)), *lines]), ((0, 0), (0, max(size - 2, 0))))


def missed_legs(shield, name, drive, timed=False):
    """The relations that fail at the ends of their legs. Every step must be safe and guaranteed."""
    robot = Robot(problem_of(name).read_text())
    plan = EXPECTED[name]["drives"][drive]
    file, missed = robot.file, []
    period, latency = file["timing"]["period"], file["timing"]["latency"]
    start = plan.get("start", file["contains"][0])
    x = np.array([float(robot.value(start.get(s, 0), {})) for s in file["states"]])
    points = wall_points(plan.get("walls", ()), len(file.get("points", ())))
    held, clock = np.zeros(len(file["inputs"])), itertools.count(0.0, period)
    shield.reset()
    for seconds, nominal, relation in plan["legs"]:
        for _ in range(int(seconds / period)):
            wanted = [robot.value(nominal.get(u, 0), robot.values(x)) for u in file["inputs"]]
            when = {"time": next(clock)} if timed else {}
            result = shield.step(
                x, np.array(wanted, float), points if "points" in file else None, **when
            )
            assert result.status in ("passed", "filtered") and robot.is_safe(x, points)
            x = robot.advance(robot.advance(x, held, latency), result.u, period - latency)
            held = result.u
        if not robot.value(relation, robot.values(x)):
            missed.append((relation, x))
    return missed


def closed_loop(shield, robot, start, nominal, seconds, points=None, *, held=None, timed=False):
    """The slowest loop that is certified. Gives the state at each sample and each new command."""
    period, latency = (robot.file["timing"][key] for key in ("period", "latency"))
    u = np.zeros(len(robot.file["inputs"])) if held is None else held
    states, results, on_the_way = [np.array(start, dtype=float)], [], deque()
    shield.reset()
    for k in range(int(seconds / period)):
        now, x = k * period, states[-1]
        shield.new_sample()
        results.append(shield.step(x, nominal(x), points, time=now if timed else None))
        on_the_way.append((now + latency, results[-1].u))
        while on_the_way and on_the_way[0][0] <= (k + 1) * period:
            states.append(robot.advance(states[-1], u, on_the_way[0][0] - now))
            now, u = on_the_way.popleft()
        states.append(robot.advance(states[-1], u, (k + 1) * period - now))
    return np.array(states), results

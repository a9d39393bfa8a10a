"""Any problem file as a plant of `hostile_loop`. Inputs are measured from their middles."""

import itertools
import re
from random import Random

import numpy as np
from drives import Robot
from hostile_loop import Attack, Run, Tally, anything
from hostile_plants import Plant, direction


class FilePlant(Plant):
    def __init__(self, path):
        self.robot = robot = Robot(path.read_text())
        file = robot.file
        ends = np.array(
            [[robot.value(end, {}) for end in pair] for pair in file["inputs"].values()]
        )
        self.middle, self.limits = ends.mean(axis=1), np.ptp(ends, axis=1) / 2 * (1 + 1e-12)
        self.disturbances = list(itertools.product(*file.get("disturbances", {}).values()))
        self.point_size = len(file.get("points", ()))
        self.named = [
            np.array([robot.value(x.get(s, 0), {}) for s in file["states"]], float)
            for x in file["contains"]
        ]
        self.gaps = [gap for relation in file["safe"] for gap in _gaps(relation)]

    def flow(self, x, u, d, times):
        found = []
        for before, time in itertools.pairwise([0, *times]):
            found.append(
                x := self.robot.advance(
                    x, self.middle + u, time - before, d, steps=1 + (before == 0)
                )
            )
        return np.array(found)

    def safety(self, states, points):
        values = self.robot.values(states.T[:, :, None])
        if self.point_size:
            values |= dict(zip(self.robot.file["points"], points.T, strict=True))
        return np.hstack([self.robot.value(gap, values) for gap in self.gaps])

    def line(self, random):
        inner = random.choice(self.named)
        steps = [random.choice((0, 0, 0.1, 1)) * random.gauss(0, 1) for _ in inner]
        return inner, inner + 30 * np.array(steps) * np.maximum(1, np.abs(inner))

    def ray(self, x, points, random):
        here = x[: self.point_size]
        return here, here + 100 * direction(self.point_size, random)


class Centred:
    """A filter whose commands are measured from the middles too."""

    def __init__(self, shield, middle):
        self._shield, self._middle = shield, middle
        self.loop, self.reset, self.margin = shield.loop, shield.reset, shield.margin

    def step(self, x, nominal, points, time=None):
        result = self._shield.step(x, self._middle + nominal, points, time=time)
        return result._replace(u=result.u - self._middle)

    def broken_start(self, x, points, commands, seconds):
        return self._shield.broken_start(x, points, self._moved(commands), seconds)

    def late_points(self, x, points, commands, seconds):
        return self._shield.late_points(x, points, self._moved(commands), seconds)

    def _moved(self, commands):
        return None if commands is None else self._middle + np.array(commands)


def attack_on(shield, path, **options):
    plant = FilePlant(path)
    return Attack(Centred(shield, plant.middle), plant, **options)


def from_each_listed_state(attack, samples):
    """The guarantee may not begin at such a state, but hostile commands must leave it safe."""
    plant, tally = attack.plant, Tally()
    names = plant.robot.file.get("points", ())
    for number, (x, given) in enumerate(
        zip(plant.named, plant.robot.file["contains"], strict=True)
    ):
        point = (
            [given.get(name, 0) for name in names] if given.keys() & {*names} else [50] * len(names)
        )
        random, points = Random(number), np.array([point], float) if names else None
        run = Run(attack, random, x, points, [plant.calm(x, random)], anything(plant, random))
        run.sightings, run.is_timed = 0, number % 2 == 1
        run.go(samples)
        tally.add(number, run)
    return tally


def _gaps(relation):
    """`a <= b <= c` gives b - a and c - b."""
    parts = re.split("(<=|>=)", relation)
    for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        yield f"({right}) - ({left})" if sign == "<=" else f"({left}) - ({right})"

"""A closed loop that does its worst within "Sampling and delay" of docs/derivation.md.

It shares no code with the package, and knows the filter only by its public calls. The plants are in
`hostile_plants`. Runs start, and new points appear, just where the filter accepts them.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from random import Random

import numpy as np

ROUNDING = 1e-12
"""A start can be one bit from the edge, and the plant rounds too. Dips this small count apart."""

RUNS_PER_START, MOST_POINTS = 4, 8
SHORT, MEDIUM, LONG = 8, 60, 1000  # samples in a run
GRID = np.linspace(0, 1, 9)
RAY = np.linspace(0, 1, 33)


@dataclass
class Tally:
    """The lists hold the numbers of runs, each of which `run` repeats by itself."""

    runs: int = 0
    steps: int = 0
    changed: int = 0
    lowest: float = math.inf
    excursions: list = field(default_factory=list)
    departures: list = field(default_factory=list)
    grazes: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    def add(self, number, run):
        self.runs += 1
        self.steps += run.steps
        self.changed += run.changed
        self.lowest = min(self.lowest, run.lowest)
        if not run.lowest >= -ROUNDING:
            self.excursions.append(number)
        if not run.margin >= -ROUNDING or run.unexplained:
            self.departures.append(number)
        elif -ROUNDING <= min(run.lowest, run.margin) < 0:
            self.grazes.append(number)
        if run.fault:
            self.faults.append(number)


class Attack:
    """Seeded runs of one filter on one plant. Every other one gives the filter each sample's time.

    Two options void the guarantee, to show that runs can fail. The loop is `slowdown` times slower
    than is covered. Starts and new points are judged for a wait of `notice`, not for the latency.
    """

    def __init__(self, shield, plant, seed=0, slowdown=1, notice=None):
        self.shield, self.plant, self.seed, self.notice = shield, plant, seed, notice
        self.period, self.latency = slowdown * shield.loop.period, slowdown * shield.loop.latency
        self._kept = None, None

    def tally(self, runs):
        tally = Tally()
        for number in range(runs):
            tally.add(number, self.run(number))
        return tally

    def run(self, number):
        group = number // RUNS_PER_START  # a start costs more than a short run
        if self._kept[0] != group:
            self._kept = group, self._start(Random(f"start {self.seed} {group}"))
        random = Random(f"run {self.seed} {number}")
        samples = LONG if number % 250 == 249 else MEDIUM if number % 15 == 14 else SHORT
        run = Run(self, random, *self._kept[1])
        run.is_timed = number % 2 == 1
        run.go(samples)
        return run

    def worst_corner(self, x, points, seconds):
        """The full command that lowers the margin most, chosen one input at a time."""
        u = 0 * self.plant.limits
        for j, limit in enumerate(self.plant.limits):
            pair = np.array([u, u])
            pair[:, j] = -limit, limit
            u = self.worst_command(x, pair, points, seconds)
        return u

    def worst_command(self, x, commands, points, seconds):
        d = self.plant.disturbances[0]
        return min(commands, key=lambda u: self.margin_after(x, u, d, points, seconds))

    def margin_after(self, x, u, d, points, seconds):
        return self.shield.margin(self.plant.flow(x, u, d, np.array([seconds]))[0], points)

    def with_point(self, x, points, commands, seconds, random):
        """One more point, at the nearest place on a ray that is not too late."""
        near, far = self.plant.ray(x, points, random)
        for _ in range(random.choice((2, 3, 4, 8))):
            places = near + RAY[:, None] * (far - near)
            places[-1] = far
            late = self.shield.late_points(x, places, commands, seconds)
            if late[-1]:
                return points
            if not late.any():
                break
            last = np.flatnonzero(late)[-1]
            near, far = places[last], places[last + 1]
        return np.vstack([points[1 - MOST_POINTS :], far])

    def _start(self, random):
        """A state, its points, the commands declared to be in flight, and the first nominal."""
        for _ in range(1000):
            if start := self._try_start(random):
                return start
        raise AssertionError("the filter accepts no start")

    def _try_start(self, random):
        shield, plant = self.shield, self.plant
        x, outer = plant.line(random)
        points = np.empty((0, plant.point_size)) if plant.point_size else None
        if not shield.margin(x, points) > 0:
            return None
        calm, nominal = plant.calm(x, random), anything(plant, random)
        commands = random.choice((None, None, [calm], [calm], [nominal], [calm, nominal]))

        def accepted(state, stepped):
            shield.reset()
            if stepped:
                shield.step(state, nominal, points)
            return not shield.broken_start(state, points, commands, self.notice)

        def edge(good, bad, stepped):
            for _ in range(random.choice((12, 16, 24, 50))):
                middle = (good + bad) / 2
                inside = shield.margin(middle, points) > 0 and accepted(middle, stepped)
                good, bad = (middle, bad) if inside else (good, middle)
            return good

        if not accepted(x, True):
            return None
        if (x != outer).any():  # a step matters only if it picks another piece, and is slow
            tight = edge(x, outer, False)
            x = tight if accepted(tight, True) else edge(x, tight, True)
        for _ in range(random.choice((1, 2, 2, 3, 5)) if plant.point_size else 0):
            points = self.with_point(x, points, commands, self.notice, random)
        if (points is None or len(points)) and accepted(x, True):
            return x, points, commands, nominal
        return None


def anything(plant, random):
    """A command within the limits, with each input at an end more often than not."""
    return plant.limits * [random.choice((-1, 1, random.uniform(-1, 1))) for _ in plant.limits]


class Run:
    """`lowest` is the least safety value, and `margin` the least margin, between samples too."""

    def __init__(self, attack, random, x, points, commands, nominal):
        self.attack, self.shield, self.plant = attack, attack.shield, attack.plant
        self.random, self.x, self.points, self.nominal = random, x, points, nominal
        self.now, self.steps, self.changed = 0.0, 0, 0
        self.lowest = self.margin = math.inf
        self.fault, self.unexplained, self.is_timed = "", False, False
        self.flight = deque()  # (when it acts, command)
        self.burst, self.style = 0, None
        self.whims = random.choice((0, 0.1))  # with none, it presses on to the last bit
        self.jitter, self.repeats = random.choice((0, 0.2, 0.8)), random.choice((0, 0.1, 0.6))
        self.gusty, self.sightings = random.random() < 0.2, random.choice((0, 0.03, 0.3))
        if commands is None:
            self.u = attack.worst_corner(x, points, attack.latency)
        else:
            self.u = attack.worst_command(x, commands, points, attack.latency)

    def go(self, samples):
        attack, random = self.attack, self.random
        self.shield.reset()
        self._send(self.nominal, attack.latency if random.random() < 0.8 else self._latency())
        for _ in range(samples):
            gap = self._gap()
            while random.random() < self.repeats:
                self._repeat(gap)
            self._advance(self.now + gap)
            if random.random() < self.sightings:
                self._sight(attack.notice)
            self._send(self._nominal(), self._latency())
        self._advance(self.now + attack.period + attack.latency)

    def _gap(self):
        random, period = self.random, self.attack.period
        if not self.burst and random.random() < self.jitter / 10:
            self.burst = random.randint(2, 6)
        if self.burst:
            self.burst -= 1
            return period * 10 ** random.uniform(-4, -1)
        return period * (1 - random.random() if random.random() < self.jitter else 1)

    def _latency(self):
        random = self.random
        share = random.choice((0, random.random())) if random.random() < self.jitter else 1
        return share * self.attack.latency

    def _repeat(self, gap):
        """The same state again. Its command acts by the time the next sample's first one must."""
        attack, random = self.attack, self.random
        wait = random.choice((0, random.random(), random.random(), 1)) * gap + self._latency()
        if random.random() < self.sightings / 2:
            acts = max(wait, self.flight[-1][0] - self.now, attack.latency)
            self._sight(acts if attack.notice is None else attack.notice)
        self._send(random.choice((-self.nominal, anything(self.plant, random))), wait)

    def _sight(self, seconds):
        if self.points is not None:
            commands = [self.u, *(u for _, u in self.flight)]
            declared = commands if self.random.random() < 0.8 else None
            self.points = self.attack.with_point(
                self.x, self.points, declared, seconds, self.random
            )

    def _nominal(self):
        attack, plant, random = self.attack, self.plant, self.random
        if self.style is None or random.random() < self.whims:
            self.style = random.choice(("worst", "worst", "aim", "aim", "flip", "any", "calm"))
        elif self.style == "flip":
            self.nominal = -self.nominal
            return self.nominal
        elif random.random() < 0.6:
            return self.nominal
        if self.style in ("worst", "flip"):
            seconds = random.choice((1, 3)) * (attack.period + attack.latency)
            self.nominal = attack.worst_corner(self.x, self.points, seconds)
        elif self.style == "aim":
            self.nominal = plant.aim(self.x, self.points, random)
        elif self.style == "any":
            self.nominal = random.choice((0.01, 1, 1, 10)) * anything(plant, random)
        else:
            self.nominal = plant.calm(self.x, random)
        return self.nominal

    def _send(self, nominal, wait):
        time = self.now if self.is_timed else None
        result = self.shield.step(self.x, nominal, self.points, time=time)
        self.steps += 1
        self.changed += result.status != "passed"
        if result.status == "fault":
            self.fault = result.reason
        elif not (np.abs(result.u) <= self.plant.limits).all():
            self.fault = f"the command {result.u} is past a limit"
        else:
            self.margin = min(self.margin, result.margin)
            self.unexplained |= result.status == "recovering" and result.margin >= 0
        behind = self.flight[-1][0] if self.flight else 0.0
        self.flight.append((max(self.now + wait, behind), result.u))

    def _advance(self, until):
        while self.flight and self.flight[0][0] <= until:
            time, u = self.flight.popleft()
            self.hold(time)
            self.u = u
        self.hold(until)

    def hold(self, until):
        """Move on to that time under the command in force."""
        if (seconds := until - self.now) <= 0:
            return
        x, u, points, options = self.x, self.u, self.points, self.plant.disturbances
        if self.gusty or len(options) == 1:
            d = self.random.choice(options)
        else:
            d = min(options, key=lambda d: self.attack.margin_after(x, u, d, points, seconds))
        states = self.plant.flow(x, u, d, seconds * GRID)
        values = self.plant.safety(states, points)
        least = values.min(axis=0)
        self.lowest = float(least.min(initial=self.lowest))
        # A parabola dips below its samples by at most an eighth of their second difference.
        bends = (values[2:] - 2 * values[1:-1] + values[:-2]).max(axis=0)
        for column in np.flatnonzero(least < bends):
            self._zoom(d, seconds * GRID, values[:, column], column)
        for state in (states[self.random.randrange(1, len(GRID) - 1)], states[-1]):
            self.margin = float(np.minimum(self.margin, self.shield.margin(state, points)))
        self.x, self.now = states[-1], until

    def _zoom(self, d, times, values, column):
        for _ in range(4):
            k = values.argmin()
            first, last = times[max(k - 1, 0)], times[min(k + 1, len(times) - 1)]
            times = first + (last - first) * RAY
            states = self.plant.flow(self.x, self.u, d, times)
            values = self.plant.safety(states, self.points)[:, column]
            self.lowest = min(self.lowest, float(values.min()))

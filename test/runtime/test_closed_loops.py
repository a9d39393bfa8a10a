"""Hostile closed loops on the shipped examples. The plants share no code with the product."""

import itertools
import re

import numpy as np
import pytest
import yaml
from filtering import CONFIG, PROBLEMS, limits, proved, shipped

EXAMPLES = [
    "linear",
    "linear_pendulum",
    "double_integrator",
    "cubic",
    "sine_pendulum",
    "windy_cart",
    "convex_obstacles",
    "planar_quadrotor",
    "quadrotor",
    "joint",
    "mobile_base",
    "mujoco_pendulum",
]
FAST_PERIOD = 0.001  # stands in for continuous time


class Plant:
    """A shipped problem file, read as Python. States may be columns of an array."""

    def __init__(self, name):
        self.file = file = yaml.safe_load((CONFIG / f"{name}.yaml").read_text())
        self.winds = np.reshape(list(file.get("disturbances", {}).values()), (-1, 2))
        scope = {"sin": np.sin, "cos": np.cos, "pi": np.pi}
        for key, value in file.get("parameters", {}).items():
            scope[key] = eval(str(value).replace("^", "**"), scope)

        def function(names, expressions):
            return eval(
                f"lambda {', '.join(names)}: [{', '.join(expressions)}]".replace("^", "**"), scope
            )

        names = [*file["states"], *file["inputs"], *file.get("disturbances", ())]
        self._rates = function(names, [str(file["dynamics"][x]) for x in file["states"]])
        gaps = []
        for relation in file["safe"]:
            parts = re.split("(<=|>=)", relation)
            for a, sign, b in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True):
                gaps.append(f"({a}) - ({b})" if sign == ">=" else f"({b}) - ({a})")
        self._gaps = function(file["states"], gaps)

    def safety(self, x):
        return np.array(self._gaps(*x))

    def advance(self, x, u, d, h):
        def f(x):
            return np.array(self._rates(*x, *u, *d))

        k2 = f(x + h / 2 * (k1 := f(x)))
        k4 = f(x + h * (k3 := f(x + h / 2 * k2)))
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def attack(self, x, corners, target):
        """The corner of inputs and disturbances that, if held, brings one safe relation lowest."""
        m = len(self.file["inputs"])
        ahead, lowest = np.repeat(x[:, None], len(corners), axis=1), np.inf
        for _ in range(10):
            ahead = self.advance(ahead, corners.T[:m], corners.T[m:], 0.02)
            lowest = np.minimum(lowest, self.safety(ahead)[target])
        return np.split(corners[(lowest + self.safety(ahead)[target]).argmin()], [m])


def hostile_run(name, shield, target, filtered=True, seconds=4):
    """The lowest safety value, and the statuses. A random push is followed by an attack."""
    plant, model, random = Plant(name), shield.model, np.random.default_rng(target)
    timing = plant.file.get("timing", {"period": FAST_PERIOD})
    period, latency = timing["period"], timing.get("latency", 0)
    box = np.clip(np.transpose(limits(model)), -10, 10)
    corners = np.array(list(itertools.product(*box, *plant.winds)))
    x = np.array([float(shield.certificate.pieces[0].inside[s]) for s in model.states])
    target %= len(plant.safety(x))
    shield.reset()
    states, statuses, u = [x], set(), np.clip(0, *box.T)
    for k in range(round(seconds / period)):
        if k == 0:
            nominal, d = np.split(random.choice(corners), [len(box)])
        elif k * period > 0.3 and k % round(0.1 / period) == 0:
            nominal, d = plant.attack(x, corners, target)
        result = shield.step(x, nominal)
        if latency:
            states.append(x := plant.advance(x, u, d, latency))
        u = result.u if filtered else nominal
        states.append(x := plant.advance(x, u, d, period - latency))
        statuses.add(result.status)
        if not filtered and plant.safety(x).min() < -0.05:
            break
    return plant.safety(np.transpose(states)).min(), statuses


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_hostile_command_leaves_the_safe_set_only_without_the_filter(name):
    shield = shipped(name)
    seconds = 15 if shield.model.timing else 4
    assert min(hostile_run(name, shield, k, False, seconds)[0] for k in range(3)) < 0
    for target in range(2):
        lowest, statuses = hostile_run(name, shield, target, seconds=seconds)
        assert lowest >= 0
        assert "filtered" in statuses and "fault" not in statuses
        assert "recovering" not in statuses or not shield.model.timing


def follow(name, shield, start, nominal, seconds, period=FAST_PERIOD, until=None):
    """The safety value at each sample, the last state, and the first result."""
    plant, states, results = Plant(name), [np.array(start, dtype=float)], []
    shield.reset()
    while len(results) * period < seconds and not (until and until(states[-1])):
        results.append(shield.step(states[-1], nominal(states[-1])))
        states.append(plant.advance(states[-1], results[-1].u, (), period))
    return plant.safety(np.transpose(states)).min(axis=0), states[-1], results[0]


@pytest.fixture(scope="module")
def among_obstacles():
    """Drives at a goal that an obstacle hides. Gives whether it arrived, and its last safety."""
    shield, plant = shipped("convex_obstacles"), Plant("convex_obstacles")

    def drive(start, goal):
        def arrived(x):
            return np.linalg.norm(x[:2] - goal) < 0.1

        def nominal(x):
            return 4 * (goal - x[:2]) - 4 * x[2:]

        assert plant.safety(np.linspace([*start, 0, 0], [*goal, 0, 0]).T).min() < 0
        run = [*start, 0, 0], nominal, 15, 0.01, arrived
        safety, end, _ = follow("convex_obstacles", shield, *run)
        assert safety.min() >= 0
        return arrived(end), safety[-1]

    return drive


@pytest.mark.parametrize(
    ("start", "goal"),
    [
        ((0, 0), (4.5, 0)),  # these three are head-on
        ((2, 2.5), (2, -2.5)),
        ((0.5, 2), (-4.5, 2)),
        ((0, 0), (-4, 4.5)),
        ((2, -1.5), (-4, -4.5)),
        ((4.5, -1), (-5, 3)),  # past two obstacles
    ],
)
def test_the_double_integrator_drives_past_an_obstacle_to_a_goal_behind_it(
    among_obstacles, start, goal
):
    assert among_obstacles(start, goal)[0]


def test_from_any_side_it_arrives_or_stops_safely_against_the_obstacle(among_obstacles):
    """A filter is no planner: a command square to a flat side leaves it nothing to slide along."""
    random, arrivals = np.random.default_rng(0), 0
    for centre in np.repeat([(2, 0), (-2, 2), (-1, -3)], 3, axis=0):
        bearing = random.uniform(0, 2 * np.pi)
        ray = np.array([np.cos(bearing), np.sin(bearing)])
        arrived, safety = among_obstacles(centre - 2 * ray, centre + 9 * ray)
        assert arrived or safety < 1.5
        arrivals += arrived
    assert arrivals >= 6


PAPER = {  # the paper's own ellipse, and its feedback u = -K x
    "linear": ("linear_centred", [8, -30]),
    "linear_pendulum": ("linear_pendulum", [3, 3]),
}
either_set = pytest.mark.parametrize("source", ["the paper's ellipse", "the shipped set"])


def paper_run(name, source, start, seconds, feedback=True):
    ellipse, gain = PAPER[name]
    shield = proved(PROBLEMS / f"verify/{ellipse}.yaml") if "ellipse" in source else shipped(name)
    return follow(name, shield, start, lambda x: [-np.dot(gain, x) * feedback], seconds)


@either_set
@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize(
    ("name", "start"), [("linear", (-0.75, -0.15)), ("linear_pendulum", (0.1, -0.1))]
)
def test_the_papers_inner_starts_stay_safe(name, start, source, feedback):
    safety, _, first = paper_run(name, source, start, 2, feedback)
    assert first.margin > -1e-17  # (0.1, -0.1) is on the ellipse, and its floats are just outside
    assert safety.min() >= 0


@either_set
def test_the_papers_outer_start_of_the_linear_system_is_reported_and_leaves_the_disc(source):
    safety, _, first = paper_run("linear", source, (-0.4, -0.4), 1)
    assert first.status == "recovering" and first.margin < 0
    assert safety.min() < 0 < safety[0]


@either_set
def test_the_papers_outer_start_of_the_pendulum_is_reported_and_comes_back(source):
    safety, end, first = paper_run("linear_pendulum", source, (0.13, 0.25), 4)
    assert first.status == "recovering" and first.margin < 0
    assert np.abs(end).max() < 0.02
    if "ellipse" in source:  # as in the paper's figure
        assert safety.min() < 0


def windy_run(shield, seed, samples=300):
    """The largest |x| of the windy cart, exactly, between samples too.

    Command and wind push at one wall; now and then they turn on the other, or the wind gusts.
    """
    random = np.random.default_rng(seed)
    shield.reset()
    while True:
        x, v = random.uniform(-1, 1), random.uniform(-2, 2)
        # The guarantee asks for a start that the wait for the first command cannot spoil.
        later = [shield.margin([x + 0.002 * v, v + 0.002 * wind]) for wind in (-0.2, 0.2)]
        if min(later) > 0.8 * shield.margin([x, v]) > 0:
            break
    side, a, farthest = random.choice([-1.0, 1.0]).item(), 0.0, abs(x)
    for turn, gust in random.uniform(size=(samples, 2)).tolist():
        side = -side if turn < 0.003 else side
        wind = 0.2 * (-side if gust < 0.1 * (seed % 2) else side)
        fresh = shield.step([x, v], [side]).u.item()
        for push, hold in ((a + wind, 0.002), (fresh + wind, 0.008)):
            if v * (v + push * hold) < 0:
                farthest = max(farthest, abs(x - v * v / (2 * push)))
            x, v = x + v * hold + push * hold**2 / 2, v + push * hold
            farthest = max(farthest, abs(x))
        a = fresh
    return farthest


def test_hostile_runs_never_take_the_windy_cart_out_of_the_safe_set():
    shield = shipped("windy_cart")
    assert 0.9 < max(windy_run(shield, seed) for seed in range(100)) <= 1


def test_a_certificate_without_timing_and_disturbances_fails_under_the_same_conditions():
    shield = shipped("double_integrator")
    assert max(windy_run(shield, seed) for seed in range(20)) > 1.01

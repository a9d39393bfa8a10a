"""The problems of `hostile_loop`, written out by hand. Nothing here comes from the package.

A plant has input limits, the corners of its disturbances, and these methods:

    flow(x, u, d, times)    the states at those times, under a held input and disturbance
    safety(states, points)  a column for each safe relation, which is >= 0 where it holds
    line(random)            a state that may be a start, and one beyond the edge from it
    ray(x, points, random)  for a new point: a place that is too near, and one that is far
    calm(x, random)         a command that does little harm, so a start under it is very tight
    aim(x, points, random)  a command at an obstacle, along it, or into the gap beside it
"""

import itertools
import math

import numpy as np


def unit(vector):
    return vector / (np.linalg.norm(vector) or 1.0)


def direction(size, random):
    return unit(np.array([random.gauss(0, 1) for _ in range(size)]))


def across(vector, random):
    """A unit vector square to this one; zero on a line."""
    other, vector = direction(len(vector), random), unit(vector)
    return unit(other - other.dot(vector) * vector)


def corners(*ranges):
    return list(itertools.product(*ranges))


class Plant:
    disturbances = ((),)
    point_size = 0

    def __init__(self, limits, reach):
        """Inputs are within +-limits, and states are drawn from within +-reach."""
        self.limits, self.reach = np.array(limits, float), np.array(reach, float)

    def line(self, random):
        inner = self.reach * [random.uniform(-1, 1) for _ in self.reach]
        if self.point_size:
            return inner, inner
        outer = inner + 4 * self.reach * direction(len(inner), random)
        if random.random() < 0.3:  # at rest, if the other states are speeds
            inner[1:] = outer[1:] = 0
        return inner, outer

    def calm(self, x, random):
        return 0 * self.limits

    def aim(self, x, points, random):
        return self.limits * [random.choice((-1, 1)) for _ in self.limits]


class Wall(Plant):
    """x' = u, with x <= 1."""

    def __init__(self):
        super().__init__([1], [1])

    def flow(self, x, u, d, times):
        return x + times[:, None] * u

    def safety(self, states, points):
        return 1 - states


class WallOfPoints(Wall):
    """x' = v, with p - x >= 0.2."""

    point_size = 1

    def safety(self, states, points):
        return points.T - states - 0.2

    def ray(self, x, points, random):
        return x, x + 5


class Decay(Plant):
    """y' = u - y and z' = -z, with y + z*p >= 0."""

    point_size = 1

    def __init__(self):
        super().__init__([1], [2, 2])

    def flow(self, x, u, d, times):
        return x - np.expm1(-times)[:, None] * [u[0] - x[0], -x[1]]

    def safety(self, states, points):
        return states[:, :1] + states[:, 1:] * points.T

    def ray(self, x, points, random):
        return np.array([(-1 - x[0]) / x[1]]), np.array([(5 - x[0]) / x[1]])


class Cart(Plant):
    """x'' = response*(u + d), between two stops and perhaps under a speed limit."""

    def __init__(self, limit=1, stop=1, speed=None, response=1, push=0):
        super().__init__([limit], [stop, speed or 2])
        self.response, self.bounded = response, 2 if speed else 1
        self.disturbances = corners(sorted({-push, push}))

    def flow(self, x, u, d, times):
        a = self.response * (u[0] + d[0])
        return np.array([x[0] + times * (x[1] + a * times / 2), x[1] + a * times]).T

    def safety(self, states, points):
        n = self.bounded
        return np.hstack([self.reach[:n] - states[:, :n], self.reach[:n] + states[:, :n]])


class Pendulum(Cart):
    """It has no closed form, so this takes Runge-Kutta steps of at most 2 ms."""

    def __init__(self):
        super().__init__(limit=6, stop=0.5)
        self.reach[1] = 4
        self.disturbances = corners((3.05, 4), (-1.3, 1.3))

    def flow(self, x, u, d, times):
        push, (q, v), now, states = float(d[0] * u[0] + d[1]), x.tolist(), 0.0, []

        def acceleration(angle):
            return 9.81 / 0.5 * math.sin(angle) + push

        for time in times.tolist():
            count = math.ceil((time - now) / 0.002)
            for _ in range(count):
                h = (time - now) / count
                a = acceleration(q)
                b = acceleration(q + h / 2 * v)
                c = acceleration(q + h / 2 * v + h * h / 4 * a)
                e = acceleration(q + h * v + h * h / 2 * b)
                q, v = q + h * v + h * h / 6 * (a + b + c), v + h / 6 * (a + 2 * b + 2 * c + e)
            states.append((q, v))
            now = time
        return np.array(states)


class AmongBalls(Plant):
    """The states at `position` keep `radius` from the `centres`, or else from sensed points."""

    def __init__(self, limits, reach, position, radius, centres=None):
        super().__init__(limits, reach)
        self.position, self.radius = list(position), radius
        self.centres = None if centres is None else np.array(centres, float)
        self.point_size = len(self.position) if centres is None else 0

    def safety(self, states, points):
        gaps = states[:, None, self.position] - (self.centres if points is None else points)
        return (gaps * gaps).sum(axis=2) - self.radius**2

    def line(self, random):
        if self.point_size:
            return super().line(random)
        centre = self.centres[random.randrange(len(self.centres))]
        outward = direction(len(centre), random)
        if len(self.centres) > 1 and random.random() < 0.5:  # in the gap to the next ball
            outward = unit(self.nearest(centre, self.centres)[1] + 0.1 * outward)
        inner = self.moving(random.choice((across(outward, random), -outward, None)), random)
        outer = inner.copy()
        inner[self.position] = centre + random.choice((1.1, 1.5, 4)) * self.radius * outward
        outer[self.position] = centre
        return inner, outer

    def ray(self, x, points, random):
        here, ahead = x[self.position], self.ahead(x)
        ways = [ahead, -ahead, across(ahead, random), direction(len(here), random)]
        if len(points):  # opposite the last point, or nearly so
            opposite = unit(here - points[-1])
            ways += [opposite, opposite + 0.3 * direction(len(here), random)]
        return here, here + 20 * self.radius * unit(random.choice(ways))

    def aim(self, x, points, random):
        gaps = self.nearest(x[self.position], self.centres if points is None else points)
        along = across(gaps[0], random) + random.choice((0, 0.01, 0.3)) * unit(gaps[0])
        return self.towards(x, unit(random.choice((gaps[0], gaps.mean(axis=0), along))))

    def nearest(self, place, centres):
        """The vectors to the nearest two."""
        gaps = centres - place
        return gaps[np.argsort((gaps * gaps).sum(axis=1))[:2]]

    def moving(self, way, random):
        """A state that heads that way, or any way."""
        return self.reach * [random.uniform(-1, 1) for _ in self.reach]

    def towards(self, x, way):
        return self.limits * way / (np.abs(way).max() or 1.0)


class Spheres(AmongBalls):
    """x' = u."""

    def __init__(self, centres, radius):
        ones = np.ones(len(centres[0]))
        super().__init__(ones, ones, range(len(ones)), radius, centres)

    flow = Wall.flow


class Mass(AmongBalls):
    """x'' = u."""

    def __init__(self, limit, speed, position, velocity, radius, centres=None):
        reach = np.full(2 * len(position), speed)
        super().__init__([limit] * len(position), reach, position, radius, centres)
        self.velocity, self.speed = list(velocity), speed

    def flow(self, x, u, d, times):
        rate, half = np.zeros((2, len(x)))
        rate[self.position], rate[self.velocity], half[self.position] = x[self.velocity], u, u / 2
        return x + times[:, None] * (rate + times[:, None] * half)

    def line(self, random):
        if not self.point_size and random.random() < 0.8:
            return super().line(random)
        inner = self.moving(None, random)
        outer = inner.copy()
        if random.random() < 0.25:  # at the speed limit
            outer[self.velocity] = 2 * self.speed * direction(len(self.velocity), random)
        return inner, outer

    def moving(self, way, random):
        x, share = super().moving(way, random), random.choice((0, 0.001, 0.05, 0.5, 1))
        way = direction(len(self.velocity), random) if way is None else way
        x[self.velocity] = share * random.random() * self.speed * way
        return x

    def ahead(self, x):
        return unit(x[self.velocity]) if x[self.velocity].any() else np.eye(len(self.velocity))[0]

    def calm(self, x, random):
        return np.clip(-random.choice((0, 1, 1, 5)) * x[self.velocity], -self.limits, self.limits)


def arc(x, v, w, times):
    """A unicycle's exact path, by its chords."""
    half = w * times / 2
    chord = v * times * np.sinc(half / math.pi)
    return x + np.array([chord * np.cos(x[2] + half), chord * np.sin(x[2] + half), 2 * half]).T


class Unicycle(AmongBalls):
    def __init__(self, limits, radius, centres=None):
        super().__init__(limits, [3, 3, 7], (0, 1), radius, centres)

    def flow(self, x, u, d, times):
        return arc(x, *u, times)

    def moving(self, way, random):
        x = super().moving(way, random)
        if way is not None:
            x[2] = math.atan2(way[1], way[0])
        return x

    def ahead(self, x):
        return np.array([math.cos(x[2]), math.sin(x[2])])

    def towards(self, x, way):
        turn = math.remainder(math.atan2(way[1], way[0]) - x[2], math.tau)
        return self.limits * np.array([1, np.clip(5 * turn, -1, 1)])[-len(self.limits) :]


class Aeroplane(Unicycle):
    """A unicycle at unit speed."""

    def flow(self, x, u, d, times):
        return arc(x, 1, u[0], times)

    def calm(self, x, random):
        return np.array([random.choice((-2.0, 2.0))])


class Fenced(Plant):
    """A unicycle in a rectangle."""

    flow = Unicycle.flow

    def __init__(self):
        super().__init__([0.5, 1.5], [2, 1.5, 4])

    def safety(self, states, points):
        return np.hstack([self.reach[:2] - states[:, :2], self.reach[:2] + states[:, :2]])

    def line(self, random):
        inner, outer = super().line(random)
        if random.random() < 0.3:  # into a corner
            outer[:2] = inner[:2] + 2 * (np.copysign(self.reach[:2], inner[:2]) - inner[:2])
        if random.random() < 0.5:  # along a side, or square to it
            inner[2] = outer[2] = random.randrange(4) * math.pi / 2
        return inner, outer


PLANTS = {
    "brake_among_points": Mass(3, math.sqrt(8), (0, 1, 2), (3, 4, 5), 0.7),
    "brake_at_a_disc": Mass(7, 4, (0, 2), (1, 3), 2, [[5, 2]]),
    "circle_at_a_disc": Aeroplane([3], 2, [[5, 4]]),
    "slow_base": Unicycle([0.3, 2], 0.2),
    "cart_10hz": Cart(),
    "cart_50hz": Cart(),
    "windy_cart": Cart(push=0.2),
    "cancelled_point": Decay(),
    "gain_too_high": Unicycle([0.3, 2], 0.2),
    "late_point": WallOfPoints(),
    "unproved_latency": Wall(),
    "joint": Cart(limit=5, stop=1.5, speed=2, response=2, push=0.5),
    "mujoco_pendulum": Pendulum(),
    "mobile_base": Fenced(),
    "turtlebot3": Unicycle([0.22, 2.84], 0.2),
}

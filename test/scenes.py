"""States and points at which a filter has the most to do."""

import numpy as np

from cbf_safety_filter.runtime.evaluation import to_float


def inside(shield):
    """A state that the certificate names as being in its set."""
    state = shield.certificate.pieces[0].inside
    return np.array([to_float(state[name]) for name in shield.model.states])


def cloud(shield, random, count):
    """Points in no order, as near to the state `inside` as leaves it in the set."""
    size = len(shield.model.points)
    if not size:
        return None
    directions = random.normal(size=(count, size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    clouds = (directions * radius for radius in 1.3 ** np.arange(-4, 40))
    return next(points for points in clouds if shield.margin(inside(shield), points) > 0)


def across_the_edge(shield, random, points):
    """Along a random ray: states inside the set, at its edge on both sides, and outside."""
    start, ray = inside(shield), random.normal(size=len(shield.model.states))
    near, far = 0.0, 1.0
    while far < 1e3 and shield.margin(start + far * ray, points) >= 0:
        far *= 2
    for _ in range(30):
        middle = (near + far) / 2
        is_inside = shield.margin(start + middle * ray, points) >= 0
        near, far = (middle, far) if is_inside else (near, middle)
    return [start + length * ray for length in (0.9 * near, 0.99 * near, near, far, 1.5 * far)]

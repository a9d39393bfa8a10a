"""An arm as tables: its frames as formulas, its spheres as trees, and what must keep apart.

kernel/arm.c has the argument, and `kinematics` the bounds that hold in every pose.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.arm import Arm, Obstacle, Part
from ...core.interval import Interval
from ...core.model import Model
from . import records
from .assembly import Assembly, not_above, not_below
from .graph import Graph, Leaf, Node, Operation
from .kinematics import Kinematics

_SPARE = 1 + 2.0**-40  # covers the rounding of a length or a bound
_NOTHING = -1

Frame = list[list[Node]]
"""Three lines of four entries: a rotation, and then a position."""


def frames_of(graph: Graph, model: Model, arm: Arm) -> list[Frame]:
    found: list[Frame] = []
    for part in arm.parts:
        fixed = replace(part, parent=None, state="", offset=part.offset * (not part.state))
        (pose,) = Arm((fixed,), (), (), Fraction(0)).poses({})
        frame = [[graph.of(Interval.of(entry)) for entry in line] for line in pose]
        frame = frame if part.parent is None else _product(found[part.parent], frame)
        if part.state:
            value = graph.leaf(Leaf.STATE, model.states.index(part.state)) * part.factor
            frame = _product(frame, _motion(part, value + part.offset))
        found.append(frame)
    return found


def _product(a: Frame, b: Frame) -> Frame:
    graph = a[0][0].graph
    b = [*b, [graph.zero] * 3 + [graph.one]]
    return [[graph.total(own[i] * b[i][k] for i in range(4)) for k in range(4)] for own in a]


def _motion(part: Part, value: Node) -> Frame:
    """Along the axis; or about it, by Rodrigues' formula."""
    graph, scale = value.graph, Interval.of(sum(a * a for a in part.axis)).root().reciprocal()
    n = [graph.of(scale * a) for a in part.axis]
    same = [[graph.of(int(i == k)) for k in range(3)] for i in range(3)]
    if part.slides:
        return [[*same[i], n[i] * value] for i in range(3)]
    sine, cosine, zero = value.then(Operation.SINE), value.then(Operation.COSINE), graph.zero
    cross = [[zero, -n[2], n[1]], [n[2], zero, -n[0]], [-n[1], n[0], zero]]

    def entry(i: int, k: int) -> Node:
        return n[i] * n[k] + (same[i][k] - n[i] * n[k]) * cosine + cross[i][k] * sine

    return [[*(entry(i, k) for k in range(3)), zero] for i in range(3)]


def contact_name(arm: Arm, number: int) -> str:
    parts = [part.name for part in arm.parts]
    others = [*parts, *(obstacle.name for obstacle in arm.obstacles), "the points"]
    own, other = divmod(number, len(others))
    return f"{parts[own]} clear of {others[other]}"


def add_arm(
    assembly: Assembly, model: Model, arm: Arm, frames: list[Frame], moves: np.ndarray
) -> None:
    """`moves` is how far each input can move its joints within T. The pieces must be laid out."""
    shelves, chain = assembly.shelves, Kinematics(model, arm)
    spheres = [np.array(part.spheres, float).reshape(-1, 4) for part in arm.parts]
    for frame, own in zip(frames, spheres, strict=True):
        root = shelves.count("balls") if len(own) else _NOTHING
        shelves.add("balls", _tree(own, root) if len(own) else ())
        entries = tuple(assembly.register(entry) for line in frame for entry in line)
        shelves.add("parts", [records.Part(entries, root)])
    moving = [i for i, part in enumerate(arm.parts) if part.state]
    for i, axis in zip(moving, chain.axes.tolist(), strict=True):
        shelves.add("joints", [records.Joint(i, arm.parts[i].slides, tuple(axis))])
    shelves.add("obstacles", map(_obstacle, arm.obstacles))

    through = np.abs(chain.of_input)
    turns = through.dot(moves)
    levers = [
        chain.levers(owner, own[:, :3] @ offset[:3, :3].T + offset[:3, 3], turns)
        for owner, offset, own in zip(chain.owners, chain.offsets, spheres, strict=True)
    ]
    others = len(arm.parts) + len(arm.obstacles) + 1
    for part, other, obstacle in _contacts(arm, bool(model.points)):
        signs = chain.lines[chain.owners[part]] - chain.lines[chain.owners[other] * (other >= 0)]
        alone = levers[part] * (signs > 0), levers[other] * (signs < 0)
        errors = _SPARE * sum(chain.bends(own, turns) for own in alone) @ through
        errors += 2.0**-60 * np.abs(signs) @ through  # it is 0 only for an input with no effect
        factors = signs[:, None] * chain.of_input
        drives = (
            records.Drive(joint, j, bool(signs[joint] < 0), factors[joint, j])
            for joint, j in np.argwhere(factors).tolist()
        )
        name = other if other >= 0 else len(arm.parts) + obstacle if obstacle >= 0 else others - 1
        contact = records.Contact(
            name=len(model.safe) + part * others + name,
            part=part,
            other=other,
            obstacle=obstacle,
            drives=shelves.add("drives", drives),
            speeds=shelves.add("numbers", _SPARE * sum(alone) @ through + 2 * errors),
            errors=shelves.add("numbers", errors),
        )
        shelves.add("contacts", [contact])
    offsets = sum(
        np.abs(np.array([*p.position, p.offset * p.slides], float)).sum() for p in arm.parts
    )
    bulk = max(np.abs(own).sum(axis=1).max(initial=0.0) for own in spheres)
    assembly.header.arm_size = offsets + bulk + sum(chain.travels)
    assembly.header.point_margin = not_below(arm.margin)


def _contacts(arm: Arm, has_points: bool) -> Iterator[tuple[int, int, int]]:
    """A part, another part, and an obstacle. Without either of the last two, it is the points."""
    covered = {i for i, part in enumerate(arm.parts) if part.spheres}
    yield from ((a, b, _NOTHING) for a, b in arm.apart if {a, b} <= covered)
    for number, obstacle in enumerate(arm.obstacles):
        yield from ((i, _NOTHING, number) for i in obstacle.parts if i in covered)
    yield from ((i, _NOTHING, _NOTHING) for i in sorted(covered) if has_points and arm.moves(i))


def _tree(spheres: np.ndarray, first: int) -> list[Any]:
    """A ball round all, followed by the trees of their halves along the longest side."""
    if len(spheres) == 1:
        return [records.Ball(tuple(spheres[0, :3]), spheres[0, 3], _NOTHING, _NOTHING)]
    centres, radii = spheres[:, :3], spheres[:, 3:]
    middle = ((centres - radii).min(axis=0) + (centres + radii).max(axis=0)) / 2
    radius = _SPARE * (np.linalg.norm(centres - middle, axis=1) + radii[:, 0]).max()
    halves = np.array_split(spheres[centres[:, np.ptp(centres, axis=0).argmax()].argsort()], 2)
    left = _tree(halves[0], first + 1)
    right = _tree(halves[1], first + 1 + len(left))
    return [records.Ball(tuple(middle), radius, first + 1, first + 1 + len(left)), *left, *right]


def _obstacle(given: Obstacle) -> Any:
    low = tuple(-np.inf if end is None else not_above(end) for end in given.low)
    high = tuple(np.inf if end is None else not_below(end) for end in given.high)
    is_flat = int(np.isinf([*low, *high]).sum()) == 5
    return records.Obstacle(low, high, _SPARE * not_below(given.radius), is_flat)

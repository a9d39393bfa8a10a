"""The keys under `arm`, put together with the URDF."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from ...aliases import plain
from ...core.arm import Arm, Obstacle, Part, Vector
from ...core.model import Limits, Relation
from ...core.polynomial import Poly, number_text
from .. import values
from ..document import Node
from ..scope import Scope
from ..source import suggestion
from . import urdf
from .urdf import MOVING, Link

_KEYS = (
    "urdf",
    "srdf",
    "packages",
    "joints",
    "held",
    "speed_limits",
    "ignore",
    "obstacles",
    "tolerance",
)
_OBSTACLES = ("floor", "box", "sphere", "points", "margin", "except")
_TOLERANCE = 0.009  # of the arm's length
_EXAMPLE = "arm: {urdf: robot.urdf, obstacles: [{floor: 0}]}"


class ArmReader:
    """`states` are known at once, so that they can be declared. The rest needs the parameters."""

    def __init__(self, node: Node, folder: Path, scope: Scope) -> None:
        self._node, self._scope, self._folder = node, scope, folder
        self._keys = keys = node.fields(_KEYS, _EXAMPLE)
        if "urdf" not in keys:
            raise node.error(f"`arm` needs a URDF: `{_EXAMPLE}`")
        self._packages = {
            key.text("a package"): folder / Path(value.text("a folder")).expanduser()
            for key, value in self._entries("packages", "{ur_description: ../ur}")
        }
        with keys["urdf"].blamed():
            robot = urdf.read(self._file("urdf"), self._packages)
        self._links, order, self.remarks = robot.links, robot.joints, list(robot.remarks)
        self._of_meshes: dict[str, dict[str, None]] = {}
        self._by_joint = {link.joint: link for link in self._links if link.kind in MOVING}
        self._numbers = {link.name: i for i, link in enumerate(self._links)}
        self._free = [j for j in order if j in self._by_joint and not self._by_joint[j].mimics]
        self._chosen = (
            [*map(self._joint, keys["joints"].items())] if "joints" in keys else self._free
        )
        self.states = [*map(plain, self._chosen)]
        names = {plain(link.name) for link in self._links}
        if (
            not self.states
            or len({*self.states}) < len(self.states)
            or len(names) < len(self._links)
        ):
            raise node.error(
                "the arm needs a joint that moves, and a name of its own for each joint and link"
            )
        self.frames = {f"{name}.{axis}" for name in names for axis in "xyz"}
        self._obstacles = [
            item.fields(_OBSTACLES, "{floor: 0}") for item in self._items("obstacles")
        ]
        self.has_points = any("points" in fields for fields in self._obstacles)

    def speeds(self) -> dict[str, Limits]:
        """Of each input. A joint that mimics it may have a lower limit."""
        given = {
            self._joint(k): values.positive(v, self._scope, "a speed")
            for k, v in self._entries("speed_limits", "{elbow: 1}")
        }
        found = {}
        for joint in self._chosen:
            limits = [
                abs(link.speed / factor)
                for link, factor, _ in self._driven(joint)
                if link.speed and factor
            ]
            if joint not in given and not self._by_joint[joint].speed:
                raise self._node.error(
                    f"the joint `{joint}` has no velocity limit in the URDF; "
                    f"give `speed_limits: {{{joint}: 1}}`"
                )
            most = min([*limits, *([given[joint]] if joint in given else [])])
            found[f"{plain(joint)}_velocity"] = Limits(-most, most)
        return found

    def relations(self) -> Iterator[Relation]:
        """Each joint's own limits. A mimic's are often not kept by the joint that it follows."""
        for joint, x in zip(self._chosen, self.states, strict=True):
            if ends := self._by_joint[joint].ends:
                if ends[0] >= ends[1]:
                    raise self._node.error(
                        f"the joint `{joint}` has no room between its limits; "
                        "leave it out of `joints`"
                    )
                yield Relation(Poly.variable(x) - ends[0], text=f"{x} >= {number_text(ends[0])}")
                yield Relation(ends[1] - Poly.variable(x), text=f"{x} <= {number_text(ends[1])}")

    def arm(self) -> Arm:
        held = {j: self._rest(j) for j in self._free if j not in self._chosen}
        for key, value in self._entries("held", "{finger: 0.04}"):
            if (joint := self._joint(key)) not in held:
                raise key.error(f"`{joint}` is a state; list the joints that move under `joints`")
            held[joint] = values.number(value, self._scope)
        if held:
            listed = ", ".join(f"{joint} = {float(value):g}" for joint, value in held.items())
            self.remarks.append(f"These joints are taken to stay where they are: {listed}")
        if bare := [link.name for link in self._links if link.has_visual and not link.shapes]:
            self.remarks.append(
                f"These links have no <collision>, so nothing keeps them clear: {', '.join(bare)}"
            )
        arm = Arm(tuple(self._part(link, held) for link in self._links), (), (), Fraction(0))
        self.remarks += [f"{text}: {', '.join(files)}" for text, files in self._of_meshes.items()]
        margins = [self._margin(fields) for fields in self._obstacles if "points" in fields]
        fixed = [fields for fields in self._obstacles if "points" not in fields]
        obstacles = tuple(
            self._obstacle(arm, fields, number) for number, fields in enumerate(fixed, start=1)
        )
        return replace(
            arm,
            apart=tuple(self._apart(arm)),
            obstacles=obstacles,
            margin=max(margins, default=Fraction(0)),
        )

    def _part(self, link: Link, held: dict[str, Fraction]) -> Part:
        from .cover import cover

        joint, factor, offset = self._source(link)
        if joint in held:
            joint, factor, offset = "", Fraction(0), factor * held[joint] + offset
        with self._keys["urdf"].blamed():
            spheres = cover(link.shapes, self._tolerance(), self._remark) if link.shapes else ()
        parent, place = self._numbers.get(link.parent), (link.position, link.angles, link.axis)
        state = plain(joint) if joint and factor else ""
        return Part(
            plain(link.name),
            link.joint,
            parent,
            *place,
            link.kind == "prismatic",
            state,
            factor,
            offset,
            spheres,
        )

    def _remark(self, text: str, file: str) -> None:
        self._of_meshes.setdefault(text, {})[file] = None

    def _tolerance(self) -> float:
        if "tolerance" in self._keys:
            return float(values.positive(self._keys["tolerance"], self._scope, "the tolerance"))
        lengths = {"": 0.0}
        for link in self._links:
            lengths[link.name] = lengths[link.parent] + math.hypot(*link.position)
        return float(f"{_TOLERANCE * max(0.3, *lengths.values()):.2g}")

    def _source(self, link: Link) -> tuple[str, Fraction, Fraction]:
        """The joint that a link's own follows, with the factor and the offset."""
        factor, offset, seen = Fraction(link.kind in MOVING), Fraction(0), {link.joint}
        while link.mimics:
            joint, times, plus = link.mimics
            if joint not in self._by_joint or joint in seen:
                raise self._node.error(
                    f"the joint `{link.joint}` mimics `{joint}`, "
                    "which is unknown, fixed or its own mimic"
                )
            link, factor, offset = self._by_joint[joint], factor * times, factor * plus + offset
            seen.add(joint)
        return link.joint if link.kind in MOVING else "", factor, offset

    def _driven(self, joint: str) -> list[tuple[Link, Fraction, Fraction]]:
        sources = ((link, *self._source(link)) for link in self._by_joint.values())
        return [
            (link, factor, offset) for link, source, factor, offset in sources if source == joint
        ]

    def _rest(self, joint: str) -> Fraction:
        return Limits(*(self._by_joint[joint].ends or (None, None))).nearest_zero

    def _apart(self, arm: Arm) -> Iterator[tuple[int, int]]:
        """All pairs that a state moves against each other, but neighbours and those left out.

        A link's neighbour is its nearest ancestor with a body.
        """
        left_out = set()
        if "srdf" in self._keys:
            with self._keys["srdf"].blamed():
                pairs = urdf.disabled_pairs(self._file("srdf"))
            left_out = {frozenset(self._numbers.get(name) for name in pair) for pair in pairs}
        for item in self._items("ignore"):
            if len(pair := frozenset(map(self._link, item.items()))) != 2:
                raise item.error(
                    "each entry of `ignore` is two links, as in `ignore: [[hand, link5]]`"
                )
            left_out.add(pair)
        lines = [[k for k in arm.line(i) if arm.parts[k].state] for i in range(len(arm.parts))]
        solid = [i for i, part in enumerate(arm.parts) if part.spheres]
        for a, b in itertools.combinations(solid, 2):
            is_neighbour = [k for k in arm.line(b) if k in solid][-2:] == [a, b]
            if lines[a] != lines[b] and not is_neighbour and frozenset((a, b)) not in left_out:
                yield a, b

    def _obstacle(self, arm: Arm, fields: dict[str, Node], number: int) -> Obstacle:
        kinds = [kind for kind in _OBSTACLES[:3] if kind in fields]
        if len(kinds) != 1:
            raise self._keys["obstacles"].error(
                "each obstacle is one `floor`, `box`, `sphere` or `points`"
            )
        node, radius = fields[kind := kinds[0]], self._margin(fields)
        low: Sequence[Fraction | None]
        high: Sequence[Fraction | None]
        if kind == "floor":
            low, high = [None] * 3, [None, None, values.number(node, self._scope)]
        elif kind == "box":
            low, high = map(
                self._vector, _both(node, "min", "max", "{min: [0, 0, 0], max: [1, 1, 1]}")
            )
            if any(
                a is not None and b is not None and a > b for a, b in zip(low, high, strict=True)
            ):
                raise node.error("the box's `min` is above its `max`")
        else:
            centre, size = _both(node, "centre", "radius", "{centre: [0, 0, 1], radius: 0.1}")
            low = high = self._vector(centre)
            radius += values.positive(size, self._scope, "the radius")
        skipped = [*map(self._link, fields["except"].items())] if "except" in fields else []
        parts = (
            i
            for i, part in enumerate(arm.parts)
            if part.spheres and arm.moves(i) and i not in skipped
        )
        return Obstacle(
            f"obstacle {number} ({kind})", tuple(low), tuple(high), radius, tuple(parts)
        )

    def _margin(self, fields: dict[str, Node]) -> Fraction:
        if "points" in fields:
            if len(fields) > 1:
                raise fields["points"].error("sensed points are written `{points: {margin: 0.02}}`")
            fields = fields["points"].fields(("margin",), "{points: {margin: 0.02}}")
        margin = values.number(fields["margin"], self._scope) if "margin" in fields else Fraction(0)
        if margin < 0:
            raise fields["margin"].error("a margin cannot be negative")
        return margin

    def _vector(self, node: Node) -> Vector:
        if len(items := node.items()) != 3:
            raise node.error("expected three numbers: [x, y, z]")
        return tuple(values.number(item, self._scope) for item in items)

    def _joint(self, node: Node) -> str:
        known = {name: joint for joint in self._free for name in (plain(joint), joint)}
        if (name := node.text("a joint")) not in known:
            raise node.error(
                f"`{name}` is no joint that moves by itself; {suggestion(name, self._free)}"
            )
        return known[name]

    def _link(self, node: Node) -> int:
        if (name := node.text("a link")) not in self._numbers:
            raise node.error(
                f"the URDF has no link `{name}`; {suggestion(name, list(self._numbers))}"
            )
        return self._numbers[name]

    def _file(self, key: str) -> Path:
        return urdf.located(
            self._keys[key].text("a path"), self._folder, self._packages, f"the {key.upper()}"
        )

    def _items(self, key: str) -> list[Node]:
        return self._keys[key].items() if key in self._keys else []

    def _entries(self, key: str, example: str) -> list[tuple[Node, Node]]:
        return self._keys[key].entries(f"{key}: {example}") if key in self._keys else []


def _both(node: Node, first: str, second: str, example: str) -> tuple[Node, Node]:
    fields = node.fields((first, second), example)
    if len(fields) < 2:
        raise node.error(f"expected `{example}`")
    return fields[first], fields[second]

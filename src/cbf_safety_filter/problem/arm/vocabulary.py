"""What a URDF of version 1.0 to 1.2 may hold. Anything else is refused or reported, by its name.

ROS skips what it does not know, so published files hold much that means nothing. That is reported.
It is refused where it would move or size a body, or is a known name misspelt or out of its place.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...core.errors import BadInput
from ..source import quoted


class Known(NamedTuple):
    """Children that may come `once` or `often`, and `idle` ones, which bear on no body or limit.

    In an element that `is_strict`, nothing else may come.
    """

    attributes: tuple[str, ...] = ()
    once: tuple[str, ...] = ()
    often: tuple[str, ...] = ()
    idle: tuple[str, ...] = ()
    is_strict: bool = False


RATE_LIMITS = ("acceleration", "deceleration", "jerk", "drake:acceleration")
_SHAPES = ("box", "cylinder", "capsule", "sphere", "mesh")
_KNOWN = {
    "robot": Known(
        ("name", "version"),
        often=("link", "joint"),
        idle=("material", "transmission", "gazebo", "sensor", "ros2_control", "mujoco"),
    ),
    "link": Known(("name", "type"), often=("collision",), idle=("visual", "inertial", "contact")),
    "collision": Known(("name",), ("origin", "geometry"), idle=("material", "verbose")),
    "geometry": Known(("name",), _SHAPES, idle=("material",), is_strict=True),
    "origin": Known(("xyz", "rpy", "quat_xyzw"), is_strict=True),
    "box": Known(("size",), is_strict=True),
    "cylinder": Known(("radius", "length"), is_strict=True),
    "capsule": Known(("radius", "length"), is_strict=True),
    "sphere": Known(("radius",), is_strict=True),
    "mesh": Known(("filename", "scale"), idle=("drake:declare_convex",), is_strict=True),
    "joint": Known(
        ("name", "type", "dont_collapse"),
        ("parent", "child", "origin", "axis", "limit", "safety_controller", "mimic"),
        idle=("dynamics", "calibration"),
    ),
    "parent": Known(("link",)),
    "child": Known(("link",)),
    "axis": Known(("xyz",)),
    "limit": Known(("lower", "upper", "velocity", "effort", *RATE_LIMITS)),
    "safety_controller": Known(
        ("soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity")
    ),
    "mimic": Known(("joint", "multiplier", "offset")),
}
_ALIKE = 0.75  # difflib's ratio from which a name counts as misspelt. Less refuses more extensions.


def unread(element: Element, what: str = "the URDF") -> Iterator[str]:
    """The name of each thing in it that is no part of URDF. Raises BadInput where that matters."""
    known, tag = _KNOWN[element.tag], element.tag
    if tag in ("link", "joint"):
        what = f"the {tag} {quoted(element.get('name', ''))}"
    for name in element.attrib:
        if name not in known.attributes and not name.startswith(("xmlns", "xsi:")):
            lacking = [n for n in known.attributes if known.is_strict or n not in element.attrib]
            _refuse_if_meant(name, lacking, known, f"{what} has {quoted(name)} in <{tag}>")
            yield f"{quoted(name)} in <{tag}>"
    for child in element:
        if child.tag in (*known.once, *known.often):
            yield from unread(child, what)
            continue
        where = f"{what} has <{child.tag:.60}> in <{tag}>"
        if child.tag.rpartition(":")[2] == "include":
            raise BadInput(f"{where}; paste that file in")
        if child.tag not in ("gazebo", "mujoco") and any(map(_is_body, child.iter("collision"))):
            raise BadInput(f"{where}, with a <collision> that is not directly in a <link>")
        if child.tag not in known.idle:
            _refuse_if_meant(child.tag, (*known.once, *known.often), known, where)
            yield f"<{child.tag:.60}> in <{tag}>"
    for name in known.once:
        if len({_content(child) for child in element.findall(name)}) > 1:
            raise BadInput(f"{what} has two different <{name}> in one <{tag}>; keep one")
    if tag == "geometry" and len({child.tag for child in element} & {*_SHAPES}) > 1:
        raise BadInput(f"{what} has two shapes in one <geometry>; give each its own <collision>")


def _refuse_if_meant(name: str, names: Collection[str], known: Known, where: str) -> None:
    if close := difflib.get_close_matches(name.casefold()[:60], names, 1, _ALIKE):
        raise BadInput(f"{where}, which is no part of URDF; did you mean `{close[0]}`?")
    if known.is_strict:
        raise BadInput(f"{where}, which is not covered; it takes {', '.join(names) or 'nothing'}")


def _is_body(collision: Element) -> bool:
    return collision.find("geometry") is not None


def _content(element: Element) -> tuple[object, ...]:
    return tuple((e.tag, *sorted(e.attrib.items())) for e in element.iter())

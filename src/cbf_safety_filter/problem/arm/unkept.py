"""The limits in a URDF that the filter does not keep, so that the verdict can name them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from .vocabulary import RATE_LIMITS

if TYPE_CHECKING:
    from .urdf import Link

_SLACK = Fraction(1, 1000)  # by which a mimic may pass its limit unremarked, as files round them


def unkept(root: Element, links: Sequence[Link]) -> list[str]:
    """A phrase for each kind of limit, with the joints that have it."""
    moving = {link.joint: link for link in links if link.kind != "fixed"}
    joints: dict[str, list[str]] = {}
    for joint in root.findall("joint") + root.findall("ros2_control/joint"):
        if link := moving.get(joint.get("name", "").strip()):
            for kind in _kinds(joint, link):
                joints.setdefault(kind, []).append(link.joint)
    for link in moving.values():
        if link.mimics and link.ends and _overruns(link, moving):
            joints.setdefault("the range of the <mimic> joint", []).append(link.joint)
    return [f"{kind} {', '.join(dict.fromkeys(names))}" for kind, names in joints.items()]


def _kinds(joint: Element, link: Link) -> Iterator[str]:
    limit, soft = (_given(joint.find(tag)) for tag in ("limit", "safety_controller"))
    yield from (f"`{key}` of" for key in RATE_LIMITS if key in limit)
    if limit.get("velocity", "").startswith("-"):
        yield "the sign of `velocity` of"
    if link.kind == "continuous" and limit.keys() & {"lower", "upper"}:
        yield "`lower` and `upper` of the continuous joint"
    if link.kind == "continuous" and soft.keys() & {"soft_lower_limit", "soft_upper_limit"}:
        yield "the soft limits of the continuous joint"
    if link.kind != "continuous" and "k_position" in soft:
        yield "the slowing near a soft limit (`k_position`) of"
    if any(p.get("name") in ("min", "max") for p in joint.iterfind("command_interface/param")):
        yield "`min` and `max` under <ros2_control> of"


def _given(element: Element | None) -> dict[str, str]:
    """Its attributes, but for zeros, which exporters write for a limit that is not known."""
    attributes = {} if element is None else element.attrib
    return {key: text.strip() for key, text in attributes.items() if text.strip("+-0. ")}


def _overruns(link: Link, moving: dict[str, Link]) -> bool:
    """Whether the joint that it follows can take it out of its own range."""
    factor, offset, source = Fraction(1), Fraction(0), link
    for _ in moving:
        if source.mimics and source.mimics[0] in moving:
            name, times, plus = source.mimics
            source, factor, offset = moving[name], factor * times, factor * plus + offset
    assert link.ends
    low, high = link.ends[0] - _SLACK, link.ends[1] + _SLACK
    return not source.ends or not all(low <= factor * end + offset <= high for end in source.ends)

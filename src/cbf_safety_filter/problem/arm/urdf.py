"""The links and joints of a URDF, and the pairs that an SRDF leaves out. Mistakes are BadInput."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import mpmath

from ...core import limits
from ...core.arm import Vector
from ...core.errors import BadInput
from ..source import quoted, suggestion
from .markup import root_of
from .unkept import unkept
from .vocabulary import unread

MOVING = ("revolute", "continuous", "prismatic")
_BYTES = 20_000_000
_VERSIONS = ("1.0", "1.1", "1.2")
_DECIMALS = 30  # to which a number is kept
_NUMBER = re.compile(r"[-+]?([0-9]{1,30}\.?[0-9]{0,60}|\.[0-9]{1,60})([eE][-+]?[0-9]{1,3})?")
_SIZES = {"box": ("size",), "cylinder": ("radius", "length"), "sphere": ("radius",)}
_SIZES["capsule"] = _SIZES["cylinder"]


@dataclass(frozen=True)
class Shape:
    """`sizes` are a box's sides, a radius and any length, or a mesh's scale."""

    kind: str
    position: Vector
    angles: Vector
    sizes: Vector
    file: Path | None = None


@dataclass(frozen=True)
class Link:
    """With the joint to its parent. `mimics` is another joint, a factor and an offset."""

    name: str
    shapes: tuple[Shape, ...]
    has_visual: bool
    parent: str = ""
    joint: str = ""
    kind: str = "fixed"
    position: Vector = (Fraction(0),) * 3
    angles: Vector = (Fraction(0),) * 3
    axis: Vector = (Fraction(1), Fraction(0), Fraction(0))
    ends: tuple[Fraction, Fraction] | None = None
    speed: Fraction | None = None
    mimics: tuple[str, Fraction, Fraction] | None = None


@dataclass(frozen=True)
class Robot:
    """Each link comes after its parent, and the `joints` are in the file's order.

    `remarks` name what is in the file and is not honoured.
    """

    links: list[Link]
    joints: list[str]
    remarks: list[str]


def read(path: Path, packages: Mapping[str, Path]) -> Robot:
    root = _root(path)
    if path.suffix == ".xacro" or any(
        "xacro" in e.tag or "${" in "".join(e.attrib.values()) for e in root.iter()
    ):
        raise BadInput(
            f"{path} is a xacro file; run `xacro {path.name} > robot.urdf`, and name that"
        )
    _check_version(root, path)
    skipped = list(dict.fromkeys(unread(root)))
    own = {_text(e, "name", "a link"): e for e in root.findall("link")}
    limits.at_most(len(own), limits.PARTS, "the number of links")
    joints: dict[str, Element] = {}
    for joint in root.findall("joint"):
        what = f"the joint `{_text(joint, 'name', 'a joint')}`"
        for end in ("parent", "child"):
            if (name := _text(joint.find(end), "link", f"the {end} of {what}")) not in own:
                raise BadInput(
                    f"{what} names the unknown link `{name}`; {suggestion(name, list(own))}"
                )
        if joints.setdefault(name, joint) is not joint:
            raise BadInput(f"the link `{name}` has two parents")
    names = [_text(joint, "name", "") for joint in joints.values()]
    if len(own) < len(root.findall("link")) or len({*names}) < len(names):
        raise BadInput(f"{path} gives one name to two links, or to two joints")
    ordered = [name for name in own if name not in joints]
    if len(ordered) != 1:
        raise BadInput(f"{path} must have one root link, but has {', '.join(ordered) or 'none'}")
    for parent in ordered:
        ordered += [
            n for n, joint in joints.items() if _text(joint.find("parent"), "link", "") == parent
        ]
    if len(ordered) < len(own):
        raise BadInput(f"the link `{min(own.keys() - {*ordered})}` is in a loop")
    links = [_link(own[name], joints.get(name), path, packages) for name in ordered]
    remarks = {
        "The filter does not keep these limits of the URDF": unkept(root, links),
        "These are no part of URDF, and are not read": skipped,
    }
    return Robot(
        links, names, [f"{k}: {'; '.join(found)}" for k, found in remarks.items() if found]
    )


def disabled_pairs(path: Path) -> list[tuple[str, str]]:
    entries = _root(path).findall("disable_collisions")
    return [(_text(e, "link1", "a pair"), _text(e, "link2", "a pair")) for e in entries]


def located(text: str, beside: Path, packages: Mapping[str, Path], what: str) -> Path:
    """A path, a file:// one or a package:// one."""
    if not (found := re.fullmatch("(?:package|model)://([^/]+)/(.*)", text)):
        path = beside / os.path.expanduser(
            unquote(text[7:]) if text.startswith("file://") else text
        )
        if os.path.isfile(path):
            return path
        raise BadInput(f"{what} `{text}` is missing: there is no {path}")
    package, rest = found.groups()
    for folder in [packages[package]] if package in packages else _folders(package, beside):
        if os.path.isfile(folder / rest):
            return folder / rest
    raise BadInput(
        f"{what} `{text}` is missing; install or source that package, "
        f"or give `packages: {{{package}: FOLDER}}`"
    )


def _folders(package: str, beside: Path) -> Iterator[Path]:
    """Around the file, where ROS would look, and among the Python packages."""
    above = [beside.resolve(), *beside.resolve().parents]
    yield from (folder if folder.name == package else folder / package for folder in above)
    for variable, within in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        prefixes = filter(None, os.environ.get(variable, "").split(os.pathsep))
        yield from (Path(prefix, within, package) for prefix in prefixes)
    with suppress(ImportError, ValueError):
        spec = find_spec(package) if package.isidentifier() else None
        yield from map(Path, (spec and spec.submodule_search_locations) or ())
    yield from (folder for folder in above if (folder / "package.xml").exists())


def _root(path: Path) -> Element:
    limits.at_most(path.stat().st_size, _BYTES, f"the size of {path}")
    return root_of(path, "robot")


def _check_version(root: Element, path: Path) -> None:
    """A later version may give a new meaning to what is here, and an earlier one means less."""
    if (version := root.get("version", "1.0").strip()) not in _VERSIONS:
        raise BadInput(
            f"{path} has the `version` {quoted(version)}; {', '.join(_VERSIONS)} are covered"
        )
    if version == "1.0" and root.find(".//origin[@quat_xyzw]") is not None:
        raise BadInput(
            f"{path} uses `quat_xyzw`, which ROS may skip in a URDF of version 1.0; "
            'write `<robot version="1.1" ...>`, or give `rpy`'
        )
    for joint in root.iterfind("joint") if version == "1.2" else ():
        given = joint.find("limit[@lower][@upper]")
        if given is None and joint.get("type") in ("revolute", "prismatic"):
            raise BadInput(f"the joint `{joint.get('name')}` needs both `lower` and `upper`")


def _link(link: Element, joint: Element | None, path: Path, packages: Mapping[str, Path]) -> Link:
    name = _text(link, "name", "")
    shapes = tuple(
        _shape(e, f"the link `{name}`", path, packages) for e in link.findall("collision")
    )
    has_visual = link.find("visual") is not None
    if joint is None:
        return Link(name, shapes, has_visual)
    what = f"the joint `{joint.get('name')}`"
    if (kind := _text(joint, "type", what)) not in (*MOVING, "fixed"):
        raise BadInput(f"{what} is {kind}; only {', '.join(MOVING)} and fixed joints are covered")
    axis, limit, mimic = (
        _numbers(joint.find("axis"), "xyz", what, "1 0 0"),
        joint.find("limit"),
        joint.find("mimic"),
    )
    if not (largest := max(map(abs, axis))) and kind != "fixed":
        raise BadInput(f"{what} has no axis")
    ends = _ends(joint, what) if kind in ("revolute", "prismatic") else None
    mimics = None
    if mimic is not None and kind != "fixed":
        factor, offset = (
            _numbers(mimic, "multiplier", what, "1"),
            _numbers(mimic, "offset", what, "0"),
        )
        mimics = _text(mimic, "joint", what), factor[0], offset[0]
    return Link(
        name,
        shapes,
        has_visual,
        _text(joint.find("parent"), "link", what),
        _text(joint, "name", what),
        kind,
        *_origin(joint, what),
        tuple(a / largest for a in axis) if largest else Link.axis,
        ends,
        _numbers(limit, "velocity", what, "0")[0] or None,
        mimics,
    )


def _shape(collision: Element, what: str, path: Path, packages: Mapping[str, Path]) -> Shape:
    forms = (e for e in collision.iterfind("geometry/*") if e.tag in (*_SIZES, "mesh"))
    if (form := next(forms, None)) is None:
        raise BadInput(f"{what} has a <collision> without a box, cylinder, capsule, sphere or mesh")
    if form.tag == "mesh":
        file = located(
            _text(form, "filename", what), path.parent, packages, f"for {what}, the mesh"
        )
        if not all(scale := _numbers(form, "scale", what, "1 1 1")):
            raise BadInput(f"{what} has a mesh with a `scale` of 0")
        return Shape("mesh", *_origin(collision, what), scale, file)
    for key in _SIZES[form.tag]:
        if key not in form.attrib:
            raise BadInput(f"{what} has a {form.tag} without a `{key}`")
    sizes = tuple(
        n
        for key in _SIZES[form.tag]
        for n in _numbers(form, key, what, "0 0 0" if key == "size" else "0")
    )
    if min(sizes) < 0 or not max(sizes):
        raise BadInput(f"{what} has a {form.tag} without a size")
    return Shape(form.tag, *_origin(collision, what), sizes)


def _ends(joint: Element, what: str) -> tuple[Fraction, Fraction]:
    """The tighter of the hard and the soft limits. Soft ones that are both 0 are not set."""
    limit, soft = joint.find("limit"), joint.find("safety_controller")
    (low,), (high,) = (_numbers(limit, key, what, "0") for key in ("lower", "upper"))
    lows, highs = (
        _numbers(soft, key, what, "0") if soft is not None and key in soft.attrib else ()
        for key in ("soft_lower_limit", "soft_upper_limit")
    )
    if lows == highs == (0,):
        return low, high
    ends = max((low, *lows)), min((high, *highs))
    if low < high and ends[0] >= ends[1]:
        raise BadInput(f"the soft limits in the <safety_controller> of {what} leave it no room")
    return ends


def _origin(owner: Element, what: str) -> tuple[Vector, Vector]:
    origin = owner.find("origin")
    position = _numbers(origin, "xyz", what, "0 0 0")
    if origin is None or "quat_xyzw" not in origin.attrib:
        return position, _numbers(origin, "rpy", what, "0 0 0")
    if "rpy" in origin.attrib:
        raise BadInput(f"{what} has both `rpy` and `quat_xyzw` in one <origin>; keep one")
    if not any(quaternion := _numbers(origin, "quat_xyzw", what, "0 0 0 1")):
        raise BadInput(f"{what} has a `quat_xyzw` of all zeros, which is no rotation")
    return position, _roll_pitch_yaw(*quaternion)


def _roll_pitch_yaw(x: Fraction, y: Fraction, z: Fraction, w: Fraction) -> Vector:
    """Of a quaternion of any length, by the half sum and half difference of yaw and roll.

    That form stays exact at a pitch of a quarter turn, where the two act about one axis.
    """
    with mpmath.workdps(2 * _DECIMALS):
        a, b, c, d = (mpmath.mpf(n.numerator) / n.denominator for n in (w - y, x + z, w + y, z - x))
        half_sum, half_difference = mpmath.atan2(b, a), mpmath.atan2(d, c)
        pitch = 2 * mpmath.atan2(mpmath.hypot(c, d), mpmath.hypot(a, b)) - mpmath.pi / 2
        angles = half_sum - half_difference, pitch, half_sum + half_difference
        return tuple(Fraction(int(mpmath.nint(t * 10**_DECIMALS)), 10**_DECIMALS) for t in angles)


def _numbers(element: Element | None, key: str, what: str, default: str) -> Vector:
    words = (text := default if element is None else element.get(key, default)).split()
    if len(words) != len(default.split()) or not all(
        _NUMBER.fullmatch(w) and abs(float(w)) < 1e30 for w in words
    ):
        raise BadInput(f'{what} has `{key}="{text:.60}"`, which is not like `{default}`')
    return tuple(round(Fraction(word), _DECIMALS) for word in words)


def _text(element: Element | None, key: str, what: str) -> str:
    if element is None or not (text := element.get(key, "").strip()) or not text.isprintable():
        raise BadInput(f"{what} has no `{key}`")
    return text

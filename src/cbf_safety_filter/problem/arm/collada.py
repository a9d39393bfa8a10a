"""The scene of a COLLADA file, written again with only nodes, positions and triangles.

Materials, normals, cameras and lights are left behind, so that no flaw in them can cost a part.
What shapes the body and cannot be put so plainly is refused by its name.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

from ...core import limits
from ...core.errors import BadInput
from ..source import quoted
from .markup import root_of

_TRANSFORMS = {"matrix": 16, "translate": 3, "rotate": 4, "scale": 3}  # and their numbers
_IDLE = ("asset", "extra", "instance_camera", "instance_light")
_DEEPEST, _MOST_NODES = 100, 100_000
_DOCUMENT = (
    '<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">'
    "<library_geometries>{}</library_geometries>"
    '<library_visual_scenes><visual_scene id="all">{}</visual_scene></library_visual_scenes>'
    '<scene><instance_visual_scene url="#all"/></scene></COLLADA>'
)
_GEOMETRY = '<geometry id="{name}"><mesh>{sources}{triangles}</mesh></geometry>'
_SOURCE = (
    '<source id="{name}"><float_array id="{name}-all" count="{size}">{numbers}</float_array>'
    '<technique_common><accessor source="#{name}-all" count="{count}" stride="3">'
    '<param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/>'
    '</accessor></technique_common></source><vertices id="{name}-corners">'
    '<input semantic="POSITION" source="#{name}"/></vertices>'
)
_TRIANGLES = (
    '<triangles count="{count}"><input semantic="VERTEX" source="#{name}-corners" offset="0"/>'
    "<p>{corners}</p></triangles>"
)


class Scene:
    """`plain` is the new file, which has `count` triangles. Its unit is `metres` long."""

    def __init__(self, path: Path) -> None:
        self._root = root = root_of(path, "COLLADA")
        self._geometries: dict[Element, tuple[str, str, int]] = {}
        self._targets: dict[tuple[str, str], list[Element]] = {}
        for element in root.iter():
            self._targets.setdefault((element.tag, f"#{element.get('id')}"), []).append(element)
        self.count = self._nodes = 0
        self.up_axis = root.findtext("asset/up_axis", "").strip() or "Z_UP"
        self.metres = _metres(root, 1.0)
        if not 0 < self.metres < math.inf:
            raise BadInput("its <unit> is not a positive length")
        for part in root.iterfind(".//asset/.."):
            is_body = part is not root and any(w in part.tag for w in ("geometr", "node", "scene"))
            up_axis = part.findtext("asset/up_axis", self.up_axis).strip()
            if is_body and (_metres(part, self.metres), up_axis) != (self.metres, self.up_axis):
                raise BadInput(f"a <{part.tag}> has a <unit> or an <up_axis> of its own")
        if len(shown := root.findall("scene/instance_visual_scene")) != 1:
            raise BadInput("it needs one <instance_visual_scene>, to say which parts are where")
        nodes = self._node(self._target(shown[0].get("url"), "visual_scene"), 0)
        geometries = "".join(text for _, text, _ in self._geometries.values())
        self.plain = _DOCUMENT.format(geometries, nodes).encode()

    def _node(self, node: Element, depth: int) -> str:
        """Empty if it holds no geometry."""
        self._nodes += 1
        limits.at_most(depth, _DEEPEST, "the depth of its nodes")
        limits.at_most(self._nodes, _MOST_NODES, "the number of its nodes")
        parts, moves = [], []
        for child in node:
            if child.tag == "node":
                parts.append(self._node(child, depth + 1))
            elif child.tag == "instance_node":
                parts.append(self._node(self._target(child.get("url"), "node"), depth + 1))
            elif child.tag == "instance_geometry":
                parts.append(self._instance(self._target(child.get("url"), "geometry")))
            elif child.tag in (*_TRANSFORMS, "lookat", "skew"):
                moves.append(child)
            elif child.tag not in (*_IDLE, "evaluate_scene"):
                raise _not_covered(child.tag)
        if not any(parts):
            return ""
        return f"<node>{''.join([*map(_transform, moves), *parts])}</node>"

    def _instance(self, geometry: Element) -> str:
        if geometry not in self._geometries:
            name = f"part{len(self._geometries)}"
            self._geometries[geometry] = name, *self._geometry(geometry, name)
        name, _, count = self._geometries[geometry]
        self.count += count
        return f'<instance_geometry url="#{name}"/>' if count else ""

    def _geometry(self, geometry: Element, name: str) -> tuple[str, int]:
        """Its text, and the number of its triangles."""
        for child in geometry:
            if child.tag not in ("mesh", *_IDLE):
                raise _not_covered(child.tag)
        sources, corners = dict[Element, list[str]](), list[tuple[int, list[int]]]()
        for mesh in geometry.iterfind("mesh"):
            for part in (e for e in mesh if e.tag not in ("source", "vertices", *_IDLE)):
                if own := [i for triangle in _triangles(part) for i in triangle]:
                    vertices = self._target(_input(part, "VERTEX").get("source"), "vertices", mesh)
                    source = self._target(
                        _input(vertices, "POSITION").get("source"), "source", mesh
                    )
                    if source not in sources:
                        sources[source] = _positions(source)
                    if not 0 <= min(own) <= max(own) < len(sources[source]) // 3:
                        raise BadInput(f"a <{part.tag}> names a vertex that is not there")
                    corners.append((list(sources).index(source), own))
        text = _GEOMETRY.format(
            name=name,
            sources="".join(
                _SOURCE.format(
                    name=f"{name}-{i}", size=len(xyz), count=len(xyz) // 3, numbers=" ".join(xyz)
                )
                for i, xyz in enumerate(sources.values())
            ),
            triangles="".join(
                _TRIANGLES.format(
                    name=f"{name}-{i}", count=len(own) // 3, corners=" ".join(map(str, own))
                )
                for i, own in corners
            ),
        )
        return text if corners else "", sum(len(own) // 3 for _, own in corners)

    def _target(self, url: str | None, tag: str, near: Element | None = None) -> Element:
        """Some exporters use one id in each mesh, so an element `near` by comes first."""
        found = self._targets.get((tag, url or ""), [])
        found = [e for e in found if near is not None and e in near] or found
        if len(found) != 1:
            raise BadInput(f"it has {len(found) or 'no'} <{tag}> for the link {quoted(url or '')}")
        return found[0]


def strokes(corners: Sequence[int], is_joined: bool = True) -> list[list[int]]:
    """A line through the corners, or the corners alone, as triangles without area."""
    if is_joined and len(corners) > 1:
        return [[a, b, b] for a, b in pairwise(corners)]
    return [[a, a, a] for a in corners]


def _triangles(part: Element) -> Iterator[Sequence[int]]:
    """Holes are filled. A fan from one corner holds all of a polygon, convex or not."""
    sizes = {"triangles": 3, "lines": 2}
    if part.tag not in (*sizes, "polylist", "polygons", "trifans", "tristrips", "linestrips"):
        raise _not_covered(part.tag)
    stride = 1 + max((int(e.get("offset", 0)) for e in part.iterfind("input")), default=0)
    lists = [[*map(int, (p.text or "").split())] for p in part.iter("p")]
    if any(len(numbers) % stride for numbers in lists):
        raise BadInput(f"a <p> of a <{part.tag}> is cut short")
    runs = [n[int(_input(part, "VERTEX").get("offset", 0)) :: stride] for n in lists if n]
    if part.tag in (*sizes, "polylist"):
        whole = [i for run in runs for i in run]
        counts = [*map(int, part.findtext("vcount", "").split())]
        if part.tag in sizes:
            counts = [sizes[part.tag]] * (len(whole) // sizes[part.tag])
        if sum(counts) != len(whole) or min(counts, default=0) < 0:
            raise BadInput(f"the corners of a <{part.tag}> do not add up")
        runs = [whole[a:b] for a, b in pairwise([0, *accumulate(counts)])]
    if len(runs) < int(part.get("count", 0)) and part.tag in ("triangles", "polylist", "polygons"):
        raise BadInput(f"a <{part.tag}> has fewer faces than its `count`")
    for run in runs:
        if len(run) < 3 or part.tag == "linestrips":
            yield from strokes(run)
        elif part.tag == "tristrips":
            yield from zip(run, run[1:], run[2:], strict=False)
        else:
            yield from ((run[0], b, c) for b, c in pairwise(run[1:]))


def _positions(source: Element) -> list[str]:
    """x, y and z of each in turn. A parameter without a name is a number to skip."""
    numbers, accessor = source.find("float_array"), source.find("technique_common/accessor")
    if numbers is None or accessor is None:
        raise BadInput("its positions need a <float_array> and an <accessor>")
    words, params = (numbers.text or "").split(), accessor.findall("param")
    columns = [i for i, param in enumerate(params) if param.get("name")]
    if len(columns) != 3 or not all(math.isfinite(float(word)) for word in words):
        raise BadInput("a position is not three finite numbers")
    starts = range(int(accessor.get("offset", 0)), len(words), int(accessor.get("stride", 1)))
    if starts.step < len(params) or starts.start < 0:
        raise BadInput("the `stride` or the `offset` of an <accessor> does not fit its positions")
    return [words[at + i] for at in starts if at + columns[-1] < len(words) for i in columns]


def _transform(move: Element) -> str:
    if move.tag not in _TRANSFORMS:
        raise _not_covered(move.tag)
    numbers = [*map(float, (move.text or "").split())]
    if len(numbers) != _TRANSFORMS[move.tag] or not all(map(math.isfinite, numbers)):
        raise BadInput(f"a <{move.tag}> is not {_TRANSFORMS[move.tag]} finite numbers")
    if move.tag == "matrix" and math.dist(numbers[12:], (0, 0, 0, 1)) > 1e-6:
        raise BadInput("the last row of a <matrix> is not 0 0 0 1")
    if move.tag == "rotate" and abs((length := math.hypot(*numbers[:3])) - 1) > 1e-6:
        if not length and numbers[3]:
            raise BadInput("a <rotate> has no axis")
        numbers[:3] = [n / (length or 1.0) for n in numbers[:3]]
    return f"<{move.tag}>{' '.join(map(repr, numbers))}</{move.tag}>"


def _input(owner: Element, semantic: str) -> Element:
    if (found := owner.find(f"input[@semantic='{semantic}']")) is None:
        raise BadInput(f"a <{owner.tag}> has no {semantic} input")
    return found


def _metres(owner: Element, otherwise: float) -> float:
    unit = owner.find("asset/unit")
    return otherwise if unit is None else float(unit.get("meter", 1))


def _not_covered(tag: str) -> BadInput:
    return BadInput(f"<{tag:.60}> is not covered; export it as a plain mesh")

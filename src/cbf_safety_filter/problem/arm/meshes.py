"""All the triangles of a mesh file, or a refusal that names what cannot be read.

trimesh skips what it does not understand. So it gets each file in its plainest form, and must give
back as many triangles as were counted. A line or a point comes as a triangle without area.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from ...core.errors import BadInput
from ..source import decoded, quoted
from . import collada

Remark = Callable[[str, str], None]
"""Takes what a user should know, and the name of the file that it is about."""

_STL_HEADER, _STL_FACET = 84, 50  # bytes
_OBJ_IDLE = {"vn", "vt", "vp", "o", "g", "s", "mg", "mtllib", "maplib", "usemap", "lod", "bevel"}


def triangles(path: Path, remark: Remark) -> np.ndarray:
    """Of shape (N, 3, 3), in metres."""
    reader = {".stl": _stl, ".obj": _obj, ".dae": _dae}.get(path.suffix.lower(), _other)
    try:
        found = reader(path, remark)
    except BadInput as error:
        raise BadInput(f"the mesh {path} cannot be used: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # each format's reader has its own errors
        raise BadInput(f"the mesh {path} cannot be read ({error!s:.100})") from None
    if not len(found) or not np.isfinite(found).all():
        raise BadInput(f"the mesh {path} has no triangles, or is damaged")
    return found


def _stl(path: Path, _: Remark) -> np.ndarray:
    data = path.read_bytes()
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if len(data) == _STL_HEADER + _STL_FACET * count:
        return _loaded(data, "stl", count)
    text = decoded(data).lower()
    if "\0" in text.rstrip("\0") or "facet" not in text:
        raise BadInput(
            f"it is no text, and its size does not fit the {count} triangles it declares"
        )
    if "endsolid" not in text[text.rfind("facet") :]:
        raise BadInput("it is cut short, as no `endsolid` follows its last facet")
    text = re.sub(
        r"solid[^\r\n]*?(?=facet\s+normal|[\r\n]|\Z)", " ", text
    )  # a name may be any word
    corners = re.findall(r"vertex\s+(\S+)\s+(\S+)\s+(\S+)", text)
    if not len(corners) == text.count("vertex") == 3 * text.count("endfacet"):
        raise BadInput("a `facet` has other than three vertices")
    return np.array(corners, dtype=float).reshape(-1, 3, 3)


def _obj(path: Path, _: Remark) -> np.ndarray:
    text = re.sub(r"#[^\r\n]*|[\ufeff\x1a\0]", "", decoded(path.read_bytes()))
    vertices, faces, count = list[str](), list[str](), 0
    for line in re.sub(r"\\[ \t]*(\r\n?|\n)", " ", text).splitlines():
        key, *words = line.split() or ["g"]
        if key == "v":
            if len(words) < 3:
                raise BadInput(f"{quoted(line)} has fewer than three coordinates")
            vertices.append("v {!r} {!r} {!r}".format(*map(float, words[:3])))
        elif key in ("f", "l", "p"):
            numbers = [int(word.partition("/")[0]) for word in words]
            corners = [n if n > 0 else len(vertices) + 1 + n for n in numbers]
            if 0 in numbers or min(corners, default=1) < 1:
                raise BadInput(f"{quoted(line)} names a vertex that is not there")
            is_face = key == "f" and len(corners) > 2
            for polygon in [corners] if is_face else collada.strokes(corners, key != "p"):
                faces.append(f"f {' '.join(map(str, polygon))}")
                count += len(polygon) - 2
        elif key == "usemtl":  # it orders the faces, and so decides among equally good covers
            faces.append(line.strip())
        elif key not in _OBJ_IDLE:
            raise BadInput(f"{quoted(key)} is not covered; export it as plain faces")
    return _loaded("\n".join([*vertices, *faces]).encode(), "obj", count)


def _dae(path: Path, remark: Remark) -> np.ndarray:
    scene = collada.Scene(path)
    if scene.up_axis != "Z_UP":
        remark("As in RViz and MoveIt, these meshes are not turned for their `up_axis`", path.name)
    return _loaded(scene.plain, "dae", scene.count, ignore_broken=False) * scene.metres


def _other(path: Path, remark: Remark) -> np.ndarray:
    scene: Any = trimesh.load(path, force="scene", process=False, skip_materials=True)
    if not all(isinstance(part, trimesh.Trimesh) for part in scene.geometry.values()):
        raise BadInput("it has lines or points; export it as STL, OBJ or COLLADA")
    mesh: Any = trimesh.load(path, force="mesh", process=False, skip_materials=True)
    remark(
        "Only STL, OBJ and COLLADA are checked for parts left out. These meshes are taken as "
        "trimesh reads them, unturned and in metres",
        path.name,
    )
    return np.asarray(mesh.triangles)


def _loaded(data: bytes, kind: str, count: int, **options: Any) -> np.ndarray:
    if not count:
        return np.empty((0, 3, 3))
    options |= {"force": "mesh", "process": False, "skip_materials": True}
    mesh: Any = trimesh.load(io.BytesIO(data), kind, **options)
    if len(mesh.triangles) != count:
        raise BadInput(f"it has {count} triangles, but {len(mesh.triangles)} were read")
    return np.asarray(mesh.triangles)

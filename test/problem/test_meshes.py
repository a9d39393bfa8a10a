"""No part of a mesh file is lost: each form of one square gives that square, or is refused."""

import numpy as np
import pytest
import trimesh

from cbf_safety_filter import BadInput
from cbf_safety_filter.problem.arm import meshes

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
IN = '<input semantic="VERTEX" source="#corners" offset="0"/>'
FACES = f'<triangles count="2">{IN}<p>0 1 2 0 2 3</p></triangles>'
USE = '<instance_geometry url="#square"/>'
NUMBERS = "0 0 0 1 0 0 1 1 0 0 1 0"
DAE = f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="1"/><up_axis>Z_UP</up_axis></asset>
<library_geometries><geometry id="square"><mesh><source id="xyz">
<float_array id="numbers">{NUMBERS}</float_array><technique_common>
<accessor source="#numbers" count="4" stride="3"><param name="X"/><param name="Y"/><param name="Z"/>
</accessor></technique_common></source>
<vertices id="corners"><input semantic="POSITION" source="#xyz"/></vertices>{FACES}
</mesh></geometry></library_geometries>
<library_nodes><node id="kept"><translate>0 0 1</translate>{USE}</node></library_nodes>
<library_visual_scenes><visual_scene id="all"><node id="top">{USE} </node></visual_scene>
</library_visual_scenes><scene><instance_visual_scene url="#all"/></scene></COLLADA>"""
HERE = f"{USE} "
OBJ = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"
FACET = "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex {}\nvertex 1 1 0\nendloop\nendfacet\n"
HALVES = FACET.format("1 0 0"), FACET.format("0 1 0")
STL = f"solid a\n{HALVES[0]}endsolid a\nsolid vertex b\n{HALVES[1]}endsolid vertex b\n"


def dae(*changes):
    text = DAE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return "dae", text


def read(folder, suffix, content):
    path, remarks = folder / f"part.{suffix}", []
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return meshes.triangles(path, lambda *words: remarks.append(": ".join(words))), remarks


def area(found):
    return np.linalg.norm(np.cross(*np.diff(found, axis=1).transpose(1, 0, 2)), axis=1).sum() / 2


def corners(points):
    return {*map(tuple, np.reshape(points, (-1, 3)).round(5))}


NORMALS = '<input semantic="NORMAL" source="#absent" offset="1"/>'
SAME = {
    "polylist": dae(FACES, f"<polylist>{IN}<vcount>4</vcount><p>0 1 2 3</p></polylist>"),
    "polygons": dae(FACES, f"<polygons>{IN}<p>0 1 2</p><p>0 2 3</p></polygons>"),
    "a hole": dae(FACES, f"<polygons>{IN}<ph><p>0 1 2 3</p><h>0 1 2</h></ph></polygons>"),
    "a fan": dae(FACES, f"<trifans>{IN}<p>0 1 2 3</p></trifans>"),
    "a strip": dae(FACES, f"<tristrips>{IN}<p>0 1 3 2</p></tristrips>"),
    "lost normals": dae(
        FACES, f"<triangles>{IN}{NORMALS}<p>0 9 1 9 2 9 0 9 2 9 3 9</p></triangles>"
    ),
    "a padded array": dae(NUMBERS, "7 0 0 0 7 1 0 0 7 1 1 0 7 0 1 0 7", '"3"', '"4" offset="1"'),
    "a lost camera": dae(HERE, HERE + '<node><lookat/><instance_camera url="#absent"/></node>'),
    "version 1.5": dae("2005/11", "2008/03", "1.4.1", "1.5.0"),
    "relative numbers": ("obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nf -3 -2 -1\nv 0 1 0\nf -4 -2 -1\n"),
    "indents and tabs": ("obj", OBJ + "f 1 2 3\n  f\t1 3 4 # last\n"),
    "mixed faces": ("obj", OBJ + "vt 0 0\nf 1/1 2/1 3/1\nf 1 3 4 4 4 4\n"),
    "a mark and a split line": ("obj", "\ufeff" + OBJ + "usemtl absent\nf 1 2 \\\r\n 3 4"),
    "two solids": ("stl", STL),
    "one line in capitals": ("STL", STL.upper().replace("\n", " ")),
    "binary": ("stl", trimesh.Trimesh(SQUARE, [[0, 1, 2], [0, 2, 3]]).export(file_type="stl")),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_whole_square(tmp_path, name):
    found, remarks = read(tmp_path, *SAME[name])
    assert corners(found) == corners(SQUARE) and area(found) == pytest.approx(1) and not remarks


TURNED = "<translate>5 0 0</translate><rotate>0 0 2 90</rotate><scale>2 1 1</scale>"
MOVED = {
    "inches": (dae('meter="1"', 'meter="0.0254"'), 0.0254 * SQUARE),
    "an instance": (
        dae(HERE, HERE + '<instance_node url="#kept"/>'),
        [SQUARE, SQUARE + np.eye(3)[2]],
    ),
    "in order": (dae(HERE, TURNED + HERE), [[5, 0, 0], [5, 2, 0], [4, 2, 0], [4, 0, 0]]),
    "a line": (dae(FACES, f"<lines>{IN}<p>0 2</p></lines>"), SQUARE[::2]),
    "a wire": (dae(FACES, f"<linestrips>{IN}<p>0 1 2</p></linestrips>"), SQUARE[:3]),
    "a line and a point": (("obj", OBJ + "l 1 2\np 4"), SQUARE[[0, 1, 3]]),
}


@pytest.mark.parametrize("name", MOVED)
def test_units_nodes_and_lines_are_honoured(tmp_path, name):
    file, expected = MOVED[name]
    assert corners(read(tmp_path, *file)[0]) == corners(expected)


REFUSED = {
    "<instance_controller>": dae(HERE, HERE + '<instance_controller url="#skin"/>'),
    "<skew>": dae(HERE, "<skew>45 0 1 0 1 0 0</skew>" + HERE),
    "<lookat>": dae(HERE, "<lookat>0 0 1 0 0 0 0 1 0</lookat>" + HERE),
    "<convex_mesh>": dae("mesh>", "convex_mesh>"),
    "other.dae#tool": dae(HERE, HERE + '<instance_node url="other.dae#tool"/>'),
    "#absent": dae(HERE, HERE + '<instance_geometry url="#absent"/>'),
    "2 <geometry>": dae("</geometry>", '</geometry><geometry id="square"/>'),
    "depth of its nodes": dae(HERE, '<instance_node url="#top"/>'),
    "<unit> or an <up_axis> of its own": dae(HERE, '<asset><unit meter="2"/></asset>' + HERE),
    "<unit> is not a positive": dae('meter="1"', 'meter="0"'),
    "last row of a <matrix>": dae(HERE, "<matrix>1 0 0 0 0 1 0 0 0 0 1 0 5 0 0 1</matrix>" + HERE),
    "finite numbers": dae(NUMBERS, NUMBERS.replace("1", "NaN", 1)),
    "fewer faces than its `count`": dae(" 0 2 3<", "<"),
    "vertex that is not there": dae("2 3<", "2 -1<"),
    "`cstype` is not covered": ("obj", OBJ + "f 1 2 3\ncstype bezier\nsurf 0 1 0 1 1 2 3 4"),
    "`f 0 1 2` names a vertex": ("obj", OBJ + "f 0 1 2"),
    "cut short": ("stl", STL[: STL.rindex("endsolid")]),
    "other than three vertices": ("stl", STL.replace("endloop", "vertex 2 2 2\nendloop")),
    "the 2 triangles it declares": ("stl", SAME["binary"][1][:-20]),
}


@pytest.mark.parametrize("phrase", REFUSED)
def test_what_cannot_be_covered_is_refused_by_name(tmp_path, phrase):
    with pytest.raises(BadInput, match=rf"the mesh \S+part\.\w+ .*{phrase}"):
        read(tmp_path, *REFUSED[phrase])


def test_an_up_axis_and_an_unchecked_format_are_reported(tmp_path):
    found, (remark,) = read(tmp_path, *dae("Z_UP", "Y_UP"))
    assert corners(found) == corners(SQUARE) and "`up_axis`: part.dae" in remark
    found, (remark,) = read(tmp_path, "ply", trimesh.creation.box().export(file_type="ply"))
    assert area(found) == 6 and remark.startswith("Only STL") and remark.endswith("part.ply")

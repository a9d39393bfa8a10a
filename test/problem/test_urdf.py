"""The key `arm`: covers, choices of joints, and mistakes."""

from fractions import Fraction

import numpy as np
import pytest
import trimesh
from arms import PROBLEM, written

from cbf_safety_filter import BadInput, load_problem, synthesize
from cbf_safety_filter.problem.arm.cover import cover
from cbf_safety_filter.problem.arm.urdf import Shape

ZERO, ONE = (Fraction(0),) * 3, (Fraction(1),) * 3


def with_keys(text):
    return PROBLEM.replace("  tolerance", f"  {text}\n  tolerance")


@pytest.mark.parametrize("suffix", ["stl", "obj", "dae"])
@pytest.mark.parametrize("is_closed", [True, False])
def test_a_cover_holds_the_whole_mesh_and_little_more(tmp_path, suffix, is_closed):
    mesh = trimesh.creation.torus(0.06, 0.025, major_sections=12, minor_sections=6)
    mesh.update_faces(np.arange(len(mesh.faces)) >= 10 * (not is_closed))
    mesh.export(path := tmp_path / f"ring.{suffix}")
    balls = np.array(cover([Shape("mesh", ZERO, ZERO, ONE, path)], 0.012), float)
    points = np.vstack([mesh.vertices, trimesh.sample.sample_surface(mesh, 5000, seed=0)[0]])
    depths = balls[:, 3] - np.linalg.norm(points[:, None] - balls[:, :3], axis=2)
    assert depths.max(axis=1).min() > 0 and depths.max() < (0.025 if is_closed else 0.035)


def test_a_subset_of_joints_leaves_the_others_where_they_are_held(tmp_path):
    problem = load_problem(
        written(tmp_path, with_keys("joints: [luff, slew]\n  held: {reach: 0.1}"))
    )
    assert (
        problem.model.states == ("luff", "slew")
        and "reach = 0.1, wrist-1 = 0" in problem.remarks[0]
    )
    offsets = {part.joint: (part.state, part.offset) for part in problem.model.arm.parts}
    assert offsets["reach"] == offsets["curl"] == ("", Fraction(1, 10))


def test_pairs_are_left_out_by_an_srdf_or_by_hand(tmp_path):
    (tmp_path / "c.srdf").write_text(
        '<robot><disable_collisions link1="hand" link2="base"/></robot>'
    )
    every = {*load_problem(written(tmp_path)).model.arm.apart}
    keys = "srdf: c.srdf\n  ignore: [[mast, finger]]"
    assert every - {*load_problem(written(tmp_path, with_keys(keys))).model.arm.apart} == {
        (0, 4),
        (1, 5),
    }
    assert len(every) == 10


MISTAKES = [
    (
        PROBLEM,
        ("slide.stl", "lost.stl"),
        "link `slide`, the mesh `package://crane/meshes/lost.stl` is missing",
    ),
    (
        PROBLEM,
        ('<parent link="boom"/>', '<parent link="bom"/>'),
        "`reach` names the unknown link `bom`",
    ),
    (PROBLEM, (' velocity="0.5"', ""), "`reach` has no velocity limit"),
    (PROBLEM, ('"continuous"', '"floating"'), "`slew` is floating"),
    (PROBLEM, ('joint="wrist-1"', 'joint="curl"'), "`curl` mimics `curl`"),
    (PROBLEM, ('radius="0.04"', 'radius="${r}"'), "run `xacro crane.urdf"),
    (PROBLEM, ('radius="0.04"', 'radius="nan"'), "the link `hand` has `radius"),
    (PROBLEM, ("</robot>", ""), "cannot be read as XML"),
    (PROBLEM.replace("tip.z", "tipp.z"), ("", ""), "no link `tipp`; did you mean `tip`"),
    (PROBLEM + "states: [x]", ("", ""), "`states` cannot be given with `arm`"),
    (with_keys("ignore: [[mast, han]]"), ("", ""), "no link `han`"),
    (with_keys("joints: [curl]"), ("", ""), "`curl` is no joint that moves by itself"),
]


@pytest.mark.parametrize(("problem", "change", "phrase"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_named(tmp_path, problem, change, phrase):
    with pytest.raises(BadInput, match=phrase):
        load_problem(written(tmp_path, problem, change))


def test_a_home_pose_in_collision_is_named(tmp_path):
    outcome = synthesize(written(tmp_path, PROBLEM.replace("{slew: 0}", "{luff: 0.8}")))
    assert outcome.verdict == "unknown" and "luff = 0.8" in outcome.reason
    assert "touches `obstacle 1 (floor)`" in outcome.reason


def test_only_neighbours_and_links_that_move_as_one_are_left_out_unasked(tmp_path):
    """With the luff alone, the mast is fixed and the hand is carried, yet they are checked."""
    apart = load_problem(
        written(tmp_path, with_keys("joints: [luff]").replace("slew", "luff"))
    ).model.arm.apart
    assert {*apart} == {(a, b) for a in (0, 1) for b in (2, 3, 4, 5)} - {(1, 2)}


def test_a_long_sliver_gets_a_coarser_cover_and_does_not_exhaust_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("cbf_safety_filter.problem.arm.cover._MOST_PIECES", 20_000)
    (path := tmp_path / "wire.obj").write_text("v 0 0 0\nv 0 0 1000\nl 1 2")
    balls = np.array(cover([Shape("mesh", ZERO, ZERO, ONE, path)], 0.02), float)
    points = np.linspace([0, 0, 0], [0, 0, 1000], 5000)
    assert (np.linalg.norm(points[:, None] - balls[:, :3], axis=2) < balls[:, 3]).any(axis=1).all()

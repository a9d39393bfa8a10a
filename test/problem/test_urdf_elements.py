"""Whatever in a URDF bears on a body or a limit is honoured, refused by name, or reported."""

import random
import re

import numpy as np
import pytest
from filtering import PROBLEMS
from scipy.spatial.transform import Rotation

from cbf_safety_filter import BadInput, SafetyFilter, load_problem, synthesize
from cbf_safety_filter.problem.arm import urdf

LAPSES = PROBLEMS / "lapses"
TEXT = (LAPSES / "narrow_joint.urdf").read_text().replace(' k_position="20"', "")
SOFT = 'soft_lower_limit="-1" soft_upper_limit="1"'
SPHERE, ORIGIN = '<sphere radius="0.05"/>', '<origin xyz="0 0 0.3"/>'
NAME, END = 'name="narrow_joint"', "</robot>"


def changed(folder, *changes, encoding="utf-8"):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "narrow_joint.urdf").write_text(text, encoding=encoding)
    (folder / "arm.yaml").write_text((LAPSES / "narrow_joint.yaml").read_text())
    return load_problem(folder / "arm.yaml")


def furthest(name, speed):
    """The angle at which the filter stops the one joint, and the verdict's reason."""
    outcome = synthesize(LAPSES / f"{name}.yaml")
    shield, x = SafetyFilter(outcome.certificate), np.zeros(1)
    for _ in range(200):
        shield.new_sample()
        x = x + 0.02 * shield.step(x, [speed]).u
    return x[0], outcome.reason


def test_a_boom_turned_by_a_quaternion_stops_at_the_floor_and_rises_freely():
    assert 0 < 0.3 - 0.6 * np.sin(furthest("quaternion", 1)[0]) - 0.05 < 0.03
    assert furthest("quaternion", -1)[0] < -1.5


def test_a_joint_goes_up_to_its_soft_limits():
    angle, reason = furthest("narrow_joint", 1)
    assert 0.95 < angle <= 1 and "(`k_position`) of swing" in reason


@pytest.mark.parametrize("name", ["linestrips", "missing_material"])
def test_the_tip_of_a_flawed_mesh_stops_at_the_floor(name):
    angle, _ = furthest(name, 1)
    assert 0 < 0.3 - 0.6 * np.sin(angle) < 0.06


def test_a_quaternion_of_any_length_gives_its_rotation(tmp_path):
    upright = [[0, 1, 0, 1], [1, -1, 1, 1], [0.3, 1, -0.3, 1], [0, 1 + 1e-9, 0, 1], [0, 0, 1, 0]]
    for q in [*upright, *np.random.default_rng(0).normal(size=(20, 4))]:
        given = f'quat_xyzw="{" ".join(map(str, q))}"'
        text = TEXT.replace(NAME, 'version="1.1"').replace("<origin", f"<origin {given}")
        (tmp_path / "q.urdf").write_text(text)
        boom = urdf.read(tmp_path / "q.urdf", {}).links[1]
        for angles in (boom.angles, boom.shapes[0].angles):
            found = Rotation.from_euler("xyz", np.array(angles, float)).as_matrix()
            assert found == pytest.approx(Rotation.from_quat(q).as_matrix(), abs=1e-14)


@pytest.mark.parametrize(
    ("soft", "ends"),
    [
        ('soft_lower_limit="-3" soft_upper_limit="0.5"', (-2, 0.5)),
        ('soft_lower_limit="-1.5"', (-1.5, 2)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-2, 2)),
        ("", (-2, 2)),
    ],
)
def test_the_tighter_of_a_hard_and_a_soft_limit_holds(tmp_path, soft, ends):
    problem = changed(tmp_path, (SOFT, soft))
    low, high = (relation.poly.constant for relation in problem.model.safe)
    assert (-low, high) == ends and not problem.remarks


REFUSED = {
    "`version` `1.3`": [(NAME, 'version="1.3"')],
    "`quat_xyzw`, which ROS may skip": [(ORIGIN, '<origin quat_xyzw="1 0 0 0"/>')],
    "both `rpy` and `quat_xyzw`": [
        (NAME, 'version="1.1"'),
        (ORIGIN, '<origin rpy="0 0 0" quat_xyzw="1 0 0 0"/>'),
    ],
    "all zeros": [(NAME, 'version="1.1"'), (ORIGIN, '<origin quat_xyzw="0 0 0 0"/>')],
    "needs both `lower` and `upper`": [(NAME, 'version="1.2"'), (' upper="2"', "")],
    "`euler` in <origin>": [(ORIGIN, '<origin euler="1 0 0"/>')],
    "`RPY` in <origin>.*did you mean `rpy`": [(ORIGIN, '<origin RPY="1 0 0"/>')],
    "`uper` in <limit>": [(' upper="2"', ' uper="2"')],
    "<colision> in <link>": [("collision>", "colision>")],
    "<orgin> in <joint>": [(ORIGIN, '<orgin xyz="0 0 1"/>')],
    "`scale` in <sphere>": [(SPHERE, '<sphere radius="0.05" scale="2 2 2"/>')],
    "<origin> in <geometry>": [(SPHERE, SPHERE + ORIGIN)],
    "<drake:ellipsoid>": [(SPHERE, '<drake:ellipsoid a="1" b="1" c="2"/>')],
    "two shapes": [(SPHERE, SPHERE + '<box size="1 1 1"/>')],
    "two different <origin>": [(ORIGIN, ORIGIN + '<origin xyz="0 0 1"/>')],
    "two different <geometry>": [
        ("</geometry>", '</geometry><geometry><box size="1 1 1"/></geometry>')
    ],
    "cylinder without a `length`": [(SPHERE, '<cylinder radius="0.05"/>')],
    "<visual> in <link>, with a <collision>": [
        ("<collision>", "<visual><collision>"),
        ("</collision>", "</collision></visual>"),
    ],
    "<xi:include>": [(END, '<xi:include href="tool.urdf"/>' + END)],
    "another file by the entity": [
        ("<robot", '<!DOCTYPE robot [<!ENTITY tool SYSTEM "tool.xml">]><robot'),
        (END, "&tool;" + END),
    ],
    "<safety_controller> of the joint `swing`": [(SOFT, 'soft_lower_limit="2.5"')],
    "is planar": [('"revolute"', '"planar"')],
}


@pytest.mark.parametrize("phrase", REFUSED)
def test_what_would_be_misread_is_refused_by_name(tmp_path, phrase):
    with pytest.raises(BadInput, match=phrase):
        changed(tmp_path, *REFUSED[phrase])


FINGER = """<link name="finger"/><joint name="curl" type="revolute"><mimic joint="swing"/>
<parent link="boom"/><child link="finger"/><limit lower="0" upper="1" velocity="1"/></joint>"""
CONTROL = """<ros2_control><joint name="swing"><command_interface name="velocity">
<param name="max">0.5</param></command_interface></joint></ros2_control>"""
REPORTED = {
    "`deceleration` of swing; `jerk` of swing": ("effort=", 'jerk="9" deceleration="2" effort='),
    "`lower` and `upper` of the continuous joint swing": ('"revolute"', '"continuous"'),
    "soft limits of the continuous joint swing": ('"revolute"', '"continuous"'),
    "the sign of `velocity` of swing": (' velocity="1"', ' velocity="-1"'),
    "the range of the <mimic> joint curl": (END, FINGER + END),
    "<ros2_control> of swing": (END, CONTROL + END),
    "<loop_joint> in <robot>": (END, '<loop_joint name="closed"/>' + END),
    "`gear_velocity` in <limit>": ("effort=", 'gear_velocity="5" effort='),
    "<origin> in <link>": ("<collision>", ORIGIN + "<collision>"),
}


@pytest.mark.parametrize("phrase", REPORTED)
def test_what_is_not_honoured_is_named_in_the_verdict(tmp_path, phrase):
    assert phrase in ". ".join(changed(tmp_path, REPORTED[phrase]).remarks)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding):
    saved = changed(tmp_path, ("<robot", "<!-- 90° -->\n<robot"), encoding=encoding)
    assert saved.model == changed(tmp_path).model


def test_a_damaged_urdf_is_read_or_refused(tmp_path):
    tokens = re.findall(r"[\w.-]+|.", TEXT.replace(END, FINGER + CONTROL + END), re.DOTALL)
    draw, outcomes = random.Random(0), []
    for _ in range(400):
        damaged = list(tokens)
        for at in draw.sample([i for i, word in enumerate(tokens) if word[-1].isalnum()], 2):
            damaged[at] = draw.choice([draw.choice(tokens), "", "0", "-1", "1e29", "1e-40", "é"])
        (tmp_path / "d.urdf").write_text("".join(damaged), encoding="utf-8")
        try:
            outcomes.append(len(urdf.read(tmp_path / "d.urdf", {}).links))
        except BadInput:
            outcomes.append(0)
    assert {*outcomes} == {0, 3}

"""A small arm with every kind of joint and shape, and MuJoCo as the judge of what it touches."""

import itertools

import mujoco
import numpy as np
import trimesh

URDF = """
<robot name="crane">
  <link name="base"><collision><geometry><cylinder radius="0.08" length="0.1"/></geometry>
    </collision></link>
  <link name="mast">{0}<collision><origin xyz="0 0 0.2"/><geometry><box size="0.06 0.06 0.3"/>
    </geometry></collision></link>
  <link name="boom">{0}<collision><origin xyz="0.15 0 0" rpy="0 1.570796327 0"/>
    <geometry><cylinder radius="0.025" length="0.3"/></geometry></collision></link>
  <link name="slide">{0}<collision><origin xyz="0.1 0 0"/>
    <geometry><mesh filename="{1}" scale="0.001 0.001 0.001"/></geometry></collision></link>
  <link name="hand">{0}<collision><origin xyz="0.12 0 0"/><geometry><sphere radius="0.04"/>
    </geometry></collision></link>
  <link name="finger">{0}<collision><origin xyz="0.06 0 0"/><geometry><sphere radius="0.02"/>
    </geometry></collision></link>
  <link name="tip"/>
  <joint name="slew" type="continuous"><parent link="base"/><child link="mast"/>
    <origin xyz="0 0 0.05"/><axis xyz="0 0 1"/><limit effort="1" velocity="2"/></joint>
  <joint name="luff" type="revolute"><parent link="mast"/><child link="boom"/>
    <origin xyz="0 0.06 0.35" rpy="0.1 0 0.2"/><axis xyz="0 2 0"/>
    <limit lower="-1.5" upper="2" effort="1" velocity="2"/></joint>
  <joint name="reach" type="prismatic"><parent link="boom"/><child link="slide"/>
    <origin xyz="0.2 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.05" upper="0.2" effort="1" velocity="0.5"/></joint>
  <joint name="wrist-1" type="revolute"><parent link="slide"/><child link="hand"/>
    <origin xyz="0.2 0 0"/><axis xyz="0 0.6 0.8"/>
    <limit lower="-3" upper="3" effort="1" velocity="3"/></joint>
  <joint name="curl" type="revolute"><parent link="hand"/><child link="finger"/>
    <origin xyz="0.15 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="3" effort="1" velocity="1.2"/>
    <mimic joint="wrist-1" multiplier="-0.5" offset="0.1"/></joint>
  <joint name="end" type="fixed"><parent link="finger"/><child link="tip"/>
    <origin xyz="0.08 0 0"/></joint>
</robot>
"""
_MASS = """<inertial><mass value="1"/>
  <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>"""
PROBLEM = """
arm:
  urdf: crane/urdf/crane.urdf
  tolerance: 0.012
  obstacles:
    - {floor: 0}
    - {box: {min: [-0.5, 0.2, 0], max: [0.1, 0.5, 0.4]}}
    - {sphere: {centre: [0.2, -0.4, 0.5], radius: 0.1}}
safe: [tip.z <= 0.9]
timing: {period: 0.008, latency: 0.004}
contains: [{slew: 0}]
"""
LOW, HIGH = np.array([-4, -1.5, -0.05, -3]), np.array([4, 2, 0.2, 3])
SPEEDS = np.array([2, 2, 0.5, 2.4])


def written(folder, problem=PROBLEM, change=("", "")):
    """The path of a problem file, beside its package."""
    for part in ("urdf", "meshes"):
        (folder / "crane" / part).mkdir(parents=True, exist_ok=True)
    trimesh.creation.box([200, 30, 30]).export(folder / "crane/meshes/slide.stl")
    text = URDF.format(_MASS, "package://crane/meshes/slide.stl").replace(*change)
    (folder / "crane/urdf/crane.urdf").write_text(text)
    (folder / "crane.yaml").write_text(problem)
    return folder / "crane.yaml"


class Judge:
    """Every shape here is convex, so MuJoCo's distances are those of the true ones."""

    def __init__(self, folder):
        spec = mujoco.MjSpec.from_string(URDF.format(_MASS, folder / "crane/meshes/slide.stl"))
        spec.compiler.fusestatic = spec.strippath = False
        kinds, add = mujoco.mjtGeom, spec.worldbody.add_geom
        add(type=kinds.mjGEOM_PLANE, size=[2, 2, 0.1])
        add(type=kinds.mjGEOM_BOX, pos=[-0.2, 0.35, 0.2], size=[0.3, 0.15, 0.2])
        add(type=kinds.mjGEOM_SPHERE, pos=[0.2, -0.4, 0.5], size=[0.1, 0, 0])
        self.model = spec.compile()
        self.data, links = mujoco.MjData(self.model), range(3, self.model.ngeom)
        self._pairs = [(a, b) for a, b in itertools.combinations(links, 2) if b > a + 1]
        self._pairs += itertools.product(range(3), links[1:])

    def place(self, x):
        self.data.qpos[:] = [*x, 0.1 - 0.5 * x[3]]
        mujoco.mj_kinematics(self.model, self.data)
        return self.data.body("tip").xpos

    def clearance(self, x):
        tip = self.place(x)
        gaps = [
            mujoco.mj_geomDistance(self.model, self.data, a, b, 1, None) for a, b in self._pairs
        ]
        return min(*gaps, 0.9 - tip[2], *(x - LOW)[1:], *(HIGH - x)[1:])

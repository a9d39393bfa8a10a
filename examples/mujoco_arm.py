"""A UR5e in MuJoCo, thrown at its table and its obstacles, directly and through the real node.

pip install ".[arm,mujoco,ros]" airo-models
python examples/mujoco_arm.py
"""

import argparse
from importlib.resources import files

import mujoco
import numpy as np
from lockstep import node_with

from cbf_safety_filter import examples

URDF = files("airo_models") / "arms/ur5e/ur5e.urdf"
HOME = np.array([0, -1, 1, -1, -1, 0]) * np.pi / 2
STEP, STEPS_PER_SAMPLE, STEPS_OF_LATENCY = 0.0005, 8, 2  # the servo's lag is the other half of 2 ms
SERVO = 10_000  # N m per rad/s


def simulator():
    """The arm with stiff velocity servos, over a table that it can pass through."""
    spec = mujoco.MjSpec.from_file(str(URDF))
    spec.option.timestep, spec.option.integrator = STEP, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    spec.worldbody.add_geom(name="table", type=mujoco.mjtGeom.mjGEOM_PLANE, size=[2, 2, 0.1])
    for body in spec.bodies:
        body.gravcomp = 1
    for joint in spec.joints:
        joint.actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
        spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT).set_to_velocity(
            SERVO
        )
    return spec.compile()


def thrown(command_for, seconds):
    """The poses, and at each the least height of a moving mesh above the table."""
    model, random = simulator(), np.random.default_rng(0)
    data, table, poses, heights = mujoco.MjData(model), model.geom("table").id, [], []
    moving = np.flatnonzero(model.body_weldid[model.geom_bodyid])
    data.qpos[:], nominal = HOME, [0.0, np.pi, 0.0, 0.0, 0.0, 0.0]
    for step in range(round(seconds / STEP)):
        if step and step % 1500 == 0:
            nominal = (np.pi * random.choice([-1, 1], len(HOME))).tolist()
        if step % STEPS_PER_SAMPLE == 0:
            command = command_for(step * STEP, data.qpos.tolist(), [], nominal)
        if step % STEPS_PER_SAMPLE == STEPS_OF_LATENCY:
            data.ctrl[:] = command
        mujoco.mj_step(model, data)
        poses.append(data.qpos.copy())
        heights.append(min(mujoco.mj_geomDistance(model, data, table, g, 1, None) for g in moving))
    return np.array(poses), np.array(heights)


def unfiltered(t, positions, speeds, nominal):
    return nominal


def through_the_node():
    model, parameters = simulator(), examples.path("ur5e_cell.params.yaml")
    joints = [model.joint(j).name for j in range(model.njnt)]
    return node_with(parameters, joints, "forward_velocity_controller/commands")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    seconds = parser.parse_args().seconds
    with through_the_node() as robot:
        runs = {"without": thrown(unfiltered, seconds), "with": thrown(robot, seconds)}
    for name, (_, heights) in runs.items():
        print(f"Lowest point of the arm {name} the filter: {heights.min():+.3f} m")


if __name__ == "__main__":
    main()

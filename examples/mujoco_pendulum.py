"""A torque-limited pendulum in MuJoCo, driven through the real node with JointState.

The arm carries a payload and has friction that the certificate knows only by their bounds. An
operator swings it past its angle limit, once directly and once through the filter.

    pip install ".[mujoco,ros,offline]"
    python examples/mujoco_pendulum.py -o pendulum.png
"""

import argparse
import contextlib
import math

import mujoco
import numpy as np
from lockstep import node_with
from matplotlib.figure import Figure

from cbf_safety_filter import examples

ANGLE_LIMIT, TORQUE_LIMIT = 0.5, 6.0
STEP, STEPS_PER_SAMPLE, STEPS_OF_LATENCY = 0.0005, 10, 4  # the certified 5 ms and 2 ms

PENDULUM = """
<mujoco>
  <option timestep="{step}" integrator="RK4"/>
  <worldbody>
    <body>
      <joint name="hinge" axis="0 1 0" damping="0.05" frictionloss="0.1"/>
      <geom name="bob" size="0.03" pos="0 0 0.5" mass="1"/>
      <geom name="payload" size="0.02" pos="0 0 0.5" mass="{payload}"/>
    </body>
  </worldbody>
  <actuator><motor joint="hinge" ctrlrange="-{torque} {torque}"/></actuator>
</mujoco>
"""


def operator(t, angle, speed):
    """A PD controller that follows a growing swing, with no regard for the limit."""
    wanted = min(0.2 * t, 0.8) * math.sin(2.5 * t)
    return 25 * (wanted - angle) - 2 * speed - 5 * math.sin(angle)


def swing(torque_for, payload=0.25, seconds=8.0):
    """Rows of (time, angle, speed, nominal, torque, acceleration), one per step of the physics.

    The physics waits for each command, so a busy machine cannot change the run.
    """
    xml = PENDULUM.format(step=STEP, payload=payload, torque=TORQUE_LIMIT)
    model = mujoco.MjModel.from_xml_string(xml)
    data, rows = mujoco.MjData(model), []
    for step in range(round(seconds / STEP)):
        state = step * STEP, float(data.qpos[0]), float(data.qvel[0])
        if step % STEPS_PER_SAMPLE == 0:
            nominal = operator(*state)
            torque = torque_for(*state, nominal)
        if step % STEPS_PER_SAMPLE == STEPS_OF_LATENCY:
            data.ctrl[0] = np.clip(torque, -TORQUE_LIMIT, TORQUE_LIMIT)
        mujoco.mj_step(model, data)
        rows.append((*state, nominal, data.ctrl[0], (data.qvel[0] - state[2]) / STEP))
    return np.array(rows)


def unfiltered(t, angle, speed, nominal):
    return nominal


@contextlib.contextmanager
def through_the_node():
    with node_with(examples.path("mujoco_pendulum.params.yaml"), ["hinge"], "cmd_safe") as robot:
        yield lambda t, angle, speed, nominal: robot(t, [angle], [speed], [nominal])[0]


def draw(free, filtered, path):
    figure = Figure(figsize=(8, 5), dpi=120, constrained_layout=True)
    angles, torques = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [3, 2]})
    for side in (-1, 1):
        angles.axhspan(side * ANGLE_LIMIT, side, color="#f3d3d0")
    angles.plot(free[:, 0], free[:, 1], color="#d9730d", label="without the filter")
    angles.plot(filtered[:, 0], filtered[:, 1], color="#1f5fa8", label="with the filter")
    angles.set(ylabel="angle (rad)", ylim=(-1, 1), title="MuJoCo pendulum with a 0.25 kg payload")
    torques.plot(filtered[:, 0], filtered[:, 3], ":", color="#444444", label="nominal")
    torques.plot(filtered[:, 0], filtered[:, 4], color="#1f5fa8", label="from the filter")
    torques.set(xlabel="time (s)", ylabel="torque (N m)")
    for plot in (angles, torques):
        plot.legend(loc="lower left")
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", default="mujoco_pendulum.png", help="the picture")
    output = parser.parse_args().output
    free = swing(unfiltered)
    with through_the_node() as robot:
        filtered = swing(robot)
    for name, run in (("without", free), ("with", filtered)):
        print(f"Largest angle {name} the filter: {np.abs(run[:, 1]).max():.3f} rad")
    draw(free, filtered, output)
    print(f"The limit is {ANGLE_LIMIT} rad. Wrote {output}")


if __name__ == "__main__":
    main()

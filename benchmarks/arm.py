"""Arms from public URDFs: the proof, the share of free poses, hostile loops, and a step's time.

Pinocchio judges the true meshes, and cbfpy is timed on the same rows. The exit status is 1 if a
target is missed.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
os.environ.update(JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu", OPENBLAS_NUM_THREADS="1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

import mujoco_arm
import numpy as np
import yaml
from offline import cbf, row, table
from scipy.spatial.transform import Rotation

from cbf_safety_filter import SafetyFilter, examples


def problems():
    """The shipped cell, and a Panda beside a box."""
    cell = yaml.safe_load(examples.path("ur5e_cell.yaml").read_text())
    cell["arm"]["urdf"] = str(mujoco_arm.URDF)
    robots = next(
        f for p in sys.path for f in Path(p).glob("cmeel.prefix/share/example-robot-data")
    )
    panda = robots / "robots/panda_description"
    home = {
        "panda_joint2": -0.785,
        "panda_joint4": -2.356,
        "panda_joint6": 1.571,
        "panda_joint7": 0.785,
    }
    arm = {"urdf": str(panda / "urdf/panda.urdf"), "srdf": str(panda / "srdf/panda.srdf")}
    arm["obstacles"] = [{"floor": 0}, {"box": {"min": [0.4, -0.2, 0], "max": [0.7, 0.2, 0.2]}}]
    contains = [home | {"panda_finger_joint1": 0.02}]
    return {
        "ur5e_cell": cell,
        "panda": {"arm": arm, "timing": cell["timing"], "contains": contains},
    }, robots.parent


class Judge:
    """Whether the URDF's own geometry touches anything, or a frame breaks `LINK.z <= height`."""

    def __init__(self, problem, share):
        import coal
        import pinocchio as pin

        self._pin, arm = pin, problem["arm"]
        self.model = model = pin.buildModelFromUrdf(arm["urdf"])
        folders = [str(Path(arm["urdf"]).parent), str(share)]
        shapes = pin.buildGeomFromUrdf(model, arm["urdf"], pin.COLLISION, package_dirs=folders)
        joints = [shape.parentJoint for shape in shapes.geometryObjects]
        for a, first in enumerate(joints):
            for b, second in enumerate(joints[:a]):
                if (
                    first != second
                    and model.parents[first] != second
                    and model.parents[second] != first
                ):
                    shapes.addCollisionPair(pin.CollisionPair(b, a))
        if "srdf" in arm:
            pin.removeCollisionPairs(model, shapes, arm["srdf"])
        for number, ((kind, size),) in enumerate(obstacle.items() for obstacle in arm["obstacles"]):
            if kind == "sphere":
                form, centre = coal.Sphere(size["radius"]), np.array(size["centre"], float)
            else:
                ends = ([-9, -9, size - 2], [9, 9, size]) if kind == "floor" else size.values()
                low, high = np.array([*ends], float)
                form, centre = coal.Box(*(high - low)), (low + high) / 2
            thing = pin.GeometryObject(f"obstacle {number}", 0, 0, pin.SE3(np.eye(3), centre), form)
            index = shapes.addGeometryObject(thing)
            for a in np.flatnonzero(joints):
                shapes.addCollisionPair(pin.CollisionPair(int(a), index))
        self._shapes, self._data = shapes, (model.createData(), pin.GeometryData(shapes))
        relations = (text.replace(".z <=", " ").split() for text in problem.get("safe", ()))
        self._ceilings = [(model.getFrameId(link), float(height)) for link, height in relations]

    def is_free(self, x):
        q, (data, placed) = np.append(x, [x[-1]] * (self.model.nq - len(x))), self._data  # a mimic
        touches = self._pin.computeCollisions(self.model, data, self._shapes, placed, q, True)
        self._pin.updateFramePlacements(self.model, data)
        return not touches and all(data.oMf[f].translation[2] <= top for f, top in self._ceilings)


def shares(shield, judge, count):
    """Of the free poses, the share that is certified; and how many others are."""
    size, random = len(shield.model.states), np.random.default_rng(0)
    ends = judge.model.lowerPositionLimit[:size], judge.model.upperPositionLimit[:size]
    poses = random.uniform(*ends, (count, size))
    free, held = np.array([*map(judge.is_free, poses)]), shield.margins(poses) >= 0
    return (free & held).sum() / free.sum(), int((held & ~free).sum())


def hostile(shield, judge, steps):
    """Full speed in changing directions, with jitter and delay. Gives the cases and touches."""
    model, loop, random = shield.model, shield.loop, np.random.default_rng(1)
    most = np.array([float(ends.high) for ends in model.inputs.values()])
    x, u = np.array([float(model.contains[0][name]) for name in model.states]), most * 0
    cases, touches, pending = [], 0, deque()
    for step in range(steps):
        if step % 250 == 0:
            nominal = most * random.choice([-1, 1, random.uniform(-1, 1)], len(most))
        result = shield.step(x, nominal)
        cases.append((x, nominal))
        touches += result.status not in ("passed", "filtered")
        period = loop.period * random.choice([1, random.uniform(0.3, 1)])
        pending.append([loop.latency * random.choice([0, 1, 1]), result.u])
        while period > 0:
            while pending and pending[0][0] <= 0:
                u = pending.popleft()[1]
            dt = min(period, pending[0][0]) if pending else period
            x, period = x + dt * u, period - dt
            for entry in pending:
                entry[0] -= dt
            touches += result.margin < 0.02 and not judge.is_free(x)
    return cases, touches


def cbfpy_step(shield):
    """The gaps that the filter has rows for: each pair of spheres, and each sphere and obstacle."""
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    model, n, arm = shield.model, len(shield.model.states), shield.model.arm
    owners = np.array([k for k, part in enumerate(arm.parts) for _ in part.spheres])
    balls = np.array([sphere for part in arm.parts for sphere in part.spheres], float)
    own, radii = [np.flatnonzero(owners == k) for k in range(len(arm.parts))], balls[:, 3]
    i, j = np.array([(a, b) for k, other in arm.apart for a in own[k] for b in own[other]]).T
    threats = [(a, thing) for thing in arm.obstacles for k in thing.parts for a in own[k]]
    ball, blur = np.array([a for a, _ in threats]), np.array([float(o.radius) for _, o in threats])
    low = np.array([[-99 if end is None else end for end in o.low] for _, o in threats], float)
    high = np.array([[99 if end is None else end for end in o.high] for _, o in threats], float)
    names = [part.name for part in arm.parts]
    ceilings = [
        (names.index(name.removesuffix(".z")), float(r.poly.constant))
        for r in model.safe
        for name in r.poly.variables & arm.frames.keys()
    ]
    lines = [r.poly for r in model.safe if r.poly.variables <= {*model.states}]
    slopes = np.array([[float(p.derivative(x).constant) for x in model.states] for p in lines])
    levels = np.array([float(p.constant) for p in lines])

    def placed(part, z):
        origin, axis = np.eye(4), np.array(part.axis, float)
        origin[:3, :3] = Rotation.from_euler("xyz", np.array(part.angles, float)).as_matrix()
        origin[:3, 3] = np.array(part.position, float)
        q = float(part.offset)
        q += float(part.factor) * z[model.states.index(part.state)] if part.state else 0
        twist, axis = np.zeros((4, 4)), axis / (np.linalg.norm(axis) or 1)
        if part.slides:
            twist[:3, 3] = axis
            return origin @ (np.eye(4) + q * twist)
        twist[:3, :3] = np.cross(np.eye(3), axis)
        return origin @ (np.eye(4) + jnp.sin(q) * twist + (1 - jnp.cos(q)) * (twist @ twist))

    class Arm(CBFConfig):
        def f(self, z):
            return jnp.zeros(n)

        def g(self, z):
            return jnp.eye(n)

        def h_1(self, z):
            frames = []
            for part in arm.parts:
                frame = placed(part, z)
                frames.append(frame if part.parent is None else frames[part.parent] @ frame)
            frames = jnp.array(frames)
            c = jnp.einsum("sij,sj->si", frames[owners, :3, :3], balls[:, :3])
            c += frames[owners, :3, 3]
            pairs = jnp.linalg.norm(c[i] - c[j], axis=1) - radii[i] - radii[j]
            offsets = c[ball] - jnp.clip(c[ball], low, high)
            fixed = jnp.sqrt((offsets**2).sum(axis=1) + 1e-18) - radii[ball] - blur
            tops = jnp.array([top - frames[k, 2, 3] for k, top in ceilings])
            return jnp.concatenate([pairs, fixed, slopes @ z + levels, tops])

        def alpha(self, h):
            return 0.8 * h / (shield.loop.age + 2 * shield.loop.latency)

    most = np.array([float(ends.high) for ends in model.inputs.values()])
    peer = CBF.from_config(Arm(n=n, m=n, u_min=-most, u_max=most))
    return lambda x, nominal: np.asarray(peer.safety_filter(x, nominal))


def microseconds(step, cases):
    step(*cases[0])
    times = []
    for x, nominal in cases:
        began = time.perf_counter()
        step(x, nominal)
        times.append(1e6 * (time.perf_counter() - began))
    return np.percentile(times, [50, 99])


def measured(name, problem, share, folder, options):
    path, certificate = folder / f"{name}.yaml", folder / f"{name}.cert.json"
    path.write_text(yaml.safe_dump(problem, sort_keys=False))
    proving, began = cbf("synthesize", path, "-o", certificate)[1], time.perf_counter()
    shield = SafetyFilter.load(certificate)
    loading, judge = time.perf_counter() - began, Judge(problem, share)
    held, wrong = shares(shield, judge, options.poses)
    cases, touches = hostile(shield, judge, options.steps)
    changed = np.mean([shield.step(*case).status != "passed" for case in cases])
    ours = microseconds(shield.step, cases)
    builtin = microseconds(SafetyFilter.load(certificate, solver="builtin").step, cases)
    theirs = (
        microseconds(cbfpy_step(shield), cases[:: len(cases) // 20]) if options.cbfpy else [np.inf]
    )
    return row(
        proving < 300
        and loading < 10
        and held >= 0.65
        and not wrong + touches
        and builtin[1] < 250
        and ours[1] < 1e6 * shield.loop.latency / 5
        and theirs[0] > 3 * ours[0],
        f"`{name}`",
        len(shield.body.spheres(cases[0][0])),
        f"{proving:.0f} / {loading:.1f}",
        f"{held:.1%}",
        wrong,
        f"{changed:.0%}",
        touches,
        f"{ours[0]:.0f} / {ours[1]:.0f}",
        f"{builtin[0]:.0f} / {builtin[1]:.0f}",
        f"{theirs[0]:.0f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these arms")
    parser.add_argument("--poses", type=int, default=10_000)
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--no-cbfpy", dest="cbfpy", action="store_false")
    parser.add_argument("--certificates", type=Path, metavar="DIR", help="keep them here")
    options, (found, share) = parser.parse_args(), problems()
    heads = (
        "Proof / loading (s)",
        "Free poses certified",
        "Others certified",
        "Steps changed",
        "Touches",
    )
    table("Arm", "Spheres", *heads, "`osqp`, median / 99% (µs)", "`builtin`", "cbfpy, median (µs)")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.certificates or Path(scratch)
        results = [measured(n, found[n], share, folder, options) for n in options.names or found]
    if "ur5e_cell" in (options.names or found):
        with mujoco_arm.through_the_node() as robot:
            poses, heights = mujoco_arm.thrown(robot, options.steps / 1000)
        touches = len(poses) - sum(map(Judge(found["ur5e_cell"], share).is_free, poses))
        table("MuJoCo through the node", "Poses", "Touches", "Least height (mm)")
        results.append(
            row(not touches, "`ur5e_cell`", len(poses), touches, f"{1e3 * heights.min():.1f}")
        )
    sys.exit(not all(results))


if __name__ == "__main__":
    main()

"""An arm from a URDF, judged by MuJoCo."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from arms import HIGH, LOW, PROBLEM, SPEEDS, Judge, written
from commands import cbf
from plain_messages import Bench, Fields, dense_cloud, header, numbers, scan

from cbf_safety_filter import InvalidCertificate, SafetyFilter, examples, synthesize
from cbf_safety_filter.core import still
from cbf_safety_filter.core.checker import check
from cbf_safety_filter.core.polynomial import Poly
from cbf_safety_filter.wiring import parameter_file
from cbf_safety_filter.wiring.health import guaranteed

NOTHING = np.empty((0, 3))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crane")
    problem = PROBLEM.replace("    - {floor", "    - {points: {margin: 0.02}}\n    - {floor")
    synthesize(written(folder, problem)).save(folder / "crane.cert.json")
    return folder


@pytest.fixture
def shield(folder):
    return SafetyFilter.load(folder / "crane.cert.json")


def test_its_states_and_limits_are_the_urdfs(shield):
    assert shield.model.states == ("slew", "luff", "reach", "wrist_1")
    assert [float(ends.high) for ends in shield.model.inputs.values()] == SPEEDS.tolist()


def test_the_set_holds_most_free_poses_and_no_other(folder, shield):
    judge, poses = Judge(folder), np.random.default_rng(0).uniform(LOW, HIGH, (1500, 4))
    true, ours = np.array([*map(judge.clearance, poses)]), shield.margins(poses, NOTHING)
    assert (ours[true > 0] <= true[true > 0] + 1e-6).all() and (ours[true <= 0] < 0).all()
    assert (ours[true > 0.035] > 0).all() and 300 < (true > 0).sum() < 1200
    for x in poses[:20]:
        assert shield.body.origins(x)[-1] == pytest.approx(judge.place(x), abs=1e-6)


def test_the_checker_and_the_filter_agree_on_poses(shield):
    poses = np.random.default_rng(1).uniform(LOW, HIGH, (25, 4))
    states = (dict(zip(shield.model.states, map(Fraction, x), strict=True)) for x in poses)
    exact = [not still.breach(shield.model, state) for state in states]
    assert exact == (shield.margins(poses, NOTHING) > 0).tolist() and 0 < sum(exact) < 25


def test_no_gap_closes_while_a_command_that_passed_is_acting(shield):
    """From poses next to touching, after any command in flight. The checker judges the worst."""
    random, loop, tested, worst = np.random.default_rng(2), shield.loop, 0, (np.inf, None)
    points = np.array([[0.45, 0.25, 0.3], [0.0, -0.3, 0.2]])
    for outside in random.uniform(LOW, HIGH, (1500, 4)):
        x, (early, nominal) = np.zeros(4), SPEEDS * random.choice([-1, 1], (2, 4))
        for _ in range(random.integers(4, 14)):
            middle = (x + outside) / 2
            x, outside = (middle, outside) if shield.margin(middle, points) > 0 else (x, middle)
        shield.reset()
        result, wait = shield.step(x, nominal, points), random.choice([0, loop.latency])
        course = x + wait * early + np.linspace(0, loop.age - wait, 5)[:, None] * result.u
        if (margins := shield.margins(course, points))[0] > 0:
            assert margins.min() > 0
            tested += bool(result.active)
            worst = min(worst, (margins[-1], tuple(course[-1])))
    assert tested > 100 and worst[0] < 1e-3
    state = dict(zip(shield.model.states, map(Fraction, worst[1]), strict=True))
    assert not still.breach(shield.model, state)


@pytest.mark.parametrize("seed", range(3))
def test_hostile_commands_never_make_it_touch(folder, shield, seed):
    judge, random, loop = Judge(folder), np.random.default_rng(seed), shield.loop
    points = np.array([[0.45, 0.25, 0.3], [0.0, -0.3, 0.2]])
    x, held, nearest, changed = np.zeros(4), np.zeros(4), 1.0, 0
    assert shield.broken_start(x, points) == ""
    for step in range(1500):
        if step % 100 == 0:
            nominal = SPEEDS * random.choice([-1, 1], 4)
        result = shield.step(x, nominal, points)
        assert result.status in ("passed", "filtered")
        late = loop.latency * random.choice([0, 1, 1])
        for u, seconds in ((held, late), (result.u, loop.period - late)):
            x = x + seconds * u
            assert shield.margin(x, points) >= 0
        held, nearest = result.u, min(nearest, judge.clearance(x) if step % 5 == 0 else 1)
        changed += result.status == "filtered"
    assert 0 <= nearest < 0.03 and changed > 200


def lowered(shield, gap):
    """The pose in which the boom is let down until the arm is that far from the floor."""
    return next(
        x for q in np.arange(0, 1.5, 1e-4) if shield.margin(x := [0, q, 0, 0], NOTHING) < gap
    )


def test_it_slides_along_the_floor_and_can_leave_it_even_from_below(shield):
    x = lowered(shield, 0.004)
    result = shield.step(x, [-1, 1, 0, 0], NOTHING)
    assert result.u[0] < -0.5 and shield.margin(x + 0.004 * result.u, NOTHING) >= result.margin
    assert "floor" in shield.barrier_name(0, result.active[0])
    assert shield.step(x, [0, -1, 0, 0], NOTHING).status == "passed"
    x[1] += 0.03
    for asked, sent in ((0, 0), (1, 0), (-1, -1)):
        result = shield.step(x, [0, asked, 0, 0], NOTHING)
        assert result.status == "recovering" and result.u == pytest.approx(
            [0, sent, 0, 0], abs=1e-9
        )
    back = SafetyFilter(shield.certificate, return_speed=0.1).step(x, [0] * 4, NOTHING).u
    assert -0.1 <= back[1] < 0


def test_put_down_very_near_a_point_it_can_only_leave(shield):
    tip = shield.body.spheres(np.zeros(4))[-1]
    point = [tip[:3] + np.array([0, tip[3] + 0.0205, 0])]
    assert "seen too late" in shield.broken_start(np.zeros(4), point)
    assert shield.step(np.zeros(4), [2, 0, 0, 0], point).u[0] <= 0.01
    shield.reset()
    assert shield.step(np.zeros(4), [-2, 0, 0, 0], point).u[0] < -0.1


def changed_arm(**fields):
    return lambda c: replace(c, model=replace(c.model, arm=replace(c.model.arm, **fields)))


@pytest.mark.parametrize(
    "change",
    [
        changed_arm(apart=((1, 2),)),
        changed_arm(margin=Fraction(5000)),
        lambda c: replace(c, pieces=(replace(c.pieces[0], stands=False),)),
        lambda c: replace(c, pieces=c.pieces * 2),
        lambda c: replace(c, model=replace(c.model, safe=c.model.safe[:2])),
        lambda c: replace(
            c,
            model=replace(
                c.model,
                dynamics={**c.model.dynamics, "luff": c.model.dynamics["luff"] + Poly.of(1)},
            ),
        ),
        lambda c: replace(
            c, model=replace(c.model, contains=({**c.model.contains[0], "luff": Fraction(1)},))
        ),
    ],
    ids=range(7),
)
def test_the_check_fails_for_a_false_certificate(shield, change):
    with pytest.raises(InvalidCertificate):
        check(change(shield.certificate))


def test_the_node_reads_its_joints_by_name_and_does_not_fear_its_own_body(shield):
    values = {"sources.joints.type": "JointState", "scans.scan.pose": [0, 0.06, 0.4, 0, 0, 0.2]}
    bench = Bench(shield, values)
    names = ["curl", "wrist-1", "reach", "luff", "slew"]
    bench.send("joints", Fields(header=header(100), name=names, position=[9, 0, 0.01, 0, 0]))
    decision = bench.send("scan", scan(100, [0.2, 2.0]))
    assert decision.x == [0, 0, 0.01, 0] and guaranteed(decision)
    assert len(bench.supervisor.obstacles.points()) == 1


def test_a_dense_cloud_is_thinned_and_the_margin_pays_for_that(shield):
    values = {"scans.depth.type": "PointCloud2", "scans.depth.pose": [0, 0, 0]}
    bench, x = Bench(SafetyFilter(shield.certificate), values), [0, 0, 0.01, 0]
    spheres, random = shield.body.spheres(x), np.random.default_rng(0)
    for _ in range(5):
        beside = spheres[-1, :3] + (spheres[-1, 3] + random.uniform(0.04, 0.06)) * np.eye(3)[1]
        points = beside + random.uniform(-0.01, 0.01, (20_000, 3))
        bench.send("state", numbers(*x), after=0.01)
        margin = bench.send("depth", dense_cloud(points)).margin
        assert len(bench.supervisor.obstacles.points()) <= 27
        assert shield.margin(x, points) - 0.018 < margin <= shield.margin(x, points)
        assert shield.margin(x, points) < shield.margin(x)


def test_the_commands_work_without_the_urdf(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = folder / "crane.cert.json"
    assert cbf("check", path, "--problem", folder / "crane.yaml").status == 0
    assert "obstacle 2 (box)" in cbf("show", path).out
    assert cbf("simulate", path, "--duration", 2).status == 0
    assert cbf("simulate", path, "--duration", 4, "--no-filter").status == 1
    assert (
        cbf("plot", path, "--at", "luff=1.2", "--trajectory", "crane.run.csv", "-o", "p.svg").status
        == 0
    )
    assert all(word in (tmp_path / "p.svg").read_text() for word in ("OUTSIDE", "cover", "tip in"))


def test_the_shipped_ur5e_is_led_by_positions_to_just_above_its_table():
    path = examples.path("ur5e_cell.position.params.yaml")
    values = parameter_file.read(path)
    bench = Bench(SafetyFilter.load(values["certificate"]), values)
    model = bench.supervisor.shield.model
    q, names = [float(v) for v in model.contains[0].values()], list(model.states)
    for _ in range(110):  # until the readings are believed
        joints = Fields(header=header(bench.time + 0.002), name=names, position=q)
        bench.send("joint_states", joints, after=0.002)
    for _ in range(400):
        bench.send("cmd_nominal", numbers(np.pi / 2, 0.5, *q[2:]))
        joints = Fields(header=header(bench.time + 0.002), name=names, position=q)
        decision = bench.send("joint_states", joints, after=0.002)
        assert decision.margin > 0 and np.abs(np.subtract(decision.values, q)).max() < 0.02
        q = list(decision.values)
    assert (
        guaranteed(decision)
        and decision.margin < 0.03
        and q[0] == pytest.approx(np.pi / 2, abs=0.05)
    )


def test_an_alias_cannot_stand_in_for_the_position_of_a_link(shield):
    height, x = Poly.variable("tip.z"), [0, -1.4, 0.1, 0]
    forged = replace(
        shield.model, aliases={"tip.z": height + 5}, written=(Fraction(59, 10) - height,)
    )
    assert SafetyFilter(replace(shield.certificate, model=forged)).margin(x, NOTHING) < 0


def test_a_point_that_comes_back_within_a_sample_finds_the_room_spent(shield):
    tip, x, asked = shield.body.spheres(np.zeros(4))[-1], np.zeros(4), [2, 0, 0, 0]
    point = [tip[:3] + np.array([0, tip[3] + 0.036, 0])]
    first, _, again = (shield.step(x, asked, seen).u[0] for seen in (point, NOTHING, point))
    assert again < first / 2 < 1

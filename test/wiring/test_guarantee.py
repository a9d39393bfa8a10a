"""The node says that the guarantee holds only in a loop, and after a start, that a proof covers."""

import math

import pytest
from filtering import FIXTURES, PROBLEMS, proved
from plain_messages import Bench, Fields, header, numbers, odometry, scan, twist

from cbf_safety_filter.wiring.health import guaranteed

ODOMETRY = {"sources.o.type": "Odometry", "sources.o.fields.x": "position.x"}
PATIENT = {"nominal_timeout": 99, "scan_timeout": 99}
each_format = pytest.mark.parametrize("version", [1, 2])


def wall(version):
    old = FIXTURES / "format_1/unproved_latency.cert.json"
    return proved(old if version == 1 else PROBLEMS / "promises/unproved_latency.yaml")


def voids(bench, period, latency):
    decisions = [
        bench.send("o", odometry(bench.time + period - latency), after=period) for _ in range(30)
    ]
    return decisions[-1].void


@each_format
def test_a_latency_that_no_proof_covers_voids_the_guarantee(version):
    assert "the latency of the state" in voids(Bench(wall(version), ODOMETRY), 0.01, 0.09)


@pytest.mark.parametrize(
    ("version", "period", "covered"),
    [
        (2, 0.1, 0.01),  # a tenth of the period
        (2, 0.01, 0.01),
        (1, 0.05, 0.0069),  # (0.9 - 8*(0.05 + L))^2 = 4*0.9*8*L
        (1, 0.01, 0.0164),
    ],
)
def test_without_a_stated_latency_a_little_is_covered(version, period, covered):
    assert voids(Bench(wall(version), ODOMETRY), period, 0.98 * covered) == ""
    assert voids(Bench(wall(version), ODOMETRY), period, 1.03 * covered)


def test_a_start_on_the_very_boundary_is_not_covered_in_continuous_time():
    bench = Bench(
        proved("states: [x]\ninputs: [u]\ndynamics: {x: u}\nsafe: [x <= 1]\nbarriers: [1 - x]")
    )
    assert "too near the edge" in bench.send("state", numbers(1)).void
    assert guaranteed(bench.send("state", numbers(0.9)))


def test_a_first_state_that_drift_takes_out_before_any_command_acts_is_not_covered():
    shield = proved(FIXTURES / "format_2/cart_10hz.cert.json")
    edge = max(k / 1000 for k in range(1000) if shield.margin([k / 1000, 1]) > 0)
    for x, covered in ((edge - 0.02, False), (edge - 0.5, True)):
        bench = Bench(shield)
        bench.send(after=1)
        decision = bench.send("state", numbers(x, 1), after=1)
        assert decision.status != "recovering" and guaranteed(decision) is covered


def test_just_after_activation_any_command_may_still_be_in_force():
    for wait, covered in ((0.001, False), (0.03, True)):
        bench = Bench("mobile_base", file=True)
        bench.send()
        assert guaranteed(bench.send("odom", odometry(100 + wait, x=1.999), after=wait)) is covered


@each_format
def test_a_point_that_is_seen_too_late_voids_the_guarantee_for_a_while(version):
    path = FIXTURES / "format_1/turtlebot3.cert.json"

    def after_seeing(speed, ahead):
        bench = Bench(
            "turtlebot3", PATIENT, file=True, shield=proved(path) if version == 1 else None
        )
        bench.send("cmd_vel_nominal", Fields(header=header(100), twist=twist([speed])))
        for _ in range(4):
            bench.send("odom", odometry(bench.time + 0.04), after=0.04)
            assert bench.send("scan", scan(bench.time, [math.inf, 3])).status != "fault"
        assert guaranteed(bench.supervisor.latest)
        bench.send("odom", odometry(bench.time + 0.04), after=0.04)
        return bench, bench.send("scan", scan(bench.time, [ahead + 0.032]))

    assert guaranteed(after_seeing(0.22, 0.36)[1]) and guaranteed(after_seeing(0, 0.312)[1])
    bench, decision = after_seeing(0.22, 0.312)  # the margin begins at 0.31
    assert decision.status == "filtered" and "(0.312, 0) was seen too late" in decision.void
    later = [bench.send("odom", odometry(bench.time + 0.04), after=0.04).void for _ in range(30)]
    assert later[20] and not later[-1]


def test_a_jump_into_the_very_edge_of_another_piece_is_a_new_start():
    lanes = """
    states: [x, y]
    inputs: {u: [-1, 1], w: [-1, 1]}
    dynamics: {x: u, y: w}
    safe: [(x - 2)^2 + (y - 2)^2 >= 1]
    timing: {period: 0.02, latency: 0.02}
    barriers: {any_of: [[0.9 - x], [0.9 - y]]}
    """
    bench = Bench(proved(lanes), {"watch_model": False})
    bench.send("cmd_nominal", numbers(0, 1))
    for _ in range(3):
        assert guaranteed(bench.send("state", numbers(0, 2), after=0.02))
    decision = bench.send("state", numbers(1, 0.899), after=0.02)
    assert decision.piece == 1 and "too near the edge" in decision.void


def two_sources():
    fields = {"p.fields.x": "position.x", "p.fields.y": "position.y", "h.fields.theta": "yaw"}
    fields |= {"p.type": "Odometry", "h.type": "Odometry"}
    return Bench("mobile_base", {f"sources.{key}": value for key, value in fields.items()})


def test_a_new_part_of_the_state_waits_for_the_others():
    bench = two_sources()
    for k in range(5):
        bench.send("p", odometry(bench.time + 0.05, x=k), after=0.05)
        assert k == 0 or bench.supervisor.latest.x == [(k - 1), 0, pytest.approx((k - 1) / 10)]
        decision = bench.send("h", odometry(bench.time, yaw=k / 10), after=0.001)
        assert decision.x == [k, 0, pytest.approx(k / 10)] and "state on" not in decision.void


def test_parts_of_the_state_that_are_further_apart_than_the_latency_void_the_guarantee():
    bench = two_sources()
    for _ in range(5):
        bench.send("p", odometry(bench.time + 0.025), after=0.025)
        bench.send("h", odometry(bench.time + 0.025), after=0.025)
    assert "the latency of the state" in bench.supervisor.latest.void

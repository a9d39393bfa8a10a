import math
import random

import filtering
import pytest
from filtering import FIXTURES
from plain_messages import Bench, Fields, header, numbers, odometry, scan, twist

from cbf_safety_filter import SafetyFilter, verify
from cbf_safety_filter.wiring import Now

WALL = "states: [x]\ndynamics: {x: u}\nsafe: [x <= 1]\n"
BARRIER = "barriers: [{b: 1 - x, gains: [2]}]\n"


@pytest.fixture
def proved(tmp_path):
    def prove(text):
        (tmp_path / "problem.yaml").write_text(text)
        return SafetyFilter(verify(tmp_path / "problem.yaml").certificate)

    return prove


@pytest.mark.parametrize("seed", range(5))
def test_under_any_traffic_the_robot_holds_a_safe_command_or_the_stop(seed, proved):
    """The row is u <= 2(1 - x). The test keeps its own account of what is fresh."""
    shield = proved(WALL + BARRIER + "inputs: {u: [-1, 1]}")
    values = {"stop_command": [0.25], "when_blind": "warn"}  # its states jump about
    bench, dice = Bench(shield, values), random.Random(seed)
    junk = [numbers(), numbers(math.nan), numbers(0, 0), numbers("text"), None]
    latest = {"state": (None, 0), "cmd_nominal": (None, 0)}
    sent_at, outcomes = bench.time, set()
    for _ in range(3000):
        topic = dice.choices([*latest, None], [1, 1, 30])[0]
        value = dice.uniform(-2, 1 if topic == "state" else 2) if dice.random() < 0.8 else None
        message = dice.choice(junk) if value is None else numbers(value)
        decision = bench.send(topic, message, after=dice.uniform(0, 0.02))
        if topic:
            latest[topic] = value, bench.time
        if decision and decision.send:
            (held,), sent_at = decision.u, bench.time
            outcomes.add(decision.status)
        (x, x_at), (wanted, wanted_at) = latest.values()
        if wanted is None or bench.time - wanted_at > 0.4:
            wanted = 0.25
        if x is None or bench.time - x_at > 0.3:
            assert held == 0.25
        else:
            assert held == pytest.approx(max(min(wanted, 2 * (1 - x), 1), -1), abs=1e-6)
        assert bench.time - sent_at <= 0.05
    assert outcomes == {"passed", "filtered", "fault"}


def test_the_default_stop_is_within_the_limits(proved):
    assert Bench(proved(WALL + BARRIER + "inputs: {u: [-2, -0.5]}")).send().u == [-0.5]


def test_only_under_timing_does_each_state_get_a_command(proved):
    for timing, sends in (("", False), ("\ntiming: {period: 0.1}", True)):
        bench = Bench(proved(WALL + BARRIER + "inputs: {u: [-1, 1]}" + timing))
        bench.send("state", numbers(0))
        assert bench.send("cmd_nominal", numbers(0.5)).send
        assert bench.send("cmd_nominal", numbers(0.5)).send
        assert bench.send("state", numbers(0.1), after=0.01).send is sends


def test_a_union_of_format_1_is_filtered_only_on_a_fresh_state():
    bench = Bench(filtering.proved(FIXTURES / "format_1/lanes.cert.json"))
    bench.send("state", numbers(0))
    assert bench.send("cmd_nominal", numbers(0.5), after=0.01) is None
    assert bench.send("state", numbers(0), after=0.01).u == [0.5]
    assert bench.send(after=0.31).status == "fault"


def test_an_exception_in_the_filter_gives_the_stop(monkeypatch):
    bench = Bench("joint", {"stop_command": [1]})
    bench.send("state", numbers(0, 0))
    monkeypatch.setattr(bench.supervisor.shield, "step", lambda *_: 1 / 0)
    decision = bench.send("cmd_nominal", numbers(3))
    assert (decision.u, decision.status, decision.send) == ([1], "fault", True)
    monkeypatch.undo()
    assert bench.send("state", numbers(0, 0)).u == [3]


def test_a_quaternion_gets_the_sign_of_the_certified_set(proved):
    shield = proved(
        "states: [qw]\ninputs: [u]\ndynamics: {qw: u}\nsafe: [qw >= 0.5]\nbarriers: [qw - 0.5]"
    )
    bench = Bench(shield, {"sources.o.type": "Odometry", "sources.o.fields.qw": "orientation.w"})
    for sign in (1, -1):
        assert bench.send("o", odometry(0, xyzw=(0, 0, 0.6, 0.8 * sign))).x == [0.8]


def test_a_failed_assumption_voids_the_guarantee_while_it_lasts(proved):
    bench = Bench(proved(WALL + BARRIER + "inputs: {u: [-1, 1]}\nassume: [x >= -3]"))
    assert "assumption fails" in bench.send("state", numbers(-3.01)).void
    assert "x" in bench.send("cmd_nominal", numbers(0)).void
    assert bench.send("state", numbers(-2.99)).void == ""


@pytest.mark.parametrize(
    ("period", "latency", "lapse"),
    [(0.06, 0.02, ""), (0.061, 0, "period"), (0.02, 0.021, "latency")],
)
def test_a_loop_past_its_timing_voids_the_guarantee_for_a_while(period, latency, lapse):
    bench = Bench("mobile_base", file=True)  # certified for 60 ms and 20 ms
    for _ in range(3):
        void = bench.send("odom", odometry(bench.time + period - latency), after=period).void
    assert f"the {lapse} of the state" in void if lapse else not void
    for _ in range(25):
        void = bench.send("odom", odometry(bench.time + 0.05), after=0.05).void
    assert not void


def test_a_missing_state_voids_the_guarantee_before_it_is_stale():
    bench = Bench("mobile_base", file=True)
    bench.send("odom", odometry(100))
    assert not bench.send(after=0.079).void
    assert "the age of the state" in bench.send(after=0.002).void


@pytest.mark.parametrize(
    ("stamp", "cause"), [(99.5, "stale on arrival"), (3, "another clock"), (101, "another clock")]
)
def test_a_state_with_a_wrong_stamp_is_not_used(stamp, cause):
    assert cause in Bench("mobile_base", file=True).send("odom", odometry(stamp)).reason
    trusting = Bench("mobile_base", {"check_stamps": False}, file=True)
    assert trusting.send("odom", odometry(stamp)).status == "passed"


def test_age_counts_from_the_stamp_and_an_overtaken_state_is_ignored():
    bench = Bench("mobile_base", file=True)
    bench.send("odom", odometry(99.8, x=1))
    bench.send("odom", odometry(99.75, x=0))
    assert bench.supervisor.latest.x[0] == 1
    assert "stale" in bench.send(after=0.11).reason


def test_time_may_go_backwards():
    bench = Bench("turtlebot3", file=True)
    for offset in (0, -50):
        bench.clock_offset = offset
        bench.send("odom", odometry(100 + offset, x=offset))
        assert bench.send("scan", scan(100 + offset, [2.032])).status == "passed"
        assert bench.supervisor.obstacles.points().tolist() == [pytest.approx([offset + 2, 0])]


def test_a_lost_scan_stops_the_robot_and_keeps_the_obstacles():
    bench = Bench("turtlebot3", {"nominal_timeout": 9, "state_timeout": 9}, file=True)
    bench.send("odom", odometry(100))
    bench.send("scan", scan(100, [0.2]))
    forward = Fields(header=header(100), twist=twist([0.2]))
    decision = bench.send("cmd_vel_nominal", forward)
    assert decision.status == "recovering" and decision.u[0] <= 0
    for decision in (bench.send(after=0.6), bench.send("scan", scan(100.6, [math.nan]))):
        assert (decision.u, decision.status) == ([0, 0], "fault") and decision.margin < 0


def test_what_is_published_early_is_what_the_decision_sends():
    supervisor, published, sent = Bench("mobile_base").supervisor, [], []
    state, nominal = supervisor.channels
    for tick in range(200):
        now = Now(tick * 0.005, tick * 0.005)
        if tick % 4 == 0 and tick < 100:
            state.receive(numbers(1.9, 0, 0), now)
        if tick % 7 == 0:
            nominal.receive(numbers(0.5, tick / 400), now)
        decision = supervisor.decide(now, lambda *message: published.append(message))
        if decision and decision.send:
            sent.append((decision.values, decision.is_followed))
    assert published == sent and {is_followed for _, is_followed in sent} == {True, False}

"""`cbf replay` on bags written here, against rows that are solved by hand."""

import csv

import numpy as np
import pytest
import yaml
from bags import EPOCH, joint_state, message, numbers, odometry, time, twist, write_bag
from commands import cbf, cbf_without
from filtering import WALL
from problem_files import write

from cbf_safety_filter import examples, verify

# WALL's row is u <= 2*(1 - x). At x = t/2 and u = 0.5 it binds from t = 1.5, and x = 1 at t = 2.

BASE = """
/**:
  ros__parameters:
    sources: {odom: {type: Odometry, fields: {x: position.x}}}
    nominal: {topic: cmd_vel_nominal, type: TwistStamped, fields: {u: linear.x}}
    output: {topic: cmd_vel, type: TwistStamped, fields: {u: linear.x}}
    state_timeout: 1
"""


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wall")
    verify(write(folder, WALL)).save(folder / "wall.cert.json")
    return folder / "wall.cert.json"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ticks(end):
    return [k / 50 for k in range(round(end * 50) + 1)]


def towards_the_wall(end=1.9, state="/state", nominal="/cmd_nominal"):
    states = [(t, state, numbers(t / 2)) for t in ticks(end)]
    return states + [(t, nominal, numbers(0.5)) for t in ticks(end)]


def driving(stamp=lambda t: EPOCH + t):
    states = [(t, "/odom", odometry(stamp(t), t / 2)) for t in ticks(1.9)]
    return states + [(t, "/cmd_vel", twist(0.5)) for t in ticks(1.9)]


def assert_it_brakes_as_the_row_says(ran):
    assert ran.status == 0, ran.err
    (found,) = ran.json["interventions"]
    assert found["status"] == "filtered"
    assert (found["start"], found["end"]) == pytest.approx((1.51, 1.9), abs=0.011)
    assert found["change"] == pytest.approx({"u": 2 * (1 - 0.95) - 0.5}, abs=1e-6)
    assert ran.json["lowest_safety"] == pytest.approx(0.05)
    assert ran.json["faults"] == []


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_it_tells_when_and_by_how_much_the_filter_would_step_in(tmp_path, wall, storage):
    bag = write_bag(tmp_path / "run", towards_the_wall(), storage)
    assert_it_brakes_as_the_row_says(cbf("replay", wall, bag, "--json"))
    assert (tmp_path / "run.replay.png").read_bytes().startswith(b"\x89PNG")
    (file,) = [path for path in bag.iterdir() if path.name != "metadata.yaml"]
    assert_it_brakes_as_the_row_says(cbf("replay", wall, file, "--json"))


def test_the_words_and_the_table_tell_of_leaving_the_set(tmp_path, wall):
    bag = write_bag(tmp_path / "run", towards_the_wall(end=2.4))
    ran = cbf("replay", wall, bag, "--csv", "run.csv")
    assert "stepped in 2 times" in ran.out
    assert "2.02 s to 2.40 s  recovering (outside the certified set), changing u by -0.5" in ran.out
    assert "LEFT the safe set (lowest safety value -0.2)" in ran.out
    with open("run.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 100
    for row in rows:
        assert float(row["u"]) == pytest.approx(
            np.clip(2 * (1 - float(row["x"])), 0, 0.5), abs=1e-6
        )
    assert cbf("plot", wall, "--trajectory", "run.csv").status == 0


def test_a_gap_in_the_states_is_a_fault_from_the_timeout_on(tmp_path, wall):
    entries = [e for e in towards_the_wall(end=1.4) if not 0.2 < e[0] < 1]
    report = cbf("replay", wall, write_bag(tmp_path / "run", entries), "--json").json
    (fault,) = report["faults"]
    assert (fault["start"], fault["end"]) == pytest.approx((0.5, 1.0), abs=0.011)
    assert "stale" in fault["reason"]
    assert report["interventions"] == []


def test_a_robot_without_a_filter_is_read_from_the_output_topic(tmp_path, wall):
    bag, params = write_bag(tmp_path / "run", driving()), write(tmp_path, BASE)
    ran = cbf("replay", wall, bag, "--params", params, "--json")
    assert_it_brakes_as_the_row_says(ran)
    assert "`/cmd_vel` is taken as the nominal" in ran.json["notes"][0]


def test_stamps_from_a_simulator_need_its_clock(tmp_path, wall):
    params, entries = write(tmp_path, BASE), driving(stamp=lambda t: 100 + t)
    bag = write_bag(tmp_path / "bare", entries)
    ran = cbf("replay", wall, bag, "--params", params)
    assert (ran.status, "`check_stamps: false`" in ran.err) == (2, True)
    unchecked = write(tmp_path, BASE + "    check_stamps: false\n", "unchecked.yaml")
    assert_it_brakes_as_the_row_says(cbf("replay", wall, bag, "--params", unchecked, "--json"))
    clock = [
        (t - 1e-6, "/clock", message("rosgraph_msgs/msg/Clock", clock=time(100 + t)))
        for t in ticks(1.9)
    ]
    bag = write_bag(tmp_path / "clocked", clock + entries)
    assert_it_brakes_as_the_row_says(cbf("replay", wall, bag, "--params", params, "--json"))


def test_topics_follow_the_namespace_and_remaps(tmp_path, wall):
    bag = write_bag(tmp_path / "run", towards_the_wall(state="/r2/state", nominal="/joy"))
    ran = cbf("replay", wall, bag)
    assert ran.status == 2
    assert "/r2/state (std_msgs/msg/Float64MultiArray)" in ran.err
    options = ("--namespace", "r2", "--remap", "cmd_nominal:=/joy", "--json")
    assert_it_brakes_as_the_row_says(cbf("replay", wall, bag, *options))


def test_the_shipped_joint_is_read_by_name_and_its_slow_loop_voids_the_guarantee(tmp_path):
    times = [k / 10 * 0.9 for k in range(10)]
    entries = [(t, "/joint_states", joint_state(EPOCH + t, "joint1", 0.25, 0.0)) for t in times]
    entries += [(t, "/effort_nominal", numbers(0.1)) for t in times]
    files = examples.path("joint.cert.json"), write_bag(tmp_path / "run", entries)
    report = cbf("replay", *files, "--params", examples.path("joint.params.yaml"), "--json").json
    assert report["lowest_safety"] == pytest.approx(1.25)
    assert "past the certified" in report["void"][0]["reason"]


def test_scans_become_points_through_the_shipped_set_up(tmp_path):
    entries = []
    for t in ticks(3):
        ahead = np.array([1 + 0.032 - 0.2 * t], dtype="f4")  # a post at x = 1, seen by the lidar
        scan = {"header__stamp": time(EPOCH + t), "range_max": 9.0, "ranges": ahead}
        entries.append((t, "/odom", odometry(EPOCH + t, 0.2 * t)))
        entries.append((t + 1e-3, "/scan", message("sensor_msgs/msg/LaserScan", **scan)))
        entries.append((t + 2e-3, "/cmd_vel", twist(0.2)))
    bag, params = write_bag(tmp_path / "run", entries), examples.path("turtlebot3.params.yaml")
    ran = cbf("replay", examples.path("turtlebot3.cert.json"), bag, "--params", params, "--json")
    assert ran.json["lowest_safety"] == pytest.approx(0.4**2 - 0.2**2, abs=1e-4)
    assert ran.json["interventions"][-1]["change"]["v"] < 0


def test_a_topic_of_another_type_is_named(tmp_path, wall):
    entries = [(0, "/state", numbers(0)), (0, "/cmd_nominal", twist(1))]
    ran = cbf("replay", wall, write_bag(tmp_path / "run", entries))
    assert (ran.status, "`/cmd_nominal` is a geometry_msgs/msg/Twist" in ran.err) == (2, True)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_missing_or_damaged_bag_is_bad_input(tmp_path, wall, storage):
    bag = write_bag(tmp_path / "run", towards_the_wall(), storage)
    (file,) = [path for path in bag.iterdir() if path.name != "metadata.yaml"]
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    for path in (bag, file, tmp_path / "absent", tmp_path, wall):
        ran = cbf("replay", wall, path)
        assert (ran.status, str(path) in ran.err) == (2, True)


def test_it_needs_no_ros_and_names_its_extra(tmp_path, wall):
    bag = write_bag(tmp_path / "run", towards_the_wall())
    ran = cbf_without(["rclpy", "cvxpy", "sympy"], "replay", wall, bag, "--json")
    assert_it_brakes_as_the_row_says(ran)
    ran = cbf_without(["rosbags", "matplotlib", "yaml"], "replay", wall, bag)
    assert (ran.status, "pip install" in ran.err, "[replay]" in ran.err) == (2, True, True)


def test_clipping_is_told_from_avoidance(tmp_path, wall):
    entries = [(t, "/state", numbers(t - 1)) for t in ticks(1.9)]
    entries += [(t, "/cmd_nominal", numbers(1.5)) for t in ticks(1.9)]
    report = cbf("replay", wall, write_bag(tmp_path / "run", entries), "--json").json
    assert [found["cause"] for found in report["interventions"]] == ["clipping", "avoidance"]
    assert report["seconds_by_cause"]["clipping"] == pytest.approx(1.5, abs=0.03)
    assert not report["starts_outside"]


def test_a_start_outside_the_set_is_told(tmp_path, wall):
    entries = [
        (t, topic, numbers(2 - t)) for t in ticks(0.3) for topic in ("/state", "/cmd_nominal")
    ]
    assert "starts outside" in cbf("replay", wall, write_bag(tmp_path / "run", entries)).out


def test_the_lines_that_it_gives_can_be_pasted_and_then_cover_the_recording(tmp_path):
    """The base makes 0.3 m/s of the 0.5 that it is told. The worst gap is not the first."""
    times = [t for t in ticks(3) if not (0.5 < t < 0.68 or 2 < t < 2.34)]
    entries = [(t + 0.03 * (t == 0.5), "/odom", odometry(EPOCH + t, 0.3 * t - 3)) for t in times]
    entries += [(t, "/cmd_vel", twist(0.5)) for t in ticks(3)]
    bag, params = write_bag(tmp_path / "run", entries), write(tmp_path, BASE, "p.yaml")

    def report(problem):
        verify(write(tmp_path, yaml.safe_dump(problem))).save("c.cert.json")
        return cbf("replay", "c.cert.json", bag, "--params", params, "--json").json

    problem = yaml.safe_load(WALL + "timing: {period: 0.1, latency: 0.01}")
    first = report(problem)
    assert (first["worst_period"], first["worst_latency"]) == pytest.approx((0.34, 0.03), abs=1e-4)
    assert first["disturbances"] == pytest.approx({"x": 0.2}, abs=0.05) and first["void"]
    pasted = problem | yaml.safe_load("\n".join(first["problem_lines"]))
    assert report(pasted)["void"] == []


def test_a_lidar_is_mounted_by_the_tf_in_the_bag_and_drawn_from_above(tmp_path):
    """It faces backwards, so the wall that it sees at its angle 0 is behind the robot."""
    link = message("geometry_msgs/msg/TransformStamped", header__frame_id="base_link")
    link.child_frame_id, link.transform.rotation.z = "laser", 1.0
    entries = [(0.3, "/tf_static", message("tf2_msgs/msg/TFMessage", transforms=[link]))]
    for t in ticks(1):
        ranges = np.array([0.24 + 0.2 * t, *[np.inf] * 3], dtype=np.float32)
        scan = message("sensor_msgs/msg/LaserScan", ranges=ranges, range_max=5, range_min=0.1)
        scan.header.stamp, scan.header.frame_id = time(EPOCH + t), "laser"
        scan.angle_increment = np.pi / 2
        entries += [(t, "/odom", odometry(EPOCH + t, 0.2 * t)), (t, "/scan", scan)]
        entries.append((t, "/cmd_vel", twist(0.2)))
    text = examples.path("turtlebot3.params.yaml").read_text().replace("pose:", "# pose:")
    arguments = examples.path("turtlebot3.cert.json"), write_bag(tmp_path / "run", entries)
    ran = cbf("replay", *arguments, "--params", write(tmp_path, text), "--json", "--plot", "p.svg")
    assert ran.json["interventions"] == [] and "mount" not in str(ran.json["void"])
    assert "sensed points" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_lone_file_of_a_compressed_bag_is_read(tmp_path, wall, mode, storage):
    bag = write_bag(tmp_path / "run", towards_the_wall(), storage, mode)
    (file,) = [path for path in bag.iterdir() if path.name != "metadata.yaml"]
    assert_it_brakes_as_the_row_says(
        cbf("replay", wall, file.rename(tmp_path / file.name), "--json")
    )


@pytest.mark.parametrize(("recorded", "passes"), [(0.05, True), (0.9, False), (None, False)])
def test_the_filter_allows_for_the_recorded_commands_and_not_only_its_own(
    tmp_path, recorded, passes
):
    """0.3 from the wall, the next 0.4 s at a speed of 0.9 leave no room. With None the recorded
    commands end early, so any may be acting."""
    late = WALL + "timing: {period: 0.05, latency: 0.4}\n"
    verify(write(tmp_path, late.replace("gains: [2]", "gains: [1]"))).save("late.cert.json")
    entries = [(t, "/state", numbers(0.7)) for t in ticks(2)]
    entries += [(t, "/cmd_nominal", numbers(0.05)) for t in ticks(2)]
    entries += [(t, "/cmd_safe", numbers(recorded or 0)) for t in ticks(2 if recorded else 0.1)]
    params = write(tmp_path, "/**: {ros__parameters: {watch_model: false}}", "params.yaml")
    options = "--params", params, "--solver", "builtin", "--csv", "run.csv"
    assert (
        cbf("replay", "late.cert.json", write_bag(tmp_path / "run", entries), *options).status == 0
    )
    with open("run.csv", newline="") as file:
        *_, last = csv.DictReader(file)
    assert float(last["u"]) == pytest.approx(0.05 * passes, abs=1e-6)

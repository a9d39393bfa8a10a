"""Data that is missing, late or broken."""

import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Float64MultiArray

from .frame import (
    ERROR,
    WARN,
    Base,
    Cart,
    certified,
    numbers,
    odometry,
    scenario,
    set_up,
    stamped_twist,
    twist,
)


@scenario(certified("double_integrator", stop_command=[-0.25]))
def a_bad_state_gives_the_stop_until_good_data_returns(probe, node):
    cart = Cart(probe)
    cart.gets(0.125)
    for state, cause in (
        (None, "stale"),
        (numbers(math.nan, 0), "NaN"),
        (numbers(0, 0, 0), "wrong length"),
    ):
        cart.state.message = state
        assert probe.diagnosis("fault:", cause)["level"] >= WARN
        cart.gets(-0.25)
        cart.commands.clear()
        probe.until(lambda: len(cart.commands) > 3, "the stop to be repeated")
        assert set(cart.commands) == {-0.25}
        cart.state.message = numbers(0, 0)
        cart.gets(0.125)
    assert "wrong length" in node.output()


@scenario(certified("double_integrator", watch_model=False))  # the cart does not move
def a_bad_nominal_command_is_replaced_by_the_filtered_stop(probe, node):
    cart = Cart(probe)
    for nominal, cause in ((None, "stale"), (numbers(math.inf), "infinite"), (numbers(), "length")):
        cart.state.message, cart.nominal.message = numbers(0, 0), numbers(0.125)
        cart.gets(0.125)
        cart.nominal.message = nominal
        probe.diagnosis("nominal command", cause)
        cart.gets(0.0)
        cart.state.message = numbers(0.49, 1)  # coasting would hit the wall
        cart.is_braked()


@scenario(certified("double_integrator"))
def outside_the_certified_set_it_recovers(probe, node):
    cart = Cart(probe)
    cart.state.message = numbers(0.9, 1)
    values = probe.diagnosis("recovering")
    assert values["level"] >= WARN and float(values["margin"]) < 0
    cart.is_braked()


@scenario(set_up("mobile_base", watch_model=False))  # the base does not move
def an_absurd_command_is_filtered_like_any_other(probe, node):
    """Beside a command of 1e200, floats may lose the rows. At the fence they ask v <= 2 * 0.05."""
    base = Base(probe)
    probe.feed("odom", Odometry, lambda: odometry(probe.stamp(), x=1.95))
    probe.feed("cmd_vel_nominal", Twist, twist(1e200, 0.25))
    probe.diagnosis("filtered")
    probe.coming(base.commands, lambda u: u[0] > 0, "a command other than the stop")
    assert all(-0.5 <= v <= 0.1 and abs(w) <= 1.5 for v, w in base.commands)


@scenario(set_up("joint", watch_model=False))  # the joint does not move
def a_joint_is_found_by_name_and_missed_when_absent(probe, node):
    def joints(names, positions, velocities):
        return JointState(name=names, position=positions, velocity=velocities)

    states = probe.feed("joint_states", JointState, joints(["a", "joint1"], [9.0, 0.0], [9.0, 0.0]))
    probe.feed("joint_states", JointState, joints(["gripper"], [0.0], []))
    probe.feed("effort_nominal", Float64MultiArray, numbers(2))
    torques = probe.record("forward_effort_controller/commands", Float64MultiArray)
    probe.coming(torques, lambda m: m.data[0] == 2, "the nominal torque")
    states.message = joints(["joint1"], [1.2], [0.85])
    probe.coming(torques, lambda m: m.data[0] < -1, "braking before the end stop")
    for message, cause in (
        (joints(["joint1"], [0.0], []), "missing the velocity"),
        (joints(["a"], [0.0], [0.0]), "missing the joint `joint1`"),
    ):
        states.message = message
        probe.diagnosis("fault", cause)
        probe.coming(torques, lambda m: m.data[0] == 0, "the stop")


@scenario(certified("joint", state_timeout=100))
def a_loop_slower_than_certified_voids_the_guarantee(probe, node):
    cart = Cart(probe)  # at 50 Hz, where 15 ms are certified
    values = probe.diagnosis("guarantee is void", "past the certified")
    assert values["guarantee"].startswith("void")
    status = probe.record("safety_filter/status", Float64MultiArray)
    probe.coming(status, lambda m: (m.data[0], m.data[3]) == (0, 0), "passed, but not guaranteed")
    cart.gets(0.125)


@scenario(set_up("mobile_base", use_sim_time="true"))
def a_paused_or_looping_bag_does_not_hang_it(probe, node):
    base, stamps = Base(probe), probe.record("cmd_vel", TwistStamped, lambda m: m.header.stamp.sec)
    clock, odom = probe.feed("/clock", Clock), probe.feed("odom", Odometry)
    probe.feed("cmd_vel_nominal", Twist, twist(0.25, 0.5))
    for second in (500, 100):
        clock.message, odom.message = Clock(clock=Time(sec=second)), odometry(Time(sec=second))
        base.gets(0.25, 0.5)
        probe.coming(stamps, lambda stamp, second=second: stamp == second, "a stamp of the bag's")
        clock.message = odom.message = None
        probe.diagnosis("fault", "stale")
        base.gets(0, 0)


@scenario(set_up("turtlebot3"))
def a_stale_or_blind_scan_stops_the_robot(probe, node):
    def scan(ahead, elsewhere=math.inf):
        message = LaserScan(angle_increment=math.tau / 360, range_min=0.12, range_max=3.5)
        message.header.stamp, message.ranges = probe.stamp(), [ahead] + [elsewhere] * 359
        return message

    base = Base(probe)
    probe.feed("odom", Odometry, lambda: odometry(probe.stamp(), 3.0, -2.0, 1.0))
    probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.2, 0.0))
    scans = probe.feed("scan", LaserScan, reliable=False)
    for broken, cause in ((None, "stale"), (lambda: scan(math.nan, math.nan), "no valid reading")):
        scans.message = lambda: scan(3.0)
        base.gets(0.2, 0)
        scans.message = broken
        assert probe.diagnosis("fault: the scan", cause)["level"] in (WARN, ERROR)
        base.gets(0, 0)
    scans.message = lambda: scan(-math.inf)
    probe.diagnosis("recovering")
    base.commands.clear()
    probe.until(lambda: len(base.commands) > 10, "commands")
    assert all(v <= 0 for v, _ in base.commands), base.commands

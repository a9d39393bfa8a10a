"""The node keeps a plant safe over DDS."""

import math

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from .frame import certified, given, scenario, set_up, stamped_twist

PLANT = certified("linear", start=[0, 0], nominal=[2], period=0.001)


# The plant's time is its own, and lags the node's clock on a busy machine.
@scenario(certified("linear", watch_model=False), others={"simulated_plant": PLANT})
def the_unstable_plant_stays_in_its_disc(probe, node):
    """Unfiltered, x1 = 2 exp(t) - 2 leaves the disc within 0.41 s, or 410 steps."""
    states = probe.record("state", Float64MultiArray, lambda m: tuple(m.data), reliable=False)
    probe.until(lambda: len(set(states)) > 800, "800 steps")
    assert 0.15 < max(math.hypot(*x) for x in states) <= 1


@scenario(set_up("turtlebot3"), others={"simulated_room": given(start=[-0.6, 1.6, math.pi / 6])})
def the_turtlebot_slides_along_a_wall_met_at_30_degrees(probe, node):
    """The wall is at y = 2. Straight on, the robot would be 0.2 m from it at x = -0.25."""
    places = probe.record("odom", Odometry, lambda message: message.pose.pose.position)
    probe.feed("cmd_vel_nominal", TwistStamped, lambda: stamped_twist(probe, 0.22, 0.0))
    probe.until(lambda: places and places[-1].x > 0.3, "the robot to slide on")
    assert 1.65 < max(place.y for place in places) <= 1.8

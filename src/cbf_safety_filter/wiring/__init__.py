"""All of the node that needs no rclpy, so that a recorded bag runs through the very same code.

    settings = Settings(parameter_file.read("robot.params.yaml"))
    supervisor = Supervisor(SafetyFilter.load(path, **settings.filter_options()), settings)
    for channel in supervisor.channels:      # and `.transforms`; each has a `topic`
        channel.receive(message, Now(steady, ros))
    decision = supervisor.decide(Now(steady, ros))   # after each message, and on a timer

Messages are read by their fields alone, so those of rclpy and of `rosbags` both work.
"""

from .channels import Now
from .parameters import Settings
from .supervisor import Decision, Supervisor

__all__ = ["Decision", "Now", "Settings", "Supervisor"]

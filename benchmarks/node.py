"""The node at 1 kHz over DDS, beside a bare rclpy relay: round trip, memory and start-up.

The robot of config/mobile_base.yaml stands at its fence and is driven at it, so every command is
filtered. The turn rate, which no row limits, numbers the commands. States come at 1 kHz too,
half a period before each command. The relay is measured before and after the node. Linux only.

Start-up includes the certificate's check. Being heard adds DDS discovery, for which Fast DDS at
times waits for its next announcement, up to 3 s; the bare relay's row shows that too.
"""

import argparse
import array
import contextlib
import importlib.util
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from cbf_safety_filter import examples
from cbf_safety_filter.core import certificate_file
from cbf_safety_filter.ros.isolation import private_domain

PERIOD, WARM_UP, TAG = 0.001, 2.0, 1e-6
PATIENCE = 30.0  # seconds; DDS forgets a killed process after 20
STATE = [1.9, 0.0, 0.0]
RELAY = """
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray
rclpy.init()
node = rclpy.create_node("relay")
output = node.create_publisher(Float64MultiArray, "cmd_safe", 1)
qos = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
node.create_subscription(Float64MultiArray, "cmd_nominal", output.publish, qos)
node.get_logger().info("active: from cmd_nominal")
rclpy.spin(node)
"""


class Client:
    """It waits without an executor, whose cost would hide the difference between the two.

    Each command is a little off `command`, and ends in its number.
    A state goes with every so many of them.
    """

    def __init__(self, state, command, states_every=1):
        import rclpy
        from rclpy.impl.implementation_singleton import rclpy_implementation
        from std_msgs.msg import Float64MultiArray

        self.state, self.command, self.states_every = state, command, states_every
        rclpy.init()
        self.node = node = rclpy.create_node("benchmark")
        self.message = Float64MultiArray()
        self.states = node.create_publisher(Float64MultiArray, "state", 1)
        self.commands = node.create_publisher(Float64MultiArray, "cmd_nominal", 1)
        self.answers = node.create_subscription(Float64MultiArray, "cmd_safe", lambda _: None, 1000)
        self.wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)

    def send(self, publisher, values):
        self.message.data = array.array("d", values)
        publisher.publish(self.message)

    def until(self, deadline):
        """Each answer that comes before the deadline."""
        while (left := deadline - time.perf_counter()) > 0:
            self.wait_set.clear_entities()
            self.wait_set.add_subscription(self.answers.handle)
            self.wait_set.wait(int(left * 1e9))
            while taken := self.answers.handle.take_message(self.answers.msg_type, False):
                yield taken[0].data

    def first_answer(self, x, u):
        """Wait for an answer to this command, as opposed to a stop."""
        for _ in range(3000):
            self.send(self.states, x)
            self.send(self.commands, u)
            if any(any(answer) for answer in self.until(time.perf_counter() + 0.01)):
                return
        raise TimeoutError("no answer")

    def round_trips(self, seconds):
        """One per command, in seconds; NaN for a command without an answer."""
        sent, trips = np.full((2, round(seconds / PERIOD)), np.nan)

        def listen(deadline):
            for *_, tag in self.until(deadline):
                number = round(tag / TAG) - 1
                if 0 <= number < len(trips) and np.isnan(trips[number]):
                    trips[number] = time.perf_counter() - sent[number]

        due = time.perf_counter()
        for number in range(len(trips)):
            due = max(due + PERIOD, time.perf_counter())
            if number % self.states_every == 0:
                self.send(self.states, self.state)
            listen(due - PERIOD / 2)
            sent[number] = time.perf_counter()
            self.send(
                self.commands,
                [*(u * (1 - number % 97 * 1e-4) for u in self.command), (number + 1) * TAG],
            )
            listen(due)
        listen(time.perf_counter() + 0.1)
        return trips


@contextlib.contextmanager
def running(client, *arguments):
    deadline = time.monotonic() + PATIENCE
    while client.node.count_publishers("cmd_safe"):
        if time.monotonic() > deadline:
            raise TimeoutError("the last process is still in the graph")
        time.sleep(0.05)
    list(client.until(time.perf_counter() + 0.05))  # what is left of the last process's answers
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                print(f"warning: had to kill {arguments}", file=sys.stderr)


def node_arguments(example):
    certificate = examples.path(f"{example}.cert.json")
    values = "-p", f"certificate:={certificate}", "-p", "when_blind:=warn"  # no robot obeys it
    return "-m", "cbf_safety_filter.ros.main", "--ros-args", *values


def resident_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024


def measure(client, arguments, seconds):
    """The round trips, and the memory before and after them."""
    with running(client, *arguments) as process:
        client.first_answer(client.state, [*client.command, -1.0])
        for _ in range(2):  # the pause between them makes the node log, which allocates once
            client.round_trips(WARM_UP / 2)
        before = resident_megabytes(process)
        return client.round_trips(seconds), before, resident_megabytes(process)


def example_case(example):
    """The node's arguments, a state in its certified set, and a command."""
    certificate = certificate_file.read(examples.path(f"{example}.cert.json"))
    x = [float(certificate.pieces[0].inside[state]) for state in certificate.model.states]
    return node_arguments(example), x, [0.01] * len(certificate.model.inputs)


def start_up(client, arguments, x, u):
    """Seconds until the process is active, and until the client hears an answer."""
    with running(client, *arguments) as process:
        started = time.time()
        client.first_answer(x, u)
        heard = time.time()
        log = process.stderr.read1(1 << 16)
        active = float(re.search(rb"\[([\d.]+)\].*active: from", log)[1])
        return active - started, heard - started


def print_round_trips(first, node, second):
    """From `measure`: of the relay, the node, and the relay again."""
    relay = np.concatenate([first[0], second[0]]), *first[1:]
    print("| | Commands | Answered | Median (ms) | 99% (ms) | 99.9% (ms) | Memory (MB) |")
    print("|---|---|---|---|---|---|---|")
    for name, (trips, before, after) in {"Bare relay": relay, "Node": node}.items():
        times = " | ".join(f"{t * 1e3:.3f}" for t in np.nanpercentile(trips, [50, 99, 99.9]))
        answered = f"{len(trips)} | {np.isfinite(trips).mean():.3%}"
        print(f"| {name} | {answered} | {times} | {before:.1f} to {after:.1f} |")
    print(f"\nMedian, node over relay: {np.nanmedian(node[0]) / np.nanmedian(relay[0]):.2f}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--start-up", nargs="*", default=["linear", "sine_pendulum", "joint"])
    args = parser.parse_args()
    if importlib.util.find_spec("rclpy") is None:
        print("Skipped: rclpy is not installed.")
        return
    with private_domain() as environment:
        os.environ.update(environment)
        client = Client(STATE, [0.5])
        first = measure(client, ("-c", RELAY), args.seconds / 4)
        node = measure(client, node_arguments("mobile_base"), args.seconds)
        second = measure(client, ("-c", RELAY), args.seconds / 4)
        cases = {"Bare relay": (("-c", RELAY), STATE, [0.5, 0.0])}
        cases |= {example: example_case(example) for example in args.start_up}
        starts = {name: [start_up(client, *case) for _ in range(5)] for name, case in cases.items()}

    print_round_trips(first, node, second)
    print("| Start-up, 5 runs | Publishing (s) | First answer heard (s) |\n|---|---|---|")
    for example, runs in starts.items():
        spans = (f"{np.median(t):.2f} ({min(t):.2f} to {max(t):.2f})" for t in np.transpose(runs))
        print(f"| {example} | {' | '.join(spans)} |")


if __name__ == "__main__":
    main()

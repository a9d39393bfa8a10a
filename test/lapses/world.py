"""How a case names its set-up, and the loop that it is played in."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from filtering import CONFIG, PROBLEMS, proved
from plain_messages import Fields

from cbf_safety_filter.wiring import Now, Settings, Supervisor, parameter_file
from cbf_safety_filter.wiring.clock import SimulatedClock
from cbf_safety_filter.wiring.health import guaranteed
from cbf_safety_filter.wiring.messages import stamp_of

CASES = {}
LAPSES = PROBLEMS / "lapses"


class Case(NamedTuple):
    """`values` go on top of the parameter `file`."""

    play: Callable
    file: Path
    values: dict
    uses_tf: bool = False

    def parameters(self):
        return parameter_file.read(self.file) | self.values


def params(name):
    return next(file for top in (CONFIG, LAPSES) for file in top.rglob(f"{name}.params.yaml"))


def case(set_up, values=(), uses_tf=False):
    def register(play):
        CASES[play.__name__] = Case(play, params(set_up), dict(values), uses_tf)
        return play

    return register


class Moment(NamedTuple):
    """`place` is the robot's true one."""

    place: object
    is_guaranteed: bool
    is_fault: bool


class World:
    """Simulated time, on which /clock ticks every `clock_period`. `sent` has all that the node
    published, and `said` its latest words."""

    patience = 15.0  # simulated seconds; only a failing case waits this long
    share_in_time = 0.99  # of a good run, that must be guaranteed

    def __init__(self):
        self.time, self.clock_period, self.robot = 100.0, 0.0, None
        self.sent, self.said = [], ""
        self.is_guaranteed, self.is_fault = False, True

    def start(self, robot):
        self.robot = robot
        return robot

    def run(self, seconds):
        """Returns a `Moment` for each tick."""
        return [self._tick() for _ in range(round(seconds / self.robot.tick))]

    def until(self, condition, what):
        log, end = [], self.time + self.patience
        while not condition():
            assert self.time < end, f"waited in vain for {what}; the node says: {self.said}"
            log.append(self._tick())
        return log

    def says(self, *words):
        return self.until(lambda: all(word in self.said for word in words), words)

    def guarantees(self):
        return self.until(lambda: self.is_guaranteed, "the guarantee")

    def _tick(self):
        self.robot.move()
        self.time += self.robot.tick
        clock = self.time
        if self.clock_period:
            clock = math.floor(self.time / self.clock_period + 1e-6) * self.clock_period
        self.exchange(clock, self.robot.messages(self.time))
        return Moment(self.robot.place, self.is_guaranteed, self.is_fault)

    def exchange(self, clock, messages):
        """Deliver (topic, type, message), and let the robot `obey` what the node answers."""
        raise NotImplementedError

    def obey(self, values):
        self.sent.append(values)
        self.robot.command = values


class WithoutRos(World):
    def __init__(self, values):
        super().__init__()
        settings = Settings(values)
        shield = proved(Path(values["certificate"]), **settings.filter_options())
        self.node, self._clock = Supervisor(shield, settings), SimulatedClock()
        self._channels = {c.topic: c for c in (*self.node.channels, *self.node.transforms)}

    def exchange(self, clock, messages):
        for topic, _, message in messages:
            ros = self._clock.at(self.time, clock, stamp_of(message))
            self._channels[topic].receive(message, Now(self.time, ros))
        decision = self.node.decide(Now(self.time, self._clock.at(self.time, clock)))
        if decision is None:
            return
        self.is_guaranteed, self.is_fault = guaranteed(decision), decision.status == "fault"
        self.said = f"{decision.reason}; {decision.refusal}; {decision.void}"
        if decision.send:
            self.obey(self.robot.read(self._message(decision)))

    def _message(self, decision):
        """With the fields that were filtered, and nothing else."""
        message = Fields(data={})
        for path, value in zip(self.node.output.format.paths, decision.values, strict=True):
            owner = message
            for word in path[:-1]:
                owner = vars(owner).setdefault(word, Fields())
            (owner if isinstance(owner, dict) else vars(owner))[path[-1]] = value
        return message

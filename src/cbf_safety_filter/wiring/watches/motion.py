"""What the readings say of the robot's motion: whether it is covered, and whether it is known."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...runtime import SafetyFilter
from ..channels import Now
from ..commands.setpoints import Setpoints
from ..commands.stopping import speeds_of
from ..parameters import Settings
from ..sensors.obstacles import Obstacles
from ..sensors.state import State
from .drive import DriveWatch, Trust
from .findings import Finding, Findings, Weight
from .jumps import JumpWatch
from .lateness import LatenessWatch
from .model import ModelWatch, Stride
from .prediction import Prediction
from .rates import Rates
from .reckoning import Reckoning
from .scatter import Scatter

_LATENCY = 0.05  # seconds, for a certificate without `timing`
_MOMENT = 0.25  # of the latency; more could leap past a near point, and less be lost in rounding
_UNPROVEN = "the robot's readings have yet to show that it follows its commands again"
_OWED = (
    "the robot does not follow its commands, and would be at a limit if only its readings are "
    "stuck: drive it another way to show that they work"
)


class MotionWatch:
    """Unless the node `drives` the robot, tell `model` of the commands that do."""

    def __init__(
        self,
        shield: SafetyFilter,
        settings: Settings,
        state: State,
        obstacles: Obstacles,
        setpoints: Setpoints,
        drives: bool,
    ) -> None:
        model, lag = shield.model, settings["drive_lag"]
        self._shield, self._state, self._obstacles = shield, state, obstacles
        self._setpoints, self._drives, self.is_on = setpoints, drives, settings["watch_model"]
        noise = np.array([settings.noise_of(x) for x in model.states])
        latency, self.rates = shield.loop.latency or _LATENCY, Rates(model)
        angles = [place for channel in state.channels for place in channel.angles]
        sent = [point.place for point in setpoints.sent.values() if drives]
        speeds = [model.states.index(x) for x in speeds_of(model) | setpoints.speed_names]
        scatter = Scatter(state.channels, noise, speeds)
        deadbands = np.array([setpoints.deadbands[name] for name in model.inputs])
        self.jumps = JumpWatch(model.states, self.rates, state, noise, latency, scatter)
        self.drive = DriveWatch(shield, setpoints, self.rates, noise, lag, scatter)
        self.model = ModelWatch(
            model, self.rates, noise, angles, sent, latency, lag, scatter, deadbands
        )
        self._jump, self._jumped_at = "", -math.inf
        self._stops = stops = drives and settings["when_blind"] == "stop"
        self._findings = Findings(stops, lag)
        self._reckoning = Reckoning(self.rates, noise, sent, setpoints.age, deadbands)
        self._prediction = None
        if stops and not shield.can_stand and len(setpoints.speeds) < len(model.inputs):
            self._prediction = Prediction(self.rates, noise, self.model.unforced)
        self._reckons = stops and (shield.can_stand or bool(setpoints.speeds))
        self._u: Sequence[float] = shield.idle.tolist()
        self._lateness = None
        if drives and model.timing and not setpoints.sent and LatenessWatch.suits(model):
            self._lateness = LatenessWatch(model, self.rates, noise, latency, lag)
        self.x = state.sample
        """The state to filter at: the latest sample, and what the drive is yet to add to it."""

    def sending(
        self, u: Sequence[float], values: Sequence[float] | None, is_a_step: bool, now: Now
    ) -> None:
        """`values` are None if nothing went out. A halt `is_a_step`, which no input gives."""
        if self._drives:
            self._u = self._shield.idle.tolist() if values is None else u
            self.model.sending(None if values is None or is_a_step else u, now.ros)
            self.drive.sending(values, now.ros)
        if self._prediction:
            self._prediction.sending(None if values is None else u, now.ros)
        if self._lateness:
            self._lateness.sending(values, now.ros)

    def check_readings(self, now: Now) -> None:
        for jump in self.jumps.check(now):
            self.model.restart()
            self.drive.skip()
            if self._prediction:
                self._prediction.skip()
            for channel in self._obstacles.channels:
                channel.repeats.forget_the_place()
            if jump.weight is Weight.GLITCH:  # as when frozen readings catch up
                self._reckoning.restart()
            if jump.weight is not Weight.LAPSE and self.is_on and self._stops:
                self._jump, self._jumped_at = jump.reason, now.steady
            self._findings.add(jump if self.is_on else None, now)
        self._findings.add(self.jumps.roughness if self.is_on else None, now)

    def note(self, has_nominal: bool, now: Now) -> None:
        """The state has a new sample."""
        sample, time = self._state.sample, min(self._state.times)
        trust = Trust(self.jumps.is_steady, has_nominal, lambda: self.margin(sample, False) >= 0)
        if trust.is_steady:
            self._setpoints.start_own(sample, now.ros)
        found: list[Finding | None] = []
        if self._drives:
            found = self.drive.note(sample, time, now.ros, self._u, trust)
        else:
            self.drive.ignore(sample)
        self.x = self.drive.x
        if not self.is_on:
            return
        stride, surprise = self.model.note(self.drive.estimate, time)
        if stride and self._reckons:
            self._reckoning.note(stride, self.drive.x, self._u)
        if self._lateness:
            if stride:
                self._lateness.note(stride)
            self.x, late = self._lateness.ahead(sample, time)
            found.insert(0, late)
        for finding in filter(None, (*found, surprise)):
            self._findings.add(finding, now)
            if finding.weight is Weight.BLIND:
                self._reckoning.doubt()
            elif finding.owed is not None and finding.owed.any():
                self._reckoning.doubt(finding.owed)
        self._predict(time, stride, now)

    def _predict(self, time: float, stride: Stride | None, now: Now) -> None:
        if not self._prediction:
            return
        if self._findings.void(now):
            self._prediction.doubt(self.x, time, self._obstacles.points(), stride)
        else:
            self._prediction.trust(self.x, time, self._obstacles.points())

    def fall_back(self, points: np.ndarray | None, now: Now) -> tuple[bool, np.ndarray | None]:
        """For a blind robot: whether there is an `x` to manoeuvre from, and the points for it.

        If it is the readings that are in doubt, `x` is the model's until the next sample.
        """
        if not (self._prediction and self._findings.blind(now)):
            return True, points
        if (x := self._prediction.use()) is None:
            return False, points
        for point in self._setpoints.sent.values():
            x[point.place] = point.at(now.ros)
        self.x = x
        return True, self._prediction.points

    def forbids(self, u: Sequence[float], now: Now) -> bool:
        """Whether a filtered command is unsafe for a robot that is ahead of its readings.

        A base's scans are from where it really is, so their points need no such care.
        """
        if not (self._reckons and (self._reckoning.has_doubts or self._findings.void(now))):
            return False
        if self._lateness and self.x != self.drive.x and not self._reckoning.has_doubts:
            return False  # the filter has allowed for that
        has_body = self._shield.body is not None
        return self._reckoning.is_unsafe(self.drive.x, u, lambda x: self.margin(x, has_body))

    def forbid(self, stops: bool, now: Now) -> str:
        """Note that a command was forbidden, wholly if the robot `stops`. Returns why."""
        if stops or not self._reckoning.has_doubts:
            self._reckoning.doubt()
        self._findings.add(Finding(_OWED, Weight.GLITCH if stops else Weight.LAPSE), now)
        return _OWED

    def blind(self, now: Now) -> str:
        """After a jump, the points are in the wrong place until each sensor has looked again."""
        is_misplaced = any(c.sampled.steady < self._jumped_at for c in self._obstacles.channels)
        return self._findings.blind(now) or self._jump * is_misplaced

    def strays(self, now: Now) -> bool:
        """Whether the robot has lately been seen to do what its commands do not explain."""
        return bool(self._findings.void(now))

    def void(self, now: Now) -> str:
        return self._findings.void(now) or _UNPROVEN * self._reckoning.is_trying

    def leads_outwards(self, u: Sequence[float], points: np.ndarray | None) -> bool:
        """Whether u leaves less of a margin than the idle command does, a moment from now."""
        shield = self._shield
        ways = self.rates.lines(self.x) * (_MOMENT * shield.loop.latency)
        pushed, left = np.array([u, shield.idle]) @ ways[:-1] + (ways[-1] + self.x)
        return shield.margin(pushed, points) < shield.margin(left, points)

    def margin(self, x: Sequence[float] | np.ndarray, among_points: bool) -> float:
        points = self._obstacles.points()
        return self._shield.margin(x, points if among_points or points is None else points[:0])

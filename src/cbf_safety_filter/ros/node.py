"""The lifecycle node. One thread does everything, so no transition can cut into a decision."""

from __future__ import annotations

import gc
import os
import time
import traceback
from collections.abc import Callable, Collection, Sequence
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from .. import extras
from ..core.errors import BadInput, InvalidCertificate
from ..runtime import SafetyFilter
from ..wiring import Settings, Supervisor
from ..wiring.health import Finding, Level
from ..wiring.parameters import TABLE, belongs_to_ros, converted
from . import parameters
from .diagnostics import Diagnostics
from .loop import Loop
from .markers import Markers
from .process import StopRequest

_CHORES = 0.02  # seconds between turns of the services, diagnostics and markers
_SUCCESS, _FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_UNCONFIGURED = Level.WARN, "the node is not configured"
_INACTIVE = Level.WARN, "the node is not active, and sends no commands"


class SafetyFilterNode(LifecycleNode):
    def __init__(self, foreign: Collection[str] = ()) -> None:
        super().__init__("safety_filter", **parameters.OPTIONS)
        self._chores = SingleThreadedExecutor()
        self._loop: Loop | None = None
        self._markers: Markers | None = None
        self._idle: Finding | None = _UNCONFIGURED  # None while active
        self._diagnostics = Diagnostics(self)
        self._lasting = {*self.publishers}
        parameters.declare(self, TABLE, foreign)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        for service in self.services:
            if service.srv_type is ChangeState and hasattr(service, "callback"):
                service.callback = _refusing_bad_transitions(service.callback)

    def run(self, stop_request: StopRequest) -> None:
        """Serve until asked to end. However that comes about, an active node ends with a stop."""
        executor = self._chores
        executor.add_node(self)
        try:
            autostart = self.get_parameter("autostart").value is not False
            autostart &= self.get_parameter("managed").value is not True
            if autostart and self.trigger_configure() == _SUCCESS and not stop_request:
                self.trigger_activate()
            while not stop_request:
                self._guarded(self._serve, stopping=True)
                self._guarded(lambda: executor.spin_once(timeout_sec=0))
                self._guarded(self._report)
        finally:
            self._release()
            executor.shutdown()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            settings = parameters.settings_of(self, TABLE)
            supervisor = Supervisor(_load(settings), settings)
            self._loop = Loop(self, self._chores, supervisor, settings)
            self._markers = Markers(self, supervisor, settings)
        except Exception as error:
            self._release()
            why = str(error) if isinstance(error, BadInput) else repr(error)
            why = (extras.advice(error) if isinstance(error, ImportError) else None) or why
            self._idle = Level.ERROR, f"the node will not activate: {why}"
            return _FAILURE
        self.get_logger().info(f"checked the certificate {settings['certificate']}")
        gc.collect()
        gc.freeze()  # a later collection need not walk the certificate in mid-loop
        self._idle = _INACTIVE
        return _SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        if self._loop is None:
            return _FAILURE
        self._loop.start()
        self._idle = None
        inputs = ", ".join(self.resolve_topic_name(c.topic) for c in self._loop.supervisor.channels)
        self.get_logger().info(f"active: from {inputs} to {self._loop.output.topic_name}")
        return _SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        was_active, self._idle = self._idle is None, _INACTIVE
        if self._loop and was_active:
            self._loop.stop_for_good()
        return _SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self._release()
        return _SUCCESS

    on_shutdown = on_error = on_cleanup

    def _serve(self) -> None:
        if self._loop is None:
            time.sleep(_CHORES)
            return
        until = time.monotonic() + _CHORES
        while self._loop and time.monotonic() < until:
            self._loop.listen()
            if self._loop and self._idle is None:
                self._loop.act()

    def _report(self) -> None:
        self._diagnostics.update(self._loop, self._idle)
        if self._loop:
            self._loop.inbox.match_publishers()
        if self._markers:
            self._markers.update()

    def _guarded(self, work: Callable[[], None], stopping: bool = False) -> None:
        """A node that died would leave its last command on the robot, so it carries on."""
        try:
            work()
        except Exception as error:
            if stopping and self._loop and self._idle is None:
                self._guarded(self._loop.stop)
                self._loop.supervisor.restart(f"an unexpected error: {error!r}")
                time.sleep(_CHORES)
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10)

    def _release(self) -> None:
        """Stop the robot if active, and undo `on_configure`, or as much of it as was done."""
        self.on_deactivate(None)
        if self._loop:
            self._loop.inbox.close()
        self._loop, self._markers, self._idle = None, None, _UNCONFIGURED
        for publisher in {*self.publishers} - self._lasting:
            self.destroy_publisher(publisher)
        gc.unfreeze()

    def _on_set_parameters(self, changes: Sequence[Any]) -> SetParametersResult:
        try:
            for change in changes:
                if change.value is not None and not belongs_to_ros(change.name):
                    converted(change.name, change.value)
            if self._loop is not None:
                raise BadInput("parameters are read on `configure`: deactivate and clean up first")
        except BadInput as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _load(settings: Settings) -> SafetyFilter:
    path = os.path.expanduser(settings["certificate"])
    if not path:
        raise BadInput("set the parameter `certificate` to the path of a certificate")
    try:
        return SafetyFilter.load(path, **settings.filter_options())
    except InvalidCertificate as error:
        raise BadInput(f"the certificate fails its check: {error}") from None


def _refusing_bad_transitions(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Older rclpy raises on a transition that the present state lacks, and never answers."""

    def answer(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            response.success = False
            return response

    return answer
